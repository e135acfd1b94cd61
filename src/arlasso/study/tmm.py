"""Library sizes by the trimmed mean of M-values (Robinson and Oshlack 2010), as edgeR has it."""

from collections.abc import Callable

import numpy as np

from arlasso.arrays import Bools, Floats

# The shares trimmed from each end of the log ratios, and of the mean log abundances.
RATIO_TRIM, ABUNDANCE_TRIM = 0.3, 0.05


def tmm_factors(sample: Callable[[int], Floats], samples: int) -> tuple[Floats, Floats]:
    """Each sample's total and its factor. The factors multiply to 1.

    `sample` gives one sample's counts, so the matrix is never copied. A missing count is NaN, and
    its gene is passed over for that sample.
    """
    totals, upper, root_totals = np.empty((3, samples))
    for number in range(samples):
        counts = sample(number)
        counts = counts[~np.isnan(counts)]
        totals[number], root_totals[number] = counts.sum(), np.sqrt(counts).sum()
        upper[number] = np.quantile(counts, 0.75) / totals[number]
    typical = (
        np.abs(upper - upper.mean()).argmin() if np.median(upper) > 0 else root_totals.argmax()
    )
    reference = sample(int(typical))
    logs = np.array(
        [_log_factor(sample(k), totals[k], reference, totals[typical]) for k in range(samples)]
    )
    return totals, 2 ** (logs - logs.mean())


def _log_factor(counts: Floats, total: float, reference: Floats, reference_total: float) -> float:
    both = (counts > 0) & (reference > 0)
    own, other = counts[both] / total, reference[both] / reference_total
    ratio, abundance = np.log2(own / other), (np.log2(own) + np.log2(other)) / 2
    kept = _middle(ratio, RATIO_TRIM) & _middle(abundance, ABUNDANCE_TRIM)
    if not kept.any() or np.abs(ratio).max() < 1e-6:
        return 0.0
    variance = (1 - own) / counts[both] + (1 - other) / reference[both]
    return float(np.average(ratio[kept], weights=1 / variance[kept]))


def _middle(values: Floats, trim: float) -> Bools:
    """Whose ranks remain after the trim. Ties have their middle rank."""
    _, tie, count = np.unique(values, return_inverse=True, return_counts=True)
    ranks, cut = (np.cumsum(count) - (count - 1) / 2)[tie], np.floor(len(values) * trim)
    return (ranks >= cut + 1) & (ranks <= len(values) - cut)
