"""The one table reader: it finds the header, squares off the rows and parses the numbers."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from arlasso import limits
from arlasso.arrays import Floats
from arlasso.errors import InputError, counted, examples, quoted
from arlasso.io.tables.cells import Row, first_rows, open_source
from arlasso.io.tables.numbers import (
    AMBIGUOUS,
    GROUPED,
    MISSING,
    decimal_mark,
    looks_numeric,
    looks_rounded,
    parse_number,
)

Item = TypeVar("Item")
NOT_PLAIN = re.compile(r"[^-+.\deEnNaA]", re.ASCII)
CELLS_FOR_DECIMAL_MARK = 200
# plink2 starts its headers so. Above rows of text, they would pass for comments.
PLINK_HEADER = re.compile(r"#[FI]?ID1?")
# The usual spellings of a missing value, as numpy reads one.
AS_NAN = {form: "nan" for cell in MISSING for form in (cell, cell.upper(), cell.title())}


class Table:
    """A header and rows of equal width. Rows are read anew at each pass, so size costs no memory.

    A header one cell short, as R writes it, gets an empty first name.
    """

    def __init__(self, path: Path, notes: list[str]) -> None:
        self.path = path
        self._source = open_source(path, notes)
        start = first_rows(self._source.rows())
        if not start:
            raise InputError(f"{path}: the file holds no table.")
        first = _header_index([cells for _, cells in start])
        if first:
            notes.append(f"{path.name}: skipped what stands above line {start[first][0]}.")
        self.preamble = [cells for _, cells in start[:first]]
        self.header_line, header = start[first]
        body = [cells for _, cells in start[first + 1 :] if not _is_comment(cells, len(header))]
        self._margin = min(_leading_blanks(cells) for cells in [header, *body])
        header = header[self._margin : _used(header)]
        lengths = Counter(_used(cells) - self._margin for cells in body)
        if self._source.separator and header[0] and _is_short(len(header), lengths):
            header = ["", *header]
        self.header, self._leading = header, 0
        self.preview = [cells for _, cells in first_rows(self.rows())]
        seen = [cell for cells in self.preview for cell in cells[1:CELLS_FOR_DECIMAL_MARK]]
        self.decimal_mark = decimal_mark(seen, self._source.separator)
        if self.decimal_mark != decimal_mark(seen, ""):  # only the semicolons speak for it
            if self._has_groups(","):
                self.decimal_mark = "."
            else:
                notes.append(
                    f"{path.name}: the comma in numbers such as 1,234 was taken for a decimal mark."
                )

    def rows(self, first: int = 0) -> Iterator[Row]:
        """With `first`, the cells after that many may be left blank, which saves time."""
        width, starts = len(self.header), self._source.starts
        shifted = self._margin or self._leading
        for number, cells in (
            starts(first, width) if starts and not shifted else self._source.rows()
        ):
            if number <= self.header_line or _is_comment(cells, width):
                continue
            cells = cells[self._margin :]
            if not self._source.separator:  # a workbook leaves out empty cells at the end
                cells += [""] * (width - len(cells))
            if len(cells) < width or any(cells[width:]):
                raise self.error(
                    number,
                    f"{counted(len(cells), 'cell')}, but the header on line {self.header_line} has "
                    f"{width}. Look for a missing cell, a stray separator or a cut-off file.",
                )
            yield number, self._reordered(cells[:width])

    def labels(self, columns: Sequence[int]) -> Iterator[tuple[int, dict[int, str]]]:
        """Each row's line, and its cells in these columns."""
        return ((line, cells) for line, cells, _ in self.numeric_rows(columns, []))

    def numeric_rows(
        self,
        labels: Sequence[int],
        columns: Sequence[int],
        wanted: Callable[[dict[int, str]], object] = lambda cells: True,
    ) -> Iterator[tuple[int, dict[int, str], Floats]]:
        """Each wanted row's line, its cells in `labels`, and its numbers in `columns`.

        The first of `labels` names the row in an error.
        """
        names, grid = [self.header[column] for column in columns], self._source.grid
        if grid is None:
            for line, row in self.rows(0 if len(columns) else max(labels) + 1):
                if wanted(cells := {column: row[column] for column in labels}):
                    texts = [row[column] for column in columns]
                    yield line, cells, self.numbers(line, texts, cells[labels[0]], names)
            return
        stored = self._reordered(list(range(self._margin, self._margin + len(self.header))))
        places = np.array([stored[column] for column in columns], np.int64)
        is_text = np.isin(places, list(grid.texts))
        for number in range(self.header_line - 1, len(grid.numbers)):
            cells = {column: grid.cell(number, stored[column]) for column in labels}
            values = grid.numbers[number, places]
            if (any(cells.values()) or not np.isnan(values).all()) and wanted(cells):
                odd = np.flatnonzero(is_text | np.isinf(values)).tolist()
                texts = [grid.cell(number, int(places[k])) for k in odd]
                if odd:
                    values[odd] = self.numbers(
                        number + 2, texts, cells[labels[0]], [names[k] for k in odd]
                    )
                yield number + 2, cells, values

    def lead_with(self, column: int) -> None:
        """Move a column of labels to the front."""
        self._leading = column
        self.header = self._reordered(self.header)
        self.preview = list(map(self._reordered, self.preview))

    def _reordered(self, cells: list[Item]) -> list[Item]:
        if self._leading:
            cells.insert(0, cells.pop(self._leading))
        return cells

    def all_rows(self) -> Iterator[Row]:
        """The header too, for tables that may have none."""
        yield self.header_line, self.header
        yield from self.rows()

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {message}")

    def _has_groups(self, mark: str) -> bool:
        """Whether some number, such as 1,511,869, shows that `mark` parts the thousands."""
        grouped = GROUPED["." if mark == "," else ","]
        cells = (cell for _, row in self.rows() for cell in row)
        return any(mark in cell and grouped.fullmatch(cell) for cell in cells)

    @cached_property
    def _groups_thousands(self) -> bool:
        return self._has_groups("," if self.decimal_mark == "." else ".")

    def number(self, line: int, cell: str, row: str, column: str) -> float:
        value = parse_number(cell, self.decimal_mark)
        if value is not None:
            return value
        if AMBIGUOUS.fullmatch(cell) and self._groups_thousands:
            return float(re.sub("[.,]", "", cell))
        if AMBIGUOUS.fullmatch(cell) or looks_numeric(cell):
            cause = (
                f"does not fit a decimal mark of {self.decimal_mark!r}. Write all numbers with "
                "one kind of decimal mark, and with no thousands marks."
            )
        else:
            cause = "is not a finite number. Correct it, or write NA if the value is missing."
        raise self.error(
            line, f"{quoted(cell)} in row {quoted(row)}, column {quoted(column)} {cause}"
        )

    def plain_numbers(self, cells: list[str]) -> Floats | None:
        """All at once, if each is a number as programs write them, or missing."""
        plain = list(map(AS_NAN.get, cells, cells))
        text = "".join(plain)
        if self.decimal_mark == ",":
            # Here a point is not plain, and leaves the row to the careful reading below.
            plain = [cell.replace(",", ".") for cell in plain]
            text = text.replace(".", "?").replace(",", ".")
        if not NOT_PLAIN.search(text):
            with suppress(ValueError):
                values = np.array(plain, dtype=np.float64)
                if not np.isinf(values).any():
                    return values
        return None

    def numbers(self, line: int, cells: list[str], row: str, columns: Sequence[str]) -> Floats:
        if (values := self.plain_numbers(cells)) is not None:
            return values
        named = zip(cells, columns, strict=True)
        return np.array([self.number(line, cell, row, column) for cell, column in named])

    def position(self, line: int, cell: str, row: str, column: str, unit: int = 1) -> int:
        if unit == 1 and len(cell) < 10 and cell.isascii() and cell.isdigit():
            return int(cell)
        value = self.number(line, cell, row, column)
        if unit > 1 and 0 <= value * unit <= limits.POSITION:
            if value * unit > 10**10:
                raise self.error(
                    line,
                    f"{quoted(cell)} in column {quoted(column)} is too large for its unit of "
                    f"{unit:,} bp. If it is in base pairs, take the unit out of the column's name.",
                )
            return round(value * unit)
        if not (0 <= value <= limits.POSITION and value.is_integer()) or looks_rounded(cell):
            place = f"row {quoted(row)}, column {quoted(column)}"
            raise self.error(
                line,
                f"{quoted(cell)} in {place} is not a position in base pairs. "
                "Write it as a whole number, with all its digits. If it is in megabases, end the "
                "column's name with Mb.",
            )
        return int(value)


