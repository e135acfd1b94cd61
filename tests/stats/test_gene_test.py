import numpy as np
import pytest
from oracle import genotypes, standardise
from scipy import stats

from arlasso.solver import Columns
from arlasso.stats.covariates import covariate_basis
from arlasso.stats.fdr import benjamini_hochberg
from arlasso.stats.gene_test import distance_zones, gene_test, tail_probability
from arlasso.stats.null import NullScan, Shuffles
from arlasso.stats.regression import Regression
from arlasso.stats.transforms import inverse_normal


class Locus:
    def __init__(self, n, p, q):
        self.rng = np.random.default_rng(n + q)
        self.x, self.z = genotypes(self.rng, n, p), self.rng.normal(size=(q, n))
        self.columns, self.basis = Columns.of(self.x), covariate_basis(self.z)[0]
        self.null = NullScan.of(self.columns, Shuffles(self.data(np.zeros(n)).free, 1))

    def data(self, y):
        return Regression(self.columns, y, self.basis, np.ones(len(self.columns)))

    def test(self, y, zone=None):
        everything = np.arange(len(self.columns))
        null = self.null.subset(everything, 0 * everything if zone is None else zone)
        return gene_test(self.data(y), self.data(y).simplex(), null)


@pytest.mark.parametrize(("q", "zeros"), [(0, False), (12, False), (0, True), (4, True)])
def test_null_p_values_are_uniform(q, zeros):
    locus = Locus(90, 120, q)
    zone = distance_zones(np.arange(120) * 2000)
    ys = locus.rng.standard_cauchy((300, 90)) + (0 if zeros else locus.z.sum(axis=0))
    p = np.array([locus.test(np.maximum(y, 0) if zeros else y, zone).p_value for y in ys])
    assert stats.kstest(p, "uniform").statistic < 0.11
    assert 0.02 <= (p < 0.05).mean() <= 0.085


def test_finds_a_shift_with_its_direction():
    locus = Locus(250, 100, 3)
    found = locus.test(-1.5 * locus.x[:, 40] + locus.rng.standard_cauchy(250))
    assert (found.lead, found.direction, found.spread_leads) == (40, -1, False)
    assert found.p_value < 1e-5


def test_finds_a_snp_that_changes_only_the_spread():
    locus = Locus(400, 100, 3)
    found = locus.test(2.5 ** locus.x[:, 40] * locus.rng.normal(size=400))
    assert (found.lead, found.spread_leads) == (40, True)
    assert found.p_value < 1e-5


def test_a_snp_near_the_tss_counts_for_more():
    locus = Locus(200, 100, 0)
    y = 0.7 * locus.x[:, 40] + locus.rng.normal(size=200)
    near, far = (locus.test(y, distance_zones((np.arange(100) - at) * 9000)) for at in (40, 99))
    assert near.p_value < locus.test(y).p_value < far.p_value


def test_null_maxima_are_those_of_a_plain_matrix_product():
    locus = Locus(80, 50, 4)
    z = np.c_[np.ones(80), locus.z.T]
    x = standardise(locus.x - z @ np.linalg.lstsq(z, locus.x)[0])
    draws = standardise(locus.null.shuffles.at(0.5).T.astype(float))
    expected = np.abs(x.T @ draws / 80).max(axis=0)
    np.testing.assert_allclose(locus.null.maxima(0.5)[0], expected, atol=1e-3)


@pytest.mark.parametrize("tests", [1, 300])
def test_the_tail_follows_the_law_of_a_minimum(tests):
    draws = np.log(np.random.default_rng(0).beta(1, tests, 1000))
    for p in (1e-3, 1e-6):
        assert 0.6 < tail_probability(np.log(p / tests), draws) / p < 2.5


def test_q_values_and_normal_scores_match_scipy():
    values = np.random.default_rng(0).beta(0.3, 1, 200).round(2)
    np.testing.assert_allclose(benjamini_hochberg(values), stats.false_discovery_control(values))
    expected = stats.norm.ppf((stats.rankdata(values) - 0.5) / 200)
    np.testing.assert_allclose(inverse_normal(np.r_[values, np.nan]), np.r_[expected, np.nan])
