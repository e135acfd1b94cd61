"""Which variants are usable, and which are copies of one another."""

import numpy as np

from arlasso.arrays import Bools, Floats, Ints

ROUNDING = 1e-9
# Dosages are compared on a grid this fine.
GRID = 2**14


def screen_variants(dosage: Floats, maf: float, call_rate: float) -> tuple[Floats, Floats, Bools]:
    """Effect allele frequency among called samples, the share called, and whether each passes."""
    n = dosage.shape[1]
    total, called = dosage.sum(axis=1, dtype=np.float64), np.full(len(dosage), n)
    gaps = np.isnan(total)
    total[gaps] = np.nansum(dosage[gaps], axis=1, dtype=np.float64)
    called[gaps] = n - np.isnan(dosage[gaps]).sum(axis=1)
    frequency = total / (2 * np.maximum(called, 1))
    varies = np.fmax.reduce(dosage, axis=1) > np.fmin.reduce(dosage, axis=1)
    common = np.minimum(frequency, 1 - frequency) >= maf - ROUNDING
    return frequency, called / n, varies & common & (called >= call_rate * n - ROUNDING)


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
        prints[start : start + step] = np.rint((part - part[:, :1]) * GRID) @ directions
    prints *= np.where(prints[:, :1] < 0, -1, 1)
    order = np.lexsort(prints.T)
    classes = np.zeros(p, np.int64)
    classes[order[1:]] = np.cumsum(np.diff(prints[order], axis=0).any(axis=1))
    return classes
