"""The whole estimator: choose lambda, screen, refit. The pipeline and the estimators share it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arlasso.arrays import Floats
from arlasso.solver import Simplex
from arlasso.stats.adaptive import Fit, Recipe, refit, screen, weighted_fit
from arlasso.stats.confirm import confirmed_weights
from arlasso.stats.null import NullScan
from arlasso.stats.regression import Regression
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
        for between in np.geomspace(largest, end, steps + 1)[1:-1] if steps else ():
            path.append(weighted_fit(data, simplex, tau, between, data.prior))

    screened = screen(data, simplex, tau, lam, recipe)
    final = refit(data, simplex, tau, lam, recipe, screened)
    if recipe.confirms:
        weights = confirmed_weights(
            data, simplex, tau, final.solution, tuning.null(), recipe.level, tuning.copies
        )
        if not np.array_equal(weights, final.weights):
            final = weighted_fit(data, simplex, tau, lam, weights)
    return Selection(screened, final, [*(fit for fit in path if fit.lam > screened.lam), screened])
