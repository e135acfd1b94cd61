"""The problem, its solution, and the certificate that ties them together.

Primal:  minimise  sum rho(y - Z gamma - X beta) + sum penalty_j |beta_j|
Dual:    maximise  y'a  over a in [tau - 1, tau]^n,  with Z'a = 0 and |x_j'a| <= penalty_j
"""

from dataclasses import dataclass

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.errors import ArlassoError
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
    residual, score = _residuals_and_scores(y, columns, coef, dual)
    objective, gap, worst = _duality_gap(y, float(tau), penalty, coef, dual, residual, score)
    feasible = worst <= FEASIBILITY * len(y)
    if feasible and gap <= RELATIVE_GAP * objective + ROUNDING_GAP * np.abs(y).sum():
        return residual, objective, gap
    return None


@kernel
def _residuals_and_scores(
    y: Floats, columns: Floats, coef: Floats, dual: Floats
) -> tuple[Floats, Floats]:
    residual, score = y.astype(np.float64), np.empty(len(coef))
    for j in range(len(coef)):
        column, total = columns[j], 0.0
        for i in range(len(y)):
            total += column[i] * dual[i]
        score[j] = total
        if coef[j] != 0:
            for i in range(len(y)):
                residual[i] -= coef[j] * column[i]
    return residual, score


@kernel
def _duality_gap(
    y: Floats,
    tau: float,
    penalty: Floats,
    coef: Floats,
    dual: Floats,
    residual: Floats,
    score: Floats,
) -> tuple[float, float, float]:
    """The objective, the gap, and the most by which a dual constraint is broken."""
    objective = bound = worst = 0.0
    for i in range(len(y)):
        objective += (tau if residual[i] > 0 else tau - 1) * residual[i]
        bound += y[i] * dual[i]
    for j in range(len(coef)):
        excess = np.maximum(abs(score[j]) - penalty[j], 0.0)
        objective += penalty[j] * abs(coef[j])
        bound -= excess * abs(coef[j])
        worst = np.maximum(worst, excess)
    return objective, np.maximum(objective - bound, 0.0), worst
