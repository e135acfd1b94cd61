"""The gene test: does any SNP in the window shift, or spread, the expression?"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, log_ndtr

from arlasso.arrays import Floats
from arlasso.stats.location import Location
from arlasso.stats.null import TEMPER, NullScan
from arlasso.stats.scores import deviance, unit_residual
from arlasso.stats.transforms import middle_ranks

# The prior odds of an effect on spread against one on location.
SPREAD_ODDS = 0.01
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


def log_average(evidence: Floats, prior: Floats) -> float:
    """The test's statistic, from each column's deviance: log Σ prior exp(0.45 deviance)."""
    top = TEMPER * evidence[prior > 0].max(initial=0.0)
    total = prior @ np.exp(np.minimum(TEMPER * evidence - top, 0.0))
    return float(top + np.log(total)) if total > 0 else -np.inf


def fitting_null(null: NullScan, scores: Floats) -> NullScan:
    """The shared draws, or shuffles of these unit scores if they are too skewed for those."""
    skew = np.sqrt(len(scores)) * (scores**2 @ scores)
    return null.shuffling(scores) if abs(skew) > MOST_SKEW else null


def spread_scores(model: Location) -> Floats:
    """Ansari and Bradley's scores, which are about as symmetric as the null draws.

    Ties leave no spread to speak of, so a tied gene's are 0.
    """
    if len(model.responses) == 1:
        return np.zeros(len(model.scores))
    scores = np.abs(middle_ranks(model.responses[0].residual) - 0.5)
    return unit_residual(scores - scores.mean(), np.vstack([model.design.basis, model.scores]))


def averaged_test(model: Location, null: NullScan, prior: Floats) -> GeneTest:
    """`prior` sums to 1 over the columns, and `null` comes from `fitting_null`."""
    design = model.design
    by_spread = design.deviance(design.correlations(spread_scores(model)))
    location = log_average(model.deviance, prior)
    spread = log_average(by_spread, prior) + np.log(SPREAD_ODDS)
    draws = null.averages(0.5, prior)
    # The two scores are orthogonal, so each draw's neighbour can stand for its spread.
    draws = draws + SPREAD_ODDS * np.roll(draws, 1)
    p_value = tail_probability(
        np.logaddexp(location, spread), draws, edge_deviance(null, design.df)
    )

    spread_leads = bool(spread > location)
    with np.errstate(divide="ignore"):
        lead = int(np.argmax(np.log(prior) + (by_spread if spread_leads else model.deviance) / 2))
    direction = -1 if model.correlation[lead] < 0 else 1
    return GeneTest(p_value, lead, direction, spread_leads, log_chi_square_p(model.deviance))


def log_chi_square_p(value: Floats) -> Floats:
    """On one degree of freedom."""
    return np.log(2) + log_ndtr(-np.sqrt(value))


def edge_deviance(null: NullScan, df: int, tau: float = 0.5) -> float:
    """The deviance of the best column where the tail of the null draws begins."""
    largest = np.sort(null.maxima(tau).max(axis=0))
    return max(float(deviance(largest[-int(TAIL * len(largest))], df)), 1.0)


def tail_probability(statistic: float, draws: Floats, edge: float) -> float:
    """The share of `draws` at or above exp(`statistic`); in their top tenth, a fitted tail.

    There the average is a steady bulk plus the evidence of one SNP and its proxies, whose deviance
    is chi-square and above `edge`. Only the size of that one part is fitted to the draws.
    """
    draws, count = np.sort(draws), int(TAIL * len(draws))
    start, excess = draws[-count - 1], draws[-count:] - draws[-count - 1]
    if not start > 0 or not excess.any():
        return 1.0
    if statistic <= np.log(start) + 1e-5:
        below = np.searchsorted(draws, np.exp(statistic) * (1 - 1e-5))
        return float(len(draws) - below + 1) / (len(draws) + 1)
    mean_gain, size = TEMPER * (chdtrc(3, edge) / chdtrc(1, edge) - edge), excess.mean() / 3
    for _ in range(8):  # Newton's method on log(size)
        step = (np.log1p(excess / size).mean() - mean_gain) / np.mean(excess / (size + excess))
        size *= np.exp(np.clip(step, -3, 3))
    log_excess = statistic + np.log1p(-start * np.exp(-statistic))
    reached = edge + np.logaddexp(0, log_excess - np.log(size)) / TEMPER
    fall = np.diff(log_chi_square_p(np.array([edge, reached])))[0]
    return max(float((count + 1) / (len(draws) + 1) * np.exp(fall)), SMALLEST_P)
