"""The whole estimator: choose lambda, screen, refit. Every selected SNP comes from `select`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from arlasso.arrays import Floats
from arlasso.solver import Simplex
from arlasso.solver.levels import score_variance
from arlasso.stats.core.null import NullScan
from arlasso.stats.core.regression import Regression
from arlasso.stats.lasso.recipe import Fit, Recipe, weighted_fit
from arlasso.stats.lasso.refit import refit
from arlasso.stats.lasso.screening import largest_lambda, path_to, screen
from arlasso.stats.lasso.tuning import bic_lambda, cv_lambda

# For lambda, a weight counts as at least this share of the typical one. A SNP with a very low
# weight is wanted in the model, and must not raise the bar for all the others.
LEAST_WEIGHT = 0.5
# For a gene that is known to have an effect, lambda falls in such steps, down to this share.
EASING_STEP, MOST_EASED = 0.97, 0.75
# With fewer than this beside the covariates, no null draws can tell a SNP from chance.
FEWEST_SPARE_SAMPLES = 3


@dataclass(frozen=True)
class Tuning:
    """What some rules for lambda need. The costly parts are made only if asked for."""

    null: Callable[[], NullScan] | None = None
    raw: Callable[[], Floats] | None = None
    seed: int | None = None
    copies: Floats | None = None  # has no part any more; programs for earlier releases give it
    draws_at: float | None = None  # the quantile whose null draws serve, if not the fitted one
    bar: float | None = None  # in place of null draws: the z score that chance stays under
    has_effect: bool = False  # a test at the recipe's level has shown that some SNP matters
    scale: float = 1.0  # of a SNP's score with no signal, over what the draws or the bar assume


@dataclass(frozen=True)
class Selection:
    screened: Fit
    final: Fit
    path: list[Fit]  # R-Lasso from the first SNP down to the screening lambda


def choose_lambda(
    data: Regression, simplex: Simplex, tau: float, recipe: Recipe, tuning: Tuning
) -> float:
    if recipe.lam == "pivotal":
        return tuning.scale * _pivotal_lambda(data, tau, simplex.composite, recipe, tuning)
    if recipe.lam == "bic":
        return bic_lambda(data, simplex, tau, recipe)
    if recipe.lam == "cv":
        assert tuning.raw is not None
        return cv_lambda(data, simplex, tau, recipe, tuning.raw(), tuning.seed)
    return float(recipe.lam)


def _pivotal_lambda(
    data: Regression, tau: float, composite: int, recipe: Recipe, tuning: Tuning
) -> float:
    if tuning.bar is not None:
        return float(tuning.bar * np.sqrt(score_variance(tau, composite) / len(data.y)))
    assert tuning.null is not None
    weights = None
    if recipe.calibrated and (data.weights != 1).any():
        least = LEAST_WEIGHT * data.typical_weight
        weights = np.where(data.weights > 0, np.maximum(data.weights, least), np.inf)
    return tuning.null().pivotal_lambda(tau, recipe.level, composite, weights, tuning.draws_at)


def select(
    data: Regression,
    simplex: Simplex,
    tau: float,
    recipe: Recipe,
    tuning: Tuning,
    path_steps: int = 0,
) -> Selection:
    """Choose lambda, screen and refit, on the quantiles that `simplex` has around `tau`.

    With `path_steps`, up to that many R-Lasso fits above the screening lambda are kept too.
    """
    lam = choose_lambda(data, simplex, tau, recipe, tuning)
    if recipe.calibrated and recipe.lam == "pivotal":
        found = _guarded(data, simplex, tau, lam, recipe, tuning.has_effect)
    else:
        found = fit_at(data, simplex, tau, lam, recipe)
    if not path_steps:
        return found
    path = path_to(data, simplex.copy(), tau, found.screened.lam, path_steps)
    return replace(found, path=path + found.path)


def _guarded(
    data: Regression, simplex: Simplex, tau: float, lam: float, recipe: Recipe, has_effect: bool
) -> Selection:
    """A gene gets SNPs only if it passes a test, and then it should get one."""
    if len(data.y) - len(data.free) < FEWEST_SPARE_SAMPLES:
        lam, has_effect = max(lam, 2 * largest_lambda(data, simplex, tau)[0]), False
    if not has_effect and recipe.screen_ratio == "auto":
        # R-Lasso at lambda itself is the test. Chance would let a few SNPs through a loose screen,
        # and now and then one of them would stay.
        strict = weighted_fit(data, simplex, tau, lam, data.weights)
        if not _selects(data, strict):
            return Selection(strict, strict, [strict])
    found = fit_at(data, simplex, tau, lam, recipe)
    if has_effect and not _selects(data, found.final):
        eased = min(lam, largest_lambda(data, simplex, tau)[0]) * EASING_STEP
        while eased >= MOST_EASED * lam > 0:
            if _selects(data, weighted_fit(data, simplex, tau, eased, data.weights)):
                return fit_at(data, simplex, tau, eased, recipe)
            eased *= EASING_STEP
    return found


def _selects(data: Regression, fit: Fit) -> bool:
    return bool(fit.solution.coef[data.weights > 0].any())


def fit_at(data: Regression, simplex: Simplex, tau: float, lam: float, recipe: Recipe) -> Selection:
    """Screen and refit at a lambda that is already chosen."""
    screened = screen(data, simplex, tau, lam, recipe)
    return Selection(screened, refit(data, simplex, tau, lam, recipe, screened), [screened])


def weakest_first(data: Regression, selection: Selection) -> list[int]:
    """The selected columns that are not kept in."""
    coef = selection.final.solution.coef
    support = np.flatnonzero((coef != 0) & (data.weights > 0))
    return support[np.argsort(np.abs(coef[support]))].tolist()
