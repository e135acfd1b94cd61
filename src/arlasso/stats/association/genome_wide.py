"""The chance that the best of a genome's SNPs passes a z score, with no null draws.

Each SNP is linked to the earlier neighbour in strongest LD with it. The expected number of SNPs
that pass while their link does not then bounds that chance (Hunter 1976; Worsley 1982).
"""

import numpy as np

from arlasso.arrays import Floats, Ints

# Angles between linked SNPs are kept in this many steps of a right angle, rounded up.
STEPS = 64
NEIGHBOURS = 128
SLOPES = np.tan(np.pi / 4 * np.arange(STEPS + 1) / STEPS)


def link_angles(unit_rows: Floats) -> Ints:
    """For SNPs in order of position, as centred rows of length 1."""
    best = np.zeros(len(unit_rows))
    for start in range(0, len(unit_rows), NEIGHBOURS):
        first, rows = max(start - NEIGHBOURS, 0), unit_rows[start : start + NEIGHBOURS]
        earlier = np.tril(np.abs(rows @ unit_rows[first : start + NEIGHBOURS].T), start - first - 1)
        best[start : start + NEIGHBOURS] = earlier.max(axis=1)
    angles = np.arccos(np.minimum(best + 1e-5, 1.0))
    return np.ceil(STEPS * angles / (np.pi / 2)).astype(np.uint8)


def expected_peaks(counts: Ints, z: float) -> float:
    """`counts` has the number of SNPs at each step of angle."""
    from scipy.special import owens_t  # slow to import, and planning has no use for it

    return float(4 * owens_t(min(z, 37.0), SLOPES) @ counts)


def z_for_peaks(counts: Ints, peaks: float) -> float:
    """The z score that so many peaks are expected to pass; 0 if there are fewer in all."""
    low, high = 0.0, 16.0
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (middle, high) if expected_peaks(counts, middle) > peaks else (low, middle)
    return low
