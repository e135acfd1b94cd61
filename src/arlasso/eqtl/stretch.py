"""A stretch of genome that neighbouring genes share: reading it, and the memory that it takes."""

import copy
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, NewType, Protocol

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.config.values import Region
from arlasso.io.genotypes import Chunk, Genotypes, Variant
from arlasso.io.genotypes.base import as_calls, as_floats, short_allele
from arlasso.stats.defaults import MANY_PEOPLE
from arlasso.store.batches import Cohort
from arlasso.study.filters import totals
from arlasso.study.task import Task, require_small_window

BUDGET = 700e6
# Memory for a usable variant: dosages as read and as fitted, codes, and a row of null draws.
BYTES_PER_CALL, BYTES_PER_USABLE, BYTES_PER_VARIANT = 14, 3500, 400
BYTES_PER_HARD_CALL = 4
# Importable since 0.1.0. A stretch now grows as it is read, and needs no guess at its density.
FIRST_DENSITY = 0.005
# A stretch may hold this many windows though they pass the budget, up to this many budgets.
# With many samples, each gene would otherwise read its neighbours' variants again.
FEWEST_WINDOWS, MOST_BUDGETS = 2, 4
# A step that takes a stretch this far over its budget is given up.
OVERSHOOT = 1.25
# The filters of this many further genes decide which rare variants a stretch keeps.
NEIGHBOURS = 100
LONGEST_ID = 100
NO_ID = (".", "")

Place = NewType("Place", int)  # among all the variants of a stretch


@dataclass(frozen=True)
class Stretch:
    """All variants, sorted. `dosage` has a row for each of `held`: those that may pass a filter.

    It is int8 if all its calls are whole numbers, and then negative where one is missing.
    Otherwise it is float32, with NaN for those.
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
    def _last_place(self) -> dict[str, int]:
        return {v.id: place for place, v in enumerate(self.variants) if v.id not in NO_ID}

    @cached_property
    def namesakes(self) -> dict[str, list[int]]:
        """The places of each ID that several variants have."""
        last, earlier = self._last_place, defaultdict(list)
        for place, variant in enumerate(self.variants):
            if last.get(variant.id, place) != place:
                earlier[variant.id].append(place)
        return {name: [*places, last[name]] for name, places in earlier.items()}

    def name(self, place: Place, span: range) -> str:
        """The file's ID if it serves within this window, and otherwise one made from the site."""
        variant = self.variants[place]
        same = self.namesakes.get(variant.id, (place,))
        if bisect_left(same, span.stop) - bisect_left(same, span.start) == 1 and is_id(variant.id):
            return variant.id
        first: int = place
        while first and self.variants[first - 1][:3] == variant[:3]:
            first -= 1
        return made_id(self.chrom, variant) + (f"#{place - first + 1}" if place > first else "")

    def names(self, span: range) -> Iterator[str]:
        return (self.name(Place(place), span) for place in span)

    def find(self, name: str, span: range) -> list[Place]:
        """The variants of a window that have this ID, in the file or as made here."""
        holders = self.namesakes.get(name) or [self._last_place.get(name, -1)]
        places = [Place(place) for place in holders if place in span]
        parts = name.removeprefix(self.chrom).split(":")
        if not places and len(parts) > 3 and parts[1].isdecimal() and len(parts[1]) < 15:
            here = self.span(Region(self.chrom, int(parts[1]), int(parts[1])))
            for place in (Place(place) for place in here if place in span):
                if name in (self.name(place, span), made_id(self.chrom, self.variants[place])):
                    places.append(place)
        return places

    @property
    def size(self) -> float:
        return memory_for(len(self.variants), [self.dosage], [self.copies])


def memory_for(variants: int, dosages: Sequence[Floats], copies: Sequence[Ints | None]) -> float:
    hard = all(
        part.dtype == np.int8 and (part.shape[1] >= MANY_PEOPLE or part.min(initial=0) >= 0)
        for part in dosages
    )
    per_call = BYTES_PER_HARD_CALL if hard else BYTES_PER_CALL
    return (
        sum(part.size * per_call + len(part) * BYTES_PER_USABLE for part in dosages)
        + sum(part.size for part in copies if part is not None)
        + variants * BYTES_PER_VARIANT
    )


def made_id(chrom: str, variant: Variant) -> str:
    alleles = map(short_allele, (variant.other_allele, variant.effect_allele))
    return ":".join((chrom, str(variant.pos), *alleles))


def is_id(name: str) -> bool:
    return name not in NO_ID and len(name) <= LONGEST_ID


class Genotyped(Protocol):
    """What reading needs of a study."""

    cohort: Cohort
    genotypes: Genotypes
    spellings: Any  # gives the genotype files' names for a chromosome


def stretches(study: Genotyped, tasks: Sequence[Task]) -> Iterator[tuple[Stretch, list[Task]]]:
    """Group genes whose windows overlap. How they are grouped changes no result."""
    queue = deque(sorted(((t.region, t) for t in tasks if t.region), key=lambda pair: pair[0]))
    while queue:
        first, task = queue.popleft()
        # A gene that keeps SNPs needs every variant, and the others need not pay for that.
        near = [t for _, t in islice(queue, NEIGHBOURS) if not t.settings.keep_snps]
        reading = _Reading(study, first, min(map(_fewest_minor_alleles, [task, *near])))
        reading.extend(first.end, group := [task])
        budgets = np.clip(FEWEST_WINDOWS * reading.size / BUDGET, 1, MOST_BUDGETS)
        budget, step = budgets * BUDGET, first.end - first.start + 1
        while more := _following(queue, reading, budget, step):
            longer = reading.copy()
            longer.extend(max(region.end for region, _ in more), [task for _, task in more])
            # One call that needs floats, or a far denser window, can make it far larger.
            if longer.size > OVERSHOOT * max(budget, reading.size):
                break
            reading = longer
            group += [queue.popleft()[1] for _ in more]
        longer = reading  # lets go of a step that was not taken
        yield reading.finish(), group


