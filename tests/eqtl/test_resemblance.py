"""Designs in which the mixed model is wrong, and the tests must hold all the same."""

import numpy as np
import pytest
from oracle import siblings, two_ancestries
from scipy import stats
from studies import Study

from arlasso.stats.core.mixed import Spectrum
from arlasso.stats.core.resemblance import Resemblance, made_up_snps

pytestmark = pytest.mark.usefixtures("no_distant_tests")

GENES, REAL, N = 100, 10, 160


def assert_calibrated(p):
    assert (p[:REAL] < 0.05).sum() >= 8
    assert (p[REAL:] < 0.05).mean() < 0.11
    assert stats.kstest(p[REAL:], "uniform").pvalue > 0.001


def planted(dosage, slope):
    return slope * (np.arange(GENES) < REAL)[:, None] * (dosage[::10] - 1)


def test_the_excess_is_the_variance_over_many_snps():
    rng, donors = np.random.default_rng(0), np.arange(120) // 3
    genetic = Spectrum.of(1.0 * (donors[:, None] == donors))
    found = Resemblance(genetic, made_up_snps(genetic), lambda scores: scores, 119)
    scores = rng.normal(size=40)[donors] + rng.normal(size=120)
    scores -= scores.mean()
    snps = rng.binomial(2, 0.3, (20_000, 40))[:, donors]
    z = stats.zscore(snps, axis=1) @ scores / np.linalg.norm(scores)
    assert found.excess(scores) == pytest.approx(z.var(), rel=0.04)
    assert found.independent == pytest.approx(39, rel=0.1)


@pytest.mark.parametrize(("df", "noise"), [(30, 0.0), (30, 0.05), (1.5, 0.5)])
def test_near_identical_replicates_and_heavy_tailed_donors(df, noise):
    rng, donors = np.random.default_rng(1), np.arange(N) // 4
    dosage = rng.binomial(2, 0.4, (10 * GENES, 40))[:, donors]
    y = rng.standard_t(df, (GENES, 40))[:, donors] + noise * rng.normal(size=(GENES, N))
    study = Study.genome(dosage, y + planted(dosage, 3))
    output = study.run(**study.with_donors(donors), trans={})
    assert_calibrated(output.genes["pval_gene"].to_numpy())
    assert (output.genes["n_selected"][REAL:] > 0).mean() < 0.08
    assert (output.table("trans_genes.tsv")["pval_gene"] < 0.05).mean() < 0.11


@pytest.mark.parametrize("kind", ["ancestries", "families", "donors"])
def test_a_response_that_relatives_share_is_no_interaction(kind):
    rng, treated = np.random.default_rng(2), np.arange(N) % 2
    groups = np.arange(N) // {"ancestries": 80, "families": 16, "donors": 4}[kind]
    dosage = {
        "ancestries": two_ancestries(rng, 10 * GENES, N),
        "families": siblings(rng, 10 * GENES, 10, 16),
        "donors": rng.binomial(2, 0.4, (10 * GENES, N))[:, groups],
    }[kind]
    response = rng.normal(size=(GENES, N))[:, groups] + planted(dosage, 2.5)
    study = Study.genome(dosage, treated * response + 0.7 * rng.normal(size=(GENES, N)))
    study.covariates["treated"] = treated
    files = {"genotypes": study.bed(), "kinship": "auto"}
    files = study.with_donors(groups) if kind == "donors" else files
    found = study.run(**files, interaction="treated").table("interactions.tsv")
    assert_calibrated(found["pval_gene"].to_numpy())
    assert (found["b_gi"][:REAL] - 2.5).abs().median() < 2 * found["b_gi_se"][:REAL].median()
