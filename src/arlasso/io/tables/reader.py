"""The one table reader: it finds the header, squares off the rows and parses the numbers."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from arlasso import limits
from arlasso.arrays import Floats
from arlasso.errors import InputError, examples, quoted
from arlasso.io.tables.cells import PREVIEW, Row, open_source
from arlasso.io.tables.numbers import AMBIGUOUS, decimal_mark, looks_numeric, parse_number

NOT_PLAIN = re.compile(r"[^-+.\deEnNaA]", re.ASCII)
CELLS_FOR_DECIMAL_MARK = 200


class Table:
    """A header and rows of equal width. Rows are read anew at each pass, so size costs no memory.

    A header one cell short, as R writes it, gets an empty first name.
    """

    def __init__(self, path: Path, notes: list[str]) -> None:
        self.path = path
        self._source = open_source(path, notes)
        start = list(islice(self._source.rows(), PREVIEW))
        if not start:
            raise InputError(f"{path}: the file holds no table.")
        first = _header_index([cells for _, cells in start])
        if first:
            notes.append(f"{path.name}: skipped what stands above line {start[first][0]}.")
        self.header_line, header = start[first]
        body = [cells for _, cells in start[first + 1 :] if not _is_comment(cells, len(header))]
        self._margin = min(_leading_blanks(cells) for cells in [header, *body])
        header = header[self._margin : _used(header)]
        lengths = Counter(_used(cells) - self._margin for cells in body)
        if self._source.separator and header[0] and _is_short(len(header), lengths):
            header = ["", *header]
        self.header, self._leading = header, 0
        self.preview = [cells for _, cells in islice(self.rows(), PREVIEW)]
        self.decimal_mark = decimal_mark(
            (cell for cells in self.preview for cell in cells[1:CELLS_FOR_DECIMAL_MARK]),
            self._source.separator,
        )

    def rows(self) -> Iterator[Row]:
        width = len(self.header)
        for number, cells in self._source.rows():
            if number <= self.header_line or _is_comment(cells, width):
                continue
            cells = cells[self._margin :]
            if not self._source.separator:  # a workbook leaves out empty cells at the end
                cells += [""] * (width - len(cells))
            if len(cells) < width or any(cells[width:]):
                raise self.error(
                    number,
                    f"{len(cells)} cells, but the header on line {self.header_line} has {width}. "
                    "Look for a missing cell, a stray separator or a cut-off file.",
                )
            yield number, self._reordered(cells[:width])

    def lead_with(self, column: int) -> None:
        """Move a column of labels to the front."""
        self._leading = column
        self.header = self._reordered(self.header)
        self.preview = list(map(self._reordered, self.preview))

    def _reordered(self, cells: list[str]) -> list[str]:
        if self._leading:
            cells.insert(0, cells.pop(self._leading))
        return cells

    def all_rows(self) -> Iterator[Row]:
        """The header too, for tables that may have none."""
        yield self.header_line, self.header
        yield from self.rows()

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {message}")

    def number(self, line: int, cell: str, row: str, column: str) -> float:
        value = parse_number(cell, self.decimal_mark)
        if value is not None:
            return value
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

    def numbers(self, line: int, cells: list[str], row: str, columns: Sequence[str]) -> Floats:
        if self.decimal_mark == "." and not NOT_PLAIN.search("".join(cells)):
            with suppress(ValueError):
                values = np.array(cells, dtype=np.float64)
                if not np.isinf(values).any():
                    return values
        named = zip(cells, columns, strict=True)
        return np.array([self.number(line, cell, row, column) for cell, column in named])

    def position(self, line: int, cell: str, row: str, column: str) -> int:
        value = self.number(line, cell, row, column)
        if not (0 <= value <= limits.POSITION and value.is_integer()):
            place = f"row {quoted(row)}, column {quoted(column)}"
            raise self.error(line, f"{quoted(cell)} in {place} is not a position in base pairs.")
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
        heading = cells[0].startswith("#") or (cells[0] and filled[index] < min(full, 3))
        following = rows[index + 1]
        names_follow = not any(map(looks_numeric, following[1:])) or following[0].startswith("#")
        if not (heading and names_follow):
            return index
    return len(rows) - 1
