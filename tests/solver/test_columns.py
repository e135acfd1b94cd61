import numpy as np
import pytest
from oracle import standardise

from arlasso.solver import Columns


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("n", [2, 5, 64, 203])
def test_bounds_hold_and_are_close(order, n):
    rng = np.random.default_rng(n)
    x = rng.standard_t(2, (n, 90)) * 10.0 ** rng.integers(-9, 9, 90)
    x = np.asarray(x + 100 * x.std(axis=0), order=order)
    columns, a = Columns.of(x), rng.uniform(-1, 1, n)
    exact = np.abs(a @ standardise(x))
    np.testing.assert_allclose(columns.take(np.arange(90)).T, standardise(x), atol=1e-9)
    assert (columns.score_bounds(a) >= exact).all()
    assert np.median(columns.score_bounds(a) - exact) < 0.01 * n
    some = np.array([70, 3])
    np.testing.assert_allclose(columns.subset(some).scores(a), columns.scores(a)[some])


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e60])
def test_refuses_what_it_cannot_hold(bad):
    with pytest.raises(ValueError, match="Input X"):
        Columns.of(np.array([[1.0, 2.0], [bad, 3.0], [0.0, 1.0]]))


def test_without_centring_columns_still_have_norm_root_n():
    x = np.array([[3.0, 1.0, 0.0], [3.0, 7.0, 0.0]])
    expected = [[1, 1], [0.2, 1.4], [0, 0]]
    np.testing.assert_allclose(Columns.of(x, center=False).take(np.arange(3)), expected)
