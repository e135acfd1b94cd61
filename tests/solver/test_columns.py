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
    assert (columns.tight_bounds(a)[0] >= exact).all()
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


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int8])
@pytest.mark.parametrize("n", [3, 8, 61])
def test_products_by_sample_stay_exact_from_anchor_to_anchor(dtype, n):
    rng = np.random.default_rng(n)
    x = rng.integers(90, 120, (n, 40)).astype(dtype)
    x[0], x[1] = 90, 119
    a, scaled = rng.uniform(-1, 1, n), standardise(x.astype(float))
    columns, near = Columns.of(x, likely=a.copy()), None
    for changed in (0, 1, n // 2, n, 2):
        a[rng.choice(n, changed, replace=False)] = rng.uniform(-1, 1, changed)
        np.testing.assert_allclose(columns.scores(a), a @ scaled, atol=1e-11)
        bounds, near = columns.tight_bounds(a, near)
        assert (bounds >= np.abs(a @ scaled)).all()
        np.testing.assert_allclose(bounds, np.abs(a @ scaled), atol=1e-3)


def test_a_column_scores_the_same_beside_hard_calls_as_beside_dosages():
    rng = np.random.default_rng(0)
    x, a = np.asfortranarray(rng.integers(0, 3, (150, 12)), np.float32), rng.normal(size=150)
    calls = Columns.of(x.astype(np.int8)).scores(a)
    x[140, 3], x[:, 7], x[1, 9] = 0.37, rng.uniform(0, 2, 150), 130
    mixed = Columns.of(x).scores(a)
    assert np.array_equal(np.delete(mixed, [3, 7, 9]), np.delete(calls, [3, 7, 9]))
    np.testing.assert_allclose(mixed, a @ standardise(x.astype(float)), atol=0.05)


@pytest.mark.parametrize("order", "CF")
def test_with_many_samples_the_bounds_are_still_far_below_a_penalty(order):
    """A penalty grows with the root of n, so a bound that grew with n would let everything in."""
    rng, n = np.random.default_rng(0), 40_000
    x = np.asarray(rng.binomial(2, 0.3, (n, 6)), float, order=order)
    x[1:400, 3:] = 0.61  # as when missing calls get the mean
    a = rng.choice([-0.5, 0.5], n)
    excess = Columns.of(x).tight_bounds(a)[0] - np.abs(a @ standardise(x))
    assert (excess >= 0).all()
    assert excess.max() < 0.05 * np.sqrt(n)


@pytest.mark.parametrize("missing", [0, 0.05])
def test_bytes_with_gaps_are_the_columns_of_their_imputed_values(missing):
    rng = np.random.default_rng(0)
    calls = rng.binomial(2, rng.uniform(0.05, 0.9, (31, 1)), (31, 2500)).astype(np.int8)
    gaps = (rng.random(calls.shape) < missing) & (np.arange(31) % 3 > 0)[:, None]
    means = np.ma.array(calls, mask=gaps).mean(axis=1).data
    expected = standardise(np.where(gaps, means[:, None], calls).T)
    columns, a = Columns.of_calls(np.where(gaps, np.int8(-9), calls)), rng.normal(size=(3, 2500))
    np.testing.assert_allclose(columns.take(np.arange(31)).T, expected, atol=1e-6)
    np.testing.assert_allclose(columns.scores(a), a @ expected, atol=0.01)
    assert (columns.tight_bounds(a[0])[0] >= np.abs(a[0] @ expected)).all()


def test_rows_that_share_a_pass_get_what_each_gets_alone():
    rng = np.random.default_rng(0)
    x = np.asfortranarray(np.c_[rng.binomial(2, 0.3, (90, 10)), rng.random((90, 11))])
    columns, a = Columns.of(x), rng.normal(size=(4, 90))
    np.testing.assert_array_equal(columns.scores(a), [columns.scores(row) for row in a])
