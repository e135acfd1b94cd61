"""A relationship matrix: a labelled table, a list of pairs, plink2's .rel or GCTA's .grm."""

import re
from collections.abc import Collection, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from arlasso.arrays import Floats
from arlasso.errors import InputError
from arlasso.io.kinship_tables import read_table_of_kinship, require_few_samples
from arlasso.io.tables.cells import Row, open_source
from arlasso.io.tables.reader import require_unique
from arlasso.io.tables.side import SideTable
from arlasso.io.text import require_file

WITH_IDS = re.compile(r"(?P<stem>.*\.(rel|grm))(?P<ending>|\.bin|\.zst|\.gz|\.sp)")
CELLS_AT_ONCE = 200_000
# The number of cells in the first two lines of GCTA's text, and their first two.
GCTA_START = [(4, "1", "1"), (4, "2", "1")]


def kinship_files(path: Path) -> list[Path]:
    """The matrix, and the file of its IDs if it has one."""
    found = WITH_IDS.fullmatch(path.name)
    return [path, path.with_name(f"{found['stem']}.id")] if found else [path]


def read_kinship(
    path: Path, notes: list[str], known: Collection[str] = ()
) -> tuple[list[str], Floats]:
    """The IDs, and the matrix in their order. `known` IDs show which columns hold the samples."""
    _, *id_file = kinship_files(path)
    if not id_file:
        return read_table_of_kinship(path, notes, known)
    require_file(id_file[0], f"list of the samples of {path.name}")
    ids = _ids(id_file[0], notes)
    n = require_few_samples(path, len(ids))
    if path.suffix == ".bin":
        values = _binary(path, n)
    else:
        rows = open_source(path, notes).rows()
        start = list(islice(rows, 2))
        blocks = _blocks(path, chain(start, rows))
        if path.suffix == ".sp" or [(len(c), *c[:2]) for _, c in start] == GCTA_START:
            return ids, _by_numbers(path, blocks, n, sparse=path.suffix == ".sp")
        values = np.concatenate([np.empty(0, np.float32), *blocks])
    lower = np.tri(n, dtype=bool)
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


def _ids(path: Path, notes: list[str]) -> list[str]:
    table = SideTable(path, notes, 2)
    named = table.named(["iid"])
    column = named[0] if named else table.columns[:2][-1]  # FID comes first
    ids = [cells[column] for _, cells in table.records(bool(named))]
    require_unique(ids, "sample ID", path)
    return ids


def _binary(path: Path, n: int) -> Floats:
    """GCTA writes single precision, and plink2 either."""
    require_file(path)
    double = path.stat().st_size in (8 * n * n, 4 * n * (n + 1))
    return np.fromfile(path, "<f8" if double else "<f4").astype(np.float32)


def _blocks(path: Path, rows: Iterator[Row]) -> Iterator[Floats]:
    """The numbers of whole lines, many at a time."""
    cells: list[str] = []
    for line, row in chain(rows, [(0, [])]):
        cells += filter(None, row)
        if len(cells) > CELLS_AT_ONCE or not line:
            try:
                yield np.array(cells, np.float32)
            except ValueError as error:
                raise InputError(f"{path}: it must hold numbers alone ({error}).") from None
            cells = []


def _by_numbers(path: Path, blocks: Iterator[Floats], n: int, sparse: bool) -> Floats:
    """GCTA's text has two row numbers, a count of SNPs and a value. `sparse` counts from 0."""
    matrix, width = np.full((n, n), 0 if sparse else np.nan, np.float32), 3 if sparse else 4
    for block in blocks:
        rows = block[: len(block) // width * width].reshape(-1, width)
        places = rows[:, :2] - (not sparse)
        if len(block) % width or not ((places >= 0) & (places < n) & (places % 1 == 0)).all():
            raise InputError(
                f"{path}: each line must have {width} numbers, of which the first two are rows of "
                f"the {n:,} in its .grm.id. Is it cut off, or of other samples?"
            )
        first, second = places.astype(np.int64).T
        matrix[first, second] = matrix[second, first] = rows[:, -1]
    return matrix
