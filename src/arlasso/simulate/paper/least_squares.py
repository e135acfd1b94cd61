"""The paper's least-squares rivals: Lasso and SCAD, by coordinate descent."""

from collections.abc import Iterator

import numpy as np

from arlasso.arrays import Floats
from arlasso.simulate.paper.model import Sample
from arlasso.solver.jit import helper, kernel
from arlasso.stats.defaults import CONCAVITY

# SCAD with an infinite `a` is the Lasso.
SHAPES = {"lasso": np.inf, "scad": CONCAVITY}
TOLERANCE, MOST_SWEEPS, SWEEPS_PER_FULL = 1e-6, 5000, 20


@helper
def _threshold(z: float, lam: float, a: float) -> float:
    """The minimiser of (z - b)² / 2 plus the SCAD penalty of b (Fan and Li 2001)."""
    size = abs(z)
    if size <= 2 * lam or a == np.inf:
        return np.sign(z) * max(size - lam, 0.0)
    return np.sign(z) * ((a - 1) * size - a * lam) / (a - 2) if size <= a * lam else z


@kernel
def _descend(columns: Floats, residual: Floats, coef: Floats, lam: float, a: float) -> None:
    p, n = columns.shape
    full = True
    for sweep in range(MOST_SWEEPS):
        largest = 0.0
        for j in range(p):
            if full or coef[j] != 0:
                column, score = columns[j], 0.0
                for i in range(n):
                    score += column[i] * residual[i]
                step = _threshold(coef[j] + score / n, lam, a) - coef[j]
                if step != 0:
                    coef[j] += step
                    largest = max(largest, abs(step))
                    for i in range(n):
                        residual[i] -= step * column[i]
        settled = largest < TOLERANCE * lam
        if settled and full:
            return
        full = settled or sweep % SWEEPS_PER_FULL == 0


def least_squares_path(sample: Sample, method: str, lambdas: Floats) -> Iterator[Floats]:
    """Estimates at falling `lambdas`, each started from the last."""
    x = sample.regression.x
    columns, residual, coef = x.take(np.arange(len(x))), sample.y.copy(), np.zeros(len(x))
    for lam in lambdas:
        _descend(columns, residual, coef, lam, SHAPES[method])
        yield sample.unscaled(coef)


def least_squares_oracle(sample: Sample) -> Floats:
    signal, estimate = sample.beta != 0, np.zeros(len(sample.beta))
    estimate[signal] = np.linalg.lstsq(sample.x[:, signal], sample.y, rcond=None)[0]
    return estimate
