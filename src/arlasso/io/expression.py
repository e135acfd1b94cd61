"""Expression as phenotype BED, as a matrix in either orientation, or as a long table."""

from array import array
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from arlasso import limits
from arlasso.arrays import Floats
from arlasso.errors import InputError, counted, examples, quoted
from arlasso.io.expression_columns import (
    ABOUT_SAMPLES,
    ColumnRoles,
    bed_columns,
    gct_sizes,
    is_summary,
    matrix_columns,
    text_columns,
)
from arlasso.io.loci import (
    COLUMNS,
    GenePlace,
    main_copies,
    spans,
    table_locus,
    with_implied_strands,
)
from arlasso.io.samples import SampleKey, names_samples, sample_column
from arlasso.io.tables.columns import columns_named, holds_row_numbers, plain_name
from arlasso.io.tables.numbers import is_missing, looks_numeric, missing_codes
from arlasso.io.tables.reader import Table, require_unique

# A zero is far from a gene's other values if the gap is this many times their spread.
STRANDED = 1.5
# Header names, as `plain_name` leaves them, in order of preference.
GENE_NAMES = (*(name for name in COLUMNS["id"] if name), "assay", "protein", "proteinid", "feature",
              "phenotype", "olinkid", "uniprot", "variable")  # fmt: skip
VALUE_NAMES = ("value", "expression", "expr", "npx", "tpm", "fpkm", "cpm", "count", "counts",
               "abundance", "intensity")  # fmt: skip
# No more columns than this, or the genes are the columns and a repeated sample is a mistake.
MOST_COLUMNS = 40
OTHER_FORMATS = {
    **dict.fromkeys((".rds", ".rdata", ".rda", ".qs", ".h5seurat"), "an object of R"),
    **dict.fromkeys((".h5", ".hdf5", ".h5mu", ".loom"), "this kind of HDF5 file"),
    ".mtx": "a Matrix Market file",
}
POOL_THE_CELLS = "If the rows are single cells, save them as an .h5ad file, or pool each donor's."


@dataclass(frozen=True)
class Expression:
    """Only genotyped samples are read; `others` names the rest.

    `loci` is None if the file gives no positions, and holds None for a gene that has no one place.
    """

    genes: list[str]
    names: list[str | None]
    loci: list[GenePlace | None] | None
    samples: list[str]
    others: list[str]
    values: list[Floats]  # a row for each gene
    texts: dict[str, list[str]] = field(default_factory=dict)  # further columns about the genes

    @property
    def all_names(self) -> list[str]:
        """Whatever might be the ID of one of its genes."""
        further = self.texts.values() if self.loci is None else ()
        return [name for column in (self.genes, *further) for name in column]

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
    if kind := OTHER_FORMATS.get(Path(path.name.lower().removesuffix(".gz")).suffix):
        raise InputError(
            f"{path}: {kind} is not read. Save single cells as an .h5ad file, with that ending, "
            "or else a table with a column for each donor."
        )
    table = Table(path, notes)
    bed = bed_columns(table, key) if table.preview else None
    column = None if bed and key.count(table.header) else sample_column(table, key)
    if column is None:
        expression = _genes_as_rows(
            table, key, bed or matrix_columns(table, key, annotated), notes, skim
        )
    elif _is_long(table, column):
        expression = _long_table(table, key, column, notes)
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
    table: Table, key: SampleKey, layout: ColumnRoles, notes: list[str], skim: bool
) -> Expression:
    header, name = table.header, table.path.name
    described = {layout.id, layout.name, *layout.place.values(), *layout.skipped}
    rest = [column for column in range(len(header)) if column not in described]
    places = key.match([header[column] for column in rest], table.path)
    columns = [rest[place] for place in places.values()]
    declared, about_samples = gct_sizes(table)[::2]
    skipped: list[str] = []

    def is_gene(cells: dict[int, str]) -> bool:
        first = next(filter(None, (cells[column] for column in labels)), "")
        if len(skipped) < about_samples or is_summary(first):
            skipped.append(first)
            return False
        return True

    labels = [layout.id, *layout.place.values(), *([] if layout.name is None else [layout.name])]
    texts: dict[int, list[str]] = {column: [] for column in text_columns(table, key, layout)}
    genes, names, loci, values = [], [], [], []
    for line, cells, row in table.numeric_rows([*labels, *texts], [] if skim else columns, is_gene):
        genes.append(cells[layout.id])
        for column, own in texts.items():
            own.append(cells[column])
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
    own_places, about = loci if layout.place else None, {header[c]: texts[c] for c in texts}
    return Expression(genes, names, own_places, list(places), others, values, about)


