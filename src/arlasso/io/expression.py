"""Expression as phenotype BED, or as a matrix in either orientation."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from arlasso.arrays import Floats
from arlasso.io.loci import COLUMNS, STRANDS, Locus, table_locus
from arlasso.io.samples import SampleKey, sample_column
from arlasso.io.tables.columns import plain_name
from arlasso.io.tables.numbers import looks_numeric
from arlasso.io.tables.reader import Table, require_unique

NAME_COLUMNS = (*COLUMNS["name"], "description")


@dataclass(frozen=True)
class Expression:
    """Only genotyped samples are read; `others` names the rest. `loci` is None for a matrix."""

    genes: list[str]
    names: list[str | None]
    loci: list[Locus] | None
    samples: list[str]
    others: list[str]
    values: list[Floats]  # a row for each gene


def read_expression(path: Path, key: SampleKey, notes: list[str]) -> Expression:
    table = Table(path, notes)
    bed = _bed_columns(table, key) if table.preview else None
    column = None if bed and key.count(table.header) else sample_column(table, key)
    if column is None:
        expression = _genes_as_rows(table, key, bed)
    else:
        expression = _genes_as_columns(table, key, column)
    require_unique(expression.genes, "gene ID", path)
    return expression


def _bed_columns(table: Table, key: SampleKey) -> dict[str, int] | None:
    """tensorQTL and FastQTL have 4 leading columns; QTLtools adds a group and the strand."""
    first = 0 if table.header[0] else 1  # R may have put row numbers first
    header, row = table.header[first:], table.preview[0][first:]
    if len(header) < 5 or key.count(header[1:3]):
        return None
    named = plain_name(header[0]) in COLUMNS["chrom"]
    if not (named or (header[0].startswith("#") and all(map(looks_numeric, row[1:3])))):
        return None
    columns = {"chrom": first, "start": first + 1, "end": first + 2, "id": first + 3}
    if len(header) > 6 and not key.count(header[4:6]):
        signs = {cells[first + 5] for cells in table.preview}
        if plain_name(header[5]) == "strand" or signs <= {*STRANDS, "."} - {"1"}:
            columns["strand"] = first + 5
    return columns


def _genes_as_rows(table: Table, key: SampleKey, bed: dict[str, int] | None) -> Expression:
    header = table.header
    id_column, name_column = (bed["id"] if bed else 0), None
    if not bed and not header[0] and plain_name(header[1]) in COLUMNS["id"] and not key(header[1]):
        id_column = 1  # after the row numbers of R or pandas
    first = (max(bed.values()) if bed else id_column) + 1
    if first < len(header) and plain_name(header[first]) in NAME_COLUMNS and not key(header[first]):
        name_column, first = first, first + 1
    places = key.match(header[first:], table.path)
    columns = [first + place for place in places.values()]
    labels = [header[column] for column in columns]
    genes, names, loci, values = [], [], [], []
    for line, cells in table.rows():
        genes.append(cells[id_column])
        names.append(None if name_column is None else cells[name_column] or None)
        if bed:
            loci.append(table_locus(table, line, cells, bed, zero_based=True))
        values.append(table.numbers(line, [cells[c] for c in columns], genes[-1], labels))
    others = [name for name in header[first:] if not key(name)]
    return Expression(genes, names, loci if bed else None, list(places), others, values)


def _genes_as_columns(table: Table, key: SampleKey, column: int) -> Expression:
    genes, ids, rows = table.header[column + 1 :], [], []
    for line, cells in table.rows():
        ids.append(cells[column])
        if key(ids[-1]):
            rows.append(table.numbers(line, cells[column + 1 :], ids[-1], genes))
    samples = list(key.match(ids, table.path))
    others = [name for name in ids if not key(name)]
    return Expression(genes, [None] * len(genes), None, samples, others, list(np.array(rows).T))
