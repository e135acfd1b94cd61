import numpy as np
import pytest
from oracle import highs_optimum
from studies import Study

from arlasso.stats.association.heterogeneity import heterogeneity
from arlasso.stats.core.covariates import covariate_basis, with_intercept

NOISES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "heavy": lambda rng, n: rng.standard_t(2, n),
    "skewed": lambda rng, n: rng.lognormal(size=n),
    "tied": lambda rng, n: rng.poisson(3, n),
}


def test_each_slope_solves_its_quantiles_program(study):
    row = study.run(only=["G2"]).table("quantile_effects.tsv").iloc[0]
    x, y, z = study.dosage[45], study.expression[1], np.c_[np.ones(120), study.covariates]
    for tau in (0.1, 0.25, 0.5, 0.75, 0.9):
        rest = y - row[f"slope_q{100 * tau:.0f}"] * x
        written = highs_optimum(z[:, :0], rest, tau, 0.0, z)
        assert written == pytest.approx(highs_optimum(x[:, None], y, tau, 0.0, z), rel=1e-7)


@pytest.mark.parametrize("noise", NOISES)
def test_a_plain_shift_is_seldom_called_uneven(noise):
    rng, p = np.random.default_rng(0), []
    for _ in range(600):
        x, z = rng.binomial(2, 0.2, (1, 200)).astype(float), rng.normal(size=(3, 200))
        residual = NOISES[noise](rng, 200)
        y, free = 2 * x[0] + residual, with_intercept(covariate_basis(z)[0])
        p += list(heterogeneity(x, free, y, residual + rng.normal(0, 0.1) * x[0]))
    assert 0.02 < np.mean(np.array(p) < 0.05) < 0.07


def test_a_shift_a_widening_and_a_tail_are_told_apart():
    study, rng = Study.make(n=600), np.random.default_rng(0)
    noise = rng.normal(size=(3, 600))
    study.expression[0] = 40 * study.dosage[10] + noise[0]
    study.expression[1] = study.dosage[45] + 1.6 ** study.dosage[45] * noise[1]
    study.expression[3] = noise[2] + 3 * study.dosage[100] * (rng.random(600) < 0.15)
    output = study.run(genes={"G4": {"tau": 0.9}})
    rows = output.table("quantile_effects.tsv").set_index("variant_id")
    assert rows.loc["rs11", "pval_heterogeneity"] > 0.05
    assert (rows.loc[["rs46", "rs101"], "qval_heterogeneity"] < 0.01).all()
    assert rows.loc["rs101", "slope_q90"] > 1 > 0.4 > abs(rows.loc["rs101", "slope_q25"])
    assert output.genes.loc["G1", "lead_effect"] == "location"
    assert output.of("G4")["pip"].item() > 0.5


def test_a_snp_that_only_widens_both_tails_has_a_probability():
    study = Study.make(n=600)
    study.expression[0] = 2 ** study.dosage[10] * np.random.default_rng(0).normal(size=600)
    output = study.run(only=["G1"], defaults={"tau": [0.1, 0.5, 0.9]})
    assert output.selected["tau"].tolist() == [0.1, 0.9]
    assert (output.selected["pip"] > 0.9).all()
    assert output.genes["lead_effect"].item() == "spread"
