"""SNPs with identical or mirrored dosages, which are fitted as one column."""

from collections.abc import Iterable
from functools import lru_cache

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
    step = max(1, 2**17 // dosage.shape[1])
    return classes_of_parts(dosage[at : at + step] for at in range(0, len(dosage) or 1, step))


@lru_cache(maxsize=2)
def _directions(n: int) -> Floats:
    return np.random.default_rng(0).integers(-(2**18), 2**18, (n, 3)).astype(np.float64)


def _prints(part: Floats) -> Floats:
    if part.dtype == np.int8:
        return (part - part[:, :1]).astype(np.float64) @ _directions(part.shape[1]) * GRID
    return np.rint((part - part[:, :1]) * np.float32(GRID)) @ _directions(part.shape[1])


def classes_of_parts(parts: Iterable[Floats]) -> Ints:
    """`copy_classes` of some runs of variants."""
    prints = np.concatenate(list(map(_prints, parts)))
    prints *= np.where(prints[:, :1] < 0, -1, 1)
    order = np.lexsort(prints.T)
    classes = np.zeros(len(prints), np.int64)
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
