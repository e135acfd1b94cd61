"""One chromosome of a GWAS, beside the study's genotypes."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.stats.gwas.projection import project

# SNPs further apart than this many base pairs count as unlinked.
REACH = 1_000_000
# A SNP that the GWAS lacks is fitted on so many of the nearest that it has, on either side.
NEAREST = 150
MOST_FOR_A_SNP, MOST_FOR_A_MODEL = 6, 20


class Filled(NamedTuple):
    """Rows of length 1 with their z scores, and the share of each SNP that its row captures."""

    rows: Floats
    z: Floats
    captured: Floats


class Chromosome:
    """`z` is NaN at the SNPs that the GWAS lacks. `dosages` gives some SNPs' centred rows."""

    def __init__(self, pos: Ints, z: Floats, dosages: Callable[[Ints], Floats]) -> None:
        self.pos, self.z, self._dosages = pos, z.copy(), dosages
        self.typed = np.flatnonzero(~np.isnan(z))
        self._stand_in = lru_cache(maxsize=2000)(self._fit_stand_in)

    def leave_out(self, snps: Ints) -> None:
        self.z[snps] = np.nan
        self.typed = np.flatnonzero(~np.isnan(self.z))
        self._stand_in.cache_clear()

    def rows(self, snps: Ints) -> Floats:
        """Of length 1, so that their products are correlations."""
        rows = self._dosages(snps)
        rows /= np.maximum(np.sqrt(np.einsum("ij,ij->i", rows, rows)), 1e-9)[:, None]
        return rows

    def around(self, snp: int) -> Ints:
        ends = self.pos.searchsorted([self.pos[snp] - REACH, self.pos[snp] + REACH + 1])
        return np.arange(*ends)

    def typed_around(self, snp: int) -> Ints:
        snps = self.around(snp)
        return snps[~np.isnan(self.z[snps])]

    def filled(self, snps: Ints) -> Filled:
        """A SNP that the GWAS lacks gets the same sum of others for its row and for its z."""
        found = Filled(self.rows(snps), self.z[snps], np.ones(len(snps)))
        for k in np.flatnonzero(np.isnan(found.z)).tolist():
            found.rows[k], found.z[k], found.captured[k] = self._stand_in(snps.item(k))
        return found

    def _fit_stand_in(self, snp: int) -> tuple[Floats, float, float]:
        return self._sum_of(np.array([snp]), np.ones(1), MOST_FOR_A_SNP)

    def twas(self, snps: Ints, weights: Floats) -> tuple[float, float]:
        """The z score of a prediction, and the share of it that the GWAS's SNPs capture.

        The `weights` are per allele. If the GWAS has all the SNPs, this is S-PrediXcan's z.
        """
        lengths = np.linalg.norm(self._dosages(snps), axis=1)
        return self._sum_of(snps, weights * lengths, MOST_FOR_A_MODEL)[1:]

    def _sum_of(self, snps: Ints, weights: Floats, most: int) -> tuple[Floats, float, float]:
        rows, z = self.rows(snps), self.z[snps]
        lacking = np.isnan(z)
        whole, found = weights @ rows, weights[~lacking] @ rows[~lacking]
        total = weights[~lacking] @ z[~lacking]
        if lacking.any():
            near = self._typed_near(snps[lacking])
            typed = self.rows(near)
            chosen, own = project((whole - found).astype(typed.dtype), typed, most)
            found, total = found + own @ typed[chosen], total + own @ self.z[near[chosen]]
        if not (length := np.linalg.norm(found)) > 1e-6 * np.linalg.norm(whole) > 0:
            return np.zeros_like(whole), 0.0, 0.0
        captured = (found @ whole / length) ** 2 / (whole @ whole)
        return found / length, float(total / length), min(float(captured), 1.0)

    def _typed_near(self, snps: Ints) -> Ints:
        places = self.typed.searchsorted(snps)[:, None] + np.arange(-NEAREST, NEAREST)
        near = self.typed[np.unique(places[(places >= 0) & (places < len(self.typed))])]
        first, last = self.pos[snps.min()] - REACH, self.pos[snps.max()] + REACH
        return near[(self.pos[near] >= first) & (self.pos[near] <= last)]
