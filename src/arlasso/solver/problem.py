"""The problem, its solution, and the certificate that ties them together.

Primal:  minimise  sum rho(y - Z gamma - X beta) + sum penalty_j |beta_j|
Dual:    maximise  y'a  over a in [tau - 1, tau]^n,  with Z'a = 0 and |x_j'a| <= penalty_j
"""

from dataclasses import dataclass

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.errors import ArlassoError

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
    size = np.abs(coef)
    residual = y - coef @ columns
    objective = check_loss(residual, tau) + float(penalty @ size)
    excess = np.maximum(np.abs(columns @ dual) - penalty, 0.0)
    gap = max(objective - float(y @ dual) + float(excess @ size), 0.0)
    feasible = excess.max(initial=0.0) <= FEASIBILITY * len(y)
    if feasible and gap <= RELATIVE_GAP * objective + ROUNDING_GAP * np.abs(y).sum():
        return residual, objective, gap
    return None
