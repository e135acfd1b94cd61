import numpy as np
import pytest
from oracle import composite_levels, highs_optimum
from scipy.optimize import linprog
from studies import Study

from arlasso.stats.association.heterogeneity import heterogeneity, uneven_and_dominant
from arlasso.stats.core.covariates import covariate_basis, with_intercept

NOISES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "heavy": lambda rng, n: rng.standard_t(2, n),
    "skewed": lambda rng, n: rng.lognormal(size=n),
    "tied": lambda rng, n: rng.poisson(3, n),
}


def test_each_slope_solves_its_quantiles_program_with_the_covariates_held(study):
    output = study.run(only=["G2"])
    row, slope = output.table("quantile_effects.tsv").iloc[0], output.selected["slope_refit"].item()
    x, y, z = study.dosage[45], study.expression[1], study.covariates.to_numpy()
    levels, stacked = composite_levels(0.5, 5), np.tile(np.c_[x, z], (5, 1))
    design, taus = np.c_[stacked, np.repeat(np.eye(5), 120, axis=0)], np.repeat(levels, 120)
    dual = linprog(-np.tile(y, 5), A_eq=design.T, b_eq=np.zeros(8), bounds=np.c_[taus - 1, taus])
    assert -dual.eqlin.marginals[0] == pytest.approx(slope)
    rest = y + z @ dual.eqlin.marginals[1:3]
    for tau in (0.1, 0.25, 0.5, 0.75, 0.9):
        written = highs_optimum(z[:, :0], rest - row[f"slope_q{100 * tau:.0f}"] * x, tau, 0.0)
        assert written == pytest.approx(highs_optimum(x[:, None], rest, tau, 0.0), rel=1e-7)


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


def simulated(make, ploidy=2, snps=1, repeats=1, covariates=3, genes=300):
    """The two p-values of the first SNP, whose dosage `make` turns into expression."""
    rng, n, found = np.random.default_rng(0), 300, []
    people = np.repeat(np.arange(n // repeats), repeats)
    free = with_intercept(covariate_basis(rng.normal(size=(covariates, n)))[0])
    for _ in range(genes):
        x = rng.binomial(ploidy, 0.35, (snps, n)).astype(float)
        x[1:] = np.where(rng.random((snps - 1, n)) < 0.5, x[0], x[1:])
        x = x[:, people]
        y = make(rng, x[0]) + x[1:].sum(axis=0) + (repeats - 1) * rng.normal(size=n)[people]
        design = np.vstack([x, free]).T
        residual = y - design @ np.linalg.lstsq(design, y)[0]
        x[0, : 2 * repeats] = np.nan
        found.append(uneven_and_dominant(x, free, y, residual, people if repeats > 1 else None))
    return np.array(found)[:, :, 0].T


@pytest.mark.parametrize("design", [{}, {"snps": 3}, {"repeats": 2}, {"ploidy": 4}])
@pytest.mark.parametrize("copies", [1, 2], ids=["dominant", "recessive"])
def test_dominance_is_found_and_is_not_called_uneven(design, copies):
    uneven, dominant = simulated(
        lambda rng, x: 4 * (x >= copies) + rng.standard_t(3, len(x)), genes=150, **design
    )
    assert np.mean(uneven < 0.05) < 0.1 and np.mean(dominant < 0.05) > 0.95


ADDITIVE = {
    "Cauchy": lambda rng, x: x + rng.standard_cauchy(len(x)),
    "counts": lambda rng, x: 2 * x + rng.poisson(3, len(x)),
    "widening": lambda rng, x: x + 2**x * rng.normal(size=len(x)),
    "widening and skewed": lambda rng, x: (1 + x) * rng.lognormal(size=len(x)),
}


@pytest.mark.parametrize("design", [{}, {"repeats": 2}, {"covariates": 40}])
@pytest.mark.parametrize("case", ADDITIVE)
def test_alleles_that_add_are_seldom_called_dominant(case, design):
    assert 0.015 < np.mean(simulated(ADDITIVE[case], **design)[1] < 0.05) < 0.085


def test_dominance_needs_three_genotypes_and_is_the_last_column():
    study, rng = Study.make(n=400), np.random.default_rng(1)
    study.dosage[10] = rng.binomial(2, 0.4, 400)
    study.dosage[45] = 2 * rng.binomial(1, 0.4, 400)
    study.dosage[100] = np.r_[2, 2, 2, rng.binomial(1, 0.3, 397)]
    carriers = study.dosage[[10, 45, 100]] > 0
    study.expression[[0, 1, 3]] = 6 * carriers + rng.normal(size=(3, 400))
    study.dosage[10] = np.abs(study.dosage[10] - 0.05 * rng.random(400)).round(3)
    study.dosage[10, 5:9] = np.nan
    table = study.run(genotypes=study.vcf(field="DS")).table("quantile_effects.tsv")
    rows = table.set_index("variant_id").loc[["rs11", "rs46", "rs101"]]
    assert table.columns[-1] == "pval_dominance" and (rows["pval_heterogeneity"] > 0.01).all()
    assert rows["pval_dominance"].iloc[0] < 1e-20 and rows["pval_dominance"][1:].isna().all()
