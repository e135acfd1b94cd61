"""arlasso and its peers behind one call: solve a list of problems on the same X and y."""

import importlib.util
import shutil
import subprocess
from dataclasses import dataclass

import highspy
import numpy as np

from arlasso import RLasso, WRLasso
from arlasso.solver import Columns, Simplex, check_loss

TAU = 0.5


@dataclass(frozen=True)
class Problem:
    """X is standardised. Each row of `penalties` is lambda * weights for one fit."""

    x: np.ndarray
    y: np.ndarray
    penalties: np.ndarray
    warm_from: np.ndarray | None = None  # a fit made beforehand and not timed

    def objective(self, penalty: np.ndarray, coef: np.ndarray) -> float:
        """With the best intercept for `coef`, since not every peer fits one."""
        residual = self.y - self.x @ coef
        loss = check_loss(residual - np.median(residual), TAU)
        return loss + len(self.y) * penalty @ np.abs(coef)

    @property
    def weighted(self) -> bool:
        return bool(np.ptp(self.penalties, axis=1).any())


# Each of these prepares what is not timed, and returns the call that is.


def arlasso(problem: Problem):
    x, y, n = problem.x, problem.y, len(problem.y)
    if problem.warm_from is not None:
        screened = Simplex(Columns.of(x), y)
        screened.solve(TAU, n * problem.warm_from)
        return lambda: [screened.copy().solve(TAU, n * problem.penalties[0]).coef]
    if len(problem.penalties) > 1:

        def path():
            simplex = Simplex(Columns.of(x), y)
            return [simplex.solve(TAU, n * penalty).coef for penalty in problem.penalties]

        return path
    lam = problem.penalties.max()
    model = (
        WRLasso(TAU, lam, weights=problem.penalties[0] / lam)
        if problem.weighted
        else RLasso(TAU, lam)
    )
    return lambda: [model.fit(x, y).coef_]


def scikit_learn(problem: Problem):
    from sklearn.linear_model import QuantileRegressor

    def fit(penalty):
        # It has no weights, so they go into the columns, and a weight of 0 becomes a tiny one.
        weights = np.maximum(penalty / penalty.max(), 1e-7) if problem.weighted else 1.0
        x = problem.x / weights if problem.weighted else problem.x
        return (
            QuantileRegressor(quantile=TAU, alpha=penalty.max()).fit(x, problem.y).coef_ / weights
        )

    return lambda: [fit(penalty) for penalty in problem.penalties]


class ColumnGeneration:
    """HiGHS on the dual, adding the 50 most broken constraints at a time and keeping its basis."""

    def __init__(self, x: np.ndarray, y: np.ndarray, tau=TAU, tolerance: float = 1e-7):
        """With several `tau` that share their slopes, the first n variables are the mean dual."""
        self.x, self.tolerance, n = x, tolerance, len(y)
        self.highs, self.held = highspy.Highs(), np.empty(0, int)
        options = {"output_flag": False, "threads": 1, "presolve": "off"}
        options |= {f"{side}_feasibility_tolerance": tolerance for side in ("primal", "dual")}
        for name, value in options.items():
            self.highs.setOptionValue(name, value)
        levels = np.atleast_1d(tau)
        several, samples = len(levels) > 1, np.arange(n)
        if several:
            self.highs.addVars(n, np.full(n, -1.0), np.ones(n))
        for k, level in enumerate(levels, several):
            self.highs.addVars(n, np.full(n, level - 1), np.full(n, level))
            self.highs.addRow(0, 0, n, k * n + samples, np.ones(n))
        mean = np.r_[-len(levels), np.ones(len(levels))]
        for i in samples if several else ():
            self.highs.addRow(0, 0, len(mean), i + n * np.arange(len(mean)), mean)
        self.highs.changeColsCost(n, samples, -y)
        self.fixed = self.highs.getNumRow()

    def solve(self, penalty: np.ndarray) -> np.ndarray:
        n, p = self.x.shape
        bound = n * penalty
        for row, column in enumerate(self.held, self.fixed):
            self.highs.changeRowBounds(row, -bound[column], bound[column])
        new = np.setdiff1d(np.flatnonzero(bound == 0), self.held)
        while True:
            starts, index = n * np.arange(len(new)), np.tile(np.arange(n), len(new))
            values = self.x[:, new].T.ravel()
            self.highs.addRows(len(new), -bound[new], bound[new], len(index), starts, index, values)
            self.held = np.append(self.held, new)
            self.highs.run()
            solution = self.highs.getSolution()
            excess = np.abs(np.array(solution.col_value)[:n] @ self.x) - bound
            excess[self.held] = 0
            broken = np.flatnonzero(excess > self.tolerance)
            new = broken[np.argsort(-excess[broken])[:50]]
            if not len(new):
                return np.bincount(self.held, -np.array(solution.row_dual)[self.fixed :], p)


def highs_column_generation(problem: Problem):
    if problem.warm_from is None:
        return lambda: list(map(ColumnGeneration(problem.x, problem.y).solve, problem.penalties))
    screened = ColumnGeneration(problem.x, problem.y)
    screened.solve(problem.warm_from)
    return lambda: [screened.solve(problem.penalties[0])]


def pyprimal(problem: Problem):
    from pyprimal import quantile_regression_solver

    def path():
        # It follows the whole path, in units of n * lambda, and has no intercept.
        wanted, y = len(problem.y) * problem.penalties[:, 0], problem.y - np.median(problem.y)
        found = quantile_regression_solver(problem.x, y, 5000, wanted.min(), TAU)
        steps = np.searchsorted(-found.lambda_, -wanted).clip(0, found.iterN - 1)
        return list(found.beta[:, steps].T)

    return path


PYTHON_SOLVERS = {
    "arlasso": (arlasso, "arlasso"),
    "HiGHS": (highs_column_generation, "highspy"),
    "scikit-learn": (scikit_learn, "sklearn"),
    "pyprimal": (pyprimal, "pyprimal"),
}
R_SOLVERS = ("conquer", "quantreg")
WITHOUT_WEIGHTS = ("pyprimal", "conquer")


def installed(solver: str) -> bool:
    if solver in PYTHON_SOLVERS:
        return importlib.util.find_spec(PYTHON_SOLVERS[solver][1]) is not None
    command = ["Rscript", "-e", f"library({solver})"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )
