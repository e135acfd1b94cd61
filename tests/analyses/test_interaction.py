from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from studies import Study

from arlasso.errors import InputError
from arlasso.report.site import finish_report

pytestmark = pytest.mark.usefixtures("no_distant_tests")

GENES, N = 60, 240
TREATED = np.arange(N) % 3 == 0


def make(effect=0.0, covariate=TREATED, donors=None):
    """Strong main effects, heavy tails, and three times the spread where the covariate is high."""
    rng = np.random.default_rng(4)
    dosage = rng.binomial(2, 0.35, (10 * GENES, N))[:, np.arange(N) if donors is None else donors]
    x = dosage[::10]
    noise = rng.standard_t(3, (GENES, N)) * 3 ** np.clip(covariate, -1, 1).astype(float)
    shared = 0 if donors is None else rng.normal(size=(GENES, N))[:, donors]
    study = Study.genome(dosage, 2 * x + 4 * covariate + effect * x * covariate + noise + shared)
    study.covariates["treated"] = (
        np.where(covariate, "yes", "no") if covariate.dtype == bool else covariate
    )
    return study


def run(study, **changes):
    return study.run(interaction="treated", **changes).table("interactions.tsv")


@pytest.mark.parametrize("kind", ["categories", "numeric", "donors"])
def test_a_main_effect_and_unequal_spread_are_no_interaction(kind):
    donors = np.arange(N) // 3 if kind == "donors" else None
    study = make(
        0,
        np.random.default_rng(0).normal(size=N).round(2) if kind == "numeric" else TREATED,
        donors,
    )
    study.expression[::7, :9] = np.nan
    p = run(study, **study.with_donors(donors) if kind == "donors" else {})["pval_gene"]
    assert stats.kstest(p, "uniform").pvalue > 0.005
    assert (p < 0.05).sum() <= 7


def test_a_planted_interaction_is_found_with_its_size_and_changes_no_other_table():
    study = make(effect=3.5)
    plain = study.run().text
    output = study.run(interaction="treated")
    assert output.text == plain
    rows = output.table("interactions.tsv")
    rows = rows[rows["variant_id"] == [f"rs{10 * k + 1}" for k in range(GENES)]]
    assert (rows["qval"] < 0.05).sum() >= 0.9 * GENES
    assert rows[["b_g", "b_gi"]].mean().tolist() == pytest.approx([2, 3.5], abs=0.3)  # 3 errors
    assert 0.75 < ((rows["b_gi"] - 3.5) / rows["b_gi_se"]).std() < 1.3
    np.testing.assert_allclose(
        rows["pval_gi"], 2 * stats.t.sf(rows["b_gi"] / rows["b_gi_se"], N - 5), rtol=0.5
    )
    finish_report(Path("results"), 0)
    assert "analyses/interaction.png" in Path("results/report/index.html").read_text()


def test_a_snp_needs_minor_alleles_on_both_sides(study):
    study.covariates["treated"] = 1 * (np.arange(120) < 40)
    study.dosage[80:, :40] = np.arange(40) < 4
    study.expression[2] = 1
    rows = run(study).set_index("phenotype_id")
    assert rows["pval_gene"].isna().tolist() == [False, False, True, True]
    assert rows.loc["G4", "num_var"] == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"interaction": "agee"}, "unknown covariate 'agee'. Did you mean 'age'"),
        ({"interaction": "batch"}, "'batch' has 3 categories"),
        (
            {"interaction": "age", "genes": {"G1": {"covariates": []}}},
            "genes.G1.covariates must hold 'age'",
        ),
    ],
)
def test_a_covariate_that_cannot_serve_stops_the_run(study, changes, message):
    study.covariates["batch"] = list("abc") * 40
    with pytest.raises(InputError, match=message):
        study.run(**changes)