def require_unique(names: Sequence[str], what: str, path: Path) -> None:
    if "" in names:
        raise InputError(f"{path}: {what} number {names.index('') + 1} is empty. Fill it in.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"{path}: a {what} is repeated: {examples(repeated)}. Keep one of each, or rename them."
        )


def _used(cells: list[str]) -> int:
    return next(i for i in range(len(cells), 0, -1) if cells[i - 1])


def _leading_blanks(cells: list[str]) -> int:
    return next(i for i, cell in enumerate(cells) if cell)


def _is_comment(cells: list[str], width: int) -> bool:
    return cells[0].startswith("#") and (len(cells) != width or not any(cells[1:]))


def _is_short(names: int, lengths: Counter[int]) -> bool:
    """Whether the rows have one cell more than the header. One long row is a mistake instead."""
    return max(lengths, default=0) == names + 1 and 2 * lengths[names + 1] > lengths.total()


def _header_index(rows: list[list[str]]) -> int:
    """The first row that is not a title or a comment."""
    filled = [sum(map(bool, cells)) for cells in rows]
    full = sorted(filled)[len(rows) * 3 // 4]
    for index, cells in enumerate(rows[:-1]):
        # An empty corner cell, or R's short header, leaves a true header one short.
        if filled[index] < full - 1 or (filled[index] == 1 and cells[0].lower().startswith("sep=")):
            continue
        if PLINK_HEADER.fullmatch(cells[0]):
            return index
        heading = cells[0].startswith("#") or (cells[0] and filled[index] < min(full, 3))
        following = rows[index + 1]
        names_follow = not any(map(looks_numeric, following[1:])) or following[0].startswith("#")
        if not (heading and names_follow):
            return index
    return len(rows) - 1