def _following(
    queue: deque[tuple[Region, Task]], reading: "_Reading", budget: float, step: int
) -> list[tuple[Region, Task]]:
    """The next genes that need up to `step` more bases, if at the density so far those fit."""
    (chrom, start, end), size = reading.region, max(reading.size, 1)
    limit = end + np.clip((budget / size - 1) * (end - start + 1), 0, step)
    found = []
    for region, task in queue:
        joins = region.chrom == chrom and region.start <= end and region.end <= limit
        if not joins or _fewest_minor_alleles(task) < reading.fewest:
            break
        found.append((region, task))
        end = max(end, region.end)
    return found


def read_stretch(study: Genotyped, region: Region, tasks: Sequence[Task]) -> Stretch:
    reading = _Reading(study, region, min(map(_fewest_minor_alleles, tasks)))
    reading.extend(region.end, tasks)
    return reading.finish()


class _Reading:
    """A stretch as it grows. It keeps no dosages of variants with under `fewest` minor alleles."""

    def __init__(self, study: Genotyped, first: Region, fewest: float) -> None:
        self._study, self.fewest = study, fewest
        self.region = first._replace(end=first.start - 1)
        self._variants: list[Variant] = []
        self._held, self._pos = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        self._r2 = [np.empty(0, np.float32)]
        self._parts = [Chunk([], np.empty((0, len(study.cohort.samples)), np.int8))]

    @property
    def size(self) -> float:
        parts = self._parts
        return memory_for(len(self._variants), [p.dosage for p in parts], [p.copies for p in parts])

    def copy(self) -> "_Reading":
        twin = copy.copy(self)
        vars(twin).update({k: v.copy() for k, v in vars(self).items() if isinstance(v, list)})
        return twin

    def extend(self, end: int, tasks: Sequence[Task]) -> None:
        """Read on to `end` for these genes, and stop as soon as one's window is too crowded."""
        start, end = self.region.end + 1, max(end, self.region.end)
        self.region = self.region._replace(end=end)
        windows = np.array([(task.region or self.region)[1:] for task in tasks])
        counts = np.zeros(len(tasks), np.int64)

        def count(pos: Ints) -> None:
            inside = (windows[:, :1] <= pos) & (pos <= windows[:, 1:])
            counts[:] += inside.sum(axis=1)
            require_small_window(tasks[int(counts.argmax())], int(counts.max()))

        for pos in self._pos:
            count(pos)
        spellings = self._study.spellings(self.region.chrom)
        for chunk in (
            self._study.genotypes.read(spellings, start, end, True) if start <= end else ()
        ):
            self._pos.append(np.array([variant.pos for variant in chunk.variants], np.int64))
            count(self._pos[-1])
            self._add(chunk)

    def _add(self, chunk: Chunk) -> None:
        # Sequenced genomes are mostly rare variants, so those are dropped as they are read.
        if (calls := as_calls(chunk.dosage)) is not None:
            chunk = replace(chunk, dosage=calls)  # type: ignore[arg-type]
        total, called = totals(chunk.dosage)
        total /= chunk.ploidy
        wanted = np.flatnonzero(np.minimum(total, called - total) >= self.fewest)
        self._parts.append(chunk if len(wanted) == len(total) else chunk.rows(wanted.tolist()))
        self._held.append(len(self._variants) + wanted)
        self._r2.append(np.full(len(total), np.nan, np.float32) if chunk.r2 is None else chunk.r2)
        self._variants += chunk.variants

    def finish(self) -> Stretch:
        variants, parts = self._variants, self._parts
        order = sorted(range(len(variants)), key=variants.__getitem__)
        places = np.argsort(order)[np.concatenate(self._held)]
        ploidy = np.repeat([part.ploidy for part in parts], [len(part.dosage) for part in parts])
        copies = None
        if any(part.copies is not None for part in parts):
            copies = np.concatenate([_copies(part) for part in parts])
        dosage = _joined(parts)
        if (np.diff(places) < 0).any():
            rows = np.argsort(places)
            dosage, ploidy = dosage[rows], ploidy[rows]
            copies = None if copies is None else copies[rows]
        in_order, r2 = [variants[j] for j in order], np.concatenate(self._r2)[order]
        return Stretch(self.region.chrom, in_order, np.sort(places), dosage, ploidy, copies, r2)


def _joined(parts: list[Chunk]) -> Floats:
    """It empties the list as it goes, so that the dosages are not held twice."""
    hard = all(part.dosage.dtype == np.int8 for part in parts)
    end = sum(len(part.dosage) for part in parts)
    joined: Floats = np.empty((end, parts[0].dosage.shape[1]), np.int8 if hard else np.float32)
    while parts:
        dosage = parts.pop().dosage
        joined[end - len(dosage) : end] = dosage if hard else as_floats(dosage)
        end -= len(dosage)
    return joined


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
