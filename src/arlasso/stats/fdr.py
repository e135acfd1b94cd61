"""False discovery rates across genes."""

import numpy as np

from arlasso.arrays import Floats


def benjamini_hochberg(p_values: Floats) -> Floats:
    """q-values. scipy.stats has this too, but importing it takes longer than the whole merge."""
    order = np.argsort(p_values)[::-1]
    q_values = np.empty(len(order))
    ranks = np.arange(len(order), 0, -1)
    q_values[order] = np.minimum.accumulate(p_values[order] * len(order) / ranks)
    return q_values
