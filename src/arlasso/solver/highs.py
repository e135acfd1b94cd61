"""The fallback: the whole dual, handed to HiGHS."""

import numpy as np

from arlasso.arrays import Floats
from arlasso.solver.problem import SolverError

TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def solve_with_highs(
    y: Floats, tau: float | Floats, columns: Floats, penalty: Floats
) -> tuple[Floats, Floats]:
    """The coefficients of `columns` (one to a row) and the dual, laid out as `certify` has them."""
    from scipy.optimize import linprog
    from scipy.sparse import block_array, csr_array, eye_array, kron

    n, (p, length), count = len(y), columns.shape, np.size(tau)
    levels = np.repeat(tau, n)
    # The slack s = X'a carries the penalty as its bounds; the multipliers are the coefficients.
    blocks = [[csr_array(columns), -eye_array(p)]]
    bounds = [np.column_stack([levels - 1, levels]), np.column_stack([-penalty, penalty])]
    if count > 1:
        # The columns meet only the duals' sums for each sample and quantile, as further variables.
        by_sample = kron(np.ones((1, count)), eye_array(n))
        by_level = kron(eye_array(count - 1, count, k=1), np.ones((1, n)))
        blocks = [
            [None, -eye_array(p), csr_array(columns)],
            [block_array([[by_sample], [by_level]]), None, -eye_array(length)],
        ]
        bounds.append(np.tile([-np.inf, np.inf], (length, 1)))
    equations = block_array(blocks)
    result = linprog(
        np.concatenate([-np.tile(y, count), np.zeros(equations.shape[1] - len(levels))]),
        A_eq=equations,
        b_eq=np.zeros(equations.shape[0]),
        bounds=np.vstack(bounds),
        method="highs-ds",
        options=TOLERANCES,
    )
    if not result.success:
        raise SolverError(f"The simplex gave up, and so did HiGHS: {result.message}")
    return -result.eqlin.marginals[:p], np.clip(result.x[: len(levels)], levels - 1, levels)
