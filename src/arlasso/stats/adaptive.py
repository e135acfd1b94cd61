"""R-Lasso screening, and the reweighted refit that makes it AR-Lasso."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from arlasso.arrays import Floats
from arlasso.solver import Simplex, Solution
from arlasso.stats import defaults
from arlasso.stats.penalties import PENALTIES, robust_scale
from arlasso.stats.regression import Regression

WEIGHTS_SETTLED = 0.01


@dataclass(frozen=True)
class Recipe:
    """How to tune and reweight. `steps` 0 stops at the screening fit."""

    lam: float | str = "pivotal"
    steps: int | Literal["auto"] = "auto"
    penalty: str = "scad"
    a: float = defaults.CONCAVITY
    level: float = defaults.PIVOTAL_LEVEL
    screen_ratio: float | Literal["auto"] = "auto"
    weight_scale: float = defaults.WEIGHT_SCALE
    fixed_scale: float | None = None

    @property
    def confirms(self) -> bool:
        """Whether the SNPs give way to their signals' best, which needs the null draws."""
        return self.steps == "auto" and self.lam == "pivotal"

    def screening_lambda(self, lam: float) -> float:
        if self.screen_ratio != "auto":
            return lam * self.screen_ratio
        # A loose screen pays only if later steps clear out what it lets in.
        loose = self.lam == "pivotal" and self.steps not in (0, 1)
        return lam * defaults.SCREEN_RATIO if loose else lam


@dataclass(frozen=True)
class Fit:
    """The WR-Lasso solution at `lam` and `weights`."""

    solution: Solution
    lam: float
    weights: Floats


def weighted_fit(
    data: Regression, simplex: Simplex, tau: float, lam: float, weights: Floats
) -> Fit:
    return Fit(simplex.solve(tau, data.penalty(lam, weights)), lam, weights)


def screen(data: Regression, simplex: Simplex, tau: float, lam: float, recipe: Recipe) -> Fit:
    return weighted_fit(data, simplex, tau, recipe.screening_lambda(lam), data.prior)


def refit(
    data: Regression, simplex: Simplex, tau: float, lam: float, recipe: Recipe, screened: Fit
) -> Fit:
    """Reweight from the last fit and solve again on all columns, until the steps are used."""
    if recipe.steps == 0:
        return screened
    # lambda has no units and beta has those of y, so a residual scale links the two.
    scale = recipe.fixed_scale or recipe.weight_scale * robust_scale(screened.solution.residual)
    knot = max(lam * scale, 1e-150)
    usable = np.isfinite(data.prior)
    fit = screened
    for step in range(defaults.MOST_STEPS if recipe.steps == "auto" else recipe.steps):
        size = np.abs(fit.solution.coef) * data.unit
        weights = data.prior * PENALTIES[recipe.penalty](size, knot, recipe.a)
        change = np.abs(weights[usable] - fit.weights[usable]).max(initial=0.0)
        if fit.lam == lam and change == 0:
            break
        if step and recipe.steps == "auto" and change < WEIGHTS_SETTLED:
            break
        fit = weighted_fit(data, simplex, tau, lam, weights)
    return fit
