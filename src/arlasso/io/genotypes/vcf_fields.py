"""The FORMAT fields of a VCF record from which a dosage follows."""

from collections.abc import Collection
from functools import cache
from itertools import combinations_with_replacement
from math import comb
from typing import Any

import numpy as np

from arlasso.arrays import Bools, Floats, Ints
from arlasso.io.genotypes.base import DOSAGE_SLACK, UNSTATED

# Each value of `dosage_field` with its description, in the order in which `auto` tries them.
FIELDS = {
    "DS": "dosages from DS",
    "GT": "calls from GT",
    "HDS": "dosages from HDS, summed over haplotypes",
    "ADS": "dosages from ADS, summed over haplotypes",
    "AP": "dosages from the allele probabilities of each haplotype",
    "EC": "dosages from EC",
    "GP": "expected dosages from the probabilities in GP",
    "PP": "expected dosages from the probabilities in PP",
    "PL": "expected dosages from the likelihoods in PL, under a flat prior",
    "GL": "expected dosages from the likelihoods in GL, under a flat prior",
}
# A caller has weighed these already, so they never overrule its GT unless they are asked for.
WEIGHED = ("PP", "PL", "GL")
# Beagle gives AP as a field for each haplotype.
BY_HAPLOTYPE = ("AP1", "AP2")
NUMERIC_KEYS = (*(key for key in FIELDS if key != "GT"), *BY_HAPLOTYPE)
HIGHEST_PLOIDY = 63
# htslib marks a missing whole number, and the end of a short list, with the lowest that it has.
NO_INTEGER = -(2**31) + 8
MISSING_INTEGER, MISSING_FLOAT = -(2**31), 0x7F800001

# Dosages (ALT alleles by samples), and each sample's number of alleles, as in a reader's `Chunk`.
Dosages = tuple[Floats, Ints]


def declaration(key: str) -> str:
    """A header line for one of NUMERIC_KEYS. htslib warns unless likelihoods have Number=G."""
    number = "G" if key in ("GP", *WEIGHED) else "."
    return f'##FORMAT=<ID={key},Number={number},Type=Float,Description="">'


def fields_among(keys: Collection[str]) -> list[str]:
    """The values of `dosage_field` that a record with these FORMAT keys offers, best first."""
    return [field for field in FIELDS if field in keys or (field == "AP" and "AP1" in keys)]


@cache
def genotype_contents(alleles: int, copies: int) -> Ints:
    """How often each allele occurs in each genotype, in the order of VCF and BGEN."""
    genotypes = combinations_with_replacement(range(alleles), copies)
    in_order = sorted(genotypes, key=lambda genotype: genotype[::-1])
    return np.array([np.bincount(genotype, minlength=alleles) for genotype in in_order])


def stated_dosages(record: Any, field: str, alts: int) -> Dosages | None:
    """From a field other than GT. None if its values do not fit the record's ALT alleles."""
    if field == "AP" and "AP1" in record.FORMAT:
        parts = [_values(record, key) for key in BY_HAPLOTYPE if key in record.FORMAT]
        fits = all(part.shape[1] == alts for part in parts)
        return _summed(np.stack(parts, axis=1)) if fits else None
    values = _values(record, field)
    if np.isnan(values).all():
        return np.full((alts, len(values)), np.nan), np.full(len(values), UNSTATED)
    if field in ("DS", "EC"):
        return (values.T, np.full(len(values), UNSTATED)) if values.shape[1] == alts else None
    if field in ("HDS", "ADS", "AP"):
        fits = alts == 1 and values.shape[1] <= HIGHEST_PLOIDY
        return _summed(values[:, :, None]) if fits else None
    values[_has_gap(record, field)] = (
        np.nan
    )  # or the values that are left would pass for a haploid's
    return _expected(values, field, alts)


def _has_gap(record: Any, key: str) -> Bools:
    """Which samples have a dot among their values, as opposed to fewer values than others."""
    values = record.format(key)
    gap = MISSING_INTEGER if values.dtype.kind == "i" else MISSING_FLOAT
    return np.asarray((np.ascontiguousarray(values).view(np.int32) == gap).any(axis=1))


def _values(record: Any, key: str) -> Floats:
    """Samples by values, with NaN for those that are missing."""
    values = record.format(key)
    if values.dtype.kind == "i":
        return np.where(values < NO_INTEGER, np.nan, values)
    if values.dtype.kind != "f":
        raise ValueError(f"the header does not declare {key} as a number")
    # htslib's marks are NaNs that signal, which arithmetic would report.
    with np.errstate(invalid="ignore"):
        return np.where(np.isnan(values), np.nan, values.clip(-1e30, 1e30)).astype(np.float32)


def _summed(haplotypes: Floats) -> Dosages:
    """From samples by haplotypes by ALT alleles. A haploid has a value for its first alone."""
    if ((haplotypes < -DOSAGE_SLACK) | (haplotypes > 1 + DOSAGE_SLACK)).any():
        raise ValueError("the dosage of one haplotype must lie in 0 to 1")
    given = ~np.isnan(haplotypes[:, :, 0])
    copies = np.where(given[:, 0], given.sum(axis=1), UNSTATED)
    total = np.nansum(haplotypes.clip(0, 1), axis=1, dtype=np.float64).T.round(5)
    return 2 * total / np.where(copies, copies, np.nan), copies


def _expected(values: Floats, field: str, alts: int) -> Dosages | None:
    """From a value for each genotype. How many a sample has gives its ploidy."""
    # Before version 4.3, the specification had GP on the Phred scale, and some files follow it.
    phred = field in ("PL", "PP") or (field == "GP" and (values > 1 + DOSAGE_SLACK).any())
    if field != "GL" and (values < 0).any():
        raise ValueError(f"{field} cannot be negative")
    counts = (~np.isnan(values)).sum(axis=1)
    dosage, copies = np.full((alts, len(values)), np.nan), np.full(len(values), UNSTATED)
    for count in np.unique(counts[counts > 0]).tolist():
        ploidy = next((k for k in range(1, HIGHEST_PLOIDY) if comb(alts + k, k) == count), None)
        if ploidy is None:
            return None
        who = counts == count
        weights = values[who, :count].astype(np.float64)
        # Equal values for all genotypes, such as 0,0,0, are how a sample with no data is written.
        informed = np.ptp(weights, axis=1) > 0
        if phred or field == "GL":
            logs = -weights / 10 if phred else weights
            weights = 10 ** (logs - logs.max(axis=1, keepdims=True))
        weights /= np.where(informed, weights.sum(axis=1), np.nan)[:, None]
        alleles = weights @ genotype_contents(alts + 1, ploidy)[:, 1:]
        dosage[:, who], copies[who] = alleles.T.round(5) * (2 / ploidy), ploidy
    return dosage, copies
