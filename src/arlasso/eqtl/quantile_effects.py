"""The selected SNPs' slopes at five quantiles, and whether they differ."""

from dataclasses import dataclass

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver import Simplex, Solution
from arlasso.stats.association.heterogeneity import heterogeneity
from arlasso.stats.core.regression import Regression
from arlasso.store.columns import QUANTILES


@dataclass(frozen=True)
class QuantileEffects:
    slopes: Floats  # per allele, by SNP and quantile
    p_values: Floats


def quantile_effects(
    data: Regression, at_median: Simplex, columns: list[int], people: Ints | None
) -> QuantileEffects:
    """From unpenalized fits of all the columns together."""
    penalty, middle = data.penalty_allowing(columns), at_median.copy()
    fits: dict[float, Solution] = {0.5: middle.solve(0.5, penalty)}
    for simplex, outwards in ((middle.copy(), QUANTILES[1::-1]), (middle, QUANTILES[3:])):
        fits |= {tau: simplex.solve(tau, penalty) for tau in outwards}
    slopes = np.array([fits[tau].coef[columns] for tau in QUANTILES]) * data.x.per_scale[columns]
    # One fit leaves a residual at exactly 0 for each coefficient. A mean of three does not.
    residual = np.mean([fits[tau].residual for tau in QUANTILES[1:4]], axis=0)
    snps = data.x.take(np.array(columns))
    return QuantileEffects(slopes.T, heterogeneity(snps, data.free, data.y, residual, people))
