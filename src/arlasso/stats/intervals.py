"""Standard errors and intervals on a fixed support (Theorems 3 and 5)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from arlasso.arrays import Floats
from arlasso.solver import Simplex
from arlasso.stats.penalties import robust_scale
from arlasso.stats.regression import Regression

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Effects:
    """Unpenalized estimates, per unit of each input column. NaN where no error can be had."""

    slope: Floats
    se: Floats
    low: Floats
    high: Floats
    residual: Floats


def effects(data: Regression, simplex: Simplex, tau: float, support: list[int]) -> Effects:
    solution = simplex.solve(tau, data.penalty_allowing(support))
    design = np.vstack([data.x.take(np.array(support, int)), data.free * np.sqrt(len(data.y))])
    per_unit = data.x.per_scale[support]
    slope = solution.coef[support] * per_unit
    se = standard_errors(design.T, solution.residual, tau)[: len(support)] * per_unit
    reach = se * stdtrit(max(len(data.y) - len(design), 1), (1 + CONFIDENCE) / 2)
    return Effects(slope, se, slope - reach, slope + reach, solution.residual)


def standard_errors(design: Floats, residual: Floats, tau: float) -> Floats:
    """The root diagonal of tau (1 - tau) inv(S'HS) S'S inv(S'HS), with a normal kernel for H."""
    width = _bandwidth(residual, tau)
    if width > 0:
        density = _normal_density(np.clip(residual / width, -30, 30))
        values, vectors = np.linalg.eigh((design.T * density) @ design)
        if values[0] > 1e-12 * values[-1]:
            influence = design @ (vectors / values) @ vectors.T
            return width * np.sqrt(tau * (1 - tau)) * np.linalg.norm(influence, axis=0)
    return np.full(design.shape[1], np.nan)


def _bandwidth(residual: Floats, tau: float) -> float:
    """Hall and Sheather's bandwidth, carried from quantiles to the units of the residuals."""
    z = ndtri(tau)
    curvature = 1.5 * _normal_density(z) ** 2 / (2 * z**2 + 1)
    h = (ndtri(0.975) ** 2 * curvature / len(residual)) ** (1 / 3)
    while h >= min(tau, 1 - tau):
        h /= 2
    low, high = np.quantile(residual, [0.25, 0.75])
    spread = min(float(residual.std(ddof=1)), (high - low) / 1.34) or robust_scale(residual)
    return float((ndtri(tau + h) - ndtri(tau - h)) * spread)


def _normal_density(z: Floats) -> Floats:
    return np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)
