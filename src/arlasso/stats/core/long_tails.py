"""Where scores are skewed, a rare allele's z score has longer tails than the normal law."""

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from arlasso.arrays import Floats, Ints
from arlasso.solver import Columns
from arlasso.solver.jit import kernel
from arlasso.stats.core.tails import TAIL, log_chi_square_p

# For a rare allele, the shape of the scores bends the tails away from Student's. That is corrected
# between these z scores, and the factor found at the upper one holds beyond it.
CORRECTED_Z = (1.7, 5.0)
# Long tails are corrected up to this score, which a sparse gene's rare alleles can reach by chance.
FURTHEST_SCORE = 9.0
# The tail of a gene test is fitted to the mean of its largest draws, so it is right at this p-value
# whatever its true shape.
FITTED_P = TAIL / np.e
VALUES_AT_ONCE = 2**20


@kernel
def shape(rows: Floats) -> tuple[Floats, Floats]:
    """The skewness and excess kurtosis of standardised rows."""
    skew, kurtosis = np.empty(len(rows)), np.empty(len(rows))
    for j in range(len(rows)):
        row, cubes, fourths = rows[j], 0.0, 0.0
        for i in range(len(row)):
            cubes += row[i] ** 3
            fourths += row[i] ** 4
        skew[j], kurtosis[j] = cubes / len(row), fourths / len(row) - 3
    return skew, kurtosis


def shapes_of(x: Columns, which: Ints) -> Floats:
    """`shape` of some columns, a few at a time."""
    parts = np.array_split(which, len(which) * x.n_samples // VALUES_AT_ONCE + 1)
    return np.hstack([shape(x.take(part)) for part in parts])


def tail_widening(
    t: Floats, skew: Floats, kurtosis: Floats, most: float = CORRECTED_Z[1]
) -> Floats:
    """The factor on each statistic's standard error that makes its two-sided p-value right.

    `skew` and `kurtosis` are those of the statistic where there is no effect. The factor found for
    a statistic of size `most` holds beyond it.
    """
    size, factor = np.abs(t), np.ones(t.shape)
    far = size > CORRECTED_Z[0]
    z = np.minimum(size[far], most, dtype=np.float64)
    factor[far] = _widening(z, skew[far].astype(np.float64), kurtosis[far])
    return factor


def _widening(z: Floats, skew: Floats, kurtosis: Floats) -> Floats:
    """By how much z must shrink to be normal, given these cumulants of it.

    Its two tails are taken as those of a Poisson count with this skewness. A Cornish-Fisher term
    then takes off what that overstates of the kurtosis.
    """
    step = np.maximum(np.abs(skew), 1e-4) * z
    tails = []
    for change in (step, -np.minimum(step, 1 - 1e-12)):
        root = (
            z / step * np.sqrt(np.maximum(2 * ((1 + change) * np.log1p(change) - change), 1e-300))
        )
        wald = z / step * np.abs(np.log1p(change)) * np.sqrt(1 + change)
        # Barndorff-Nielsen's r*, the saddlepoint approximation of a tail.
        tail = log_ndtr(-root - np.log(wald / root) / root)
        tails.append(np.where(change > -0.99, tail, -np.inf))
    normal = np.clip(-ndtri_exp(np.logaddexp(*tails) - np.log(2)), 0.5, z)
    lighter = np.clip(
        (skew**2 - kurtosis) * np.exp(-step) / (1 + step) * (z * z - 3) / 24, -0.1, 0.1
    )
    return z / normal / (1 + lighter)


def with_long_tail(p: float, edge: float, skew: Floats, kurtosis: Floats, prior: Floats) -> float:
    """A gene test's p-value below FITTED_P, given these cumulants of each SNP's z score.

    Beyond its null draws, whose tail begins at the deviance `edge`, the test takes the best SNP's
    score to fall off as a normal one does. This finds the score that `p` stands for, and lets it
    fall off as the SNPs' own scores do.
    """
    at_edge, log_tails = log_chi_square_p(np.array(edge)), []
    for level in (FITTED_P, p):
        z = np.full(len(prior), -ndtri_exp(at_edge + np.log(level / TAIL / 2)))
        z /= tail_widening(z, skew, kurtosis, FURTHEST_SCORE)
        log_tails.append(logsumexp(log_chi_square_p(z * z), b=prior))
    return max(p, float(FITTED_P * np.exp(log_tails[1] - log_tails[0])))
