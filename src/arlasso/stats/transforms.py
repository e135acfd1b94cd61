"""Transforms of expression. NaN stays NaN."""

import numpy as np
from scipy.special import ndtri

from arlasso.arrays import Floats


def inverse_normal(values: Floats) -> Floats:
    """Normal quantiles of the ranks, with ties at their middle rank."""
    present = ~np.isnan(values)
    _, tie, count = np.unique(values[present], return_inverse=True, return_counts=True)
    scores = np.full(len(values), np.nan)
    scores[present] = ndtri((np.cumsum(count) - count / 2) / max(present.sum(), 1))[tie]
    return scores
