"""Section 3: the signal that Lasso and R-Lasso need to get every sign right under stable errors."""

from typing import Any

import numpy as np
from scipy.linalg import hadamard
from scipy.stats import levy_stable

from arlasso.arrays import Floats
from arlasso.simulate.paper.model import TAU, Sample
from arlasso.stats.lasso.recipe import weighted_fit

SIGNALS = 3
SIZES = np.geomspace(0.1, 100, 13)
RLASSO_GRID = np.geomspace(0.25, 0.02, 12)


def orthogonal_design(n: int) -> Floats:
    """The section's design, for n a power of 4: dense signal columns, then noise columns that
    each have a block of sqrt(n) rows to themselves. All are orthogonal and of norm sqrt(n)."""
    m = round(np.sqrt(n))
    signs = hadamard(m).astype(np.float64)
    signal = np.tile(signs[:, 1 : SIGNALS + 1], (m, 1))
    return np.hstack([signal, np.kron(np.eye(m), signs[:, [SIGNALS + 1]]) * np.sqrt(m)])


def lasso_recovers(sample: Sample) -> bool:
    """Whether any lambda does. On orthogonal columns the Lasso is soft thresholding."""
    z = sample.y @ sample.x
    return bool(z[:SIGNALS].min() > np.abs(z[SIGNALS:]).max())


def rlasso_recovers(sample: Sample) -> bool:
    """Whether a lambda on the grid does."""
    data = sample.regression
    simplex = data.simplex()
    for lam in RLASSO_GRID:
        signs = np.sign(weighted_fit(data, simplex, TAU, lam, data.weights).solution.coef)
        if signs[SIGNALS:].any():
            return False
        if (signs[:SIGNALS] == 1).all():
            return True
    return False


def sign_recovery(
    rng: np.random.Generator, replicates: int, n: int, alpha: float
) -> list[dict[str, Any]]:
    x = orthogonal_design(n)
    errors = levy_stable.rvs(alpha, 0.0, size=(replicates, n), random_state=rng)
    rows = []
    for size in SIZES:
        beta = np.where(np.arange(x.shape[1]) < SIGNALS, size, 0.0)
        samples = [Sample(x, x @ beta + error, beta) for error in errors]
        for method, recovers in (("lasso", lasso_recovers), ("rlasso", rlasso_recovers)):
            share = float(np.mean([recovers(sample) for sample in samples]))
            rows.append(
                {
                    "n": n,
                    "alpha": alpha,
                    "signal": float(size),
                    "method": method,
                    "recovered": share,
                }
            )
    return rows
