"""Does any SNP in the window shift, or spread, the expression?"""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, log_ndtr, zeta

from arlasso.arrays import Floats, Ints
from arlasso.solver import Simplex
from arlasso.stats.null import NullScan
from arlasso.stats.regression import Regression
from arlasso.stats.scores import correlations, deviance, rank_scores, unit_residual

# Each tenfold step in distance from the TSS gets about the same share of the error rate.
ZONE_EDGES = (10_000, 100_000)
ZONE_WEIGHTS = np.array([1.0, 10.0, 100.0])
SPREAD_WEIGHT = 0.2
# Scores more skewed than this come from heavy ties, and the shared draws would flatter them.
MOST_SKEW = 0.4
TAIL = 0.1
SMALLEST_P = 1e-300


@dataclass(frozen=True)
class GeneTest:
    p_value: float
    lead: int
    direction: int
    spread_leads: bool
    log_p: Floats  # natural log of each column's nominal p-value for location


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
