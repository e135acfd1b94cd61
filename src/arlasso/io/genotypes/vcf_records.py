"""From htslib's records to dosages."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.io.genotypes.base import HAPLOID_AS_STATED, UNSTATED, Chunk, Variant
from arlasso.io.genotypes.htslib import RecordError
from arlasso.io.genotypes.imputation import QUALITY_KEYS, quality
from arlasso.io.genotypes.vcf_fields import (
    HIGHEST_PLOIDY,
    WEIGHED,
    Dosages,
    fields_among,
    stated_dosages,
)

# A missing call in cyvcf2's gt_types, as `open_vcf` sets it up.
UNKNOWN = 3
# In cyvcf2's array of alleles, what fills the places beyond a call's ploidy.
NO_ALLELE = -2
NO_ALT, NO_FIELD, FILLED = "no ALT", "no field", "filled"
UNLISTED_ALLELE = "a call in GT names an allele that ALT does not list"


class Site(NamedTuple):
    """What a record says of its place. `quality` is the value of R2, DR2 or INFO, if any."""

    chrom: str
    pos: int
    quality: object

    @classmethod
    def of(cls, record: Any) -> "Site":
        info = record.INFO
        for key in QUALITY_KEYS:
            if (value := info.get(key)) is not None:
                break
        return cls(record.CHROM, record.POS, value)


def to_chunk(
    records: Sequence[Any],
    n: int,
    field: str,
    sites: Sequence[Site] | None = None,
    used: Counter[str] | None = None,
) -> tuple[list[str], Chunk]:
    """A row for each ALT allele, and the chromosome of each.

    `used` counts the records by the field that they were read from, or by NO_FIELD, NO_ALT or
    FILLED.
    """
    used = Counter() if used is None else used
    chroms, variants, qualities = list[str](), list[Variant](), list[float]()
    plain: dict[int, tuple[int, Ints]] = {}
    others: list[tuple[int, Dosages]] = []
    for place, record in enumerate(records):
        alts, keys = record.ALT, tuple(record.FORMAT)
        if not alts:
            used[NO_ALT] += 1
            continue
        # Most records are plain diploid calls, which are converted all at once below.
        calls = record.genotype.array() if len(alts) == 1 and _only_calls(keys, field) else None
        if calls is not None and calls.shape[1] == 3:
            plain[len(variants)] = place, calls
        else:
            try:
                others.append((len(variants), _dosages(record, len(alts), n, field, used)))
            except ValueError as error:
                raise RecordError(place, str(error)) from None
        chrom, pos, r2 = sites[place] if sites else Site.of(record)
        ref, name = record.REF, record.ID or "."
        for alt in alts:
            chroms.append(chrom)
            variants.append(Variant(pos, ref, alt, name))
        qualities += quality(r2, len(alts))

    dosage = np.empty((len(variants), n), np.float32)
    copies = np.full(dosage.shape, 2, np.int8)
    for row, (values, own) in others:
        dosage[row : row + len(values)], copies[row : row + len(values)] = values, own
    if plain:
        used["GT"] += len(plain)
        dosage[list(plain)], copies[list(plain)] = _diploid_calls(list(plain.values()))
    r2 = np.array(qualities, np.float32)
    return chroms, Chunk(
        variants,
        dosage,
        2,
        None if (copies == 2).all() else copies,
        None if np.isnan(r2).all() else r2,
    )


@lru_cache(maxsize=256)
def _only_calls(keys: tuple[str, ...], field: str) -> bool:
    offered = set(fields_among(keys)) - set(WEIGHED)
    return keys[:1] == ("GT",) and (field == "GT" or (field == "auto" and offered == {"GT"}))


def _diploid_calls(records: list[tuple[int, Ints]]) -> tuple[Floats, Ints | int]:
    """For records with one ALT allele, and at most two alleles in a call."""
    calls = np.array([calls for _, calls in records], np.int16)
    first, second = calls[:, :, 0].copy(), calls[:, :, 1].copy()
    if (unlisted := np.maximum(first, second).max(axis=1) > 1).any():
        raise RecordError(records[unlisted.argmax()][0], UNLISTED_ALLELE)
    if min(first.min(), second.min()) >= 0:
        return (first + second).astype(np.float32), 2
    haploid = (second == NO_ALLELE) & (first >= 0)
    second = np.where(haploid, first, second)
    return np.where((first < 0) | (second < 0), np.nan, first + second), 2 - haploid


def _dosages(record: Any, alts: int, n: int, field: str, used: Counter[str]) -> Dosages:
    offered = fields_among(record.FORMAT)
    calls = _calls(record, alts) if "GT" in offered and _has_calls(record) else None
    uncalled = calls is None or bool(np.isnan(calls[0]).all())
    if field == "auto":
        tried = [name for name in offered if calls is None or name not in WEIGHED]
    else:
        tried = [field] if field in offered else []
    for name in tried:
        if name == "GT":
            if calls is not None and (not uncalled or name == tried[-1]):
                used[name] += 1
                return calls
        elif stated := stated_dosages(record, name, alts):
            used[name] += 1
            return stated if calls is None else _with_calls(stated, calls, name, used)
    if field != "auto":
        lack = "has values that do not fit its ALT alleles in" if tried else "has no"
        raise ValueError(
            f"it {lack} {field}, which `dosage_field` asks for. Remove such records, or set "
            "`dosage_field: auto` to read them from another field"
        )
    used[NO_FIELD] += 1
    return np.full((alts, n), np.nan), np.full(n, 2)


def _has_calls(record: Any) -> bool:
    """If GT is not first and every sample leaves it out, asking htslib for it ends the process."""
    place = record.FORMAT.index("GT")
    if place == 0:
        return True
    cells = (cell.split(":") for cell in str(record).rstrip("\n").split("\t")[9:])
    return any(len(cell) > place and cell[place].strip("./|") for cell in cells)


def _with_calls(stated: Dosages, calls: Dosages, field: str, used: Counter[str]) -> Dosages:
    """The calls give the ploidy of a bare dosage, and stand in where it is missing."""
    (dosage, copies), (called, called_copies) = stated, calls
    if field in ("DS", "EC"):
        copies = np.where(called_copies == 1, HAPLOID_AS_STATED, called_copies)
        if (copies > 2).any():
            dosage = dosage * (2 / np.maximum(copies, 2))
    else:
        # Values for fewer alleles than the call has are what is left of a partly missing cell.
        dosage = np.where((copies > 0) & (copies < called_copies), np.nan, dosage)
        copies = np.where((copies > 0) & (copies < called_copies), called_copies, copies)
    # plink2 leaves a dosage out where it equals the call.
    gaps = np.isnan(dosage).any(axis=0) & ~np.isnan(called[0])
    if not gaps.any():
        return dosage, copies
    used[FILLED] += 1
    return np.where(gaps, called, dosage), np.where(gaps, called_copies, copies)


def _calls(record: Any, alts: int) -> Dosages:
    """Twice the share of a sample's alleles that are each ALT; NaN if any allele is missing."""
    alleles = np.ascontiguousarray(record.genotype.array()[:, :-1].T)
    if alleles.max() > alts:
        raise ValueError(UNLISTED_ALLELE)
    if len(alleles) > HIGHEST_PLOIDY:
        raise ValueError(f"a call has more than {HIGHEST_PLOIDY} alleles")
    copies = (alleles != NO_ALLELE).sum(axis=0)
    missing = (alleles == -1).any(axis=0) | (copies == 0)
    counts = np.array([(alleles == k + 1).sum(axis=0) for k in range(alts)])
    dosage = 2 * counts / np.where(missing, np.nan, copies)
    if len(alleles) > 2:
        return dosage, np.where(missing, len(alleles), copies)
    # A lone dot is written for a missing call of any ploidy, so it is no sign of a haploid.
    return dosage, np.where(missing & (copies < 2), UNSTATED, copies)
