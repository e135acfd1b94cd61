import numpy as np
import pandas as pd
import pytest
from reading import load

from arlasso.errors import InputError


def test_categories_are_encoded(study):
    study.covariates = study.covariates.assign(site=["b", "a", "None"] * 40, tank=[1, 2, 3, 4] * 30)
    cohort = load(study, categorical_covariates="tank").cohort
    assert cohort.covariate_names == ["age", "pc1", "site", "site", "tank", "tank", "tank"]
    assert cohort.covariates_named(["site"])[:, :3].tolist() == [[0, 1, 0], [1, 0, 0]]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1"] * 119 + ["one"], "'one' in row 'S119', column 'extra'"),
        (["Male", "male", "female"] * 40, "'Male', 'male'"),
        (["male.", "male", "female"] * 40, "'male', 'male.'"),
        ([f"{k} kg" for k in range(120)], "differs for nearly every sample"),
        ([1, 2] * 59 + [1, np.nan], "'extra' is missing for sample 'S119'"),
    ],
)
def test_doubtful_covariates_stop_the_run(study, values, message):
    study.covariates["extra"] = values
    with pytest.raises(InputError, match=message):
        load(study)


def test_missing_covariates_are_dropped_or_imputed_if_asked(study):
    study.covariates.iloc[0, 0] = np.nan
    assert load(study, missing_covariates="drop").cohort.samples == study.samples[1:]
    imputed = load(study, missing_covariates="impute")
    assert imputed.cohort.covariates[0, 0] == study.covariates["age"].median()
    assert "Imputed 1 missing covariate value." in imputed.notes


def test_nearly_as_many_covariates_as_samples(study):
    study.covariates = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 110)), study.samples)
    with pytest.raises(InputError, match="110 covariates are too many for 120 samples"):
        load(study)
