"""Pooling cells: each is scaled to one depth, and a donor's are averaged (Cuomo et al. 2021)."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from arlasso.arrays import Floats, Ints
from arlasso.config.model import Cells
from arlasso.errors import InputError, counted, examples
from arlasso.io.anndata import CellFile, Matrix, open_cells
from arlasso.store.parts import arrow_numbers, arrow_texts
from arlasso.store.tsv import gzipped_text

DEPTH = 10_000
# A gene is kept if more than this share of a context's donors have a count of it.
SEEN_IN = 0.1
# Sums that are held at once. More contexts than fit take a further pass over the file.
MOST_SUMS = 110_000_000
VALUES_PER_WRITE = 2**20


@dataclass(frozen=True)
class Pool:
    """One matrix to write. `label` is the context in the file's own column, if it has one."""

    name: str
    label: str | None
    donors: list[str]
    path: str


def write_pseudobulk(path: Path, keys: Cells, matrix_name: str, pools: Sequence[Pool]) -> list[str]:
    """Returns notes on what was left out."""
    notes, empty = [], 0
    with open_cells(path) as file:
        genes, matrix = file.genes(matrix_name, []), file.matrices()[matrix_name]
    depth = _depths(path, matrix_name) if matrix.layout == "csc" else None
    for some in _passes(pools, len(genes)):
        with open_cells(path) as file:
            group, count = _groups(file, keys, some), sum(len(pool.donors) for pool in some)
            sums, cells = _sums(path, file.matrices()[matrix_name], group, count, depth)
        empty += int((group >= 0).sum() - cells.sum())
        with np.errstate(invalid="ignore"):  # a donor whose cells are all empty has no value
            sums /= cells[:, None]
        ends = np.cumsum([len(pool.donors) for pool in some])
        for pool, end in zip(some, ends, strict=True):
            notes += _write(pool, genes, sums[end - len(pool.donors) : end])
        del sums
    if empty:
        notes.append(f"{path.name}: left out {counted(empty, 'cell')} with no count.")
    return notes


def _passes(pools: Sequence[Pool], genes: int) -> Iterator[list[Pool]]:
    """A cell goes to one pool in each pass."""
    some: list[Pool] = []
    for pool in pools:
        full = sum(len(own.donors) for own in (*some, pool)) * genes > MOST_SUMS
        if some and (full or pool.label in [own.label for own in some]):
            yield some
            some = []
        some.append(pool)
    yield some


def _groups(file: CellFile, keys: Cells, pools: Sequence[Pool]) -> Ints:
    """For each cell its row of the sums, or -1."""
    donor, donors = file.labels(keys.donor, "cells.donor")
    context, labels = (
        file.labels(keys.context, "cells.context") if keys.context else (0 * donor, [])
    )
    place, start = {name: k for k, name in enumerate(donors)}, 0
    rows = np.full((len(labels) + 1, len(donors) + 1), -1)  # the last ones are for no label
    for pool in pools:
        own = labels.index(pool.label) if pool.label else 0
        rows[own, [place[name] for name in pool.donors]] = start + np.arange(len(pool.donors))
        start += len(pool.donors)
    return rows[context, donor]


def _checked(path: Path, matrix: Matrix) -> Iterator[tuple[slice, slice, Any]]:
    for cells, genes, block in matrix.blocks():
        if block.nnz and not 0 <= block.data.min() <= block.data.max() < np.inf:
            raise InputError(
                f"{path}: its counts hold a negative, missing or infinite value. Name the raw "
                "counts in `cells.layer`."
            )
        yield cells, genes, block.astype(np.float64, copy=False)


def _depths(path: Path, name: str) -> Floats:
    with open_cells(path) as file:
        matrix = file.matrices()[name]
        return sum((b.sum(axis=1) for _, _, b in _checked(path, matrix)), np.zeros(matrix.cells))


def _sums(
    path: Path, matrix: Matrix, group: Ints, count: int, depth: Floats | None
) -> tuple[Floats, Ints]:
    """Of each group's scaled cells, and how many those are. CSC needs the `depth` beforehand."""
    sums, known = np.zeros((count, matrix.genes)), depth is not None
    depth = np.zeros(matrix.cells) if depth is None else depth
    scaling = None
    for cells, genes, block in _checked(path, matrix):
        if not known:
            depth[cells] = block.sum(axis=1)
        if scaling is None or not known:
            used = np.flatnonzero((group[cells] >= 0) & (depth[cells] > 0))
            entries = DEPTH / depth[cells][used], (group[cells][used], used)
            scaling = sparse.coo_array(entries, (count, block.shape[0])).asformat(block.format)
        found = (scaling @ block).tocoo()
        sums[:, genes][found.row, found.col] += found.data
    return sums, np.bincount(group[(group >= 0) & (depth > 0)], minlength=count)


def _write(pool: Pool, genes: Sequence[str], means: Floats) -> list[str]:
    import pyarrow as pa
    from pyarrow import compute

    seen = (means > 0).sum(axis=0) > SEEN_IN * len(means)
    kept, step = np.flatnonzero(seen), max(VALUES_PER_WRITE // len(means), 1)
    if not len(kept):
        raise InputError(f"{pool.name}: no gene is seen in over {SEEN_IN:.0%} of its donors.")
    with gzipped_text(Path(pool.path), level=1) as file:
        file.write(_cells(["gene_id", *pool.donors]) + "\n")
        for some in (kept[start : start + step] for start in range(0, len(kept), step)):
            texts = arrow_numbers(means[:, some].T.astype(np.float32).ravel()).cast("string")
            ends = arrow_numbers(np.arange(len(some) + 1, dtype=np.int32) * len(means))
            rows = compute.binary_join(
                pa.ListArray.from_arrays(ends, texts), arrow_texts(["\t"])[0]
            )
            lines = zip(some.tolist(), rows.to_pylist(), strict=True)
            file.write("".join(f"{_cells([genes[k]])}\t{row}\n" for k, row in lines))
    lost = [gene for gene, own in zip(genes, seen, strict=True) if not own]
    note = (
        f"{pool.name}: left out {counted(len(lost), 'gene')} seen in at most {SEEN_IN:.0%} of its "
        f"donors ({examples(lost, 3)})."
    )
    return [note] if lost else []


def _cells(texts: Sequence[str]) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter="\t", lineterminator="\n").writerow(texts)
    return line.getvalue()[:-1]
