"""The gene test of 0.1.0, which takes the best SNP on regression rank scores."""

import numpy as np
from scipy.special import digamma, log_ndtr, zeta

from arlasso.arrays import Floats, Ints
from arlasso.solver import Simplex
from arlasso.stats.association.gene_test import MOST_SKEW, GeneTest
from arlasso.stats.core.null import NullScan
from arlasso.stats.core.regression import Regression
from arlasso.stats.core.scores import correlations, deviance, unit_residual
from arlasso.stats.core.tails import SMALLEST_P, TAIL

# Each tenfold step in distance from the TSS gets about the same share of the error rate.
ZONE_EDGES = (10_000, 100_000)
ZONE_WEIGHTS = np.array([1.0, 10.0, 100.0])
SPREAD_WEIGHT = 0.2
# The quantiles below the median, mirrored above it, with their weights in the score for spread.
# These are Ansari and Bradley's, which leave that score about as symmetric as the null draws.
LOWER_QUANTILES = {0.3: 7, 0.15: 5, 0.05: 3}


def rank_scores(simplex: Simplex, free: Floats) -> tuple[Floats, Floats]:
    """Regression rank scores summed over quantiles: one sum for location, and one for spread.

    The rank scores at a quantile are the dual of the fit on the covariates alone. `simplex` is
    left at the median.
    """
    location = _dual(simplex, free, 0.5)
    spread = np.zeros_like(location)
    for side in (-1, 1):
        outwards = simplex.copy()
        for tau, weight in LOWER_QUANTILES.items():
            dual = _dual(outwards, free, tau if side < 0 else 1 - tau)
            location += dual
            spread += side * weight * dual
    return location, spread


def _dual(simplex: Simplex, free: Floats, tau: float) -> Floats:
    solution = simplex.solve(tau, np.inf)
    dual, tied = solution.dual, solution.residual == 0
    if tied.sum() > len(free):
        # The simplex splits tied samples at random. The shortest dual treats them alike.
        dual[tied] = free[:, tied].T @ np.linalg.lstsq(free[:, tied].T, dual[tied], rcond=1e-9)[0]
    return dual


def distance_zones(distance: Ints) -> Ints:
    """0 for a SNP far from the TSS, up to 2 for one close to it."""
    return len(ZONE_EDGES) - np.searchsorted(ZONE_EDGES, np.abs(distance))


def gene_test(data: Regression, simplex: Simplex, null: NullScan) -> GeneTest:
    """The smallest weighted nominal p-value in the window, against that of each null draw."""
    df, zone = len(data.y) - len(data.free), null.zone

    def log_p(correlation: Floats) -> Floats:
        return np.log(2) + log_ndtr(-np.sqrt(deviance(np.abs(correlation), df)))

    location, spread = rank_scores(simplex, data.free)
    location = unit_residual(location, data.free)
    spread = unit_residual(spread, np.vstack([data.free, location]))
    shift = correlations(data.x, null.share, location)
    nominal = log_p(shift)
    by_location = nominal - np.log(ZONE_WEIGHTS)[zone]
    by_spread = log_p(correlations(data.x, null.share, spread)) - np.log(SPREAD_WEIGHT)

    shared = null.maxima(0.5)
    null_location = null.own_maxima(location) if _skewed(location) else shared
    # The two scores are orthogonal, so each draw's neighbour can stand for its spread.
    null_spread = null.own_maxima(spread) if _skewed(spread) else np.roll(shared, 1, axis=1)
    present = np.unique(zone)
    null_best = np.minimum(
        (log_p(null_location[present]) - np.log(ZONE_WEIGHTS[present, None])).min(axis=0),
        log_p(null_spread.max(axis=0)) - np.log(SPREAD_WEIGHT),
    )

    spread_leads = bool(by_spread.min() < by_location.min())
    evidence = by_spread if spread_leads else by_location
    lead = int(evidence.argmin())
    p_value = tail_probability(float(evidence[lead]), null_best)
    return GeneTest(p_value, lead, -1 if shift[lead] < 0 else 1, spread_leads, nominal)


def _skewed(unit_scores: Floats) -> bool:
    return bool(abs(np.sqrt(len(unit_scores)) * (unit_scores**3).sum()) > MOST_SKEW)


def tail_probability(log_p: float, null_log_p: Floats) -> float:
    """The share of draws at or below `log_p`; in the lowest tenth, the tail of a fitted beta law.

    The tail is joined to the draws where it starts, so the fit supplies only its slope.
    """
    draws = np.sort(null_log_p)
    edge = draws[int(TAIL * len(draws))]
    if log_p >= edge:
        return float(np.searchsorted(draws, log_p, side="right") + 1) / (len(draws) + 1)
    hazard = -np.log1p(-TAIL) * np.exp(min(_beta_shape(draws), 1.0) * (log_p - edge))
    return max(float(-np.expm1(-hazard)), SMALLEST_P)


def _beta_shape(log_p: Floats) -> float:
    """The first parameter of a beta law, by Newton's method on its likelihood."""
    p = np.minimum(np.exp(log_p), 1 - 1e-9)
    target = np.array([log_p.mean(), np.log1p(-p).mean()])
    shape = np.array([1.0, (1 - p.mean()) / p.mean()])
    for _ in range(50):
        gradient = digamma(shape) - digamma(shape.sum()) - target
        hessian = np.diag(zeta(2, shape)) - zeta(2, shape.sum())
        step = np.linalg.lstsq(hessian * np.outer(shape, shape), gradient * shape, rcond=None)[0]
        shape *= 1 - np.clip(step, -1.0, 0.5)
        if np.abs(step).max() < 1e-6:
            break
    return float(shape[0])
