import numpy as np
import pytest
from oracle import (
    composite_levels,
    genotypes,
    highs_composite,
    highs_optimum,
    objective,
    standardise,
)
from sklearn.linear_model import QuantileRegressor
from sklearn.utils.estimator_checks import parametrize_with_checks

from arlasso import ARLasso, RLasso, WRLasso
from arlasso.stats.core.transforms import robust_scale
from arlasso.stats.lasso.penalties import mcp_weights, scad_weights


@parametrize_with_checks(
    [RLasso(), WRLasso(), ARLasso(), ARLasso(steps="auto", composite=3), RLasso(alpha="cv")]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.fixture
def data():
    rng = np.random.default_rng(3)
    x = genotypes(rng, 200, 150)
    return x, 5 + 1.5 * x[:, 10] - 1.5 * x[:, 60] + rng.standard_t(2, 200)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("tau", [0.2, 0.5])
def test_quantile_and_alpha_mean_what_they_do_in_quantile_regressor(data, tau, intercept):
    x, y = data
    options = {"quantile": tau, "alpha": 0.03, "fit_intercept": intercept}
    ours = RLasso(standardize=False, **options).fit(x, y)
    theirs = QuantileRegressor(**options).fit(x, y)
    found, best = (objective(x, y, tau, 6.0, m.coef_, m.intercept_) for m in (ours, theirs))
    assert found == pytest.approx(best, rel=1e-8)
    assert ours.objective_ * 200 == pytest.approx(best, rel=1e-8)
    assert 0 <= ours.dual_gap_ < 1e-9


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int8, np.int64])
def test_weights_apply_to_standardised_columns(data, dtype):
    x, y = data
    weights = np.random.default_rng(0).choice([0, 0.5, 1, 2], 150, p=[0.04, 0.32, 0.32, 0.32])
    model = WRLasso(alpha=0.06, weights=weights).fit(x.astype(dtype), y)
    found = objective(x, y, 0.5, 12 * weights * x.std(axis=0), model.coef_, model.intercept_)
    assert found == pytest.approx(highs_optimum(standardise(x), y, 0.5, 12 * weights), rel=1e-8)


def test_one_step_with_scale_1_is_the_papers_estimator(data):
    x, y = standardise(data[0]), data[1]
    model = ARLasso(alpha=0.07, scale=1).fit(x, y)
    size = np.abs(RLasso(alpha=0.07).fit(x, y).coef_)
    weights = np.where(size <= 0.07, 1, np.maximum(3.7 * 0.07 - size, 0) / (2.7 * 0.07))
    np.testing.assert_allclose(np.abs(model.initial_coef_), size)
    np.testing.assert_allclose(model.weights_, weights)
    found = objective(x, y, 0.5, 14 * weights, model.coef_, model.intercept_)
    assert found == pytest.approx(highs_optimum(x, y, 0.5, 14 * weights), rel=1e-8)


@pytest.mark.parametrize("kind", [RLasso, WRLasso, ARLasso])
@pytest.mark.parametrize(("tau", "count"), [(0.5, 5), (0.8, 2)])
def test_a_composite_is_the_optimum_at_the_last_weights(data, kind, tau, count):
    x, y = data
    model, levels = kind(tau, composite=count).fit(x, y), composite_levels(tau, count)
    penalty = 200 * model.alpha_ * getattr(model, "weights_", np.ones(150))
    losses = [
        objective(x, y, level, penalty * x.std(axis=0), model.coef_, intercept)
        for level, intercept in zip(levels, model.intercepts_, strict=True)
    ]
    best = highs_composite(standardise(x), y, levels, penalty)
    assert (np.mean(losses), 200 * model.objective_) == pytest.approx((best, best), rel=1e-8)


@pytest.mark.parametrize("options", [{"composite": 0}, {"composite": 1.5}, {"composite": "auto"}])
def test_a_bad_composite_is_named(data, options):
    with pytest.raises(ValueError, match="composite"):
        ARLasso(**options).fit(*data)


