"""Which quantiles a fit looks at."""

from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from arlasso.arrays import Floats
from arlasso.solver.levels import quantile_levels, score_variance
from arlasso.stats import defaults
from arlasso.stats.core.transforms import quantiles

# Between these shares of samples at the lowest value, the quantiles are placed above them.
FLOOR_SHARES = (0.1, 0.6)
# Noise is like Cauchy's if Student's law fits it with at most so many degrees of freedom, and not
# for skew alone: on both sides, the 8% point lies this many times as far out as the quartile.
CAUCHY_LIKE_DF, CAUCHY_LIKE_TAIL = 1.5, 2.3
FEWEST_TO_JUDGE_TAILS = 200


class Loss(NamedTuple):
    """The mean check loss of `composite` quantiles around `tau`."""

    tau: float = 0.5
    composite: int = 1

    @property
    def levels(self) -> Floats:
        return quantile_levels(self.tau, self.composite)


def suited_loss(y: Floats, residual: Floats, df: float) -> Loss:
    """The default composite, less what would carry nothing.

    `residual` is y less its covariates, and `df` that of the Student law that fits it best.
    No SNP can move a quantile that lies among zeros, and under Cauchy noise the outer quantiles
    add more noise than signal.
    """
    floor = float(np.mean(y == y.min()))
    if FLOOR_SHARES[0] < floor <= FLOOR_SHARES[1]:
        return Loss(round((1 + floor) / 2, 2), defaults.COMPOSITE)
    if floor <= FLOOR_SHARES[0] and len(y) >= FEWEST_TO_JUDGE_TAILS and df <= CAUCHY_LIKE_DF:
        far_low, low, middle, high, far_high = quantiles(residual, [0.08, 0.25, 0.5, 0.75, 0.92])
        tails = (middle - far_low, middle - low), (far_high - middle, high - middle)
        if all(far > CAUCHY_LIKE_TAIL * near > 0 for far, near in tails):
            return Loss()
    return Loss(0.5, defaults.COMPOSITE)


@lru_cache(maxsize=16)
def normal_efficiency(tau: float, composite: int) -> float:
    """Beside least squares, under normal noise: 2/π for the median, rising to 3/π."""
    law = NormalDist()
    density = np.mean([law.pdf(law.inv_cdf(level)) for level in quantile_levels(tau, composite)])
    return float(density**2 / score_variance(tau, composite))
