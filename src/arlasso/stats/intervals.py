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
    se = standard_errors(_design(data, support), solution.residual, tau)
    return _per_unit(data, support, solution.coef[support], se, solution.residual)


def least_squares(data: Regression, support: list[int]) -> Effects:
    """The same model by ordinary least squares, for comparison."""
    design = _design(data, support)
    inverse = np.linalg.pinv(design)
    coef = inverse @ data.y
    residual = data.y - design @ coef
    sigma = np.sqrt(residual @ residual / max(len(design) - len(coef), 1))
    se = sigma * np.linalg.norm(inverse, axis=1)
    return _per_unit(data, support, coef[: len(support)], se, residual)


def _design(data: Regression, support: list[int]) -> Floats:
    return np.vstack([data.x.take(np.array(support, int)), data.free * np.sqrt(len(data.y))]).T


def _per_unit(
    data: Regression, support: list[int], coef: Floats, se: Floats, residual: Floats
) -> Effects:
    """`se` has a value for every column of the design."""
    t = stdtrit(max(len(residual) - len(se), 1), (1 + CONFIDENCE) / 2)
    slope, se = coef * data.x.per_scale[support], se[: len(support)] * data.x.per_scale[support]
    return Effects(slope, se, slope - t * se, slope + t * se, residual)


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
