"""A panel's variants by column, made once for the long tables of all its genes."""

from functools import cached_property
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, proxy

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.store.parts import arrow_texts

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
        for row in np.flatnonzero(panel.incomplete):
            minor[row, np.isnan(panel.unimputed(np.array([row]))[0])] = 0.0
        return (2 * minor >= 1).sum(axis=1), np.rint(minor.sum(axis=1)).astype(np.int64)

    @cached_property
    def _texts(self) -> tuple[dict[str, Any], Ints]:
        """As Arrow arrays, and the rows whose ID in the file may not serve."""
        stretch, places = self._panel.stretch, self._panel.places.tolist()
        _, other, effect, ids = zip(*(stretch.variants[place] for place in places), strict=True)
        texts = {"variant_id": ids, "effect_allele": effect, "other_allele": other}
        odd = [row for row, name in enumerate(ids) if not stretch.serves_anywhere(name)]
        return {name: arrow_texts(values) for name, values in texts.items()}, np.array(odd, int)

    def columns(self, window: "Window") -> dict[str, Any]:
        """`Window.site` of every member."""
        (texts, odd), members = self._texts, window.members
        if members[-1] - members[0] == len(members) - 1:  # unless some are excluded
            found = {name: values.slice(members[0], len(members)) for name, values in texts.items()}
        else:
            found = {name: values.take(members) for name, values in texts.items()}
        if len(renamed := np.flatnonzero(np.isin(members, odd))):
            found["variant_id"] = found["variant_id"].to_pylist()
            for member in renamed.tolist():
                found["variant_id"][member] = window.name(members[member])
        stretch = self._panel.stretch
        return found | {"chrom": stretch.chrom, "pos": stretch.pos[self._panel.places[members]]}
