"""What 0.1.0 had, and the pipeline no longer uses, still works."""

import numpy as np
import pytest
from locus import RandomLocus
from oracle import genotypes

from arlasso.solver import column_kernels
from arlasso.stats.confirm import confirmed_weights
from arlasso.stats.gene_test import distance_zones, gene_test, tail_probability


class Locus(RandomLocus):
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


def test_x_can_still_be_encoded_and_multiplied():
    rng = np.random.default_rng(0)
    x, a = genotypes(rng, 12, 30), rng.normal(size=12).astype(np.float32)
    codes, moments = np.empty(x.shape, np.uint16), np.zeros((2, 30))
    column_kernels.encode_by_sample(np.ascontiguousarray(x), codes, moments)
    np.testing.assert_allclose(moments[column_kernels.TOTAL], (x - x[0]).sum(axis=0))
    by_column = np.empty(x.T.shape, np.uint16)
    column_kernels.encode_by_column(np.ascontiguousarray(x.T), by_column, moments)
    assert np.array_equal(by_column, codes.T)
    product = column_kernels.multiply_by_sample(codes, a)
    np.testing.assert_allclose(product, a @ (x - x[0]), atol=1e-5)
