"""A GWAS's independent signals, found stepwise by conditional z scores.

The LD comes from the study's few hundred people. Its error adds about (1 - r²) χ² / n to the
variance of a conditional z for each signal that is held, where χ² is that signal's.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from arlasso.arrays import Bools, Floats, Ints
from arlasso.stats.defaults import LEAST_PRIOR_VARIANCE
from arlasso.stats.gwas.chromosome import REACH, Chromosome

# Beside a signal, another needs this many times the first one's p-value: 1e-6 for 5e-8.
FURTHER = 20
# It also needs this z with the error of LD allowed for. Few SNPs are linked enough to fail by that.
DESPITE_ERROR = 3.9
# The Bayes factors allow for this part of that error, since much of it is the same for all proxies.
ERROR_IN_FACTORS = 0.3
# A SNP with less of its variance left beside the held signals cannot be told from them.
LEAST_LEFT = 0.1
# A correlation of this many standard errors is halved, and a weaker one shrinks more.
HALVED_AT = 1.0
MOST_NEAR = 10
# A SNP can be a signal's cause from this r² with its lead.
LINKED = 0.1
# Of two SNPs with this r², one is wrong if their z scores differ by over this share.
TIGHT, FAR_OFF = 0.8, 0.6
# SLALOM's test of the SNPs that have this r² with a lead (Kanai et al. 2022), and the share of
# them that may fail it.
TESTED_R2, OUTLYING, MOST_OUTLYING = 0.6, 15.1, 0.1


@dataclass(frozen=True)
class GwasSignal:
    """`z` is the lead's, given the others. `log_bf` is that of `snps`, and of any other `floor`."""

    lead: int
    z: float
    snps: Ints
    log_bf: Floats
    floor: float
    left_out: int  # SNPs near it whose z scores their tight proxies contradict
    outlying: bool  # whether many z scores of its SNPs disagree with the LD
    crowded: bool  # whether the search stopped at MOST_NEAR

    def log_bf_of(self, snps: Ints) -> Floats:
        places = self.snps.searchsorted(snps).clip(max=len(self.snps) - 1)
        return np.where(self.snps[places] == snps, self.log_bf[places], self.floor)


class Conditional(NamedTuple):
    """What the held signals leave of each z, its variance, and what the error of LD adds."""

    rest: Floats
    left: Floats
    error: Floats

    def z(self, allowance: float) -> Floats:
        variance = np.maximum(self.left, LEAST_LEFT) + allowance * self.error
        return np.where(self.left < LEAST_LEFT, 0.0, self.rest / np.sqrt(variance))


def _shrunk(r: Floats, n: int) -> Floats:
    return r**3 / (r**2 + HALVED_AT**2 * (1 - r**2) ** 2 / n)


def _given(data: Chromosome, held: Ints, snps: Ints, rows: Floats, z: Floats) -> Conditional:
    if not len(held):
        return Conditional(z, np.ones(len(z)), np.zeros(len(z)))
    leads, n = data.rows(held), rows.shape[1]

    def with_leads(own: Floats, of: Ints) -> tuple[Floats, Bools]:
        near = np.abs(data.pos[of, None] - data.pos[held]) <= REACH
        return near * _shrunk((own @ leads.T).astype(np.float64).clip(-1, 1), n), near

    (among, _), (r, near) = with_leads(leads, held), with_leads(rows, snps)
    values, vectors = np.linalg.eigh(among)
    inverse = vectors / np.maximum(values, LEAST_LEFT / 4) @ vectors.T
    effects = inverse @ data.z[held]
    error = (near * (1 - r**2)) @ effects**2 / n
    return Conditional(z - r @ effects, 1 - np.einsum("ij,ij->i", r @ inverse, r), error)


def find_gwas_signals(data: Chromosome, level: float) -> list[GwasSignal]:
    """In order of position. SNPs whose z scores are plainly wrong are left out of `data`."""
    search = _Search(data, level)
    strong = np.flatnonzero(np.abs(data.z) >= search.bar)
    for locus in np.split(strong, 1 + np.flatnonzero(np.diff(data.pos[strong]) > 2 * REACH)):
        if len(locus):
            search.extend(slice(data.around(locus[0])[0], data.around(locus[-1])[-1] + 1))
    return [search.signal(lead) for lead in sorted(search.leads)]


