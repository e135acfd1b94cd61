"""A panel's variants by column, made once for the tables of all its genes."""

from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, proxy

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.eqtl.stretch import is_id
from arlasso.store.batches import SharedSites, WindowSites
from arlasso.store.parts import arrow_numbers, arrow_texts

if TYPE_CHECKING:
    from arlasso.eqtl.panel import Panel
    from arlasso.eqtl.window import Window

_KNOWN: "WeakKeyDictionary[Panel, Sites]" = WeakKeyDictionary()


class Sites:
    """Each array has a value for each row of the panel."""

    def __init__(self, panel: "Panel") -> None:
        self._panel = proxy(panel)

    @staticmethod
    def of(panel: "Panel") -> "Sites":
        if panel not in _KNOWN:
            _KNOWN[panel] = Sites(panel)
        return _KNOWN[panel]

    @cached_property
    def orientation(self) -> Floats:
        """1 or -1, such that two identical SNPs differ in it if their alleles are mirrored."""
        dosage = self._panel.dosage
        first_change = (dosage != dosage[:, :1]).argmax(axis=1)
        return np.sign(dosage[np.arange(len(dosage)), first_change] - dosage[:, 0])

    def signs(self, window: "Window") -> Floats:
        """For each member, what turns the slope of its column into its own."""
        return self.orientation[window.members] * self.orientation[window.columns][window.column_of]

    @cached_property
    def minor_alleles(self) -> tuple[Ints, Ints]:
        """How many samples carry the minor allele, and how many copies of it they have."""
        panel = self._panel
        minor, flipped = panel.dosage.copy(), panel.frequency > 0.5
        minor[flipped] = panel.ploidy[flipped, None].astype(minor.dtype) - minor[flipped]
        if minor.dtype == np.int8:
            return (minor > 0).sum(axis=1, dtype=np.int32), minor.sum(axis=1, dtype=np.int32)
        for row in np.flatnonzero(panel.incomplete):
            minor[row, np.isnan(panel.unimputed(np.array([row]))[0])] = 0.0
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
