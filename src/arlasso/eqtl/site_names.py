"""The names of a window's variants, made once for all the genes of a panel."""

from collections import Counter
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from arlasso.eqtl.panel import Panel
from arlasso.eqtl.stretch import LONGEST_ID
from arlasso.eqtl.window import Window
from arlasso.store.batches import SharedSites, WindowSites

NO_ID = (".", "")


class _PanelNames:
    """An ID that several variants have serves in a window that holds only one of them."""

    def __init__(self, panel: Panel) -> None:
        stretch = panel.stretch
        ids = [variant.id for variant in stretch.variants]
        names = [ids[place] for place in panel.places.tolist()]
        # For each variant, the places of the nearest others with its ID.
        before, after = np.full(len(ids), -1), np.full(len(ids), len(ids))
        distinct = set(ids)
        odd = {name for name in distinct if len(name) > LONGEST_ID} | (distinct & {*NO_ID})
        if len(distinct) < len(ids):
            repeated = {name for name, count in Counter(ids).items() if count > 1} - odd
            namesakes = sorted((name, place) for place, name in enumerate(ids) if name in repeated)
            for (name, place), (next_name, next_place) in pairwise(namesakes):
                if name == next_name:
                    after[place], before[next_place] = next_place, place
            odd |= repeated
        for row in [row for row, name in enumerate(names) if name in odd] if odd else ():
            names[row] = stretch.name(int(panel.places[row]), range(0))
        self.shared = SharedSites(stretch.pos[panel.places], names)
        self.before, self.after = before[panel.places], after[panel.places]
        self.repeated = np.flatnonzero((self.before >= 0) | (self.after < len(ids)))


_KNOWN: WeakKeyDictionary[Panel, _PanelNames] = WeakKeyDictionary()


def sites_of(window: Window) -> WindowSites:
    """Each name is what `Window.name` would give."""
    if window.panel not in _KNOWN:
        _KNOWN[window.panel] = _PanelNames(window.panel)
    names, members, span = _KNOWN[window.panel], window.members, window.span
    rows = names.repeated[slice(*np.searchsorted(names.repeated, [members[0], members[-1] + 1]))]
    alone = rows[(names.before[rows] < span.start) & (names.after[rows] >= span.stop)]
    return WindowSites(names.shared, members, {row: window.name(row) for row in alone.tolist()})