def test_penalty_derivatives():
    size = np.array([0, 1, 2, 3, 9.0])
    assert scad_weights(size, 1, 3).tolist() == [1, 1, 0.5, 0, 0]
    assert mcp_weights(size, 1, 4).tolist() == [1, 0.75, 0.5, 0.25, 0]


def test_the_scale_is_a_normal_sd_and_survives_zeros():
    noise = np.random.default_rng(0).normal(0, 3, 20_000)
    assert robust_scale(noise) == pytest.approx(3, rel=0.03)
    assert robust_scale(np.array([0, 0, 0, 0, 2.0, 2.0])) > 0


@pytest.mark.parametrize("penalty", ["scad", "mcp"])
@pytest.mark.parametrize(
    ("alpha", "steps"), [("pivotal", "auto"), ("pivotal", 1), ("bic", 3), ("cv", 1)]
)
@pytest.mark.parametrize("zeros", [False, True])
def test_the_units_of_y_do_not_matter(data, alpha, steps, penalty, zeros):
    x, y = data
    y = np.maximum(y - np.median(y), 0) if zeros else y
    model = ARLasso(alpha=alpha, steps=steps, penalty=penalty)
    plain = model.fit(x, y).coef_
    assert plain.any()
    np.testing.assert_allclose(model.fit(x, 1000 * y + 77).coef_, 1000 * plain, atol=1e-6)


@pytest.mark.parametrize(("alpha", "most"), [("pivotal", 2), ("bic", 4), ("cv", 30)])
def test_each_rule_finds_the_planted_snps(data, alpha, most):
    model = ARLasso(alpha=alpha, steps="auto").fit(*data)
    np.testing.assert_allclose(model.coef_[[10, 60]], [1.5, -1.5], atol=0.5)
    assert np.count_nonzero(model.coef_) <= most


@pytest.mark.parametrize("tau", [0.1, 0.5])
def test_the_pivotal_alpha_is_a_quantile_of_the_null_score(data, tau):
    x, y = data
    scores = tau - (np.random.default_rng(0).random((20_000, 200)) <= tau)
    expected = np.quantile(np.abs(scores @ standardise(x)).max(axis=1), 0.9) / 200
    assert RLasso(tau, pivotal_level=0.9).fit(x, y).alpha_ == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (RLasso(quantile=1), "quantile"),
        (RLasso(alpha="aic"), "alpha"),
        (WRLasso(weights=[1, 2]), "150 columns"),
        (WRLasso(weights=-np.ones(150)), "0 or more"),
        (ARLasso(a=1.5), "a > 2"),
        (ARLasso(steps=0), "steps"),
        (RLasso(alpha=np.nan), "alpha"),
        (RLasso(random_state="one"), "random_state"),
        (WRLasso(weights="flat"), "weights"),
        (ARLasso(penalty=["scad"]), "'scad' or 'mcp'"),
        (ARLasso(scale=0), "scale"),
    ],
)
def test_bad_parameters_are_named(data, model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*data)


@pytest.mark.parametrize("kind", [RLasso, WRLasso, ARLasso])
def test_every_parameter_is_checked(data, kind):
    for name in kind().get_params():
        with pytest.raises(TypeError, match=f"'{name}' parameter of {kind.__name__}"):
            kind(**{name: object()}).fit(*data)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_too_few_samples_for_any_evidence_give_no_snp(n):
    rng = np.random.default_rng(n)
    assert not ARLasso(steps="auto").fit(rng.normal(size=(n, 5)), rng.normal(size=n)).coef_.any()


def test_a_value_that_passed_does_not_vouch_for_an_equal_one_of_another_type(data):
    ARLasso(alpha=0.2, steps=1, fit_intercept=True).fit(*data)
    for wrong in ({"steps": 1.0}, {"fit_intercept": 1}):
        with pytest.raises(ValueError, match=next(iter(wrong))):
            ARLasso(alpha=0.2, **wrong).fit(*data)
