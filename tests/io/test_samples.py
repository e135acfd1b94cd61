import numpy as np
import pytest
from reading import assert_is_the_study, load
from studies import write_rows

from arlasso.errors import InputError


def test_ids_are_text_and_iid_is_the_key(study):
    study.samples[:4] = ["007", "1e5", "A_B", "NA"]
    rows = [["#FID", "IID", "age", "pc1"]]
    rows += [
        [study.samples[0], name, *row]
        for name, row in zip(study.samples, study.covariates.values, strict=True)
    ]
    assert_is_the_study(
        load(study, genotypes=study.bed(), covariates=write_rows("c.txt", rows)), study
    )


def test_partial_overlap_is_joined_by_id_and_counted(study):
    study.covariates.iloc[:9:-1].to_csv("c.csv")
    rows = study.expression_rows()
    rows[0][-2:] = ["other1", "other2"]
    loaded = load(study, expression=write_rows("x.bed", rows), covariates="c.csv")
    assert loaded.cohort.samples == study.samples[10:-2]
    np.testing.assert_array_equal(loaded.expression, study.expression[:, 10:-2])
    np.testing.assert_array_equal(loaded.cohort.covariates, study.covariates[10:-2].T)
    assert "12 samples of the genotypes" in loaded.notes[0]
    assert "12 samples of x.bed" in loaded.notes[1]


@pytest.mark.parametrize("step", [1, -1])
def test_a_sample_map_pairs_aliquots_with_donors(study, step):
    rows = study.expression_rows()
    rows[0][4:] = [f"{sample}-liver" for sample in study.samples]
    expression = write_rows("x.bed", rows)
    with pytest.raises(InputError, match=r"S119-liver.*S000.*sample_map"):
        load(study, expression=expression)
    pairs = [[f"{sample}-liver", sample][::step] for sample in study.samples]
    assert_is_the_study(
        load(study, expression=expression, sample_map=write_rows("map", pairs)), study
    )
    pairs[1] = ["S001-liver", "S000"][::step]
    with pytest.raises(InputError, match="both stand for 'S000'"):
        load(study, expression=expression, sample_map=write_rows("map", pairs))
