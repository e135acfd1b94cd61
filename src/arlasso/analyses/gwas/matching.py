"""Pairing a GWAS's rows with the study's SNPs. `vetting.py` then says which pairs to trust."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from arlasso import limits
from arlasso.arrays import Bools, Ints
from arlasso.eqtl.stretch import NO_ID
from arlasso.io.chromosomes import reconcile
from arlasso.io.genotypes import Variant
from arlasso.io.gwas.reader import Associations, Gwas

RSID = re.compile(r"(?:^|[;,])(rs\d+)(?:$|[;,:_])", re.IGNORECASE)
# The four bases are 0 to 3, so that 3 less a base is its complement. Other alleles are hashed.
BASES = {"A": 0, "C": 1, "G": 2, "T": 3}
ABSENT = -1
# A position of the GWAS is among the study's windows if it is this close to one of their SNPs.
AMONG = 50_000
# Rows that match no SNP are remembered from this z on.
STRONG = 5.0

PAIR = np.dtype(
    [("row", "i8"), ("site", "i4"), ("z", "f8"), ("frequency", "f4"), ("n", "f4"),
     ("turned", "?"), ("refs_agree", "?"), ("same_id", "?"), ("other_id", "?")]
)  # fmt: skip
UNMATCHED = np.dtype([("place", "i8"), ("z", "f4"), ("n", "f4")])


def _alleles(alleles: Sequence[str]) -> Ints:
    codes = {a: BASES.get(a.upper(), 4 + hash(a.upper()) % (2**31 - 5)) for a in set(alleles)}
    return np.fromiter(map((codes | {"": ABSENT}).__getitem__, alleles), np.int32, len(alleles))


def _ids(ids: Sequence[str]) -> Ints:
    """Negative for an rsID, which stands for any list that it is in, and 0 for none."""

    def code(name: str) -> int:
        if name[:2] == "rs" and name[2:].isdecimal() and len(name) < 20:
            return -int(name[2:])
        if found := RSID.search(name):
            return -int(found[1][2:20])
        return 0 if name in NO_ID or name in ("NA", "#NA") else abs(hash(name))

    return np.fromiter(map(code, ids), np.int64, len(ids))


def is_base(alleles: Ints) -> Bools:
    return (alleles >= 0) & (alleles < 4)


class SiteIndex:
    """The study's SNPs in order. A SNP's `place` holds its chromosome and its position."""

    def __init__(self, chromosomes: Iterable[tuple[str, Mapping[Variant, float]]]) -> None:
        self.chroms: list[str] = []
        self.example_id = ""
        parts = [[np.empty(0, kind)] for kind in ("i8", "i4", "i4", "i8", "f4")]
        for chrom, known in (pair for pair in chromosomes if pair[1]):
            pos, other, effect, ids = zip(*known, strict=True)
            place = len(self.chroms) * 2 * limits.POSITION + np.array(pos, np.int64)
            frequency = np.array(list(known.values()), np.float32)
            found = place, _alleles(effect), _alleles(other), _ids(ids), frequency
            for part, own in zip(parts, found, strict=True):
                part.append(own)
            self.chroms.append(chrom)
            self.example_id = self.example_id or ids[0]
        ends = list(accumulate(map(len, parts[0])))
        self.spans = {c: slice(*ends[k : k + 2]) for k, c in enumerate(self.chroms)}
        self.place, self.effect, self.other, self.id, self.frequency = map(np.concatenate, parts)
        self._by_id = np.argsort(self.id, kind="stable").astype(np.int32)
        self._sorted_ids = self.id[self._by_id]

    def __len__(self) -> int:
        return len(self.place)

    def at(self, places: Ints) -> tuple[Ints, Ints]:
        """Each pair of one of `places` and a SNP that is there."""
        return _equal_pairs(places, self.place)

    def named(self, ids: Ints) -> tuple[Ints, Ints]:
        known = np.flatnonzero(ids)
        rows, sites = _equal_pairs(ids[known], self._sorted_ids)
        return known[rows], self._by_id[sites]

    def is_among(self, places: Ints) -> Bools:
        return self.place.searchsorted(places - AMONG) < self.place.searchsorted(places + AMONG)


def _equal_pairs(wanted: Ints, ordered: Ints) -> tuple[Ints, Ints]:
    first = ordered.searchsorted(wanted)
    counts = ordered.searchsorted(wanted, "right") - first
    rows = np.repeat(np.arange(len(wanted)), counts)
    return rows, np.arange(len(rows)) + (first - np.cumsum(counts) + counts)[rows]


@dataclass(frozen=True)
class Paired:
    """`pairs` have their z and frequency for the study's effect allele.

    `seen` counts the usable rows by what they met, and `chroms` are the file's.
    """

    pairs: np.ndarray
    unmatched: np.ndarray
    seen: Counter[str]
    chroms: dict[str, list[str]]  # each with the study's names for it


def pair_up(gwas: Gwas, sites: SiteIndex) -> Paired:
    """Only what lies among the windows is kept."""
    pairs, unmatched, seen = [np.empty(0, PAIR)], [np.empty(0, UNMATCHED)], Counter[str]()
    chroms: dict[str, list[str]] = {}
    for piece in gwas.pieces():
        usable, ids = ~np.isnan(piece.z), _ids(piece.ids)
        rows, met = named = sites.named(ids * usable)
        if gwas.has_positions:
            new = (name for name in piece.chroms if name not in chroms)
            chroms |= {name: reconcile([name], sites.chroms)[name] for name in new}
            numbers = [sites.chroms.index(chroms[c][0]) if chroms[c] else -1 for c in piece.chroms]
            place = np.array(numbers)[piece.chrom] * 2 * limits.POSITION + piece.pos
            place[~usable] = -limits.POSITION
            rows, met = sites.at(place)
            among = sites.is_among(place)
            seen["same rsID"] += int((ids[named[0]] < 0).sum())
            seen["moved"] += int(
                ((place[named[0]] != sites.place[named[1]]) & (ids[named[0]] < 0)).sum()
            )
            seen.update({f"{by:+}": len(sites.at(place + by)[0]) for by in (-1, 1)})
        else:
            place, among = piece.pos, np.isin(np.arange(len(ids)), rows)
        found, strand = _by_alleles(piece, ids, sites, rows, met)
        seen.update(usable=int(usable.sum()), among=int(among.sum()), strand=strand)
        seen.update(met=len(np.unique(rows)), paired=len(np.unique(found["row"])))
        among[found["row"]] = False
        strong = np.flatnonzero(among & (np.abs(piece.z) > STRONG) & gwas.has_positions)
        unmatched.append(_filled(UNMATCHED, place[strong], piece.z[strong], piece.n[strong]))
        found["row"] += gwas.rows - len(ids)
        pairs.append(found)
    return Paired(np.concatenate(pairs), np.concatenate(unmatched), seen, chroms)


def _filled(kind: np.dtype, *columns: np.ndarray) -> np.ndarray:
    table = np.empty(len(columns[0]), kind)
    for name, values in zip(kind.names or (), columns, strict=True):
        table[name] = values
    return table


def _by_alleles(
    piece: Associations, ids: Ints, sites: SiteIndex, rows: Ints, met: Ints
) -> tuple[np.ndarray, int]:
    """The pairs whose alleles agree, and how many of them only on the other strand."""
    effect, other = _alleles(piece.effect_allele)[rows], _alleles(piece.other_allele)[rows]
    ours, rest, unstated = sites.effect[met], sites.other[met], other == ABSENT
    same_id = (ids[rows] == sites.id[met]) & (ids[rows] != 0)

    def agree(effect: Ints, other: Ints) -> tuple[Bools, Bools]:
        straight = (effect == ours) & (unstated | (other == rest))
        return straight, (effect == rest) & (unstated | (other == ours))

    straight, turned = agree(effect, other)
    # With one allele, only its ID can show that a row is this SNP on the other strand.
    may_flip = (
        is_base(effect) & is_base(ours) & is_base(rest) & (is_base(other) | unstated & same_id)
    )
    may_flip &= ~np.isin(rows, rows[straight | turned])
    flipped, flipped_and_turned = (may_flip & own for own in agree(3 - effect, 3 - other))
    turned |= flipped_and_turned
    frequency = np.where(turned, 1 - piece.frequency[rows], piece.frequency[rows])
    found = _filled(
        PAIR,
        *(rows, met, np.where(turned, -piece.z[rows], piece.z[rows]), frequency, piece.n[rows]),
        *(turned, turned == piece.counts_ref[rows], same_id),
        (ids[rows] < 0) & (sites.id[met] < 0) & ~same_id,
    )
    return found[straight | turned | flipped], int((flipped | flipped_and_turned).sum())
