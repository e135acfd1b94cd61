import gzip
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from arlasso.store.columns import Row, column
from arlasso.store.parts import Block, arrow_texts, read_part, write_part
from arlasso.store.tsv import write_long_table


@dataclass(frozen=True, kw_only=True)
class Example(Row):
    FILE = "example.tsv.gz"
    variant_id: str = column("")
    allele: str = column("")
    count: int | None = column("")
    value: float = column("")


def write(*blocks):
    with write_part(Path("part.parquet"), Example) as add:
        for block in blocks:
            add(Block(Example, dict(zip(Example.columns(), block, strict=True))))


def test_each_form_of_a_column_is_read_back_as_plain_values():
    names = arrow_texts(["skipped", "rs1", "é"]).slice(1)
    write(
        ("G1", names, ["A", "TT"], np.array([7, -3]), np.array([0.5, np.nan, 2.0])[::2]),
        ("G2", "rs3", np.array(["C"]), None, 1.5),
        ("G3", [], "A", 1, 1.0),
    )
    found = dict(read_part(Path("part.parquet"), ["G2", "G3", "G1"]))
    assert [tuple(row.values()) for rows in found.values() for row in rows.to_pylist()] == [
        ("G2", "rs3", "C", None, 1.5),
        ("G1", "rs1", "A", 7, 0.5),
        ("G1", "é", "TT", -3, 2.0),
    ]
    assert found["G1"].schema.types == [pa.string()] * 3 + [pa.int32(), pa.float32()]


def test_a_number_too_large_for_its_column_is_refused():
    with pytest.raises(pa.ArrowInvalid):
        write(("G1", ["rs1"], "A", np.array([2**40]), 1.0))


@pytest.mark.parametrize("name", ["rs1", 'a"b', "a\tb", "a\nb"])
def test_text_stays_one_cell_in_a_long_table(name):
    write(("G1", [name, "rs2"], "A", [None, 4], 0.25))
    tables = (rows for _, rows in read_part(Path("part.parquet"), ["G1"]))
    assert write_long_table(Path(), Example, tables) == 2
    with gzip.open(Example.FILE) as file:
        table = pd.read_csv(file, sep="\t", keep_default_na=False)
    assert table[["variant_id", "count"]].values.tolist() == [[name, "NA"], ["rs2", "4"]]
