from pathlib import Path

import pytest
from reading import checked
from studies import write_rows

from arlasso.errors import InputError
from arlasso.io.weights import read_weights


def test_a_header_may_put_the_weight_first():
    assert read_weights(Path(write_rows("w", [["weight", "id"], [0.5, 7]]))) == {"7": 0.5}


@pytest.mark.parametrize("cell", ["NA", "(2)"])
def test_a_bad_first_row_is_not_taken_for_a_header(cell):
    with pytest.raises(InputError, match="line 1"):
        read_weights(Path(write_rows("w", [["rs1", cell], ["rs2", 1]])))


def test_a_table_with_no_rows_is_warned_of(study):
    path = write_rows("w.tsv", [["variant_id", "weight"]])
    assert "w.tsv: warning: it has no row of weights" in checked(study, defaults={"weights": path})


def test_a_guess_at_the_decimal_mark_is_stated_by_the_check_and_by_the_run(study):
    rows = [["variant_id", "weight"], ["rs11", "1,250"], ["rs12", "2,500"]]
    own = {"G1": {"weights": write_rows("w.csv", rows, ";")}}
    for said in (checked(study, genes=own), study.run(genes=own).notes):
        assert "w.csv: the comma in numbers such as 1,234 was taken for a decimal mark" in said
