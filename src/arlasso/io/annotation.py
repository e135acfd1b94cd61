"""Where genes are and what they are called: from GTF, GFF3, BED or a table of positions."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from urllib.parse import unquote

from arlasso import limits
from arlasso.errors import InputError, examples, quoted
from arlasso.io.tables.numbers import is_missing, looks_numeric
from arlasso.io.tables.reader import Table
from arlasso.io.text import first_bytes, read_lines

STRANDS = {"+": "+", "+1": "+", "1": "+", "plus": "+", "-": "-", "−": "-", "-1": "-", "minus": "-"}
# Header names, as `plain_name` leaves them, in order of preference.
COLUMNS = {
    "id": ("geneid", "phenotypeid", "ensemblgeneid", "genestableid", "featureid", "id", "gene",
           "pid", "probe", "name", "genename", "symbol", "genesymbol", ""),
    "name": ("genename", "genesymbol", "symbol", "externalgenename", "hgncsymbol", "name"),
    "chrom": ("chr", "chrom", "chromosome", "chromosomename", "chromosomescaffoldname",
              "seqname", "seqnames", "contig"),
    "tss": ("tss", "transcriptionstartsite", "transcriptionstartsitetss", "pos", "position"),
    "start": ("start", "chromstart", "genestart", "genestartbp", "startposition", "left", "s1"),
    "end": ("end", "chromend", "geneend", "geneendbp", "endposition", "stop", "right", "s2"),
    "strand": ("strand",),
}  # fmt: skip
ATTRIBUTE = re.compile(r'(?:^|;)\s*(gene_id|gene_name|ID|Name)[ =]\s*"?([^";]*)')
VERSION = re.compile(r"\.\d+$")


@dataclass(frozen=True)
class Locus:
    """Positions count from 1 and include both ends."""

    id: str
    name: str | None
    chrom: str
    start: int
    end: int
    strand: str | None
    stated_tss: int | None = None

    @property
    def tss(self) -> int:
        if self.stated_tss is not None:
            return self.stated_tss
        return self.end if self.strand == "-" else self.start


class Annotation:
    def __init__(self, path: Path, notes: list[str]) -> None:
        self.path = path
        self.loci = list(dict.fromkeys(_gtf(path, notes) if _is_gtf(path) else _table(path, notes)))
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
        return (
            self._by_id.get(gene) or self._by_name.get(gene) or self._by_stem.get(unversioned(gene))
        ) or []


def unversioned(gene: str) -> str:
    return VERSION.sub("", gene)


def plain_name(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


def table_locus(
    table: Table, line: int, cells: list[str], columns: dict[str, int], zero_based: bool
) -> Locus:
    """One row as a locus. `columns` says where each of the roles in COLUMNS stands."""
    cell = {role: cells[column] for role, column in columns.items()}
    gene, strand = cell["id"], cell.get("strand", "")
    place = {
        role: table.position(line, cell[role], gene, role)
        for role in ("start", "end", "tss")
        if role in cell
    }
    if not cell["chrom"] or not gene:
        raise table.error(line, "the chromosome or the gene ID is empty. Fill it in.")
    if strand.lower() not in STRANDS and strand not in ("*", "?", "0") and not is_missing(strand):
        raise table.error(line, f"the strand of {quoted(gene)} is {quoted(strand)}. Write + or -.")
    start = place["start"] if "start" in place else place["tss"]
    end = place.get("end", start)
    if start > end:
        raise table.error(line, f"{quoted(gene)} starts after its end. Put the smaller first.")
    if zero_based and "start" in place:
        start = min(start + 1, end)
    name = None if is_missing(cell.get("name", "")) else cell["name"]
    return Locus(
        gene, name, cell["chrom"], start, end, STRANDS.get(strand.lower()), place.get("tss")
    )


def _table(path: Path, notes: list[str]) -> Iterator[Locus]:
    table = Table(path, notes)
    names = [plain_name(name) for name in table.header]
    columns = {
        role: names.index(found)
        for role, aliases in COLUMNS.items()
        if (found := next((alias for alias in aliases if alias in names), None)) is not None
    }
    rows = table.rows()
    zero_based = ".bed" in map(str.lower, path.suffixes) or table.header[0].lower().startswith(
        "#chr"
    )
    if len(names) >= 4 and all(map(looks_numeric, table.header[1:3])):  # BED has no header
        columns = {"chrom": 0, "start": 1, "end": 2, "id": 3} | ({"strand": 5} if names[5:] else {})
        rows, zero_based = table.all_rows(), True
    if not ({"id", "chrom"} <= columns.keys() and columns.keys() & {"tss", "start"}):
        raise table.error(
            table.header_line,
            "a position table needs the columns gene_id, chrom, and either tss or start and end. "
            f"This one has {examples(table.header, 8)}.",
        )
    for line, cells in rows:
        yield table_locus(table, line, cells, columns, zero_based)


def _is_gtf(path: Path) -> bool:
    if first_bytes(path, 4) in (b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"):
        return False
    lines = (line.split("\t") for _, line in read_lines(path) if not line.startswith("#"))
    return any(
        len(f) > 8 and f[3].isdigit() and re.search('["=]|_id ', f[8]) for f in islice(lines, 20)
    )


def _gtf(path: Path, notes: list[str]) -> Iterator[Locus]:
    """The `gene` features or, in a file with none, the extent of each gene's other features."""
    genes: list[Locus] = []
    extents: dict[tuple[str, str], Locus] = {}
    for number, line in read_lines(path, notes):
        if line.startswith("##FASTA"):
            break
        fields = line.split("\t")
        if line.startswith(("#", "track", "browser")) or not line.strip():
            continue
        if len(fields) < 9:
            raise InputError(
                f"{path}, line {number}: {len(fields)} fields, where GTF and GFF3 have 9."
            )
        is_gene = fields[2].endswith("gene")
        if genes and not is_gene:
            continue
        chrom, _, _, start, end, _, strand, _, attributes = (field.strip() for field in fields[:9])
        if not re.fullmatch(r"[0-9]{1,13} [0-9]{1,13}", f"{start} {end}") or not (
            int(start) <= int(end) <= limits.POSITION
        ):
            raise InputError(
                f"{path}, line {number}: {examples([start, end])} is not a start and end."
            )
        if attributes.startswith('"'):  # as a spreadsheet saves it
            attributes = attributes[1:-1].replace('""', '"')
        found = {key: unquote(value.strip()) for key, value in ATTRIBUTE.findall(attributes)}
        gene = found.get("gene_id") or (is_gene and re.sub("^gene[:-]", "", found.get("ID", "")))
        if not gene:
            continue
        name = found.get("gene_name") or found.get("Name")
        locus = Locus(gene, name, chrom, int(start), int(end), STRANDS.get(strand))
        if is_gene:
            genes.append(locus)
        else:
            known = extents.get((gene, chrom), locus)
            first, last = min(known.start, locus.start), max(known.end, locus.end)
            extents[gene, chrom] = replace(known, start=first, end=last)
    yield from genes or extents.values()
