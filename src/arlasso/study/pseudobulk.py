"""Pooling cells: each is scaled to one depth, and a donor's are averaged (Cuomo et al. 2021)."""

import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from arlasso.arrays import Floats, Ints
from arlasso.config.model import Cells
from arlasso.errors import InputError, counted, examples, quoted
from arlasso.io.anndata import CellFile, Matrix, open_cells
from arlasso.io.tables.columns import plain_name
from arlasso.store.parts import arrow_numbers, arrow_texts
from arlasso.store.tsv import gzipped_text
from arlasso.study.cell_counts import (
    FEWEST_GENES,
    GIVE_THE_DEPTH,
    Counts,
    called,
    not_whole,
    pooled_though_not_whole,
)
from arlasso.study.cells import ALL_CELLS, CellLabels, label_cells
from arlasso.study.pooled_donors import donor_table, size_factors, write_donors

DEPTH = 10_000
# A gene is kept if more than this share of a context's donors have a count of it.
SEEN_IN = 0.1
# Sums that are held at once. More contexts than fit take a further pass over the file.
MOST_SUMS = 110_000_000
VALUES_PER_WRITE = 2**20
TOTAL_COLUMNS = ("totalcounts", "ncounts", "ncountrna", "numi", "numis", "rawsum", "libsize", "sum")
# Files that are whole but for rare or mitochondrial genes hold more than this share of the counts.
HELD_SHARE = 0.7
SELDOM = 0.01  # as a share of the cells
ABUNDANT = 0.05  # as a share of the counts


@dataclass(frozen=True)
class Pool:
    """One matrix to write. `label` is the context in the file's own column, if it has one."""

    name: str
    label: str | None
    donors: list[str]
    path: str


@dataclass(frozen=True)
class Sums:
    """Of each donor in each pool: its scaled counts, summed over its cells, and their number."""

    values: Floats
    cells: Ints
    per_count: Floats  # the sum of what one count is worth in each cell


def write_pseudobulk(
    paths: Sequence[Path], keys: Cells, counts: Counts, pools: Sequence[Pool]
) -> list[str]:
    """Returns notes on what was left out, and on what only a full pass shows."""
    notes: list[str] = []
    files = [_CellPass(path, keys, counts, number) for number, path in enumerate(paths)]
    for some in _passes(pools, len(counts.genes)):
        ends = np.cumsum([len(pool.donors) for pool in some])
        rows = int(ends[-1])
        sums = Sums(np.zeros((rows, len(counts.genes))), np.zeros(rows, np.int64), np.zeros(rows))
        for file in files:
            file.add_to(sums, some)
        with np.errstate(invalid="ignore"):  # a donor whose cells are all empty has no value
            means = np.divide(sums.values, sums.cells[:, None], out=sums.values)
            depth = sums.cells / sums.per_count
        if len(counts.genes) < FEWEST_GENES and not keys.depth:
            depth[:] = np.nan  # the total of so few genes would hold their own eQTLs
        for pool, end in zip(some, ends, strict=True):
            own = slice(end - len(pool.donors), end)
            notes += _write(pool, counts.genes, means[own])
            factors: Floats = np.ones(len(pool.donors))
            if keys.size_factors:
                factors = _factors(pool.name, counts.genes, means[own], notes)
            table = donor_table(Path(pool.path))
            write_donors(table, pool.donors, sums.cells[own], depth[own], factors)
        del sums, means
    return notes + [note for file in files for note in file.notes()]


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


def _groups(labels: CellLabels, pools: Sequence[Pool]) -> Ints:
    """For each cell its row of the sums, or -1."""
    rows = np.full((len(labels.contexts) + 1, len(labels.donors) + 1), -1)  # the last: no label
    place, start = {name: k for k, name in enumerate(labels.donors)}, 0
    for pool in pools:
        if (label := pool.label or ALL_CELLS) in labels.contexts:
            here = {place[d]: row for row, d in enumerate(pool.donors, start) if d in place}
            rows[labels.contexts.index(label), list(here)] = list(here.values())
        start += len(pool.donors)
    return rows[labels.context, labels.donor]


