"""The linear program of weighted L1-penalized quantile regression, solved exactly."""

from arlasso.solver.columns import Columns
from arlasso.solver.problem import Solution, SolverError, check_loss
from arlasso.solver.simplex import Simplex

__all__ = ["Columns", "Simplex", "Solution", "SolverError", "check_loss"]
