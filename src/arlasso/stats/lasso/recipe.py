"""The settings of the estimator, and one WR-Lasso fit, of which all its steps are made."""

from dataclasses import dataclass
from typing import Literal

from arlasso.arrays import Floats
from arlasso.solver import Simplex, Solution
from arlasso.stats import defaults
from arlasso.stats.core.regression import Regression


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