class _CellPass:
    """Reads one file from end to end, and keeps what is to be said of it."""

    def __init__(self, path: Path, keys: Cells, counts: Counts, number: int) -> None:
        self._path, self._keys, self._is_subset = path, keys, counts.is_subset
        self._name, self._seemed_whole = counts.matrices[number], counts.whole[number]
        self._fault: str | None = None
        self._asked = self._empty = 0
        with open_cells(path) as file:
            self._labels, matrix = label_cells(file, keys, []), file.matrices()[self._name]
            self._stated = _stated_totals(file)
        # For each column of the matrix its gene, or -1.
        self._gene = np.full(matrix.genes, -1)
        self._gene[counts.columns[number]] = np.arange(len(counts.genes))
        # Each cell's total over the genes, and over all columns.
        self._totals = np.zeros((2, matrix.cells))

    def add_to(self, sums: Sums, pools: Sequence[Pool]) -> None:
        group = _groups(self._labels, pools)
        depth = self._totals[0] if self._labels.depth is None else self._labels.depth
        with open_cells(self._path) as file:
            matrix = file.matrices()[self._name]
            # A block of CSC has only some of a cell's counts, so the totals take a pass before.
            by_cell, scaling = matrix.layout != "csc", None
            if not by_cell and not self._totals.any():
                for _, columns, block in self._checked(matrix):
                    self._totals += self._totals_of(block, columns)
            for cells, columns, block in self._checked(matrix):
                if by_cell:
                    self._totals[:, cells] = self._totals_of(block, columns)
                if by_cell or scaling is None:
                    scaling = _scaling(group[cells], depth[cells], len(sums.cells), block.format)
                found = (scaling @ block).tocoo()
                gene = self._gene[columns][found.col]
                kept = gene >= 0
                sums.values[found.row[kept], gene[kept]] += found.data[kept]
        used = np.flatnonzero((group >= 0) & (depth > 0))
        sums.cells[:] += np.bincount(group[used], minlength=len(sums.cells))
        sums.per_count[:] += np.bincount(group[used], 1 / depth[used], len(sums.cells))
        self._asked += (asked := int((group >= 0).sum()))
        self._empty += asked - len(used)

    def _totals_of(self, block: Any, columns: slice) -> Floats:
        return np.array([block @ (self._gene[columns] >= 0).astype(float), block.sum(axis=1)])

    def _checked(self, matrix: Matrix) -> Iterator[tuple[slice, slice, Any]]:
        for cells, columns, stored in matrix.blocks():
            block = stored.astype(np.float64, copy=False)
            if block.nnz and not 0 <= block.data.min() <= block.data.max() < np.inf:
                raise InputError(
                    f"{self._path}: its counts hold a negative, missing or infinite value. Name "
                    "the raw counts in `cells.layer`."
                )
            if self._seemed_whole and not self._fault:
                self._fault = not_whole(block.data)
                if self._fault and self._keys.layer == "auto":
                    entries = block.tocoo()
                    row = entries.row[entries.data % 1 != 0][0] + (cells.start or 0)
                    raise InputError(
                        f"{self._path}: {called(self._name)} is not all raw counts. It has "
                        f"{self._fault}, as in cell number {row + 1:,}. Were some cells merged in "
                        "as logs? Give the counts of all. If they were corrected and so are not "
                        "whole, name them in `cells.layer`."
                    )
            yield cells, columns, block

    def notes(self) -> list[str]:
        name, notes = self._path.name, []
        if self._fault:
            notes.append(pooled_though_not_whole(self._path, self._name, self._fault))
        if self._empty:
            notes.append(f"{name}: left out {counted(self._empty, 'cell')} with no count.")
        if (depth := self._labels.depth) is not None:
            if np.mean(depth < HELD_SHARE * self._totals[0]) > SELDOM:
                notes.append(
                    f"{name}: warning: in many cells, {quoted(self._keys.depth)} is below the "
                    "counts that the file holds, so it is not their total. `cells.depth` may name "
                    "size factors, but not logs or numbers of genes."
                )
        elif not self._is_subset and (sign := self._sign_of_a_subset()):
            notes.append(f"{name}: warning: it may hold only some genes: {sign}. {GIVE_THE_DEPTH}")
        return notes

    def _sign_of_a_subset(self) -> str | None:
        for column, total in self._stated.items():
            if (held := self._totals[1].sum()) < HELD_SHARE * total:
                return f"its counts add up to {held / total:.0%} of those in {quoted(column)}"
        if self._empty > SELDOM * self._asked:
            return f"{self._empty / self._asked:.0%} of the cells have no count"
        return None


def _stated_totals(file: CellFile) -> dict[str, float]:
    """The sum of each column in which scanpy, Seurat or scater keep a cell's total."""
    found = {}
    for column in (column for column in file.columns if plain_name(column) in TOTAL_COLUMNS):
        with suppress(InputError):  # it is not numbers
            found[column] = float(np.nansum(file.numbers(column, "")))
    return found


def _scaling(group: Ints, depth: Floats, groups: int, layout: str) -> Any:
    """Times the counts, it scales each cell and adds it to its group."""
    used = np.flatnonzero((group >= 0) & (depth > 0))
    entries = DEPTH / depth[used], (group[used], used)
    return sparse.coo_array(entries, (groups, len(group))).asformat(layout)


def _factors(name: str, genes: Sequence[str], means: Floats, notes: list[str]) -> Floats:
    factors, has_cells = np.ones(len(means)), ~np.isnan(means[:, 0])
    means = means if has_cells.all() else means[has_cells]
    if (found := size_factors(means)) is not None:
        factors[has_cells] = found
        top = int(means.mean(axis=0).argmax())
        low, high = np.quantile(means[:, top], [0.05, 0.95]) / DEPTH
        share = f"{low:.0%} to {high:.0%} of most donors' counts"
        notes.append(
            f"{name}: each donor's means were divided by a size factor, from {found.min():.2f} to "
            f"{found.max():.2f}, so that no abundant gene sets the scale of the others."
            + (f" {quoted(genes[top])} has {share}." if ABUNDANT < high <= 1 else "")
        )
    return factors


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
