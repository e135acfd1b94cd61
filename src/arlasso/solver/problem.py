"""The problem, its solution, and the certificate that ties them together.

Primal:  minimise  sum rho(y - Z gamma - X beta) + sum penalty_j |beta_j|
Dual:    maximise  y'a  over a in [tau - 1, tau]^n,  with Z'a = 0 and |x_j'a| <= penalty_j

A composite loss is the mean of K such losses, each with its own tau and intercept. Each then has a
dual that sums to 0 within its own box, and a is the mean of those.
"""

from dataclasses import dataclass

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.errors import ArlassoError
from arlasso.solver.basis import add_scaled, dot
from arlasso.solver.jit import kernel
from arlasso.solver.levels import folded, unfold

RELATIVE_GAP = 1e-9
# Per unit of sum |y|: what float64 cannot resolve, which matters when the fit is perfect.
ROUNDING_GAP = 1e-13
# Per row: how far a dual constraint may be broken by rounding.
FEASIBILITY = 1e-10


class SolverError(ArlassoError):
    """Neither the simplex nor HiGHS found an answer that could be certified."""


@dataclass(frozen=True)
class Solution:
    """A certified optimum. `coef` is per standardised column, `free_coef` per column of Z.

    Of a composite loss, `intercepts` and `duals` hold those of each quantile, lowest first. The
    intercept of `free_coef` and `residual` is their median, and `dual` is their mean.
    """

    coef: Floats
    free_coef: Floats
    residual: Floats
    dual: Floats
    objective: float
    gap: float
    pivots: int
    fallback: bool
    intercepts: Floats | None = None
    duals: Floats | None = None
    by_quantile: Floats | None = None  # see `residuals`

    @property
    def support(self) -> Ints:
        return np.flatnonzero(self.coef)

    @property
    def offsets(self) -> Floats:
        """Each quantile's intercept, less that of `free_coef`."""
        return np.zeros(1) if self.intercepts is None else self.intercepts - self.free_coef[0]

    @property
    def residuals(self) -> Floats:
        """A row for each quantile."""
        return self.residual[None] if self.by_quantile is None else self.by_quantile


def check_loss(residual: Floats, tau: float | Floats) -> float:
    """With several quantiles, each has a row of `residual`, and the result is their mean."""
    levels = np.reshape(tau, (-1, 1)) if np.ndim(tau) else tau
    return float(np.maximum(levels * residual, (levels - 1) * residual).sum() / np.size(tau))


def certify(
    y: Floats, tau: float | Floats, columns: Floats, penalty: Floats, coef: Floats, dual: Floats
) -> tuple[Floats, float, float] | None:
    """Residuals, objective and duality gap; or None unless `dual` proves `coef` optimal.

    Nothing here relies on how the answer was found. `columns` (one to a row) must include every
    column whose constraint is not already known to hold, and `dual` must lie in its box. With
    several quantiles the loss is their sum, and rows and columns are laid out as in levels.py.
    """
    levels = np.array(tau, np.float64, ndmin=1)
    holds, residual, objective, gap = _check(y, levels, columns, penalty, coef, dual)
    return (residual, objective, gap) if holds else None


@kernel
def _residuals_and_scores(
    y: Floats, columns: Floats, coef: Floats, dual: Floats
) -> tuple[Floats, Floats]:
    sums, residual, score = folded(dual, len(y)), np.empty(len(dual)), np.empty(len(coef))
    parts = np.zeros(len(sums))
    add_scaled(parts, 1.0, y, len(y))
    for j in range(len(coef)):
        score[j] = dot(columns[j], sums, len(sums))
        if coef[j] != 0:
            add_scaled(parts, -coef[j], columns[j], len(parts))
    unfold(parts, residual, len(y))
    return residual, score


@kernel
def _check(
    y: Floats, levels: Floats, columns: Floats, penalty: Floats, coef: Floats, dual: Floats
) -> tuple[bool, Floats, float, float]:
    residual, score = _residuals_and_scores(y, columns, coef, dual)
    objective = bound = size = 0.0
    for k in range(len(levels)):
        tau, own, own_dual = levels[k], residual[k * len(y) :], dual[k * len(y) :]
        for i in range(len(y)):
            objective += (tau if own[i] > 0 else tau - 1) * own[i]
            bound += y[i] * own_dual[i]
            size += abs(y[i])
    feasible = True
    for j in range(len(coef)):
        excess = np.maximum(abs(score[j]) - penalty[j], 0.0)
        feasible &= excess <= FEASIBILITY * len(dual)
        objective += penalty[j] * abs(coef[j])
        bound -= excess * abs(coef[j])
    gap = np.maximum(objective - bound, 0.0)
    closed = gap <= RELATIVE_GAP * objective + ROUNDING_GAP * size
    return feasible and closed, residual, objective, gap
