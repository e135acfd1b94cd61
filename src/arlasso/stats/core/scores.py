"""Scores: bounded stand-ins for the residuals, whose correlation with a SNP is its evidence."""

from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from arlasso.arrays import Floats
from arlasso.solver import Columns

# Degrees of freedom of Student's law, and the tail ratios that lie between neighbours.
STUDENT_DF, TAIL_RATIOS = (6, 3, 2, 1), (2.75, 3.2, 4.2)
BAND = 0.7


def residual_scores(residual: Floats, tau: float) -> Floats:
    """Scores of the residuals' ranks, which use more of the data than the signs at tau do.

    At the median they are the efficient scores of the Student law whose tails fit best.
    Elsewhere they average the signs over a band of quantiles around tau.
    """
    n = len(residual)
    if tau == 0.5:
        by_rank = _student_scores(n, _tail_df(residual))
    else:
        reach = BAND * min(tau, 1 - tau)
        by_rank = np.clip((np.arange(n) + 0.5) / n - tau, -reach, reach)
    # Residuals that differ by rounding alone are ties.
    _, tie, count = np.unique(residual.astype(np.float32), return_inverse=True, return_counts=True)
    return (np.add.reduceat(by_rank, np.cumsum(count) - count) / count)[tie]


def _tail_df(residual: Floats) -> int:
    """Judged by the lighter tail, so that skew is not taken for outliers."""
    rest = np.sort(residual[residual != 0])
    if len(rest) < 20:
        return STUDENT_DF[0]
    far_low, low, middle, high, far_high = rest[np.array([1, 5, 10, 15, 19]) * len(rest) // 20]
    if low == middle or high == middle:
        return STUDENT_DF[0]
    ratio = min((middle - far_low) / (middle - low), (far_high - middle) / (high - middle))
    return STUDENT_DF[np.searchsorted(TAIL_RATIOS, ratio)]


@lru_cache(maxsize=16)
def _student_scores(n: int, df: int) -> Floats:
    quantile = stdtrit(df, (np.arange(n) + 0.5) / n)
    return quantile / (df + quantile**2)


def unit_residual(scores: Floats, basis: Floats) -> Floats:
    """`scores` less their projection on the unit rows `basis`, at length 1 unless none is left."""
    rest = scores - (basis @ scores) @ basis
    square = rest @ rest
    return rest / np.sqrt(square) if square > 1e-12 * (scores @ scores) else np.zeros_like(rest)


def correlations(x: Columns, share: Floats, unit_scores: Floats) -> Floats:
    """Partial correlation of each column with scores that are orthogonal to the covariates."""
    length = np.sqrt(x.n_samples) * np.where(share > 0, share, np.inf)
    return (x.scores(unit_scores) / length).clip(-0.9999, 0.9999)


def deviance(correlation: Floats, df: int) -> Floats:
    """A correlation as a chi-square on 1 degree of freedom, with `df` left by the covariates."""
    return -(df - 1.5) * np.log1p(-(np.minimum(correlation, 0.9999) ** 2))
