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


@pytest.mark.parametrize(
    "rows",
    [
        [["", "Marker", "Weight"], [1, "rs1", 0.5], [2, "rs2", 2]],
        [[1, "rs1", 0.5], [2, "rs2", 2]],
        [["CHR", "BP", "SNP", "penalty", "note"], [1, 5, "rs1", 0.5, "a"], [1, 9, "rs2", 2, "b"]],
        [[0.5, "rs1"], [2, "rs2"]],
    ],
)
def test_row_numbers_and_further_columns_are_passed_over(rows):
    notes = []
    assert read_weights(Path(write_rows("w", rows)), notes) == {"rs1": 0.5, "rs2": 2}
    assert not notes


@pytest.mark.parametrize(
    ("title", "are", "expected", "said"),
    [
        ("SNPVAR", "auto", [0.5, 1, 2], "read as prior probabilities"),
        ("prior", "auto", [0.5, 1, 2], "read as prior probabilities"),
        ("score", "auto", [0.016, 0.004, 0.001], "warning: the column 'score'"),
        ("score", "priors", [0.5, 1, 2], ""),
        ("SNPVAR", "penalties", [0.016, 0.004, 0.001], ""),
    ],
)
def test_probabilities_favour_their_snps_and_a_doubt_is_named(title, are, expected, said):
    notes, rows = [], [["SNP", title], ["a", 0.016], ["b", 0.004], ["c", 0.001]]
    found = read_weights(Path(write_rows("w", rows)), notes, are)
    assert list(found.values()) == pytest.approx(expected)
    assert said in " ".join(notes)
    assert bool(notes) == bool(said)


@pytest.mark.parametrize("key", ["weights", "keep_snps", "exclude_snps"])
def test_names_under_defaults_that_match_no_snp_are_warned_of(study, key):
    for name, matches in (("1_11000_A_G", False), ("chr1:11000:A:G", True)):
        study.variants.loc[10, "id"] = "."
        own = {key: write_rows("w.tsv", [[name, 0.5]]) if key == "weights" else name}
        for said in (checked(study, defaults=own), study.run(defaults=own).notes):
            assert ("warning: none of its SNPs" in said) != matches
