"""Tables too long for a batch's JSON. Each is a folder with a Parquet file for each batch."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, get_args

import numpy as np

from arlasso.store.archive import naming_damage
from arlasso.store.atomic import atomic_path
from arlasso.store.columns import Row


@dataclass(frozen=True)
class Block:
    """One gene's rows of a long table, by column. A single value stands for all rows."""

    kind: type[Row]
    columns: dict[str, Any]


def _schema(kind: type[Row]) -> Any:
    import pyarrow as pa

    types: dict[Any, Any] = {str: pa.string(), int: pa.int32(), float: pa.float32()}
    types |= {np.int64: pa.int64(), np.float64: pa.float64()}
    declared = [
        (f.name, f.metadata["stored"] or (get_args(f.type) or [f.type])[0]) for f in fields(kind)
    ]
    return pa.schema([(name, types[stored]) for name, stored in declared])


@contextmanager
def write_part(path: Path, kind: type[Row]) -> Iterator[Callable[[Block], None]]:
    """Each block goes to disk at once as a row group, so that a gene can be read alone."""
    import pyarrow as pa
    from pyarrow import parquet

    schema = _schema(kind)
    text = [field.name for field in schema if field.type == pa.string()]
    options = {"compression": "zstd", "use_dictionary": text, "write_statistics": ["phenotype_id"]}

    def write(block: Block) -> None:
        given = [block.columns[field.name] for field in schema]
        many = [isinstance(values, list | np.ndarray | pa.Array) for values in given]
        length = len(given[many.index(True)])
        arrays = [
            pa.array(values, field.type)
            if whole
            else pa.repeat(pa.scalar(values, field.type), length)
            for values, whole, field in zip(given, many, schema, strict=True)
        ]
        if length:
            writer.write_table(pa.table(arrays, schema=schema), row_group_size=length)

    with atomic_path(path) as scratch, parquet.ParquetWriter(scratch, schema, **options) as writer:
        yield write


def read_part(path: Path, genes: Sequence[str]) -> Iterator[tuple[str, Any]]:
    """Those of `genes` that have rows, in that order, each with its rows as an Arrow table."""
    from pyarrow import parquet

    with naming_damage(path), parquet.ParquetFile(path) as file:
        groups = {
            file.metadata.row_group(number).column(0).statistics.min: number
            for number in range(file.num_row_groups)
        }
        for gene in genes:
            if gene in groups:
                yield gene, file.read_row_group(groups[gene], use_threads=False)
