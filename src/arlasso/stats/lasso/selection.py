"""The whole estimator: choose lambda, screen, refit. The pipeline and the estimators share it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from arlasso.arrays import Floats
from arlasso.solver import Simplex
from arlasso.stats.association.gene_test import fitting_null
from arlasso.stats.association.location import Location
from arlasso.stats.core.null import NullScan
from arlasso.stats.core.prior import Prior, weight_odds
from arlasso.stats.core.regression import Regression
from arlasso.stats.finemap.signals import find_signals, snps_at_quantile
from arlasso.stats.lasso.recipe import Fit, Recipe, weighted_fit
from arlasso.stats.lasso.refit import refit
from arlasso.stats.lasso.screening import path_to, screen
from arlasso.stats.lasso.tuning import bic_lambda, cv_lambda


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
    prior = Prior(tuning.copies * weight_odds(data.weights), np.arange(len(data.x)))
    if tau != 0.5:
        columns = snps_at_quantile(data, simplex, tau, null, prior, recipe.level, start, ())
        return refit_on_signals(data, simplex, tau, selection, dict.fromkeys(columns, 0))
    model = Location.of(data, simplex, null)
    null = fitting_null(null, model.scores)
    signals = find_signals(model, null, prior, recipe.level, data.kept, start)
    return refit_on_signals(data, simplex, tau, selection, {s.column: s.direction for s in signals})


def weakest_first(data: Regression, selection: Selection) -> list[int]:
    """The penalized SNPs of the refit, from which the search for signals starts."""
    coef = selection.final.solution.coef
    support = np.flatnonzero((coef != 0) & (data.weights > 0))
    return support[np.argsort(np.abs(coef[support]))].tolist()


def refit_on_signals(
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
    path = path_to(data, simplex, tau, recipe.screening_lambda(lam), path_steps)
    found = fit_at(data, simplex, tau, lam, recipe)
    before = [fit for fit in path if fit.lam > found.screened.lam]
    return replace(found, path=before + found.path)


def fit_at(data: Regression, simplex: Simplex, tau: float, lam: float, recipe: Recipe) -> Selection:
    """Screen and refit at a lambda that is already chosen."""
    screened = screen(data, simplex, tau, lam, recipe)
    return Selection(screened, refit(data, simplex, tau, lam, recipe, screened), [screened])
