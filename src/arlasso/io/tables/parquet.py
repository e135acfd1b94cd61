"""A Parquet file, with its numbers kept as numbers."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from arlasso.arrays import Floats

# pyarrow holds several copies of whatever it is reading, so it is given few columns at a time.
CELLS_AT_ONCE = 2**21
# Whole numbers below this are exact as floats.
EXACT = 1e15


def as_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < EXACT:
        return str(int(value))
    return "" if value is None else str(value).strip()


@dataclass(frozen=True)
class Grid:
    """`numbers` has a place for every cell, but the columns in `texts` are not filled in there."""

    names: list[str]
    numbers: Floats
    texts: dict[int, list[str]]

    def cell(self, row: int, column: int) -> str:
        if column in self.texts:
            return self.texts[column][row]
        value = float(self.numbers[row, column])
        return "" if np.isnan(value) else as_text(value)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Numbered as the lines of a text file, where the names would be on line 1."""
        yield 1, list(self.names)
        for row, values in enumerate(self.numbers):
            cells = [as_text(value) if value == value else "" for value in values.tolist()]
            for column, texts in self.texts.items():
                cells[column] = texts[row]
            yield row + 2, cells


def read_grid(path: Path) -> Grid:
    import pyarrow as pa
    from pyarrow import parquet

    file = parquet.ParquetFile(path)
    schema, count = file.schema_arrow, file.metadata.num_rows
    # pandas stores its index last, but it is the table's first column.
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    stored = schema.names
    if len(set(stored)) < len(stored):
        raise ValueError("two of its columns have the same name")
    names = sorted(stored, key=lambda name: name not in index)
    numbers, texts = np.full((count, len(names)), np.nan), {}
    step = min(max(1, CELLS_AT_ONCE // max(count, 1)), 2000)
    for start in range(0, len(names), step):
        part = file.read(names[start : start + step], use_threads=False)
        for column, name in enumerate(names[start : start + step], start):
            cells = part.column(name)
            whole = pa.types.is_integer(cells.type)
            if whole or pa.types.is_floating(cells.type):
                numbers[:, column] = cells.to_numpy()
                if not (whole and (np.abs(numbers[:, column]) >= EXACT).any()):
                    continue
            texts[column] = [as_text(value) for value in cells.to_pylist()]
    return Grid(["" if n.startswith("__index_level_") else n for n in names], numbers, texts)
