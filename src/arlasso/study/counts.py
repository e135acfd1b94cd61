"""Raw counts: what shows that a matrix holds them, and `normalize: tmm`."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from arlasso.arrays import Floats
from arlasso.errors import InputError, counted, examples, quoted
from arlasso.study.tmm import tmm_factors

# A gene is barely expressed unless this share of its samples has this many reads. GTEx's rule.
EXPRESSED_SHARE, EXPRESSED_READS = 0.2, 6
GENES_TO_LOOK_AT, SAMPLES_AT_ONCE = 2000, 64


def too_few_reads(reads: float, share: float) -> str:
    return f"fewer than {reads:g} reads in over {100 * (1 - share):.4g}% of the samples"


BARELY_EXPRESSED = too_few_reads(EXPRESSED_READS, EXPRESSED_SHARE)


def count_signs(expression: Sequence[Floats]) -> dict[str, Any]:
    """Whether the values are whole and never negative, and each sample's relative depth."""
    values = np.array(expression[:: len(expression) // GENES_TO_LOOK_AT + 1])
    seen = values[~np.isnan(values) & (values != 0)]
    if not len(seen) or seen.min() < 0:
        return {"whole": False, "depth": None}
    relative = values / np.maximum(np.nansum(values, axis=1, keepdims=True), 1e-300)
    depth = np.nansum(relative, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)
    whole = bool(np.mean(seen == np.rint(seen)) > 0.95)
    return {"whole": whole, "depth": (depth / depth.mean()).round(4).tolist()}


def normalise(
    counts: Sequence[Floats],
    genes: Sequence[str],
    samples: Sequence[str],
    source: Path,
    notes: list[str],
    reads: float = EXPRESSED_READS,
    share: float = EXPRESSED_SHARE,
) -> list[str]:
    """Turn the rows into scaled counts per million, in place. Returns the genes to set aside."""
    for gene, row in zip(genes, counts, strict=True):
        if (row < 0).any():
            raise InputError(
                f"{source}: {quoted(gene)} has the value {np.nanmin(row):g}, so these are not raw "
                "counts. Give the counts, or remove `normalize: tmm`."
            )
    low = [np.sum(row >= reads) < share * np.sum(row >= 0) for row in counts]
    rows = [row for row in counts if (row > 0).any()]

    @lru_cache(maxsize=1)
    def block(start: int) -> Floats:
        return np.array([row[start : start + SAMPLES_AT_ONCE] for row in rows]).T

    def sample(number: int) -> Floats:
        return block(number - number % SAMPLES_AT_ONCE)[number % SAMPLES_AT_ONCE]

    if empty := [name for k, name in enumerate(samples) if not rows or not (sample(k) > 0).any()]:
        raise InputError(
            f"{source}: no read is counted for {examples(empty)}. Remove such samples."
        )
    if not count_signs(counts)["whole"]:
        notes.append(
            f"{source.name}: warning: `normalize: tmm` expects raw counts, but many values are not "
            "whole. That is right for estimated counts, but not for TPM, FPKM or logs."
        )
    totals, factors = tmm_factors(sample, len(samples))
    for row in counts:
        row *= 1e6 / (totals * factors)
    set_aside = [gene for gene, barely in zip(genes, low, strict=True) if barely]
    notes.append(
        f"Counts were scaled to counts per million by TMM: libraries of {totals.min():,.0f} to "
        f"{totals.max():,.0f} reads, with factors of {factors.min():.2f} to {factors.max():.2f}."
    )
    if set_aside:
        notes.append(
            f"Set aside {counted(len(set_aside), 'gene')} with {too_few_reads(reads, share)} "
            f"({examples(set_aside, 3)})."
        )
    return set_aside
