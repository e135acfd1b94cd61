import numpy as np
import pytest
from oracle import genotypes, standardise
from scipy import stats

from arlasso.solver import Columns
from arlasso.stats.core.covariates import covariate_basis, with_intercept
from arlasso.stats.core.null import NullScan, Shuffles
from arlasso.stats.core.sign_draws import SUMS, SignDraws

N = 4200


def test_the_transform_is_a_product_with_uncorrelated_draws():
    signs, rng = SignDraws(1500, 0), np.random.default_rng(0)
    draws = signs.products(np.eye(1500, dtype=np.float32))
    assert set(np.abs(draws).ravel()) == {1, 5}
    assert np.mean(draws**2) == signs.square
    assert np.abs(np.corrcoef(draws.T) - np.eye(SUMS)).mean() < 0.03
    x = rng.binomial(2, 0.3, (5, 1500)).astype(np.float32)
    np.testing.assert_array_equal(signs.products(x), x @ draws)


@pytest.mark.parametrize("rare", [False, True])
def test_the_largest_scores_are_those_of_shuffles(rare):
    rng = np.random.default_rng(1)
    x = rng.binomial(2, 0.002, (N, 150)).astype(float) if rare else genotypes(rng, N, 150)
    free = with_intercept(covariate_basis(rng.normal(size=(3, N)) + 0.5 * x[:, :3].T)[0])
    scan = NullScan.of(Columns.of(np.asfortranarray(x)), Shuffles(free, 0))
    assert scan.along is not None
    left = standardise(x) - free.T @ (free @ standardise(x))
    scores = rng.permuted(np.tile(standardise(np.arange(N, dtype=float)), (1000, 1)), axis=1)
    plain = np.abs(scores @ (left / np.linalg.norm(left, axis=0))).max(axis=1) / np.sqrt(N)
    assert stats.ks_2samp(scan.maxima(0.5)[0], plain).pvalue > 0.01
