"""The weights of the penalty: from the derivative of a folded-concave one, or from a prior."""

import numpy as np

from arlasso.arrays import Floats
from arlasso.stats import defaults
from arlasso.stats.core.prior import Prior


def scad_weights(size: Floats, knot: float, a: float) -> Floats:
    """1 up to `knot`, then falling in a line to 0 at `a * knot`."""
    return np.clip((a * knot - size) / ((a - 1) * knot), 0.0, 1.0)


def mcp_weights(size: Floats, knot: float, a: float) -> Floats:
    """Falling in a line from 1 at 0 to 0 at `a * knot`."""
    return np.clip(1 - size / (a * knot), 0.0, 1.0)


PENALTIES = {"scad": scad_weights, "mcp": mcp_weights}


def prior_weights(prior: Prior) -> Floats:
    """WR-Lasso weights, with a mean of 1, that ask less of a SNP that is likelier beforehand.

    A z score must pass a multiple of the weight, and it takes z² + 2 log(prior) to be probable.
    """
    weights = np.sqrt(defaults.PRIOR_OFFSET - prior.log_column)
    return weights / weights.mean()
