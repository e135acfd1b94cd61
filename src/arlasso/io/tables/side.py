"""A side file: a table that says something of IDs which another file has.

It may lack a header, and have row numbers and further columns in any order. So its columns are
found by the IDs that they hold, and then by their names.
"""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from arlasso import limits
from arlasso.errors import InputError, examples, quoted
from arlasso.io.near_matches import near_match_hint
from arlasso.io.tables.cells import Row
from arlasso.io.tables.columns import columns_named, holds_row_numbers
from arlasso.io.tables.numbers import is_missing, looks_numeric
from arlasso.io.tables.reader import Table


class SideTable(Table):
    """`columns` are all but those of row numbers, if the table has more than the `needed` ones."""

    def __init__(self, path: Path, notes: list[str], needed: int) -> None:
        super().__init__(path, notes)
        self.columns = list(range(len(self.header)))
        while len(self.columns) > needed and self._numbers_the_rows(self.columns[0]):
            del self.columns[0]

    def _numbers_the_rows(self, column: int) -> bool:
        cells = [row[column] for row in (self.header, *self.preview)]
        counting = cells in ([str(k + first) for k in range(len(cells))] for first in (0, 1))
        return counting or holds_row_numbers(self, column)

    def records(self, has_header: bool = False) -> Iterator[Row]:
        for count, row in enumerate(self.rows() if has_header else self.all_rows()):
            if count == limits.SIDE_ROWS:
                raise self.error(row[0], f"more rows than the limit of {limits.SIDE_ROWS:,}.")
            yield row

    def holding(self, known: Collection[str]) -> list[int]:
        """The columns that hold over half as many of these IDs as any does, best first."""
        found: dict[int, set[str]] = {column: set() for column in self.columns}
        for _, cells in self.records():
            for column in (column for column in found if cells[column] in known):
                found[column].add(cells[column])
        most = max(map(len, found.values()))
        fitting = (column for column in found if 2 * len(found[column]) > most)
        return sorted(fitting, key=lambda column: -len(found[column]))

    def named(self, aliases: Sequence[str]) -> list[int]:
        return [column for column in columns_named(self, aliases) if column in self.columns]

    def numeric(self) -> list[int]:
        """The columns whose first rows are mostly numbers."""
        rows = self.preview or [self.header]
        return [
            column
            for column in self.columns
            if 2 * sum(looks_numeric(row[column]) for row in rows)
            > sum(not is_missing(row[column]) for row in rows)
        ]

    def one_of(self, columns: Sequence[int], what: str, name: str) -> int:
        """Several may fit only if their cells agree. `name` is the header that would settle it."""
        if len(columns) == 1:
            return columns[0]
        if columns and all(len({row[c] for c in columns}) == 1 for _, row in self.records(True)):
            return columns[0]
        titles = examples(self.header[c] for c in columns or self.columns)
        doubt = f"the columns {titles} could each be" if columns else f"none of {titles} is"
        fix = f"In a header, give the right one alone the name {quoted(name)}."
        raise self.error(self.header_line, f"{doubt} {what}. {fix}")

    def no_match(self, known: Collection[str], there: str) -> InputError:
        cells = [row[c] for row in (*self.preview, self.header) for c in self.columns]
        hint = near_match_hint(cells, known, self.path.name, there, "")
        return InputError(
            f"{self.path}: no ID matches {there}. It has {examples(cells[: len(self.columns)])}, "
            f"and {there} {'have' if there.endswith('s') else 'has'} "
            f"{examples(sorted(known), 3)}. {hint or 'Correct the IDs.'}"
        )
