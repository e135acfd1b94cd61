"""The fallback: the whole dual, handed to HiGHS."""

import numpy as np

from arlasso.arrays import Floats
from arlasso.solver.problem import SolverError

TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def solve_with_highs(
    y: Floats, tau: float, columns: Floats, penalty: Floats
) -> tuple[Floats, Floats]:
    """The coefficients of `columns` (one to a row) and the dual."""
    from scipy.optimize import linprog
    from scipy.sparse import csr_array, eye_array, hstack

    n, p = len(y), len(columns)
    # The slack s = X'a carries the penalty as its bounds; the multipliers are the coefficients.
    result = linprog(
        np.concatenate([-y, np.zeros(p)]),
        A_eq=hstack([csr_array(columns), -eye_array(p)]),
        b_eq=np.zeros(p),
        bounds=np.vstack([np.tile([tau - 1, tau], (n, 1)), np.column_stack([-penalty, penalty])]),
        method="highs-ds",
        options=TOLERANCES,
    )
    if not result.success:
        raise SolverError(f"The simplex gave up, and so did HiGHS: {result.message}")
    return -result.eqlin.marginals, np.clip(result.x[:n], tau - 1, tau)
