"""The study's genotypes as the LD of a GWAS, read a block of SNPs at a time."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.io.genotypes import Variant
from arlasso.io.genotypes.base import as_floats
from arlasso.study.prepare import PreparedStudy

# More people would cost time, and take little more off the error of a correlation.
MOST_PEOPLE = 4000
BLOCK, BUDGET = 512, 300e6
# The reader skips a gap of this many base pairs between two SNPs.
GAP = 200_000


class LinkagePanel:
    """Each donor counts once, and a missing call counts as the mean."""

    def __init__(self, study: PreparedStudy, chrom: str, variants: Sequence[Variant]) -> None:
        self._study, self._chrom, self._variants = study, chrom, variants
        firsts = np.unique(study.cohort.genotype_ids, return_index=True)[1]
        people = np.sort(firsts[study.genotyped(chrom)[firsts]])
        spread = np.linspace(0, len(people) - 1, min(len(people), MOST_PEOPLE))
        self._people = people[spread.round().astype(int)]
        self._block = lru_cache(int(BUDGET / (4 * BLOCK * len(self._people))))(self._read)

    def centred(self, snps: Ints) -> Floats:
        rows = np.empty((len(snps), len(self._people)), np.float32)
        blocks, within = np.divmod(snps, BLOCK)
        for number in np.unique(blocks).tolist():
            own = blocks == number
            rows[own] = self._block(number)[within[own]]
        return rows

    def _read(self, number: int) -> Floats:
        wanted = self._variants[number * BLOCK : (number + 1) * BLOCK]
        places = {variant: row for row, variant in enumerate(wanted)}
        rows = np.full((len(wanted), len(self._people)), np.nan, np.float32)
        pos, spellings = np.array([v.pos for v in wanted]), self._study.spellings(self._chrom)
        for run in np.split(pos, 1 + np.flatnonzero(np.diff(pos) > GAP)):
            for chunk in self._study.genotypes.read(spellings, run.item(0), run.item(-1), True):
                found = np.array([places.pop(variant, -1) for variant in chunk.variants], np.int64)
                rows[found[found >= 0]] = as_floats(chunk.dosage[found >= 0][:, self._people])
        called = np.maximum((~np.isnan(rows)).sum(axis=1, keepdims=True), 1)
        rows -= np.nansum(rows, axis=1, keepdims=True) / called
        return np.nan_to_num(rows, copy=False)
