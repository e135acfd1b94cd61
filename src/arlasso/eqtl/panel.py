"""The variants that neighbouring genes share: filtered, imputed and scaled."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NewType
from weakref import proxy

import numpy as np

from arlasso.arrays import Bools, Floats, Ints
from arlasso.config import Settings
from arlasso.eqtl.stretch import Stretch, is_id
from arlasso.io.genotypes.base import as_calls, as_floats
from arlasso.solver import Columns
from arlasso.stats.core.copies import classes_of_parts
from arlasso.stats.core.null import NullScan, Shuffles
from arlasso.stats.defaults import MANY_PEOPLE
from arlasso.store.batches import SharedSites, WindowSites
from arlasso.store.parts import arrow_numbers, arrow_texts
from arlasso.study.filters import poorly_imputed, screen_variants, too_few_copies
from arlasso.study.task import Task

if TYPE_CHECKING:
    from arlasso.eqtl.locus import Window

PanelRow = NewType("PanelRow", int)  # among the variants that pass the filters
VALUES_AT_ONCE = 2**17
# Most imputed dosages show within this many samples that they are no hard calls.
FIRST_SAMPLES = 64


def panel_key(task: Task) -> Hashable:
    """Genes with the same key can share a panel."""
    settings = task.settings
    filters = (
        settings.maf,
        settings.call_rate,
        settings.keep_snps,
        settings.mac,
        settings.imputation_r2,
    )
    return task.present.tobytes(), settings.covariates, filters


@dataclass(frozen=True)
class Filtered:
    """The `rows` of a stretch's dosages that some windows cover, as seen in some samples."""

    rows: Ints
    dosage: Floats
    ploidy: Ints
    frequency: Floats
    called: Floats
    usable: Bools
    few: Bools  # which only `mac` drops
    poor: Bools  # for all variants of the stretch: which `imputation_r2` drops

    @classmethod
    def of(
        cls, stretch: Stretch, spans: Sequence[range], samples: Ints | None, settings: Settings
    ) -> "Filtered":
        """`samples` are places among the stretch's, or None for all."""
        whole = range(min(span.start for span in spans), max(span.stop for span in spans))
        rows = np.arange(*np.searchsorted(stretch.held, [whole.start, whole.stop]))
        dosage = stretch.dosage[rows[0] : rows[-1] + 1] if len(rows) else stretch.dosage[:0]
        ploidy = np.full(len(rows), 2) if stretch.ploidy is None else stretch.ploidy[rows]
        copies = None if stretch.copies is None else stretch.copies[rows]
        if samples is not None:
            dosage = dosage.take(samples, axis=1)
            copies = None if copies is None else copies.take(samples, axis=1)

        frequency, called, usable = screen_variants(
            dosage, settings.maf, settings.call_rate, ploidy
        )
        named = [place for name in settings.keep_snps for place in stretch.find(name, whole)]
        kept = np.isin(stretch.held[rows], named)
        poor = poorly_imputed(stretch.r2, settings.imputation_r2, len(stretch.variants))
        poor[named] = False
        usable &= ~poor[stretch.held[rows]]
        few = usable & ~kept & too_few_copies(dosage, settings.mac, ploidy, copies)
        usable &= ~few
        usable[kept] = screen_variants(dosage[kept], 0.0, 0.0, ploidy[kept])[2]
        return cls(rows, dosage, ploidy, frequency, called, usable, few, poor)


