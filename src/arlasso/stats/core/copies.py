"""SNPs with identical or mirrored dosages, which are fitted as one column."""

import numpy as np

from arlasso.arrays import Floats, Ints

# Dosages are compared on a grid this fine.
GRID = 2**14
# A SNP with at least this r² with another can stand for it.
PROXY_R2 = 0.8


def copy_classes(dosage: Floats) -> Ints:
    """A number for each variant, shared by those with identical or mirrored dosages.

    Variants are compared by three random projections of 19 bits each. All the terms are whole
    numbers that float64 adds exactly, so equal columns always give equal sums.
    """
    p, n = dosage.shape
    directions = np.random.default_rng(0).integers(-(2**18), 2**18, (n, 3)).astype(np.float64)
    prints = np.empty((p, 3))
    step = max(1, 2**17 // n)
    for start in range(0, p, step):
        part = dosage[start : start + step]
        prints[start : start + step] = np.rint((part - part[:, :1]) * np.float32(GRID)) @ directions
    prints *= np.where(prints[:, :1] < 0, -1, 1)
    order = np.lexsort(prints.T)
    classes = np.zeros(p, np.int64)
    classes[order[1:]] = np.cumsum(np.diff(prints[order], axis=0).any(axis=1))
    return classes


def merge_copies(classes: Ints, order: Ints) -> tuple[Ints, Ints]:
    """The first SNP of each class in `order`; and for each SNP, which of those stands for it."""
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order))
    earliest = np.full(classes.max(initial=0) + 1, len(order))
    np.minimum.at(earliest, classes, rank)
    standing_for = order[earliest[classes]]
    chosen = standing_for == np.arange(len(order))
    return np.flatnonzero(chosen), (np.cumsum(chosen) - 1)[standing_for]
