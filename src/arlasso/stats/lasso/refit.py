"""The second step: AR-Lasso, which lifts the penalty from the effects that screening found."""

import numpy as np

from arlasso.solver import Simplex
from arlasso.stats import defaults
from arlasso.stats.core.regression import Regression
from arlasso.stats.core.transforms import robust_scale
from arlasso.stats.lasso.penalties import PENALTIES
from arlasso.stats.lasso.recipe import Fit, Recipe, weighted_fit

WEIGHTS_SETTLED = 0.01


def refit(
    data: Regression, simplex: Simplex, tau: float, lam: float, recipe: Recipe, screened: Fit
) -> Fit:
    """Reweight from the last fit and solve again on all columns, until the steps are used."""
    if recipe.steps == 0:
        return screened
    # lambda has no units and beta has those of y, so a residual scale links the two.
    scale = recipe.fixed_scale or recipe.weight_scale * robust_scale(screened.solution.residual)
    knot = max(lam * scale, 1e-150)
    usable = np.isfinite(data.weights)
    fit = screened
    for step in range(defaults.MOST_STEPS if recipe.steps == "auto" else recipe.steps):
        size = np.abs(fit.solution.coef) * data.unit
        weights = data.weights * PENALTIES[recipe.penalty](size, knot, recipe.a)
        change = np.abs(weights[usable] - fit.weights[usable]).max(initial=0.0)
        if fit.lam == lam and change == 0:
            break
        if step and recipe.steps == "auto" and change < WEIGHTS_SETTLED:
            break
        fit = weighted_fit(data, simplex, tau, lam, weights)
    return fit
