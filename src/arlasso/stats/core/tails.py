"""From null draws of the averaged evidence to a p-value, however small."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc, log_ndtr

from arlasso.arrays import Floats

# A SNP's evidence is exp(TEMPER * deviance): its Bayes factor, but for a constant, if effects are
# about three standard errors in size.
TEMPER = 0.45
TAIL = 0.1
SMALLEST_P = 1e-300


def log_sum(logs: Floats) -> float:
    top = logs.max()
    return float(top + np.log(np.exp(logs - top).sum())) if top > -np.inf else -np.inf


def log_chi_square_p(value: Floats) -> Floats:
    """On one degree of freedom."""
    return np.log(2) + log_ndtr(-np.sqrt(value))


def tail_probability(statistic: float, draws: Floats, edge: float | Callable[[], float]) -> float:
    """The share of `draws` at or above exp(`statistic`); in their top tenth, a fitted tail.

    There the average is a steady bulk plus the evidence of one SNP and its proxies, whose deviance
    is chi-square and above `edge`. Only the size of that one part is fitted to the draws.
    Most genes need no edge, so it may be given as a function.
    """
    draws, count = np.sort(draws), int(TAIL * len(draws))
    start, excess = draws[-count - 1], draws[-count:] - draws[-count - 1]
    if not start > 0 or not excess.any():
        return 1.0
    if statistic <= np.log(start) + 1e-5:
        below = np.searchsorted(draws, np.exp(statistic) * (1 - 1e-5))
        return float(len(draws) - below + 1) / (len(draws) + 1)
    edge = edge() if callable(edge) else edge
    mean_gain, size = TEMPER * (chdtrc(3, edge) / chdtrc(1, edge) - edge), excess.mean() / 3
    for _ in range(8):  # Newton's method on log(size)
        step = (np.log1p(excess / size).mean() - mean_gain) / np.mean(excess / (size + excess))
        size *= np.exp(min(max(step, -3.0), 3.0))
    log_excess = statistic + np.log1p(-start * np.exp(-statistic))
    reached = edge + np.logaddexp(0, log_excess - np.log(size)) / TEMPER
    fall = np.diff(log_chi_square_p(np.array([edge, reached])))[0]
    return max(float((count + 1) / (len(draws) + 1) * np.exp(fall)), SMALLEST_P)
