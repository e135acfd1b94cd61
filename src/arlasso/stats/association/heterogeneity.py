"""Does a SNP's effect differ between the quantiles of expression?

If a SNP only shifts expression, the residuals of a fit have one law whatever the genotype, and no
function of them correlates with it. The test takes three: smooth steps at a low, a middle and a
high quantile. One degree of freedom goes to the common slope, which leaves one for spread and one
for a single tail. Unlike ranks, smooth steps need no density, and ties do not upset them.
"""

import numpy as np
from scipy.special import betainc, ndtr

from arlasso.arrays import Floats, Ints
from arlasso.stats.core.covariates import orthonormal_rows
from arlasso.stats.core.scores import unit_residual
from arlasso.stats.core.tails import SMALLEST_P
from arlasso.stats.core.transforms import quantiles, robust_scale

STEPS_AT = (0.12, 0.5, 0.88)
# The width of a step: in robust standard deviations, and at least in gaps between tied values.
WIDTH, WIDTH_IN_GAPS = 0.4, 0.7
FEWEST_DF = 10


def heterogeneity(
    snps: Floats, free: Floats, y: Floats, residual: Floats, people: Ints | None = None
) -> Floats:
    """A p-value for each row of `snps`, beside the others and the unit rows `free`; NaN if none.

    `residual` comes from any sound fit of y on all of those.
    Samples of the same `people` count once.
    """
    p_values = np.full(len(snps), np.nan)
    width = max(WIDTH * robust_scale(residual), WIDTH_IN_GAPS * _gap(y))
    if width == 0:
        return p_values
    distance = np.clip((residual - quantiles(residual, STEPS_AT)[:, None]) / width, -30, 30)
    steps, rise = ndtr(distance), np.exp(-(distance**2) / 2).mean(axis=1)
    # These two combinations of the steps do not move when the common slope does.
    scores = np.linalg.svd(rise[None])[2][1:] @ steps
    if people is not None:
        snps, free, scores = (_means(rows, people) for rows in (snps, free, scores))
        free = orthonormal_rows(free)[0]
    snps, scores = (rows - rows @ free.T @ free for rows in (snps, scores))
    for number, snp in enumerate(snps):
        others = orthonormal_rows(np.delete(snps, number, axis=0))[0]
        own, rest = (
            unit_residual(snp, others),
            orthonormal_rows(scores - scores @ others.T @ others)[0],
        )
        df = len(snp) - len(free) - len(others) - len(rest)
        if own.any() and len(rest) and df >= FEWEST_DF:
            explained = min(float(np.square(rest @ own).sum()), 1.0)
            p_values[number] = max(betainc(df / 2, len(rest) / 2, 1 - explained), SMALLEST_P)
    return p_values


def _gap(y: Floats) -> float:
    """How far a typical sample lies from the next other value. For counts it is 1."""
    values, counts = np.unique(y, return_counts=True)
    if len(values) < 2:
        return 0.0
    gaps = np.diff(values)
    nearest = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
    return float(quantiles(np.repeat(nearest, counts), [0.25])[0])


def _means(rows: Floats, people: Ints) -> Floats:
    _, person, counts = np.unique(people, return_inverse=True, return_counts=True)
    return np.array([np.bincount(person, row) for row in rows]) / counts
