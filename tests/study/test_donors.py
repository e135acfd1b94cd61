import numpy as np
import pytest
from studies import write_rows

from arlasso.config import validate_config
from arlasso.errors import InputError
from arlasso.study.load import genotype_files, load_study

DONORS = np.arange(120) // 2


def load(study, **changes):
    config = validate_config(study.config(**study.with_donors(DONORS) | changes))
    return load_study(config, genotype_files(config))


def test_each_sample_keeps_its_own_expression_and_covariates(study):
    found = load(study)
    assert found.cohort.samples == study.samples
    assert found.cohort.genotype_ids == [f"D{donor}" for donor in DONORS]
    np.testing.assert_array_equal(found.expression, study.expression)
    np.testing.assert_array_equal(found.cohort.covariates, study.covariates.T)
    assert "120 samples come from 60 donors" in " ".join(found.notes)


def test_a_donors_covariates_serve_all_its_samples_but_a_siblings_do_not(study):
    by_donor = write_rows("by_donor.tsv", [["id", "age"], *([f"D{k}", k] for k in range(60))])
    assert load(study, covariates=by_donor).cohort.covariates[0].tolist() == DONORS.tolist()
    study.covariates = study.covariates.drop("S001")
    found = load(study)
    assert found.cohort.samples == [name for name in study.samples if name != "S001"]
    assert "'S001'" in " ".join(found.notes)


def test_two_rows_for_a_donor_and_none_for_its_sample_are_refused(study):
    rows = [row[:5] + row[6:] for row in study.expression_rows()]
    rows[0][4] = "D0"
    with pytest.raises(InputError, match="'S000', 'S001' all stand for 'D0'"):
        load(study, expression=write_rows("one.bed", rows))
