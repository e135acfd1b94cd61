"""From a stretch to one gene's columns: filter, impute, merge copies, scale."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from arlasso.arrays import Bools, Floats, Ints
from arlasso.eqtl.filters import copy_classes, screen_variants
from arlasso.eqtl.stretch import Stretch
from arlasso.eqtl.task import Task
from arlasso.io.genotypes import Variant
from arlasso.solver import Columns
from arlasso.stats.null import NullScan, Shuffles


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


@dataclass(frozen=True)
class Window:
    """`members` are the panel's rows that this gene uses, and `columns` those that it fits."""

    panel: Panel
    span: range
    members: Ints
    columns: Ints
    column_of: Ints  # for each member, which of `columns` stands for it
    distance: Ints | None  # of each column from the TSS; None on another chromosome
    prior: Floats

    @classmethod
    def of(cls, panel: Panel, task: Task) -> "Window":
        assert task.region is not None
        stretch, settings = panel.stretch, task.settings
        span = stretch.span(task.region)
        members = np.arange(*np.searchsorted(panel.places, [span.start, span.stop]))

        def named(names: Sequence[str]) -> Bools:
            places = [place for name in names for place in stretch.find(name, span)]
            return np.isin(panel.places[members], places)

        members = members[~named(settings.exclude_snps)]
        places = panel.places[members]
        prior = np.ones(len(members))
        if task.weights:
            names = ((stretch.name(place, span), stretch.variants[place].id) for place in places)
            prior[:] = [task.weights.get(ours, task.weights.get(its, 1.0)) for ours, its in names]
        prior[named(settings.keep_snps)] = 0.0

        # Of identical SNPs, the one with the lowest weight stands for all; then the nearest.
        cis = stretch.chrom == task.gene.chrom
        distance = stretch.pos[places] - task.gene.tss * cis
        order = np.lexsort((np.abs(distance), prior))
        _, first, twin = np.unique(panel.classes[members[order]], True, True)
        chosen = np.sort(order[first])
        column_of = np.empty(len(members), np.int64)
        column_of[order] = np.searchsorted(chosen, order[first][twin])
        return cls(
            panel=panel,
            span=span,
            members=members,
            columns=members[chosen],
            column_of=column_of,
            distance=distance[chosen] if cis else None,
            prior=prior[chosen],
        )

    def name(self, row: int) -> str:
        return self.panel.stretch.name(int(self.panel.places[row]), self.span)

    def variant(self, row: int) -> Variant:
        return self.panel.stretch.variants[self.panel.places[row]]
