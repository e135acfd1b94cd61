"""Expression with a row for each sample and gene, as Olink exports it."""

from array import array
from collections.abc import Sequence

import numpy as np

from arlasso import limits
from arlasso.arrays import Floats
from arlasso.errors import InputError, counted, examples, quoted
from arlasso.io.loci import COLUMNS
from arlasso.io.samples import SampleKey
from arlasso.io.tables.columns import columns_named, holds_row_numbers
from arlasso.io.tables.numbers import looks_numeric
from arlasso.io.tables.reader import Table

# Header names, as `plain_name` leaves them, in order of preference.
GENE_NAMES = (*(name for name in COLUMNS["id"] if name), "assay", "protein", "proteinid", "feature",
              "phenotype", "olinkid", "uniprot", "variable")  # fmt: skip
VALUE_NAMES = ("value", "expression", "expr", "npx", "tpm", "fpkm", "cpm", "count", "counts",
               "abundance", "intensity")  # fmt: skip
# No more columns than this, or the genes are the columns and a repeated sample is a mistake.
MOST_COLUMNS = 40


def is_long(table: Table, ids: Sequence[str]) -> bool:
    return len(table.header) <= MOST_COLUMNS and 0 < 2 * len(set(ids)) <= len(ids)


def read_long(
    table: Table, key: SampleKey, sample: int, notes: list[str]
) -> tuple[list[str], list[str], list[str], Floats]:
    """The genes, the genotyped samples, the others, and genes by samples."""
    gene, value = _columns(table, sample)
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
            "the name gene_id to a column that tells them apart."
        )
    gaps = f" {counted(int((seen == 0).sum()), 'value')} had no row." if not seen.all() else ""
    notes.append(
        f"{table.path.name}: read as a long table, with genes in {quoted(table.header[gene])} and "
        f"values in {quoted(title)}.{gaps}"
    )
    return list(genes), list(samples), list(others), values


def _columns(table: Table, sample: int) -> tuple[int, int]:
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
                f"If it is one, say which of {titles} is the {name} by giving it that name. If "
                "not, keep one row for each sample.",
            )
    return genes[0], values[0]
