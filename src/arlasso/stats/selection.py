"""The whole estimator: choose lambda, screen, refit. The pipeline and the estimators share it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from arlasso.arrays import Floats
from arlasso.solver import Simplex
from arlasso.stats.adaptive import Fit, Recipe, refit, screen, weighted_fit
from arlasso.stats.averaged_test import fitting_null
from arlasso.stats.location import Location
from arlasso.stats.null import NullScan
from arlasso.stats.prior import Prior, weight_odds
from arlasso.stats.regression import Regression
from arlasso.stats.signals import find_signals, snps_at_quantile
from arlasso.stats.tuning import bic_lambda, cv_lambda, largest_lambda

# In log lambda.
SHORTEST_PATH_STEP = 0.15


@dataclass(frozen=True)
class Tuning:
    """What some rules for lambda need. The costly parts are made only if asked for."""

    null: Callable[[], NullScan]
    raw: Callable[[], Floats]
    seed: int | None
    copies: Floats


@dataclass(frozen=True)
class Selection:
    screened: Fit
    final: Fit
    path: list[Fit]  # R-Lasso from the first SNP down to the screening lambda


def choose_lambda(
    data: Regression, simplex: Simplex, tau: float, recipe: Recipe, tuning: Tuning
) -> float:
    if recipe.lam == "pivotal":
        return tuning.null().pivotal_lambda(tau, recipe.level)
    if recipe.lam == "bic":
        return bic_lambda(data, simplex, tau, recipe)
    if recipe.lam == "cv":
        return cv_lambda(data, simplex, tau, recipe, tuning.raw(), tuning.seed)
    return float(recipe.lam)


def select(
    data: Regression,
    simplex: Simplex,
    tau: float,
    recipe: Recipe,
    tuning: Tuning,
    path_steps: int = 0,
) -> Selection:
    """The estimator on arrays. The pipeline takes the same steps, and keeps what lies between."""
    selection = screen_and_refit(data, simplex, tau, recipe, tuning, path_steps)
    if not recipe.confirms:
        return selection
    null, start = tuning.null(), weakest_first(data, selection)
    prior = Prior(tuning.copies * weight_odds(data.prior), np.arange(len(data.x)))
    if tau != 0.5:
        columns = snps_at_quantile(data, simplex, tau, null, prior, recipe.level, start, ())
        return represented(data, simplex, tau, selection, dict.fromkeys(columns, 0))
    model = Location.of(data, simplex, null)
    null = fitting_null(null, model.scores)
    signals = find_signals(model, null, prior, recipe.level, data.kept, start)
    return represented(data, simplex, tau, selection, {s.column: s.direction for s in signals})


def weakest_first(data: Regression, selection: Selection) -> list[int]:
    """The penalized SNPs of the refit, from which the search for signals starts."""
    coef = selection.final.solution.coef
    support = np.flatnonzero((coef != 0) & (data.prior > 0))
    return support[np.argsort(np.abs(coef[support]))].tolist()


def represented(
    data: Regression, simplex: Simplex, tau: float, selection: Selection, columns: dict[int, int]
) -> Selection:
    """With a last fit in which `columns` have weight 0 and no other SNP may enter.

    Each comes with its signal's direction, or 0 for either. It goes if this quantile does not move
    that way, as when most values are tied.
    """
    while True:
        weights = data.penalty_allowing([*data.kept, *columns])
        final = weighted_fit(data, simplex, tau, selection.final.lam, weights)
        coef = final.solution.coef
        moving = {j: way for j, way in columns.items() if coef[j] and coef[j] * way >= 0}
        if moving == columns:
            return replace(selection, final=final)
        columns = moving


def screen_and_refit(
    data: Regression,
    simplex: Simplex,
    tau: float,
    recipe: Recipe,
    tuning: Tuning,
    path_steps: int = 0,
) -> Selection:
    """The screening lambda is reached by up to `path_steps` warm steps, which are kept."""
    lam = choose_lambda(data, simplex, tau, recipe, tuning)
    path = []
    if path_steps:
        largest, empty = largest_lambda(data, simplex, tau)
        path.append(Fit(empty, largest, data.prior))
        end = max(recipe.screening_lambda(lam), largest / 1000)
        steps = (
            min(path_steps, int(np.log(largest / end) / SHORTEST_PATH_STEP)) if largest > end else 0
        )
        for step in range(1, steps):
            between = largest * (end / largest) ** (step / steps)
            path.append(weighted_fit(data, simplex, tau, between, data.prior))

    found = fit_at(data, simplex, tau, lam, recipe)
    before = [fit for fit in path if fit.lam > found.screened.lam]
    return replace(found, path=before + found.path)


def fit_at(data: Regression, simplex: Simplex, tau: float, lam: float, recipe: Recipe) -> Selection:
    """Screen and refit at a lambda that is already chosen."""
    screened = screen(data, simplex, tau, lam, recipe)
    return Selection(screened, refit(data, simplex, tau, lam, recipe, screened), [screened])
