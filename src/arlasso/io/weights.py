"""Prior weights for SNPs."""

from pathlib import Path

from arlasso.errors import quoted
from arlasso.io.tables.numbers import looks_numeric
from arlasso.io.tables.reader import Table, require_unique


def read_weights(path: Path) -> dict[str, float]:
    """Two columns, a variant ID and its weight, with or without a header."""
    table = Table(path, [])
    if len(table.header) != 2:
        raise table.error(table.header_line, "weights need two columns: variant_id and weight.")
    rows = list(table.all_rows() if looks_numeric(table.header[1]) else table.rows())
    require_unique([variant for _, (variant, _) in rows], "variant ID", path)
    weights = {}
    for line, (variant, cell) in rows:
        weights[variant] = table.number(line, cell, variant, "weight")
        if not weights[variant] >= 0:
            raise table.error(line, f"the weight of {quoted(variant)} must be a number, 0 or more.")
    return weights
