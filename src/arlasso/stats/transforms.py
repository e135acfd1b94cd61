"""Transforms of expression. NaN stays NaN."""

import numpy as np
from scipy.special import ndtri

from arlasso.arrays import Floats


def middle_ranks(values: Floats) -> Floats:
    """Ranks as shares between 0 and 1, with ties at their middle rank."""
    present = ~np.isnan(values)
    _, tie, count = np.unique(values[present], return_inverse=True, return_counts=True)
    ranks = np.full(len(values), np.nan)
    ranks[present] = ((np.cumsum(count) - count / 2) / max(present.sum(), 1))[tie]
    return ranks


def inverse_normal(values: Floats) -> Floats:
    """Normal quantiles of the ranks."""
    return ndtri(middle_ranks(values))
