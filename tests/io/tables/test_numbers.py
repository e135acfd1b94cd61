import pytest
from reading import load
from studies import write_rows

from arlasso.errors import InputError
from arlasso.io.tables.numbers import parse_number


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
