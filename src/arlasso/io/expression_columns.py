"""In a table with a row for each gene: which columns name it, place it, or are no samples."""

import re
from dataclasses import dataclass, field

from arlasso.io.gene_names import counts_rows
from arlasso.io.loci import (
    COLUMNS,
    STRANDS,
    names_strand,
    place_columns,
)
from arlasso.io.samples import SampleKey, label_column
from arlasso.io.tables.columns import columns_named, holds_row_numbers, plain_name
from arlasso.io.tables.numbers import is_missing, looks_numeric
from arlasso.io.tables.reader import Table

NAME_COLUMNS = (*COLUMNS["name"], "description")
# Header names, as `plain_name` leaves them. S1 and S2 are likelier to be samples than positions.
ABOUT_GENES = {
    *(name for names in COLUMNS.values() for name in names),
    "description", "length", "genelength", "effectivelength", "width", "gc", "gccontent", "score",
    "biotype", "genebiotype", "genetype", "group", "groupid", "gid", "transcriptids", "entrezid",
} - {"s1", "s2", ""}  # fmt: skip
ABOUT_SAMPLES = ("fid", "pat", "mat", "sex", "gender", "age", "batch", "tissue", "condition",
                 "treatment", "group", "population", "libsize", "librarysize")  # fmt: skip
