"""A stretch of genome that neighbouring genes share, read once and within a memory budget."""

import hashlib
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.config.values import Region
from arlasso.io.genotypes import Chunk, Variant
from arlasso.study.prepare import PreparedStudy
from arlasso.study.task import Task, require_small_window

BUDGET = 700e6
# Memory for a usable variant: dosages as read and as fitted, codes, and a row of null draws.
BYTES_PER_CALL, BYTES_PER_USABLE, BYTES_PER_VARIANT = 14, 3500, 400
# Until some genome has been read, expect this many usable variants for each base pair.
FIRST_DENSITY = 0.005
LONGEST_ID, LONGEST_ALLELE = 100, 30


@dataclass(frozen=True)
class Stretch:
    """All variants, sorted. `dosage` has a row for each of `held`: those that may pass a filter.

    `ploidy` and `copies` are those of a `Chunk`, for each of `held`. `r2` is for all variants.
    """

    chrom: str
    variants: list[Variant]
    held: Ints
    dosage: Floats
    ploidy: Ints | None = None
    copies: Ints | None = None
    r2: Floats | None = None

    @cached_property
    def pos(self) -> Ints:
        return np.array([variant.pos for variant in self.variants], np.int64)

    def span(self, region: Region) -> range:
        return range(*np.searchsorted(self.pos, [region.start, region.end + 1]))

    @cached_property
    def _by_id(self) -> dict[str, list[int]]:
        places = defaultdict(list)
        for place, variant in enumerate(self.variants):
            if variant.id not in (".", ""):
                places[variant.id].append(place)
        return places

    def serves_anywhere(self, name: str) -> bool:
        """Whether the file's ID is a variant's name in every window of this stretch."""
        return len(self._by_id.get(name, ())) == 1 and len(name) <= LONGEST_ID

    def name(self, place: int, span: range) -> str:
        """The file's ID if it serves within this window, and otherwise one made from the site."""
        variant = self.variants[place]
        same = self._by_id.get(variant.id, ())
        namesakes = bisect_left(same, span.stop) - bisect_left(same, span.start)
        if namesakes == 1 and len(variant.id) <= LONGEST_ID:
            return variant.id
        first = place
        while first and self.variants[first - 1][:3] == variant[:3]:
            first -= 1
        return self._made_id(variant) + (f"#{place - first + 1}" if place > first else "")

    def _made_id(self, variant: Variant) -> str:
        alleles = map(short_allele, (variant.other_allele, variant.effect_allele))
        return ":".join((self.chrom, str(variant.pos), *alleles))

    def find(self, name: str, span: range) -> list[int]:
        """The variants of a window that have this ID, in the file or as made here."""
        places = [place for place in self._by_id.get(name, ()) if place in span]
        parts = name.removeprefix(self.chrom).split(":")
        if not places and len(parts) > 3 and parts[1].isdecimal() and len(parts[1]) < 15:
            here = self.span(Region(self.chrom, int(parts[1]), int(parts[1])))
            for place in (place for place in here if place in span):
                if name in (self.name(place, span), self._made_id(self.variants[place])):
                    places.append(place)
        return places

    @property
    def size(self) -> float:
        return (
            len(self.held) * _usable_bytes(self.dosage.shape[1])
            + (0 if self.copies is None else self.copies.size)
            + len(self.variants) * BYTES_PER_VARIANT
        )


def _usable_bytes(samples: int) -> int:
    return samples * BYTES_PER_CALL + BYTES_PER_USABLE


def short_allele(allele: str) -> str:
    if len(allele) <= LONGEST_ALLELE:
        return allele
    return f"{allele[:10]}~{hashlib.sha256(allele.encode()).hexdigest()[:8]}"


def stretches(study: PreparedStudy, tasks: Sequence[Task]) -> Iterator[tuple[Stretch, list[Task]]]:
    """Group genes whose windows overlap. How they are grouped changes no result."""
    queue = sorted(
        ((t.region, t) for t in tasks if t.region), key=lambda pair: pair[0], reverse=True
    )
    bytes_per_bp = FIRST_DENSITY * _usable_bytes(len(study.cohort.samples))
    while queue:
        region, task = queue.pop()
        group = [task]
        while queue and (following := queue[-1][0]).chrom == region.chrom:
            too_long = (following.end - region.start) * bytes_per_bp > BUDGET
            if following.start > region.end or (too_long and following.end > region.end):
                break
            region = region._replace(end=max(region.end, following.end))
            group.append(queue.pop()[1])
        stretch = read_stretch(study, region, group)
        # Twice the density just seen, and a slow fall, allow for a denser stretch next.
        bytes_per_bp = max(2 * stretch.size / (region.end - region.start + 1), bytes_per_bp / 2)
        yield stretch, group
        del stretch


def read_stretch(study: PreparedStudy, region: Region, tasks: Sequence[Task]) -> Stretch:
    n = len(study.cohort.samples)
    fewest = min(map(_fewest_minor_alleles, tasks))
    variants: list[Variant] = []
    held, parts = [np.empty(0, np.int64)], [Chunk([], np.empty((0, n), np.float32))]
    qualities = [np.empty(0, np.float32)]
    windows = np.array([(task.region or region)[1:] for task in tasks])
    counts = np.zeros(len(tasks), np.int64)
    for chunk in study.genotypes.read(study.spellings(region.chrom), region.start, region.end):
        pos = np.sort([variant.pos for variant in chunk.variants])
        counts += np.searchsorted(pos, windows[:, 1], "right") - np.searchsorted(pos, windows[:, 0])
        require_small_window(tasks[int(counts.argmax())], int(counts.max()))
        # Sequenced genomes are mostly rare variants, so those are dropped as they are read.
        total = chunk.dosage.sum(axis=1) / chunk.ploidy
        wanted = np.flatnonzero(~(np.minimum(total, n - total) < fewest))
        held.append(len(variants) + wanted)
        parts.append(chunk.rows(wanted.tolist()))
        qualities.append(np.full(len(pos), np.nan, np.float32) if chunk.r2 is None else chunk.r2)
        variants += chunk.variants
    order = sorted(range(len(variants)), key=variants.__getitem__)
    places = np.argsort(order)[np.concatenate(held)]
    dosage = np.concatenate([part.dosage for part in parts])
    ploidy = np.repeat([part.ploidy for part in parts], [len(part.dosage) for part in parts])
    copies = None
    if any(part.copies is not None for part in parts):
        copies = np.concatenate([_copies(part) for part in parts])
    del parts
    if (np.diff(places) < 0).any():
        rows = np.argsort(places)
        dosage, ploidy, copies = (
            dosage[rows],
            ploidy[rows],
            None if copies is None else copies[rows],
        )
    r2 = np.concatenate(qualities)[order]
    in_order = [variants[j] for j in order]
    return Stretch(region.chrom, in_order, np.sort(places), dosage, ploidy, copies, r2)


def _copies(chunk: Chunk) -> Ints:
    return (
        np.full(chunk.dosage.shape, chunk.ploidy, np.int8) if chunk.copies is None else chunk.copies
    )


def _fewest_minor_alleles(task: Task) -> float:
    """With fewer in the whole study, in units of the ploidy, a variant cannot pass the filters."""
    settings = task.settings
    if settings.keep_snps:
        return 0.0
    return 0.99 * settings.maf * settings.call_rate * float(task.present.sum())
