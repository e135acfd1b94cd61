"""Genes from GTF and GFF3."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from urllib.parse import unquote

from arlasso.errors import InputError, counted, examples
from arlasso.io.loci import LONGEST_GAP, STRANDS, Locus, spans
from arlasso.io.tables.numbers import parse_position
from arlasso.io.text import first_bytes, read_lines

# A key and its value. Between quotes, a semicolon is part of the value.
ATTRIBUTE = re.compile(r'([^\s;="]+)[ =]\s*(?:"([^"]*)"|"?([^";]*))')
GENE_ID = re.compile(r'(?:^|;)\s*gene_id[ =]\s*"?([^";]*)')


def is_gtf(path: Path) -> bool:
    if first_bytes(path, 4) in (b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"):
        return False
    lines = (line.split("\t") for _, line in read_lines(path) if not line.startswith("#"))
    return any(
        len(f) > 8 and f[3][:1].isdigit() and re.search('["=]|_id ', f[8])
        for f in islice(lines, 20)
    )


def read_gtf(path: Path, notes: list[str], chromosomes: dict[str, str]) -> list[Locus]:
    """The `gene` features and, for a gene that has none, the extent of its other features.

    `chromosomes` is given the name of each accession that NCBI's `region` rows call a chromosome.
    """
    genes: list[Locus] = []
    listed: set[str] = set()
    parts: dict[tuple[str, str | None], list[Locus]] = defaultdict(list)
    for number, fields in _features(path, notes):
        if fields[2] == "region":
            about = _attributes(fields[8].strip())
            if about.get("genome") == "chromosome" and about.get("chromosome"):
                chromosomes[fields[0].strip()] = about["chromosome"]
        is_gene = fields[2].strip().endswith("gene")
        if not (is_gene or _may_lack_a_gene_row(fields[8], listed)):
            continue
        attributes = _attributes(fields[8].strip())
        gene = attributes.get("gene_id") or (
            is_gene and re.sub("^gene[:-]", "", attributes.get("ID", ""))
        )
        if not gene:
            continue
        # GENCODE's GFF3 marks the copy on Y in ID alone, where its GTF marks gene_id.
        if attributes.get("ID", "").endswith("_PAR_Y") and not gene.endswith("_PAR_Y"):
            gene += "_PAR_Y"
        name = attributes.get("gene_name") or attributes.get("Name")
        strand = STRANDS.get(fields[6].strip())
        locus = Locus(gene, name, fields[0].strip(), *_extent(path, number, fields), strand)
        if is_gene:
            genes.append(locus)
            listed.add(gene)
        else:
            pieces = parts[gene, attributes.get("transcript_id")]
            pieces[:] = spans([*pieces, locus])

    transcripts: dict[str, list[Locus]] = defaultdict(list)
    for (gene, _), pieces in parts.items():
        if gene not in listed:
            transcripts[gene] += pieces
    spanned = [locus for pieces in transcripts.values() for locus in spans(pieces, LONGEST_GAP)]
    if genes and spanned:
        names = dict.fromkeys(locus.id for locus in spanned)
        notes.append(
            f"{path.name} has no gene row for {counted(len(names), 'gene')} ({examples(names)}), "
            "so the extent of their other features was used."
        )
    return genes + spanned


def _features(path: Path, notes: list[str]) -> Iterator[tuple[int, list[str]]]:
    for number, line in read_lines(path, notes):
        if line.startswith(("##FASTA", ">")):  # sequences end the features of a GFF3
            return
        if line.startswith(("#", "track", "browser")) or not line.strip():
            continue
        fields = line.split("\t")
        if len(fields) < 9:
            raise InputError(
                f"{path}, line {number}: {len(fields)} fields, where GTF and GFF3 have 9, with "
                "tabs between them. Is the file cut off?"
            )
        yield number, fields


def _may_lack_a_gene_row(attributes: str, listed: set[str]) -> bool:
    """A quick look, which spares the parsing of millions of exons whose genes are known."""
    found = GENE_ID.search(attributes)
    return found[1] not in listed if found else "gene_id" in attributes


def _attributes(text: str) -> dict[str, str]:
    if text.startswith('"'):  # as a spreadsheet saves it
        text = text[1:-1].replace('""', '"')
    found = ATTRIBUTE.findall(text)
    return {key: quoted.strip() or unquote(bare.strip()) for key, quoted, bare in found}


def _extent(path: Path, number: int, fields: list[str]) -> tuple[int, int]:
    start, end = (parse_position(field.strip()) for field in fields[3:5])
    backwards = start is not None and end is not None and start > end
    if start is None or end is None or min(start, end) < 0 or (backwards and fields[6] != "-"):
        raise InputError(
            f"{path}, line {number}: {examples(fields[3:5])} is not a start and end. Write two "
            "whole numbers, the smaller first."
        )
    return min(start, end), max(start, end)
