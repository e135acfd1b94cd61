"""Penalty weights for SNPs."""

from collections.abc import Iterable
from pathlib import Path

from arlasso.errors import quoted
from arlasso.io.tables.columns import plain_name
from arlasso.io.tables.numbers import is_missing
from arlasso.io.tables.reader import Table, require_unique

WEIGHT_NAMES = ("weight", "weights", "prior", "priorweight")


def read_weights(path: Path, notes: list[str] | None = None) -> dict[str, float]:
    """Two columns, a variant ID and its weight, with or without a header."""
    notes = [] if notes is None else notes
    table = Table(path, notes)
    if len(table.header) != 2:
        raise table.error(table.header_line, "weights need two columns: variant_id and weight.")
    if plain_name(table.header[0]) in WEIGHT_NAMES:
        table.lead_with(1)
    # A first row whose weight is missing or misspelt is a mistake to report, and not a header.
    cell = table.header[1]
    has_header = cell[:1].isalpha() and not is_missing(cell)
    rows = list(table.rows() if has_header else table.all_rows())
    require_unique([variant for _, (variant, _) in rows], "variant ID", path)
    weights = {}
    for line, (variant, cell) in rows:
        weights[variant] = table.number(line, cell, variant, "weight")
        if not weights[variant] >= 0:
            raise table.error(line, f"the weight of {quoted(variant)} must be a number, 0 or more.")
    if not weights:
        notes.append(f"{path.name}: warning: it has no row of weights, so it changes nothing.")
    return weights


def notes_on_weights(paths: Iterable[Path]) -> list[str]:
    """What reading these files had to decide, such as the meaning of a comma."""
    notes: list[str] = []
    for path in paths:
        read_weights(path, notes)
    return list(dict.fromkeys(notes))
