import numpy as np
import pytest
from scipy import stats

from arlasso.solver import Columns
from arlasso.stats.core.covariates import covariate_basis
from arlasso.stats.core.regression import Regression
from arlasso.stats.lasso.intervals import effects, least_squares


def regression(x, y, z):
    return Regression(Columns.of(x), y, covariate_basis(z)[0], np.ones(x.shape[1]))


@pytest.mark.parametrize(
    ("tau", "slopes", "errors"),
    [
        (0.23, [0.8506108715, 0.2787468951], [0.1935559167, 0.2713687864]),
        (0.57, [0.9648341184, -0.2261230065], [0.1532759872, 0.1661792703]),
    ],
)
def test_agrees_with_quantreg(tau, slopes, errors):
    """Expected: quantreg 5.94, summary(rq(y ~ x + z, tau), se = "ker"), on the same formulas."""
    i = np.arange(1, 151)
    x, z = np.c_[i * 7 % 3, i // 4 % 3].astype(float), np.sin(i)
    data = regression(x, 2 + x @ [1, -0.5] + z + np.tan(i * 1.7) / 2, z[None])
    found = effects(data, data.simplex(), tau, [0, 1])
    np.testing.assert_allclose(found.slope, slopes, rtol=1e-8)
    np.testing.assert_allclose(found.se, errors, rtol=1e-8)


@pytest.mark.parametrize("composite", [1, 5])
def test_intervals_cover(composite):
    rng, covered = np.random.default_rng(0), []
    for _ in range(1000):
        x, z = rng.binomial(2, 0.3, (300, 1)).astype(float), rng.normal(size=(5, 300))
        data = regression(x, 2 * x[:, 0] + z[0] + rng.normal(size=300), z)
        found = effects(data, data.simplex(composite), 0.5, [0])
        covered.append(found.low[0] <= 2 <= found.high[0])
    assert 0.92 <= np.mean(covered) <= 0.97


def test_a_perfect_fit_has_no_standard_error():
    x = np.arange(30.0)[:, None] % 3
    data = regression(x, 4 * x[:, 0], np.empty((0, 30)))
    found = effects(data, data.simplex(), 0.5, [0])
    assert found.slope == pytest.approx(4)
    assert np.isnan(found.se).all()


def test_least_squares_matches_scipy():
    x, y = np.random.default_rng(0).normal(size=(2, 40))
    found = least_squares(regression(x[:, None], y, np.empty((0, 40))), [0])
    expected = stats.linregress(x, y)
    assert (*found.slope, *found.se) == pytest.approx((expected.slope, expected.stderr))
