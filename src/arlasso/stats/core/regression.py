"""One response with its candidate columns and covariates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arlasso.arrays import Floats
from arlasso.moved import formerly
from arlasso.solver import Columns, Simplex
from arlasso.solver.smooth_start import smooth_fit


@formerly(weights="prior")
@dataclass(frozen=True)
class Regression:
    """`covariates` come from `covariate_basis`, and `weights` are the penalty's, the paper's d.

    With `standardize` off, coefficients are penalized in the units of the input.
    """

    x: Columns
    y: Floats
    covariates: Floats
    weights: Floats
    intercept: bool = True
    standardize: bool = True
    share: Floats | None = None  # of each column's length that the covariates leave, if not all

    @cached_property
    def unit(self) -> Floats:
        """Turns a standardised coefficient into the one that is penalized."""
        if self.standardize:
            return np.ones(len(self.x))
        return np.where(self.x.per_scale > 0, self.x.per_scale, 1.0)

    @cached_property
    def free(self) -> Floats:
        """Unit rows that span the intercept and the covariates."""
        ones = np.ones((int(self.intercept), len(self.y)))
        return np.concatenate([ones, self.covariates]) / np.sqrt(len(self.y))

    @cached_property
    def kept(self) -> list[int]:
        """The columns that are never penalized."""
        return np.flatnonzero(self.weights == 0).tolist()

    @cached_property
    def typical_weight(self) -> float:
        """The median of those that neither free a column nor bar it."""
        ordinary = np.sort(self.weights[(self.weights > 0) & (self.weights < np.inf)])
        return float(ordinary[len(ordinary) // 2]) if len(ordinary) else 1.0

    def simplex(self, composite: int = 1) -> Simplex:
        start = smooth_fit(self.y, self.covariates) if self.intercept else None
        return Simplex(self.x, self.y, self.covariates, self.intercept, composite, start)

    def penalty(self, lam: float, weights: Floats) -> Floats:
        """n * lambda * d_j for each standardised column. Infinite weights stay infinite."""
        if lam == 0:
            return np.where(np.isinf(weights), np.inf, 0.0)
        return len(self.y) * lam * self.unit * weights

    def penalty_allowing(self, columns: list[int]) -> Floats:
        """The penalty that leaves `columns` free and bars the rest."""
        penalty = np.full(len(self.x), np.inf)
        penalty[columns] = 0.0
        return penalty
