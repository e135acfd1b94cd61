"""Which variants are usable."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from arlasso.arrays import Bools, Floats, Ints
from arlasso.config import Settings
from arlasso.errors import examples

ROUNDING = 1e-9
# Dosages are single precision, so their sum may fall this far short of a whole number.
COUNT_ROUNDING = 1e-4


def totals(dosage: Floats) -> tuple[Floats, Ints]:
    """Each variant's sum, and its number of calls. In bytes, a missing one is negative."""
    called = np.full(len(dosage), n := dosage.shape[1])
    if dosage.dtype == np.int8:
        total = dosage.sum(axis=1, dtype=np.int32).astype(np.float64)
        for row in np.flatnonzero(dosage.min(axis=1, initial=0) < 0).tolist():
            gaps = dosage[row][dosage[row] < 0]
            total[row], called[row] = total[row] - gaps.sum(), n - len(gaps)
        return total, called
    total = dosage.sum(axis=1, dtype=np.float64)
    gaps = np.isnan(total)
    total[gaps] = np.nansum(dosage[gaps], axis=1, dtype=np.float64)
    called[gaps] = n - np.isnan(dosage[gaps]).sum(axis=1)
    return total, called


def screen_variants(
    dosage: Floats, maf: float, call_rate: float, ploidy: Ints | int = 2
) -> tuple[Floats, Floats, Bools]:
    """Effect allele frequency among called samples, the share called, and whether each passes."""
    n, (total, called) = dosage.shape[1], totals(dosage)
    frequency = total / (ploidy * np.maximum(called, 1))
    if dosage.dtype == np.int8:  # without its sign, a missing call is the highest
        varies = dosage.max(axis=1) > dosage.view(np.uint8).min(axis=1)
    else:
        varies = np.fmax.reduce(dosage, axis=1) > np.fmin.reduce(dosage, axis=1)
    common = np.minimum(frequency, 1 - frequency) >= maf - ROUNDING
    return frequency, called / n, varies & common & (called >= call_rate * n - ROUNDING)


def minor_counts(dosage: Floats, ploidy: Ints | int = 2, copies: Ints | None = None) -> Floats:
    """Copies of the minor allele. With `copies`, a haploid call gives one, whatever its dosage."""
    if copies is None:
        effect, called = totals(dosage)
        alleles = ploidy * called
    else:
        effect = (np.fmax(dosage, 0) * copies).sum(axis=1, dtype=np.float64) / np.asarray(ploidy)
        alleles = (copies * (dosage >= 0)).sum(axis=1)
    return np.minimum(effect, alleles - effect)


def too_few_copies(dosage: Floats, mac: int, ploidy: Ints | int, copies: Ints | None) -> Bools:
    if not mac:
        return np.zeros(len(dosage), bool)
    return minor_counts(dosage, ploidy, copies) < mac - COUNT_ROUNDING


def poorly_imputed(r2: Floats | None, lowest: float, count: int) -> Bools:
    """Which of `count` variants have a quality below `lowest`. One that has none is kept."""
    if r2 is None or not lowest:
        return np.zeros(count, bool)
    return r2 < np.float32(lowest)  # as the file's own number was rounded


def unfiltered_files(facts: Mapping[str, Any], sections: Iterable[Settings]) -> list[str]:
    """A note if `imputation_r2` is set, and some files of the prepared study give no quality."""
    names = facts.get("without_r2")
    if not (names and any(settings.imputation_r2 for settings in sections)):
        return []
    return [f"`imputation_r2` drops nothing from {examples(names)}: no R2, DR2 or INFO was found."]