def _locus(table: Table, line: int, cells: dict[int, str], layout: ColumnRoles) -> GenePlace | None:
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
    if 0 < 2 * len(set(ids)) <= len(ids):
        raise InputError(
            f"{table.path}: a sample ID is repeated: {len(ids):,} rows have only "
            f"{counted(len(set(ids)), 'ID')}. {POOL_THE_CELLS} If they are samples, give each an "
            "ID of its own, and pair those with the donors in a `sample_map`."
        )
    samples = list(key.match(ids, table.path))
    values = np.empty((len(columns), len(samples)))
    rows = table.numeric_rows([column], columns, lambda cells: key(cells[column]))
    for place, (_, _, row) in enumerate(() if skim else rows):
        values[:, place] = row
    genes, others = [header[c] for c in columns], [name for name in ids if not key(name)]
    return Expression(genes, [None] * len(genes), None, samples, others, list(values))


def _is_long(table: Table, sample: int) -> bool:
    """Whether it has a row for each sample and gene, as Olink exports it."""
    if len(table.header) > MOST_COLUMNS:
        return False
    ids = [cells[sample] for _, cells in table.labels([sample])]
    return 0 < 2 * len(set(ids)) <= len(ids)


def _long_table(table: Table, key: SampleKey, sample: int, notes: list[str]) -> Expression:
    gene, value = _gene_and_value(table, sample)
    genes: dict[str, int] = {}
    samples: dict[str, int] = {}
    others: dict[str, None] = {}
    places, numbers, title = array("i"), array("d"), table.header[value]
    for line, cells in table.rows():
        if not key(cells[sample]):
            others[cells[sample]] = None
            continue
        if len(numbers) == limits.LONG_ROWS:
            raise table.error(line, f"more rows than the limit of {limits.LONG_ROWS:,}.")
        places.append(genes.setdefault(cells[gene], len(genes)))
        places.append(samples.setdefault(cells[sample], len(samples)))
        numbers.append(table.number(line, cells[value], cells[gene], title))
    rows, columns = np.frombuffer(places, np.int32).reshape(-1, 2).T
    values, seen = (
        np.full((len(genes), len(samples)), np.nan),
        np.zeros((len(genes), len(samples)), np.int32),
    )
    values[rows, columns] = numbers
    np.add.at(seen, (rows, columns), 1)
    for row, column in np.argwhere(seen > 1)[:1]:
        raise InputError(
            f"{table.path}: this long table has several rows for sample "
            f"{quoted(list(samples)[column])} and {quoted(list(genes)[row])}. Keep one, or give "
            f"the name gene_id to a column that tells them apart. {POOL_THE_CELLS}"
        )
    gaps = f" {counted(int((seen == 0).sum()), 'value')} had no row." if not seen.all() else ""
    notes.append(
        f"{table.path.name}: read as a long table, with genes in {quoted(table.header[gene])} and "
        f"values in {quoted(title)}.{gaps}"
    )
    names: list[str | None] = [None] * len(genes)
    return Expression(list(genes), names, None, list(samples), list(others), list(values))


def _gene_and_value(table: Table, sample: int) -> tuple[int, int]:
    others = [
        c for c in range(len(table.header)) if c != sample and not holds_row_numbers(table, c)
    ]
    numeric = [c for c in others if any(looks_numeric(row[c]) for row in table.preview)]
    genes = [c for c in columns_named(table, GENE_NAMES) if c in others][:1]
    genes = genes or [column for column in others if column not in numeric]
    values = columns_named(table, VALUE_NAMES[:1]) or columns_named(table, VALUE_NAMES)
    values = [column for column in values or numeric if column not in genes]
    for found, name in ((genes, "gene_id"), (values, "value")):
        if len(found) != 1:
            titles = examples(table.header[column] for column in found or others)
            raise table.error(
                table.header_line,
                "a sample ID is repeated, as in a long table with a row for each sample and gene. "
                f"If it is one, say which of {titles} is the {name} by giving it that name. "
                f"{POOL_THE_CELLS} Otherwise, keep one row for each sample.",
            )
    return genes[0], values[0]
