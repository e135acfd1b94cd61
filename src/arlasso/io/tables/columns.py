"""Finding a table's columns by their names, and never by taking the first of several that fit."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache

from arlasso.errors import examples, quoted
from arlasso.io.tables.reader import Table

# What R, pandas and readr call a column of row numbers, once it has been saved and read again.
NAMELESS = re.compile(r"|X(\.\d+)?|V1|Unnamed: \d+|\.\.\.\d+|index|level_0|#|[Rr]ow|[Nn]o\.?")
UNITS = {"mb": 10**6, "mbp": 10**6, "kb": 1000, "kbp": 1000}


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def with_units(aliases: Sequence[str], alone: bool) -> tuple[str, ...]:
    """Names of positions that are not in base pairs, such as start_kb; if `alone`, also Mb."""
    return tuple(name + unit for name in (*aliases, *[""] * alone) for unit in UNITS)


@lru_cache(maxsize=64)
def unit_of(name: str) -> int:
    """The base pairs in the unit that ends a column's name."""
    return next((size for unit, size in UNITS.items() if plain_name(name).endswith(unit)), 1)


def holds_row_numbers(table: Table, column: int) -> bool:
    """Whether a column has no name of its own and holds whole numbers, sorted or not."""
    nameless = NAMELESS.fullmatch(table.header[column])
    return bool(nameless) and all(cells[column].isdecimal() for cells in table.preview)


def columns_named(table: Table, aliases: Sequence[str]) -> list[int]:
    """The columns with one of these plain names, in the order of `aliases`."""
    found = [(plain_name(name), column) for column, name in enumerate(table.header)]
    fitting = [(aliases.index(name), column) for name, column in found if name in aliases]
    return [column for _, column in sorted(fitting)]


def find_columns(
    table: Table,
    roles: Mapping[str, Sequence[str]],
    gist: Callable[[str], str] = str,
    among: Collection[int] | None = None,
) -> dict[str, int]:
    """The column for each role that has one. Several may fit only if their cells agree."""
    fitting = {
        role: [c for c in columns_named(table, aliases) if among is None or c in among]
        for role, aliases in roles.items()
    }
    contested = {role: columns for role, columns in fitting.items() if len(columns) > 1}
    compared = [column for columns in contested.values() for column in columns]
    for line, cells in table.labels(compared) if contested else ():
        for role, columns in contested.items():
            if len({gist(cells[column]) for column in columns}) > 1:
                raise table.error(
                    line,
                    f"the columns {examples(table.header[c] for c in columns)} could each be "
                    f"{quoted(role)}, and they differ ({examples(cells[c] for c in columns)}). "
                    "Keep one of them, and remove or rename the others.",
                )
    return {role: columns[0] for role, columns in fitting.items() if columns}
