"""Where genes are and what they are called: from GTF, GFF3, BED or a table of positions."""

import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from arlasso.errors import InputError, examples, quoted
from arlasso.io.gtf import is_gtf, read_gtf
from arlasso.io.loci import COLUMNS, Locus, place_columns, table_locus, with_implied_strands
from arlasso.io.tables.columns import columns_named, holds_row_numbers, unit_of
from arlasso.io.tables.numbers import is_missing, looks_numeric
from arlasso.io.tables.reader import Table

# GENCODE adds a second number, as in .5_2, to a version that it has lifted to another build.
VERSION = re.compile(r"\.\d+(_\d+)?(?=(_PAR_Y)?$)")
# In these IDs of Ensembl and RefSeq the suffix is a version. In AC004556.3 it tells genes apart.
VERSIONED = re.compile(r"ENS[A-Z]*\d+\.|[NX][MRP]_\d+\.")


class Annotation:
    """`wanted` holds the expression's genes, which show which column of a table has their IDs."""

    def __init__(self, path: Path, notes: list[str], wanted: Collection[str] = ()) -> None:
        self.path = path
        self.chromosomes: dict[str, str] = {}  # names that the file gives to accessions
        loci = (
            read_gtf(path, notes, self.chromosomes) if is_gtf(path) else _table(path, notes, wanted)
        )
        self.loci = list(dict.fromkeys(loci))
        if not self.loci:
            raise InputError(
                f"{path}: no gene found. A GTF or GFF3 needs gene_id or ID attributes."
            )
        self._by_id, self._by_stem, self._by_name = (defaultdict(list) for _ in range(3))
        for locus in self.loci:
            self._by_id[locus.id].append(locus)
            self._by_stem[unversioned(locus.id)].append(locus)
            self._by_name[locus.name].append(locus)

    def find(self, gene: str) -> list[Locus]:
        """The entries with this ID; failing that, this name; or this ID in another version."""
        stem = unversioned(gene)
        versions = (
            locus
            for locus in self._by_stem.get(stem, ())
            if stem in (gene, locus.id) or VERSIONED.match(gene)
        )
        return (
            self._by_id.get(gene)
            or self._by_name.get(gene)
            or list(versions)
            or self._by_part(gene)
        )

    def _by_part(self, gene: str) -> list[Locus]:
        """StringTie and TCGA write ID|NAME."""
        parts = gene.split("|") if "|" in gene else ()
        return next(filter(None, map(self.find, filter(None, parts))), [])


def unversioned(gene: str) -> str:
    return VERSION.sub("", gene)


def _table(path: Path, notes: list[str], wanted: Collection[str]) -> list[Locus]:
    table = Table(path, notes)
    header = table.header
    if len(header) >= 4 and all(map(looks_numeric, header[1:3])):  # BED has no header
        _require_bed_order(table)
        columns = _bed_columns(table)
        rows, zero_based = table.all_rows(), True
    else:
        columns, rows = place_columns(table), table.rows()
        zero_based = ".bed" in map(str.lower, path.suffixes) or header[0].lower().startswith("#chr")
        if (column := _id_column(table, wanted)) is not None:
            columns["id"] = column
        for column in columns_named(table, COLUMNS["name"])[:1]:
            columns["name"] = column
        if "strand" in columns and not columns_named(table, COLUMNS["strand"]):
            notes.append(
                f"{path.name}: {quoted(header[columns['strand']])} was read as the strand."
            )
        if scaled := [header[c] for c in columns.values() if unit_of(header[c]) > 1]:
            notes.append(f"{path.name}: positions in {examples(scaled)} were turned to base pairs.")
    if not ({"id", "chrom"} <= columns.keys() and columns.keys() & {"tss", "start"}):
        raise table.error(
            table.header_line,
            "a position table needs the columns gene_id, chrom, and either tss or start and end. "
            f"This one has {examples(header, 8)}.",
        )
    places = [column for role, column in columns.items() if role in ("start", "end", "tss")]
    loci = [
        table_locus(table, line, cells, columns, zero_based)
        for line, cells in rows
        # A gene whose place is left open is counted later, among those that the file lacks.
        if not all(is_missing(cells[column]) for column in places)
    ]
    return with_implied_strands(loci, path, notes)


def _require_bed_order(table: Table) -> None:
    """A row such as `YAL001C 1 147594 151166` has its numbers in the same places as a BED's."""
    rows = [table.header, *table.preview]
    if all(cells[3].isdecimal() and not looks_numeric(cells[0]) for cells in rows):
        first, second = ({cells[column] for cells in rows} for column in (0, 1))
        if len(first) > len(second):
            raise table.error(
                table.header_line,
                "with no header, this could be gene, chromosome, start and end, or a BED's "
                "chromosome, start, end and gene. Add a header such as gene_id, chrom, start, end.",
            )


def _bed_columns(table: Table) -> dict[str, int]:
    """For a BED with no header. Its strand belongs sixth, but some files have it fifth."""
    rows, columns = [table.header, *table.preview], {"chrom": 0, "start": 1, "end": 2, "id": 3}
    for column in range(3, len(table.header)):
        signs = {cells[column] for cells in rows}
        if signs <= {"+", "-", "."} and signs != {"."}:
            others = (c for c in range(3, len(table.header)) if c != column)
            return columns | {"strand": column, "id": next(others, 3)}
    return columns | ({"strand": 5} if table.header[5:] else {})


def _id_column(table: Table, wanted: Collection[str]) -> int | None:
    """Of the columns that could hold IDs, the one that holds most of the wanted genes."""
    fitting = columns_named(table, COLUMNS["id"])
    fitting = [column for column in fitting if not holds_row_numbers(table, column)] or fitting
    if not fitting or holds_row_numbers(table, fitting[0]):  # a name that we do not know
        known, columns = set(wanted), enumerate(zip(*table.preview, strict=True))
        fitting += [c for c, cells in columns if known & {*cells} and not cells[0].isdecimal()]
    if len(fitting) < 2 or not wanted:
        return next(iter(fitting), None)
    stems = set(map(unversioned, wanted))
    lines: dict[int, dict[str, set[int]]] = {column: defaultdict(set) for column in fitting}
    for line, cells in table.labels(fitting):
        for column, cell in cells.items():
            if (stem := unversioned(cell)) in stems:
                lines[column][stem].add(line)
    best = max(fitting, key=lambda column: len(lines[column]))
    for rival in (column for column in fitting if len(lines[column]) == len(lines[best])):
        for gene, own in lines[best].items():
            if own.isdisjoint(other := lines[rival].get(gene, own)):
                raise table.error(
                    min(own),
                    f"the columns {examples(table.header[c] for c in (best, rival))} both hold the "
                    f"expression's IDs, but the second has {quoted(gene)} on line {min(other)}. "
                    "Remove or rename one of them.",
                )
    # Names that are listed beside the IDs are searched anyway, so the IDs need not give way.
    named = columns_named(table, COLUMNS["name"])[:1]
    return fitting[0] if [best] == named else best
