"""The variants that neighbouring genes share: filtered, imputed and scaled."""

from collections.abc import Hashable, Sequence

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.eqtl.stretch import Stretch
from arlasso.solver import Columns
from arlasso.stats.null import NullScan, Shuffles
from arlasso.study.filters import copy_classes, screen_variants
from arlasso.study.task import Task


def panel_key(task: Task) -> Hashable:
    """Genes with the same key can share a panel."""
    settings = task.settings
    filters = settings.maf, settings.call_rate, settings.keep_snps
    return task.present.tobytes(), settings.covariates, filters


class Panel:
    """The variants that pass the filters in one set of samples, imputed, with their null draws."""

    def __init__(self, stretch: Stretch, tasks: Sequence[Task], shuffles: Shuffles) -> None:
        self.stretch = stretch
        self.present, settings = tasks[0].present, tasks[0].settings
        spans = [stretch.span(task.region) for task in tasks if task.region]
        whole = range(min(span.start for span in spans), max(span.stop for span in spans))
        rows = np.arange(*np.searchsorted(stretch.held, [whole.start, whole.stop]))
        dosage = stretch.dosage[rows[0] : rows[-1] + 1] if len(rows) else stretch.dosage[:0]
        if not self.present.all():
            dosage = dosage.compress(self.present, axis=1)

        frequency, called, usable = screen_variants(dosage, settings.maf, settings.call_rate)
        named = [place for name in settings.keep_snps for place in stretch.find(name, whole)]
        kept = np.isin(stretch.held[rows], named)
        usable[kept] = screen_variants(dosage[kept], 0.0, 0.0)[2]

        self._rows = rows[usable]
        self.places = stretch.held[self._rows]
        self.frequency, self.incomplete = frequency[usable], called[usable] < 1
        self.dosage = dosage[usable]
        for row in np.flatnonzero(self.incomplete):
            np.nan_to_num(self.dosage[row], copy=False, nan=2 * self.frequency[row])
        self.classes = copy_classes(self.dosage)
        self.x = Columns.of(self.dosage.T)
        self.null = NullScan.of(self.x, shuffles)

    def unimputed(self, members: Ints) -> Floats:
        return self.stretch.dosage[self._rows[members]][:, self.present]
