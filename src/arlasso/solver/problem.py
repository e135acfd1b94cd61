"""The problem, its solution, and the certificate that ties them together.

Primal:  minimise  sum rho(y - Z gamma - X beta) + sum penalty_j |beta_j|
Dual:    maximise  y'a  over a in [tau - 1, tau]^n,  with Z'a = 0 and |x_j'a| <= penalty_j
"""

from dataclasses import dataclass

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.errors import ArlassoError
from arlasso.solver.basis import add_scaled, dot
from arlasso.solver.jit import kernel

RELATIVE_GAP = 1e-9
# Per unit of sum |y|: what float64 cannot resolve, which matters when the fit is perfect.
ROUNDING_GAP = 1e-13
# Per sample: how far a dual constraint may be broken by rounding.
FEASIBILITY = 1e-10


class SolverError(ArlassoError):
    """Neither the simplex nor HiGHS found an answer that could be certified."""


@dataclass(frozen=True)
class Solution:
    """A certified optimum. `coef` is per standardised column, `free_coef` per column of Z."""

    coef: Floats
    free_coef: Floats
    residual: Floats
    dual: Floats
    objective: float
    gap: float
    pivots: int
    fallback: bool

    @property
    def support(self) -> Ints:
        return np.flatnonzero(self.coef)


def check_loss(residual: Floats, tau: float) -> float:
    return float(np.maximum(tau * residual, (tau - 1) * residual).sum())


def certify(
    y: Floats, tau: float, columns: Floats, penalty: Floats, coef: Floats, dual: Floats
) -> tuple[Floats, float, float] | None:
    """Residuals, objective and duality gap; or None unless `dual` proves `coef` optimal.

    Nothing here relies on how the answer was found. `columns` (one to a row) must include every
    column whose constraint is not already known to hold, and `dual` must lie in its box.
    """
    holds, residual, objective, gap = _check(y, float(tau), columns, penalty, coef, dual)
    return (residual, objective, gap) if holds else None


@kernel
def _residuals_and_scores(
    y: Floats, columns: Floats, coef: Floats, dual: Floats
) -> tuple[Floats, Floats]:
    residual, score = y.astype(np.float64), np.empty(len(coef))
    for j in range(len(coef)):
        score[j] = dot(columns[j], dual, len(y))
        if coef[j] != 0:
            add_scaled(residual, -coef[j], columns[j], len(y))
    return residual, score


@kernel
def _check(
    y: Floats, tau: float, columns: Floats, penalty: Floats, coef: Floats, dual: Floats
) -> tuple[bool, Floats, float, float]:
    residual, score = _residuals_and_scores(y, columns, coef, dual)
    objective = bound = size = 0.0
    for i in range(len(y)):
        objective += (tau if residual[i] > 0 else tau - 1) * residual[i]
        bound += y[i] * dual[i]
        size += abs(y[i])
    feasible = True
    for j in range(len(coef)):
        excess = np.maximum(abs(score[j]) - penalty[j], 0.0)
        feasible &= excess <= FEASIBILITY * len(y)
        objective += penalty[j] * abs(coef[j])
        bound -= excess * abs(coef[j])
    gap = np.maximum(objective - bound, 0.0)
    closed = gap <= RELATIVE_GAP * objective + ROUNDING_GAP * size
    return feasible and closed, residual, objective, gap