# Sums as people add them, and the counts of unassigned reads that HTSeq and STAR append.
SUMMARY = re.compile(
    r"(grand |column |row )?(totals?|sum|mean|average|median):?|total[ _](counts?|reads)"
    r"|__\w+|N_(unmapped|multimapping|noFeature|ambiguous)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class ColumnRoles:
    """Of a table with a row for each gene. `place` has the roles of `COLUMNS` that are used."""

    id: int
    name: int | None
    skipped: list[int]
    place: dict[str, int] = field(default_factory=dict)
    zero_based: bool = False


def is_summary(label: str) -> bool:
    return bool(SUMMARY.fullmatch(label))


def _is_about_genes(title: str) -> bool:
    return plain_name(title) in ABOUT_GENES or names_strand(title)


def gct_sizes(table: Table) -> tuple[int, int, int]:
    """What a GCT declares: its genes, its columns about genes, and its rows about samples."""
    above = [" ".join(cells).split() for cells in table.preamble]
    if len(above) != 2 or above[0] not in (["#1.2"], ["#1.3"]):
        return 0, 0, 0
    sizes = [int(size) for size in above[1] if size.isdecimal() and len(size) < 10]
    if len(sizes) != (4 if above[0] == ["#1.3"] else 2):
        raise table.error(2, "a GCT gives two sizes here in version 1.2, and four in version 1.3.")
    return (sizes[0], sizes[2], sizes[3]) if sizes[2:] else (sizes[0], 1, 0)


def bed_columns(table: Table, key: SampleKey) -> ColumnRoles | None:
    """tensorQTL and FastQTL have 4 leading columns. Others add the strand, QTLtools a group too."""
    header, row = table.header, table.preview[0]
    first = int(not header[0] or holds_row_numbers(table, 0))  # R puts its row names first
    if len(header) < first + 4 or key.count(header[first + 1 : first + 3]):
        return None
    names = [plain_name(name) for name in header[first : first + 3]]
    numeric = all(map(looks_numeric, row[first + 1 : first + 3]))
    if not (names[0] in COLUMNS["chrom"] or (header[first].startswith("#") and numeric)):
        return None
    if set(names) & {*COLUMNS["id"], "strand"} - {""}:
        return None  # such as chr, pos, gene_id
    start, end = (first + 2, first + 1) if names[1] in COLUMNS["end"] else (first + 1, first + 2)
    place = {"chrom": first, "start": start, "end": end}
    following = [c for c in range(first + 3, min(first + 6, len(header))) if not key(header[c])]
    strands = [c for c, name in enumerate(header) if not key(name) and names_strand(name)]
    strands = strands or [column for column in following if _holds_strands(table, column)]
    if len(strands) > 1:
        raise table.error(table.header_line, "two columns could be the strand. Remove one.")
    if strands:
        place["strand"] = strands[0]
    # The ID is the fourth column, unless the strand is.
    id_column = first + 3 + (strands == [first + 3])
    if id_column not in following:
        if not first or holds_row_numbers(table, 0):
            raise table.error(
                table.header_line, "a phenotype BED needs the gene's ID as its fourth column."
            )
        id_column = 0
    last = max(id_column, first + 2, *(c for c in strands if c in following))
    if following[2:] and {cells[first + 5] for cells in table.preview} == {"."}:
        last = first + 5  # QTLtools' six columns, with no strand filled in
    return _described(table, key, id_column, range(last + 1), place, zero_based=True)


def _holds_strands(table: Table, column: int) -> bool:
    signs = {cells[column] for cells in table.preview}
    return signs != {"."} and signs <= {*STRANDS, "."} - {"1", "1.0"}


def matrix_columns(table: Table, key: SampleKey, annotated: bool) -> ColumnRoles:
    """The first column names the genes, unless it is row numbers or a part of their position."""
    header, label = table.header, label_column(table, key)
    first_sample = next((c for c, name in enumerate(header) if c and key(name)), len(header))
    known = {c for c, name in enumerate(header) if not key(name) and _is_about_genes(name)}
    id_column = label
    if any(plain_name(header[label]) in COLUMNS[role] for role in COLUMNS.keys() - {"id", "name"}):
        id_column = next((c for c in columns_named(table, COLUMNS["id"]) if c in known), label)
    elif label + 1 < first_sample and _gives_way(table, label, label + 1):
        id_column = label + 1
    place = {} if annotated else place_columns(table, known - {id_column})
    if not ("chrom" in place and place.keys() & {"tss", "start"}):
        place = {}
    leading = range(min(max(label, gct_sizes(table)[1]) + 1, first_sample))
    return _described(table, key, id_column, leading, place, zero_based=False)


def _gives_way(table: Table, column: int, following: int) -> bool:
    """Whether the IDs come after row numbers, as in GTEx's `id`, or after symbols that repeat."""
    title, next_title = plain_name(table.header[column]), plain_name(table.header[following])
    if not next_title or next_title not in COLUMNS["id"]:
        return False
    if title in COLUMNS["name"] and next_title not in COLUMNS["name"]:
        names = [cells[column] for _, cells in table.labels([column])]
        return len(set(names)) < len(names) or any(map(is_missing, names))
    return title == "id" and counts_rows([cells[column] for cells in table.preview])


def _described(
    table: Table,
    key: SampleKey,
    id_column: int,
    leading: range,
    place: dict[str, int],
    zero_based: bool,
) -> ColumnRoles:
    """Adds the column of names, and the others that are among `leading` or named as metadata."""
    header = table.header
    about = [
        column
        for column, name in enumerate(header)
        if column != id_column
        and column not in place.values()
        and (column in leading or (not key(name) and (_is_about_genes(name) or is_summary(name))))
    ]
    names = [column for column in columns_named(table, NAME_COLUMNS) if column in about]
    # GCT has the gene's name as its Description. Further right, that is a whole sentence.
    names = [c for c in names if plain_name(header[c]) != "description" or c == id_column + 1]
    name = next(iter(names), None)
    return ColumnRoles(id_column, name, [c for c in about if c != name], place, zero_based)


def text_columns(table: Table, key: SampleKey, layout: ColumnRoles) -> list[int]:
    """Those that could hold other IDs of the genes. Only one named for it may hold numbers."""

    def is_text(column: int) -> bool:
        cells = (row[column] for row in table.preview)
        return not any(map(looks_numeric, cells)) and any(row[column] for row in table.preview)

    used = {layout.id, *layout.place.values()}
    return [
        column
        for column, title in enumerate(table.header)
        if column not in used
        and not key(title)
        and (plain_name(title) in ("geneid", "entrezid") or is_text(column))
    ]
