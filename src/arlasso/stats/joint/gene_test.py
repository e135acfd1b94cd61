"""Does any SNP of the window have an effect in any context?"""

import numpy as np

from arlasso.arrays import Floats
from arlasso.stats.association.gene_test import edge_deviance, fitting_null, is_skewed, log_average
from arlasso.stats.core.long_tails import FITTED_P, with_long_tail
from arlasso.stats.core.null import NullScan
from arlasso.stats.core.scores import deviance
from arlasso.stats.core.tails import SMALLEST_P, tail_probability
from arlasso.stats.joint.scan import Scan

# The weight of the test for a shared effect, beside those of the single contexts.
SHARED_WEIGHT = 0.6
# A p-value of 1 would cancel any other in Cauchy's combination.
LARGEST_P = 0.99


def joint_p_value(scan: Scan, null: NullScan, prior: Floats, p_values: Floats) -> float:
    """From the test for a shared effect and each context's own `p_values`.

    Cauchy's combination needs no knowledge of how they correlate (Liu and Xie 2020).
    """
    if len(p_values) == 1:
        return float(p_values[0])
    p = np.minimum(np.append(p_values, shared_p_value(scan, null, prior)), LARGEST_P)
    weights = np.append((1 - SHARED_WEIGHT) * scan.df / scan.df.sum(), SHARED_WEIGHT)
    return max(float(np.arctan2(1, weights @ (1 / np.tan(np.pi * p))) / np.pi), SMALLEST_P)


def shared_p_value(scan: Scan, null: NullScan, prior: Floats) -> float:
    """The gene test on the sum of the contexts' scores that best shows an equal effect in all."""
    share = np.linalg.solve(scan.correlation, np.sqrt(scan.df * scan.gain))
    mix = share / scan.spread
    variance = scan.squares @ (share**2 / scan.trace) / (share @ share)
    spread = np.sqrt(np.maximum(variance, 1e-3) * (mix @ scan.covariance @ mix))
    scores = mix @ scan.weights
    donors = np.count_nonzero(scores)
    df = max(round(donors - np.mean([len(own.sampling.basis) for own in scan.contexts])), 5)
    evidence = deviance(np.abs(scan.products @ mix) / spread / np.sqrt(df), df)
    null = fitting_null(null, scores / (np.linalg.norm(scores) or 1.0))
    edge = edge_deviance(null, len(scores) - 1)
    p = tail_probability(log_average(evidence, prior), null.averages(0.5, prior), edge)
    own, weights = scores[scores != 0], prior * scan.usable.any(axis=1)
    if p >= FITTED_P or not weights.any() or not is_skewed(own / (np.linalg.norm(own) or 1.0)):
        return p
    skew, kurtosis = scan.shape_of_sum(share[None])
    return with_long_tail(p, edge, skew, kurtosis, weights)