class _Search:
    def __init__(self, data: Chromosome, level: float) -> None:
        self.data, self.leads, self._wrong = data, list[int](), list[int]()
        self.bar, self._further_bar = -ndtri(np.minimum([level, FURTHER * level], 0.5) / 2)
        # Each SNP's claim to be the next signal, or 0.
        self._claim = np.where(np.abs(data.z) >= self.bar, np.abs(data.z), 0.0)

    def _held_near(self, snp: int, reach: int, but: int = -1) -> Ints:
        leads = np.array([lead for lead in self.leads if lead != but], np.int64)
        return leads[np.abs(self.data.pos[leads] - self.data.pos[snp]) <= reach]

    def _claims(self, snp: int, but: int = -1) -> tuple[Ints, Floats]:
        data = self.data
        snps, held = data.typed_around(snp), self._held_near(snp, 2 * REACH, but)
        found = _given(data, held, snps, data.rows(snps), data.z[snps])
        plain, careful = np.abs(found.z(0)), np.abs(found.z(1))
        beside = (np.abs(data.pos[snps, None] - data.pos[held]) <= REACH).sum(axis=1)
        passes = plain >= np.where(beside, self._further_bar, self.bar)
        # Among thousands of SNPs, chance LD lifts some over the bar. So one that is not over it
        # by itself must be so with the error allowed for.
        is_lifted = np.abs(data.z[snps]) < self._further_bar
        passes &= careful >= np.where(is_lifted, self._further_bar, DESPITE_ERROR)
        passes &= beside < MOST_NEAR
        return snps, np.abs(found.z(ERROR_IN_FACTORS)) * passes

    def extend(self, locus: slice) -> None:
        """Add signals while any passes. Then each may give way to a better SNP, or go."""
        before = len(self.leads)
        while self._claim[best := locus.start + int(self._claim[locus].argmax())] > 0:
            if self._stands(best):
                self.leads.append(best)
                snps, claims = self._claims(best)
                self._claim[snps] = claims
            self._claim[self.leads] = 0
        for lead in self.leads[before:][::-1]:
            if len(self._held_near(lead, REACH, lead)) and not np.isnan(self.data.z[lead]):
                snps, claims = self._claims(lead, lead)
                claims *= self._r_with(lead, snps) ** 2 >= LINKED
                self.leads.remove(lead)
                self.leads += [snps.item(claims.argmax())] if claims.any() else []

    def _r_with(self, snp: int, snps: Ints) -> Floats:
        return self.data.rows(snps) @ self.data.rows(np.array([snp]))[0]

    def _stands(self, snp: int) -> bool:
        """Among a SNP and its tight proxies, the minority is left out if their z scores clash."""
        snps, z = self.data.typed_around(snp), self.data.z
        r = self._r_with(snp, snps)
        snps, r = snps[r**2 >= TIGHT], r[r**2 >= TIGHT]
        clash = np.abs(z[snps] - r * z[snp]) > max(FAR_OFF * abs(z[snp]), DESPITE_ERROR)
        # A SNP that does not vary in these samples is not even a proxy of itself.
        wrong = np.array([snp]) if 2 * clash.sum() > len(snps) or not len(snps) else snps[clash]
        if len(wrong := np.setdiff1d(wrong, self.leads)):
            self.data.leave_out(wrong)
            self._claim[wrong] = 0
            self._wrong += wrong.tolist()
        return snp not in wrong

    def signal(self, lead: int) -> GwasSignal:
        data = self.data
        snps = data.around(lead)
        r = self._r_with(lead, snps)
        snps, r = snps[r**2 >= LINKED], r[r**2 >= LINKED]
        rows, z, captured = data.filled(snps)
        found = _given(data, self._held_near(lead, 2 * REACH, lead), snps, rows, z)
        z, own = found.z(ERROR_IN_FACTORS), int(snps.searchsorted(lead))
        prior = max(z[own] ** 2 - 1, LEAST_PRIOR_VARIANCE)
        variance = prior * captured
        log_bf = (z**2 * variance / (1 + variance) - np.log1p(variance)) / 2

        tested = (r**2 >= TESTED_R2) & ~np.isnan(data.z[snps]) & (found.left >= LEAST_LEFT)
        n, rest = rows.shape[1], found.rest
        spread = (1 - r**2 + 4 / n) * (1 + 2 * rest[own] ** 2 / n) + (0.03 * rest[own]) ** 2
        outlying = ((rest - r * rest[own]) ** 2 > OUTLYING * (spread + found.error))[tested]
        return GwasSignal(
            lead=lead,
            z=float(found.z(0)[own]),
            snps=snps,
            log_bf=log_bf,
            floor=float(-np.log1p(prior) / 2),
            left_out=int((np.abs(data.pos[self._wrong] - data.pos[lead]) <= REACH // 2).sum()),
            outlying=bool(outlying.sum() > MOST_OUTLYING * len(outlying)),
            crowded=len(self._held_near(lead, REACH)) >= MOST_NEAR,
        )
