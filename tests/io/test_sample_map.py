import pytest
from reading import (
    assert_is_the_study,
    load,
)
from studies import write_rows

from arlasso.errors import InputError


def mislabelled(study, labels):
    rows = study.expression_rows()
    rows[0][4:] = labels
    study.covariates.index = labels
    return write_rows("x.bed", rows)


@pytest.mark.parametrize("header", [("expression_id", "genotype_id"), ("RNA", "other")])
@pytest.mark.parametrize("step", [1, -1])
def test_a_map_that_mends_a_shifted_plate_follows_its_header(study, header, step):
    labels = study.samples[1:60] + study.samples[:1] + study.samples[60:]
    rows = [pair[::step] for pair in (header, *zip(labels, study.samples, strict=True))]
    files = {"expression": mislabelled(study, labels), "sample_map": write_rows("map", rows)}
    assert_is_the_study(load(study, **files), study)
    for unclear in ([], [["old", "new"]]):
        write_rows("map", unclear + rows[1:])
        with pytest.raises(InputError, match=r"both columns hold IDs.*or the reverse"):
            load(study, **files)


def test_swaps_need_no_header(study):
    labels = [study.samples[1], study.samples[0], *study.samples[2:]]
    pairs = write_rows("map", [labels[:2], labels[1::-1]])
    loaded = load(study, expression=mislabelled(study, labels), sample_map=pairs)
    assert_is_the_study(loaded, study)
    assert "another sample's genotypes to 2 IDs" in loaded.notes[0]


def test_one_stray_id_does_not_decide_the_direction_of_a_shift(study):
    rows = zip([*study.samples[1:], "blank"], study.samples, strict=True)
    with pytest.raises(InputError, match="both columns hold IDs"):
        load(study, sample_map=write_rows("map", rows))


def test_a_genotyped_id_that_is_mapped_to_nobody_is_left_out(study):
    rows = [["rna", "dna"], ["S000", "unknown"], ["spare", "S001"]]
    assert load(study, sample_map=write_rows("map", rows)).cohort.samples == study.samples[1:]


@pytest.mark.parametrize("header", [[], [["", "donor", "tissue", "library", "lane"]]])
def test_the_two_columns_of_a_sample_sheet_are_found_by_their_ids(study, header):
    labels = [f"x{name}" for name in study.samples]
    rows = [[k + 1, name, "liver", f"x{name}", k % 4] for k, name in enumerate(study.samples)]
    files = {
        "expression": mislabelled(study, labels),
        "sample_map": write_rows("map", header + rows),
    }
    assert_is_the_study(load(study, **files), study)


def test_two_columns_that_could_each_be_the_donors_are_named(study):
    labels, shifted = [f"x{name}" for name in study.samples], study.samples[1:] + study.samples[:1]
    rows = [["sample", "before", "after"], *zip(labels, shifted, study.samples, strict=True)]
    files = {"expression": mislabelled(study, labels), "sample_map": write_rows("map", rows)}
    with pytest.raises(InputError, match=r"'before', 'after' could each be.*'genotype_id'"):
        load(study, **files)
    write_rows("map", [["sample", "before", "genotype_id"], *rows[1:]])
    assert_is_the_study(load(study, **files), study)


@pytest.mark.parametrize("told_by", ["column", "header", None])
def test_covariates_of_donors_stay_with_them_when_labels_are_mended(study, told_by):
    labels = study.samples[1:] + study.samples[:1]
    files = {"expression": mislabelled(study, labels), "covariates": "own.csv"}
    study.covariates.index = study.samples
    study.covariates.to_csv("own.csv", index_label="donor" if told_by == "header" else "id")
    rows = [["expression_id", "genotype_id", "covariates_id"]]
    rows += zip(labels, study.samples, study.samples, strict=True)
    write_rows("map", (row[: 3 if told_by == "column" else 2] for row in rows))
    loaded = load(study, **files, sample_map="map")
    assert ("add a column covariates_id" in " ".join(loaded.notes)) == (told_by is None)
    if told_by:
        assert_is_the_study(loaded, study)


def test_a_map_may_give_a_donor_a_second_sample(study):
    rows = [["expression_id", "genotype_id"], ["S000", "S001"], ["S001", "S002"]]
    loaded = load(study, sample_map=write_rows("map", rows))
    assert loaded.cohort.genotype_ids[:4] == ["S001", "S002", "S002", "S003"]
    assert_is_the_study(loaded, study)
