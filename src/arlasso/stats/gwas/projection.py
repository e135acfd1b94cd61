"""Standing in for what a GWAS lacks, by a ridge fit on a few of the SNPs that it has."""

from typing import NamedTuple

import numpy as np

from arlasso.arrays import Floats, Ints

RIDGE = 0.01
# A further SNP must explain this many times what one does by chance, and this share of all.
LEAST_GAIN, LEAST_SHARE = 12.0, 0.003


class Projection(NamedTuple):
    """`weights` of the `chosen` rows."""

    chosen: Ints
    weights: Floats


def project(target: Floats, typed: Floats, most: int) -> Projection:
    """On up to `most` of the `typed` rows, which have length 1, by forward selection."""
    n, whole = len(target), float(target @ target)
    products, room = typed @ target, np.ones(len(typed), typed.dtype)
    chosen, basis, left = list[int](), np.empty((0, n), typed.dtype), whole
    while len(chosen) < min(most, len(typed)) and whole:
        gains = products**2 / (room + RIDGE)
        best = int(gains.argmax())
        if gains[best] <= (max(LEAST_GAIN * left / n, LEAST_SHARE * whole) if chosen else 0):
            break
        own = typed[best] - (basis @ typed[best]) @ basis
        own /= np.linalg.norm(own)
        along, part = typed @ own, float(own @ target)
        products, room = products - part * along, np.maximum(room - along**2, 0)
        chosen.append(best)
        basis, left = np.vstack([basis, own]), left - part**2
    rows = typed[chosen].astype(np.float64)
    weights = np.linalg.solve(rows @ rows.T + RIDGE * np.eye(len(rows)), rows @ target)
    return Projection(np.array(chosen, np.int64), weights * (1 + RIDGE))
