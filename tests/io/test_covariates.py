import numpy as np
import pandas as pd
import pytest
from reading import (
    assert_is_the_study,
    load,
)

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


@pytest.mark.parametrize(
    ("label", "code", "others"),
    [("IID", -9, np.linspace(-30, -11, 119)), ("id", -9, np.arange(119)),
     ("id", -999, np.linspace(-3, 3, 119)),
     ("IID", -9, ["a", "b"] * 59 + ["a"]), ("IID", "NONE", ["a", "b"] * 59 + ["a"])],
)  # fmt: skip
def test_a_code_for_missing_is_not_a_value(study, label, code, others):
    study.covariates.assign(extra=[code, *others]).to_csv("c.csv", index_label=label)
    with pytest.raises(InputError, match=f"'extra' is missing for sample 'S000'.*'{code}"):
        load(study, covariates="c.csv")
    loaded = load(study, covariates="c.csv", missing_covariates="drop")
    assert loaded.cohort.samples == study.samples[1:]
    assert "read as a code for missing (1 value)" in " ".join(loaded.notes)


@pytest.mark.parametrize("label", ["IID", "id"])
def test_minus_nine_among_its_neighbours_is_a_value(study, label):
    study.covariates["age"] = np.arange(-60, 60)
    study.covariates.to_csv("c.csv", index_label=label)
    assert_is_the_study(load(study, covariates="c.csv"), study)


@pytest.mark.parametrize(
    "values",
    [
        ["(0.107)", "(0.3)", "0.2"] * 40,
        ["5%", "10%", "12.5%"] * 40,
        ["0.1", "0.2", "0.3", *["unknown"] * 5] * 15,
        [f"{20 + k % 30} years" for k in range(120)],
    ],
)
def test_badly_written_numbers_do_not_become_categories(study, values):
    study.covariates["extra"] = values
    with pytest.raises(InputError, match=r"'extra'.*`categorical_covariates`"):
        load(study)
    names = load(study, categorical_covariates="extra").cohort.covariate_names
    assert names.count("extra") == len(set(values)) - 1


def test_ranges_and_numbered_labels_stay_categories(study):
    study.covariates = study.covariates.assign(
        band=["20-29", "<20", "70+"] * 40, lane=["1A", "1B", "2A", "2"] * 30
    )
    assert len(load(study).cohort.covariate_names) == 2 + 2 + 3


def test_further_ids_are_not_covariates(study):
    table = study.covariates.assign(PAT=0, subject_id=range(7000, 7120))
    table.to_csv("c.csv", index_label="IID")
    loaded = load(study, covariates="c.csv")
    assert_is_the_study(loaded, study)
    assert "'PAT', 'subject_id' were not used" in loaded.notes[0]
