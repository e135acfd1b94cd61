"""What 0.1.0 had, and the pipeline no longer uses, still works."""

import numpy as np
import pytest
from arlasso.stats.confirm import confirmed_weights
from arlasso.stats.gene_test import distance_zones, gene_test, tail_probability
from oracle import genotypes

from arlasso.solver import Columns
from arlasso.stats.covariates import covariate_basis
from arlasso.stats.null import NullScan, Shuffles
from arlasso.stats.regression import Regression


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


def test_finds_a_shift_with_its_direction():
    locus = Locus(250, 100, 3)
    found = locus.test(-1.5 * locus.x[:, 40] + locus.rng.standard_cauchy(250))
    assert (found.lead, found.direction, found.spread_leads) == (40, -1, False)
    assert found.p_value < 1e-5


def test_a_snp_near_the_tss_counts_for_more():
    locus = Locus(200, 100, 0)
    y = 0.7 * locus.x[:, 40] + locus.rng.normal(size=200)
    near, far = (locus.test(y, distance_zones((np.arange(100) - at) * 9000)) for at in (40, 99))
    assert near.p_value < locus.test(y).p_value < far.p_value


@pytest.mark.parametrize("tests", [1, 300])
def test_the_tail_follows_the_law_of_a_minimum(tests):
    draws = np.log(np.random.default_rng(0).beta(1, tests, 1000))
    for p in (1e-3, 1e-6):
        assert 0.6 < tail_probability(np.log(p / tests), draws) / p < 2.5


def test_the_confirming_step_frees_the_cause():
    locus = Locus(250, 100, 3)
    data = locus.data(1.5 * locus.x[:, 40] + locus.rng.standard_t(3, 250))
    simplex = data.simplex()
    start = simplex.solve(0.5, np.inf)
    weights = confirmed_weights(data, simplex, 0.5, start, locus.null, 0.97, np.ones(100))
    assert np.flatnonzero(weights == 0).tolist() == [40]
