"""Writing a declared table as text, and reading it back."""

import csv
import gzip
import io
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import fields
from itertools import islice
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TextIO, get_args

from arlasso.store.archive import naming_damage
from arlasso.store.atomic import atomic_path
from arlasso.store.columns import AnyRow, Record
from arlasso.store.parts import arrow_texts

MISSING, DIGITS = "NA", ".8g"
ROWS_AT_ONCE = 5000


def _cells(values: Iterable[object]) -> list[object]:
    return [
        format(v, DIGITS) if isinstance(v, float) else MISSING if v is None else v for v in values
    ]


def rounded(value: float) -> float:
    """As a table holds it."""
    return float(format(value, DIGITS))


def write_table(folder: Path, kind: type[Record], rows: Iterable[dict[str, Any]]) -> None:
    """Write rows as `Row.plain` gives them. One from an earlier format may lack later columns."""
    with atomic_path(folder / kind.FILE) as scratch:  # noqa: SIM117
        with scratch.open("w", encoding="utf-8", newline="") as file:
            write_rows(file, kind, rows)


def write_rows(file: TextIO, kind: type[Record], rows: Iterable[dict[str, Any]]) -> None:
    names = [f.name for f in fields(kind)]
    writer = csv.writer(file, delimiter="\t", lineterminator="\n")
    writer.writerow(kind.columns())
    writer.writerows(_cells(map(row.get, names)) for row in rows)


def read_table(folder: Path, kind: type[AnyRow]) -> Iterator[AnyRow]:
    path = folder / kind.FILE
    types: dict[str, Any] = {f.name: get_args(f.type) or (f.type,) for f in fields(kind)}
    with naming_damage(path), path.open(encoding="utf-8", newline="") as file:
        rows = csv.reader(file, delimiter="\t")
        # New columns go at the end, so an earlier format has the first so many.
        types = dict(islice(types.items(), len(next(rows, ())) or None))
        for cells in rows:
            values: dict[str, Any] = {
                name: None if cell == MISSING and len(allowed) > 1 else allowed[0](cell)
                for (name, allowed), cell in zip(types.items(), cells, strict=True)
            }
            try:
                yield kind(**values)
            except TypeError:
                raise ValueError("it lacks columns") from None


def write_long_table(
    folder: Path, kind: type[Record], tables: Iterable[Any], in_blocks: bool = False
) -> int:
    """From Arrow tables, a few at a time, as gzip or as BGZF. Returns how many rows there were."""
    from pyarrow import compute

    count, (missing, tab) = 0, arrow_texts([MISSING, "\t"])
    with (_bgzf_text if in_blocks else gzipped_text)(folder / kind.FILE) as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(kind.columns())
        for table in _joined(tables):
            texts = [column.cast("string").fill_null(missing) for column in table.columns]
            lines = compute.binary_join_element_wise(*texts, tab).to_pylist()
            text = "\n".join([*lines, ""])
            marks = sum(map(text.count, '\t\n\r"'))
            if marks == len(lines) * len(texts):  # so no cell needs quotes
                file.write(text)
            else:
                writer.writerows(zip(*(column.to_pylist() for column in texts), strict=True))
            count += len(table)
    return count


def _joined(tables: Iterable[Any]) -> Iterator[Any]:
    """Short tables put together, since each call of Arrow has a fixed cost."""
    import pyarrow as pa

    held, rows = [], 0
    for table in tables:
        held.append(table)
        if (rows := rows + len(table)) >= ROWS_AT_ONCE:
            yield pa.concat_tables(held).combine_chunks()
            held, rows = [], 0
    if held:
        yield pa.concat_tables(held).combine_chunks()


@contextmanager
def _bgzf_text(path: Path) -> Iterator[Any]:
    from pysam.libcbgzf import BGZFile

    with atomic_path(path) as scratch, closing(BGZFile(str(scratch), "wb", None)) as packed:
        yield SimpleNamespace(write=lambda text: packed.write(text.encode()))


@contextmanager
def gzipped_text(path: Path, level: int = 3) -> Iterator[TextIO]:
    """With no name and no time in it, so that the same text gives the same bytes."""
    with (
        atomic_path(path) as scratch,
        scratch.open("wb") as raw,
        gzip.GzipFile("", "wb", compresslevel=level, fileobj=raw, mtime=0) as packed,
        io.TextIOWrapper(packed, "utf-8", newline="") as file,
    ):
        yield file
