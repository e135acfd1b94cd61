from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading import load
from studies import write_rows

from arlasso.errors import InputError
from arlasso.io.tables.numbers import parse_number, parse_position
from arlasso.io.tables.reader import Table


@pytest.mark.parametrize("cell", ["high", "inf", "1e999", "1_0", "1,234", "1,5", "#DIV/0!"])
def test_a_bad_number_names_its_row_and_column(study, cell):
    rows = study.expression_rows()
    rows[2][9] = cell
    with pytest.raises(InputError, match=f"bad.bed, line 3: '{cell}' in row 'G2', column 'S005'"):
        load(study, expression=write_rows("bad.bed", rows))


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [("−1.5E+2", ".", -150), ("1,234.5", ".", 1234.5), ("1.234,5", ",", 1234.5),
     ("16 122 719", ",", 16122719), ("1,234", ".", None), ("1.234", ",", None), ("٣", ".", None)],
)  # fmt: skip
def test_numbers(cell, mark, value):
    assert parse_number(cell, mark) == value


def table_of(*rows, separator="\t"):
    notes = []
    return Table(Path(write_rows("t.txt", [["id", "a", "b"], *rows], separator)), notes), notes


def numbers_in(table):
    return [values.tolist() for _, _, values in table.numeric_rows([0], [1, 2])]


@pytest.mark.parametrize("separator", ["\t", ";"])
@pytest.mark.parametrize("mark", [",", "."])
def test_a_number_with_two_groups_settles_the_mark(mark, separator):
    rows = ["x", f"11{mark}869", 5], ["y", f"1{mark}511{mark}869", f"2{mark}000"]
    assert numbers_in(table_of(*rows, separator=separator)[0]) == [[11869, 5], [1511869, 2000]]


@pytest.mark.parametrize("separator", ["\t", ";"])
def test_the_number_that_settles_it_may_stand_far_down(separator):
    rows = [*[["x", "11,869", 5]] * 100, ["y", "1,511,869", 5]]
    assert numbers_in(table_of(*rows, separator=separator)[0])[0] == [11869, 5]


def test_a_comma_that_only_the_semicolons_explain_is_noted():
    table, notes = table_of(["x", "1,500", "2,250"], separator=";")
    assert numbers_in(table) == [[1.5, 2.25]]
    assert "taken for a decimal mark" in notes[0]


@pytest.mark.parametrize(
    ("cell", "position"),
    [("2e+05", 200_000), ("1.5e+07", 15_000_000), ("1.25e+08", 125_000_000), ("200000.0", 200_000),
     ("1.1869E+04", 11869), ("1.23457e+08", None), ("1.23E+08", None), ("12.5", None),
     ("NA", None), ("12kb", None), ("²", None)],
)  # fmt: skip
def test_an_exponent_is_read_only_where_it_has_cost_no_digits(cell, position):
    assert parse_position(cell) == position
    table, _ = table_of(["x", 1, 2])
    if position is None:
        with pytest.raises(InputError, match=r"t\.txt, line 2"):
            table.position(2, cell, "x", "a")
    else:
        assert table.position(2, cell, "x", "a") == position


@pytest.mark.parametrize("form", ["point", "comma", "parquet"])
def test_any_numbers_and_gaps_come_back_as_written(form):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(90, 7)) * 10.0 ** rng.integers(-20, 20, (90, 7))
    values[rng.random(values.shape) < 0.2] = np.nan
    frame = pd.DataFrame(values, [f"r{k}" for k in range(90)], list("abcdefg")).rename_axis("id")
    for gap in ("NA", "", ".", "#N/A", "nUll"):
        if form == "parquet":
            frame.astype({"c": str}).to_parquet("t")
        else:
            frame.to_csv("t", sep=";", decimal="," if form == "comma" else ".", na_rep=gap)
        rows = list(Table(Path("t"), []).numeric_rows([0], range(1, 8)))
        assert [cells[0] for _, cells, _ in rows] == list(frame.index)
        np.testing.assert_array_equal([row for _, _, row in rows], values)


def test_infinity_in_a_parquet_file_is_named():
    pd.DataFrame({"id": ["x", "y"], "a": [1, 2], "b": [0.5, np.inf]}).to_parquet("t")
    with pytest.raises(InputError, match="line 3: 'inf' in row 'y', column 'b'"):
        numbers_in(Table(Path("t"), []))
