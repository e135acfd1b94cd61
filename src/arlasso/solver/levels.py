"""Several quantiles that share their slopes, with no copy of any column.

The linear program has a row for each of K quantiles and n samples, the quantile in the middle
first. A column's entry in a row is the sum of a part for the sample and a part for the quantile, so
it is stored as n + K - 1 numbers: the first quantile needs none. SNPs and covariates have only the
samples' part, and the K - 1 further intercepts only the quantiles'. With K = 1, a row is a sample.
"""

from functools import lru_cache

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver.jit import helper, kernel


def quantile_levels(tau: float, composite: int) -> Floats:
    """The middles of equal parts of the widest band around `tau`: (k + ½)/K at the median."""
    return tau + min(tau, 1 - tau) * (2 * np.arange(composite) + 1 - composite) / composite


@lru_cache(maxsize=64)
def score_variance(tau: float, composite: int) -> float:
    """Of a sample's dual, averaged over the quantiles. For one quantile it is τ(1 − τ)."""
    levels = quantile_levels(tau, composite)
    return float(np.mean(np.minimum.outer(levels, levels) * (1 - np.maximum.outer(levels, levels))))


@lru_cache(maxsize=8)
def middle_first(composite: int) -> Ints:
    """The order in which the solver holds the quantiles."""
    return np.roll(np.arange(composite), -(composite // 2))


@helper
def entry(column: Floats, row: int, n: int) -> float:
    return column[row] if row < n else column[row % n] + column[n + row // n - 1]


@helper
def unfold(parts: Floats, rows: Floats, n: int) -> None:
    """From a part for each sample and each quantile to a value for each row."""
    for level in range(len(rows) // n):
        own, target = parts[n + level - 1] if level else 0.0, rows[level * n : level * n + n]
        for i in range(n):
            target[i] = parts[i] + own


@kernel
def folded(dual: Floats, n: int) -> Floats:
    """The sums for each sample and each quantile: all that a product with a column needs."""
    sums = np.empty(n + len(dual) // n - 1)
    for i in range(n):
        sums[i] = dual[i]
    for level in range(1, len(dual) // n):
        rows, total = dual[level * n : level * n + n], 0.0
        for i in range(n):
            sums[i] += rows[i]
            total += rows[i]
        sums[n + level - 1] = total
    return sums
