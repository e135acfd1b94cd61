"""Expression as phenotype BED, or as a matrix in either orientation."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from arlasso.arrays import Floats
from arlasso.errors import counted, examples
from arlasso.io.expression_columns import (
    ABOUT_SAMPLES,
    Columns,
    bed_columns,
    gct_sizes,
    is_summary,
    matrix_columns,
)
from arlasso.io.expression_long import MOST_COLUMNS, is_long, read_long
from arlasso.io.loci import Locus, main_copies, spans, table_locus, with_implied_strands
from arlasso.io.samples import SampleKey, names_samples, sample_column
from arlasso.io.tables.columns import holds_row_numbers, plain_name
from arlasso.io.tables.numbers import is_missing, looks_numeric, missing_codes
from arlasso.io.tables.reader import Table, require_unique

# A zero is far from a gene's other values if the gap is this many times their spread.
STRANDED = 1.5


@dataclass(frozen=True)
class Expression:
    """Only genotyped samples are read; `others` names the rest.

    `loci` is None if the file gives no positions, and holds None for a gene that has no one place.
    """

    genes: list[str]
    names: list[str | None]
    loci: list[Locus | None] | None
    samples: list[str]
    others: list[str]
    values: list[Floats]  # a row for each gene

    def without(self, names: Collection[str]) -> "Expression":
        """The rows are shortened in place, since a second copy could be large."""
        kept = np.flatnonzero([name not in names for name in self.samples])
        for row in self.values:
            row[: len(kept)] = row[kept]
        return replace(
            self,
            samples=[self.samples[k] for k in kept],
            others=[name for name in self.others if name not in names],
            values=[row[: len(kept)] for row in self.values],
        )


def read_expression(
    path: Path,
    key: SampleKey,
    notes: list[str],
    annotated: bool = False,
    zeros: str = "auto",
    skim: bool = False,
) -> Expression:
    """If the genes are `annotated`, positions in a matrix are skipped. A BED's are always read.

    To `skim` is to leave out the values.
    """
    table = Table(path, notes)
    bed = bed_columns(table, key) if table.preview else None
    column = None if bed and key.count(table.header) else sample_column(table, key)
    if column is None:
        expression = _genes_as_rows(
            table, key, bed or matrix_columns(table, key, annotated), notes, skim
        )
    elif len(table.header) <= MOST_COLUMNS and is_long(
        table, [c[column] for _, c in table.labels([column])]
    ):
        genes, samples, others, values = read_long(table, key, column, notes)
        expression = Expression(genes, [None] * len(genes), None, samples, others, list(values))
    else:
        expression = _genes_as_columns(table, key, column, notes, skim)
    if not expression.genes:
        raise table.error(table.header_line, "the table holds no gene. Is this the right file?")
    require_unique(expression.genes, "gene ID", path)
    if skim:
        return replace(expression, values=[])
    if codes := missing_codes(expression.values):
        count = 0
        for row in expression.values:
            coded = np.isin(row, codes)
            row[coded], count = np.nan, count + int(coded.sum())
        notes.append(
            f"{path.name}: read {examples(codes)} as a code for missing, since no other value is "
            f"near it ({counted(count, 'value')})."
        )
    if zeros == "missing":
        count = sum(int((row == 0).sum()) for row in expression.values)
        for row in expression.values:
            row[row == 0] = np.nan
        notes.append(
            f"{path.name}: read 0 as missing, as `zeros` asks ({counted(count, 'value')})."
        )
    elif zeros == "auto" and (count := _stranded_zeros(expression.values)):
        notes.append(
            f"{path.name}: warning: in {counted(count, 'gene')}, zeros lie far from all other "
            "values. They were fitted as measurements. If 0 stands for not measured, set `zeros: "
            "missing`; if it is a real value, `zeros: values`."
        )
    return expression


def _stranded_zeros(values: Sequence[Floats]) -> int:
    """If most genes that have a 0 have nothing near it, their number. Counts run down to 0."""
    with_zeros = stranded = 0
    for row in values:
        if not row.all() and len(np.unique(rest := row[(row != 0) & ~np.isnan(row)])) >= 10:
            low, high = np.quantile(rest, [0.1, 0.9])
            with_zeros += 1
            stranded += bool(np.abs(rest).min() > STRANDED * (high - low))
    return stranded if 2 * stranded > with_zeros else 0


def _genes_as_rows(
    table: Table, key: SampleKey, layout: Columns, notes: list[str], skim: bool
) -> Expression:
    header, name = table.header, table.path.name
    described = {layout.id, layout.name, *layout.place.values(), *layout.skipped}
    rest = [column for column in range(len(header)) if column not in described]
    places = key.match([header[column] for column in rest], table.path)
    columns = [rest[place] for place in places.values()]
    declared, about_samples = gct_sizes(table)[::2]
    skipped: list[str] = []

    def is_gene(cells: dict[int, str]) -> bool:
        first = next(filter(None, cells.values()), "")
        if len(skipped) < about_samples or is_summary(first):
            skipped.append(first)
            return False
        return True

    labels = [layout.id, *layout.place.values(), *([] if layout.name is None else [layout.name])]
    genes, names, loci, values = [], [], [], []
    for line, cells, row in table.numeric_rows(labels, [] if skim else columns, is_gene):
        genes.append(cells[layout.id])
        names.append(
            None if layout.name is None or is_missing(cells[layout.name]) else cells[layout.name]
        )
        values.append(row)
        if layout.place:
            loci.append(_locus(table, line, cells, layout))

    if unused := [header[column] for column in layout.skipped if header[column]]:
        notes.append(f"{name}: skipped any column that is not a sample: {examples(unused, 8)}.")
    if skipped:
        notes.append(f"{name}: skipped any row that is not a gene: {examples(skipped, 8)}.")
    if declared and declared != len(genes):
        notes.append(f"{name}: warning: it declares {declared:,} genes, but holds {len(genes):,}.")
    if layout.place and not layout.zero_based:
        notes.append(f"{name}: genes were placed by its own columns, counted from 1.")
    placed = iter(with_implied_strands([locus for locus in loci if locus], table.path, notes))
    loci = [locus and next(placed) for locus in loci]
    others = [header[column] for column in rest if not key(header[column])]
    return Expression(genes, names, loci if layout.place else None, list(places), others, values)


def _locus(table: Table, line: int, cells: dict[int, str], layout: Columns) -> Locus | None:
    columns = layout.place | {"id": layout.id}
    if layout.zero_based:
        return table_locus(table, line, cells, columns, zero_based=True)
    if any(is_missing(cells[column]) for role, column in layout.place.items() if role != "strand"):
        return None
    # featureCounts lists the chromosome, start, end and strand of every exon.
    lists = {column: cells[column].split(";") for column in layout.place.values()}
    count = max(map(len, lists.values()))
    if any(len(parts) not in (1, count) for parts in lists.values()):
        raise table.error(line, "the lists of exons differ in length. Is the row cut off?")
    exons = (cells | {c: parts[k % len(parts)] for c, parts in lists.items()} for k in range(count))
    copies = main_copies(spans([table_locus(table, line, exon, columns, False) for exon in exons]))
    return copies[0] if len(copies) == 1 else None


def _genes_as_columns(
    table: Table, key: SampleKey, column: int, notes: list[str], skim: bool
) -> Expression:
    header = table.header

    def is_gene(place: int) -> bool:
        name = header[place]
        if plain_name(name) in ABOUT_SAMPLES or names_samples(name) or is_summary(name):
            return False
        if place == 0 and holds_row_numbers(table, 0):
            return False
        # Text to the left of the IDs describes the samples. To their right, it is a mistake.
        return place > column or any(looks_numeric(cells[place]) for cells in table.preview)

    columns = [place for place in range(len(header)) if place != column and is_gene(place)]
    used = {column, *columns}
    if skipped := [name for place, name in enumerate(header) if name and place not in used]:
        notes.append(
            f"{table.path.name}: skipped any column that is not a gene: {examples(skipped, 8)}."
        )
    ids = [cells[column] for _, cells in table.labels([column])]
    samples = list(key.match(ids, table.path))
    values = np.empty((len(columns), len(samples)))
    rows = table.numeric_rows([column], columns, lambda cells: key(cells[column]))
    for place, (_, _, row) in enumerate(() if skim else rows):
        values[:, place] = row
    genes, others = [header[c] for c in columns], [name for name in ids if not key(name)]
    return Expression(genes, [None] * len(genes), None, samples, others, list(values))