class Panel:
    """The variants that pass the filters in one set of samples, imputed, with their null draws.

    `ploidy` is the top of each variant's dosages. `low_r2`
    and `low_mac` are the places in the stretch of the variants that `imputation_r2` dropped, and
    of those that only `mac` dropped. With `only`, no other rows of the stretch's dosages are used.
    """

    def __init__(
        self, stretch: Stretch, tasks: Sequence[Task], shuffles: Shuffles, only: Bools | None = None
    ) -> None:
        self.stretch, self.present = stretch, tasks[0].present
        spans = [stretch.span(task.region) for task in tasks if task.region]
        samples = None if self.present.all() else np.flatnonzero(self.present)
        found = Filtered.of(stretch, spans, samples, tasks[0].settings)
        usable = found.usable if only is None else found.usable & only[found.rows]
        self.low_r2, self.low_mac = np.flatnonzero(found.poor), stretch.held[found.rows[found.few]]

        self._rows = found.rows[usable]
        self.places = stretch.held[self._rows]
        self.frequency, self.incomplete = found.frequency[usable], found.called[usable] < 1
        self.ploidy, self.called = found.ploidy[usable], found.called[usable]
        if shuffles.n >= MANY_PEOPLE and found.dosage.dtype == np.int8:
            self.x = Columns.of_calls(found.dosage).subset(np.flatnonzero(usable))  # type: ignore[arg-type]
        else:
            self.x = self._imputed(found.dosage[usable])
        self.classes = classes_of_parts(map(self.dosages, self.parts))
        _, first, twin = np.unique(self.classes, True, True)
        order = np.argsort(first)  # so that a window's rows of the null draws lie together
        self.null = NullScan.of(self.x.subset(first[order]), shuffles).subset(
            np.argsort(order)[twin]
        )

    def _imputed(self, dosage: Floats) -> Columns:
        """A SNP's numbers must not depend on whether its neighbours are hard calls."""
        many, hard = dosage.shape[1] >= MANY_PEOPLE, {}
        if many:
            likely = np.flatnonzero(~(dosage[:, :FIRST_SAMPLES] % 1 > 0).any(axis=1)).tolist()
            hard = {row: calls for row in likely if (calls := as_calls(dosage[row])) is not None}
        dosage = as_floats(dosage) if self.incomplete.any() else dosage
        for row in np.flatnonzero(self.incomplete):
            np.nan_to_num(dosage[row], copy=False, nan=self.ploidy[row] * self.frequency[row])
        x = Columns.of(dosage.T)
        if not many:
            return x
        all_calls = np.array(list(hard.values()), np.int8).reshape(-1, x.n_samples)
        return x.with_calls(np.array(list(hard), int), all_calls)

    def dosages(self, rows: Ints | slice) -> Floats:
        """With the mean in place of a missing call. They are bytes if all of them can be."""
        values, index = self.x.imputed(rows)
        return values[index]

    @cached_property
    def dosage(self) -> Floats:
        return self.dosages(slice(None))

    @property
    def parts(self) -> list[slice]:
        """Its rows, as many at a time as a cache holds."""
        step = max(VALUES_AT_ONCE // self.x.n_samples, 1)
        return [slice(start, start + step) for start in range(0, len(self.places) or 1, step)]

    @cached_property
    def sites(self) -> "Sites":
        return Sites(self)

    def dropped(self, span: range) -> dict[str, int]:
        """How many variants of a window `imputation_r2` and `mac` dropped."""
        lists = {"num_low_r2": self.low_r2, "num_low_mac": self.low_mac}
        return {
            name: int(places.searchsorted(span.stop) - places.searchsorted(span.start))
            for name, places in lists.items()
        }

    def unimputed(self, members: Ints | slice) -> Floats:
        dosage = self.stretch.dosage[self._rows[members]]
        return as_floats(dosage if self.present.all() else dosage[:, self.present])


class Sites:
    """A panel's variants, made once for the tables of all its genes. Arrays are by row."""

    def __init__(self, panel: Panel) -> None:
        self._panel = proxy(panel)  # so that a panel's memory is freed as soon as it is let go

    @staticmethod
    def of(panel: Panel) -> "Sites":
        return panel.sites

    @cached_property
    def orientation(self) -> Floats:
        """1 or -1, such that two identical SNPs differ in it if their alleles are mirrored."""
        signs = []
        for dosage in map(self._panel.dosages, self._panel.parts):
            first_change = (dosage != dosage[:, :1]).argmax(axis=1)
            signs.append(np.sign(dosage[np.arange(len(dosage)), first_change] - dosage[:, 0]))
        return np.concatenate(signs)

    def signs(self, window: "Window") -> Floats:
        """For each member, what turns the slope of its column into its own."""
        return self.orientation[window.members] * self.orientation[window.columns][window.column_of]

    @cached_property
    def minor_alleles(self) -> tuple[Ints, Ints]:
        """How many samples carry the minor allele, and how many copies of it they have."""
        carriers, copies = zip(*map(self._minor_alleles, self._panel.parts), strict=True)
        return np.concatenate(carriers), np.concatenate(copies)

    def _minor_alleles(self, rows: slice) -> tuple[Ints, Ints]:
        panel = self._panel
        minor, flipped = panel.unimputed(rows), panel.frequency[rows] > 0.5
        minor[flipped] = panel.ploidy[rows][flipped, None].astype(np.float32) - minor[flipped]
        minor = np.fmax(minor, np.float32(0))
        return (minor >= 0.5).sum(axis=1), np.rint(minor.sum(axis=1)).astype(np.int64)

    @cached_property
    def _shared(self) -> SharedSites:
        """With the names that the variants have in a window as long as the stretch."""
        stretch, places = self._panel.stretch, self._panel.places
        names = [stretch.variants[place].id for place in places.tolist()]
        for row, name in enumerate(names):
            if name in stretch.namesakes or not is_id(name):
                names[row] = stretch.name(places.item(row), range(0))
        return SharedSites(stretch.pos[places], names)

    @cached_property
    def _repeated(self) -> tuple[Ints, Ints, Ints]:
        """The rows with a repeated ID, and the places of its nearest holders on each side."""
        stretch, places = self._panel.stretch, self._panel.places
        count = len(stretch.variants)
        before, after = np.full(count, -1), np.full(count, count)
        for same in stretch.namesakes.values():
            for place, following in pairwise(same):
                after[place], before[following] = following, place
        rows = np.flatnonzero((before[places] >= 0) | (after[places] < count))
        return rows, before[places[rows]], after[places[rows]]

    def names(self, window: "Window") -> WindowSites:
        """As `Window.name`, by which a repeated ID serves in a window that has it only once."""
        (rows, before, after), members, span = self._repeated, window.members, window.span
        alone = rows[(before < span.start) & (after >= span.stop)]
        alone = alone[(alone >= members[0]) & (alone <= members[-1])].tolist()
        return WindowSites(self._shared, members, {row: window.name(row) for row in alone})

    @cached_property
    def _texts(self) -> dict[str, Any]:
        """As Arrow arrays."""
        variants = [self._panel.stretch.variants[place] for place in self._panel.places.tolist()]
        return {
            "variant_id": arrow_texts(self._shared.names),
            "effect_allele": arrow_texts([variant.effect_allele for variant in variants]),
            "other_allele": arrow_texts([variant.other_allele for variant in variants]),
        }

    def columns(self, window: "Window") -> dict[str, Any]:
        """`Window.site` of every member."""
        members, texts, names = window.members, self._texts, self.names(window)
        if members[-1] - members[0] == len(members) - 1:  # unless some are excluded
            found = {name: values.slice(members[0], len(members)) for name, values in texts.items()}
        else:
            found = {name: values.take(arrow_numbers(members)) for name, values in texts.items()}
        if names.renamed:
            found["variant_id"] = arrow_texts(names.names())
        return found | {"chrom": self._panel.stretch.chrom, "pos": self._shared.pos[members]}
