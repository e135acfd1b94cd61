"""A relationship matrix: a labelled square table, plink2's .rel or GCTA's .grm.bin."""

import re
from pathlib import Path

import numpy as np

from arlasso.arrays import Floats
from arlasso.errors import InputError, examples
from arlasso.io.tables.numbers import looks_numeric
from arlasso.io.tables.reader import Table, require_unique
from arlasso.io.text import read_lines, require_file

WITH_IDS = re.compile(r"(?P<stem>.*\.(rel|grm))(?P<ending>|\.bin|\.zst|\.gz)")


def kinship_files(path: Path) -> list[Path]:
    """The matrix, and the file of its IDs if it has one."""
    found = WITH_IDS.fullmatch(path.name)
    return [path, path.with_name(f"{found['stem']}.id")] if found else [path]


def read_kinship(path: Path, notes: list[str]) -> tuple[list[str], Floats]:
    """The IDs, and the matrix in their order."""
    _, *id_file = kinship_files(path)
    if not id_file:
        return _labelled(path, notes)
    require_file(id_file[0], f"list of the samples of {path.name}")
    ids = _ids(id_file[0])
    values = _binary(path, len(ids)) if path.suffix == ".bin" else _text(path)
    n, lower = len(ids), np.tri(len(ids), dtype=bool)
    if len(values) not in (n * n, n * (n + 1) // 2):
        raise InputError(
            f"{path}: {len(values):,} values are neither a square nor a triangle for the {n:,} "
            f"samples of {id_file[0].name}. Is it cut off, or of other samples?"
        )
    if len(values) == n * n and values.reshape(n, n)[~lower].any():
        return ids, values.reshape(n, n)
    matrix = np.zeros((n, n), np.float32)
    matrix[lower] = values.reshape(n, n)[lower] if len(values) == n * n else values
    return ids, matrix + np.tril(matrix, -1).T


def _ids(path: Path) -> list[str]:
    rows = [line.split() for _, line in read_lines(path) if line.strip()]
    header = [name.lstrip("#") for name in rows[0]] if rows else []
    if "IID" in header:
        column, rows = header.index("IID"), rows[1:]
    else:
        column = min(len(header), 2) - 1  # FID comes first
    if not rows or any(len(row) != len(header) for row in rows):
        raise InputError(f"{path}: each line must hold a sample's FID and IID, or its IID alone.")
    ids = [row[column] for row in rows]
    require_unique(ids, "sample ID", path)
    return ids


def _binary(path: Path, n: int) -> Floats:
    """GCTA writes single precision, and plink2 either."""
    require_file(path)
    double = path.stat().st_size in (8 * n * n, 4 * n * (n + 1))
    return np.fromfile(path, "<f8" if double else "<f4").astype(np.float32)


def _text(path: Path) -> Floats:
    rows = [np.empty(0, np.float32)]
    for number, line in read_lines(path):
        try:
            rows.append(np.array(line.split(), np.float32))
        except ValueError as error:
            raise InputError(f"{path}, line {number}: not a row of numbers ({error}).") from None
    return np.concatenate(rows)


def _labelled(path: Path, notes: list[str]) -> tuple[list[str], Floats]:
    table = Table(path, notes)
    ids = table.header[1:]
    rows = list(table.numeric_rows([0], range(1, len(table.header))))
    labels = [cells[0] for _, cells, _ in rows]
    # In a symmetric matrix with no labels, the first row equals the first column.
    bare = looks_numeric(table.header[0]) and any("." in name for name in ids)
    if odd := sorted(set(ids) ^ set(labels)) or ids * bare:
        raise InputError(
            f"{path}: a kinship table needs the same sample IDs in its header and in its first "
            f"column, and {examples(odd, 3)} are not that. A matrix with no "
            "labels needs a name that ends in .rel, with its IDs in a .rel.id file."
        )
    for names in (ids, labels):
        require_unique(names, "sample ID", path)
    by_label = {label: values for label, (_, _, values) in zip(labels, rows, strict=True)}
    return ids, np.array([by_label[name] for name in ids], np.float32)
