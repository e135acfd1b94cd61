"""One gene's data: its expression, its covariates, and the SNPs of its window.

A SNP is counted in four ways, and the type of an index says which:

- `Place`: among all variants of a stretch of genome, as the files have them.
- `PanelRow`: among those of the stretch that pass the filters.
- `Member`: among those of one gene's window. These are the columns of `Locus.X`.
- `Column`: among the window's distinct SNPs, which are what is fitted.

Outside this module and the panel's, a gene's SNPs are only members and columns.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NewType

import numpy as np

from arlasso.arrays import Bools, Floats, Ints
from arlasso.config import Settings
from arlasso.eqtl.panel import Panel, PanelRow, panel_key
from arlasso.eqtl.relatives import Relatives
from arlasso.eqtl.stretch import Place, Stretch, stretches
from arlasso.errors import counted
from arlasso.io.genotypes import Variant
from arlasso.moved import formerly
from arlasso.stats.core.copies import merge_copies
from arlasso.stats.core.covariates import covariate_basis, with_intercept
from arlasso.stats.core.null import NullScan, Shuffles
from arlasso.stats.core.prior import Prior, distance_odds, weight_odds
from arlasso.stats.core.regression import Regression
from arlasso.store.batches import WindowSites
from arlasso.study.cohort import FEWEST_SAMPLES, leaves_room
from arlasso.study.counts import BARELY_EXPRESSED
from arlasso.study.prepare import PreparedStudy
from arlasso.study.task import Task

Member = NewType("Member", int)
Column = NewType("Column", int)


@formerly(weights="prior")
@dataclass(frozen=True)
class Window:
    """`members` are the panel's rows that this gene uses, and `columns` those that it fits."""

    panel: Panel
    span: range
    members: Ints
    columns: Ints
    column_of: Ints  # for each member, which of `columns` stands for it
    distance: Ints | None  # of each column from the TSS; None on another chromosome
    weights: Floats  # of each column's penalty, as the user gave them
    member_weights: Floats | None = None  # as `weights`, for each member

    @classmethod
    def of(cls, panel: Panel, task: Task, among: Bools | None = None) -> "Window":
        """With `among`, no other rows of the panel are used."""
        assert task.region is not None
        stretch, settings = panel.stretch, task.settings
        span = stretch.span(task.region)
        members = np.arange(*np.searchsorted(panel.places, [span.start, span.stop]))
        members = members if among is None else members[among[members]]

        def named(names: Sequence[str]) -> Bools:
            places = [place for name in names for place in stretch.find(name, span)]
            return (
                np.isin(panel.places[members], places) if places else np.zeros(len(members), bool)
            )

        members = members[~named(settings.exclude_snps)]
        places = panel.places[members]
        weights = np.ones(len(members))
        if task.weights:
            names = ((stretch.name(at, span), stretch.variants[at].id) for at in places.tolist())
            weights[:] = [task.weights.get(ours, task.weights.get(its, 1.0)) for ours, its in names]
        weights[named(settings.keep_snps)] = 0.0

        # Of identical SNPs, the one with the lowest weight stands for all; then the nearest.
        cis = stretch.chrom == task.gene.chrom
        distance = stretch.pos[places] - task.gene.tss * cis
        order = np.argsort(np.abs(distance), kind="stable")
        if task.weights or settings.keep_snps:
            order = order[np.argsort(weights[order], kind="stable")]
        chosen, column_of = merge_copies(panel.classes[members], order)
        return cls(
            panel=panel,
            span=span,
            members=members,
            columns=members[chosen],
            column_of=column_of,
            distance=distance[chosen] if cis else None,
            weights=weights[chosen],
            member_weights=weights,
        )

    def priors(self, task: Task) -> tuple[Prior, Prior]:
        """That of the gene test, and with the user's weights that of the selection and the sets."""
        odds: Floats = np.ones(len(self.members))
        if task.settings.tss_prior and self.distance is not None:
            positions = self.panel.stretch.pos[self.panel.places[self.members]]
            odds = distance_odds(positions - task.gene.tss)
        plain = Prior(odds, self.column_of)
        if self.member_weights is None or not task.weights:
            return plain, plain
        # To keep a SNP in the lasso says nothing of whether it is a cause.
        weights = np.where(self.member_weights > 0, self.member_weights, 1.0)
        return plain, Prior(odds * weight_odds(weights), self.column_of)

    def name(self, row: PanelRow) -> str:
        return self.panel.stretch.name(Place(self.panel.places.item(row)), self.span)

    def site(self, row: PanelRow) -> dict[str, Any]:
        """The columns that name a variant in any table."""
        variant = self.variant(row)
        return {
            "variant_id": self.name(row),
            "chrom": self.panel.stretch.chrom,
            "pos": variant.pos,
            "effect_allele": variant.effect_allele,
            "other_allele": variant.other_allele,
        }

    def variant(self, row: PanelRow) -> Variant:
        return self.panel.stretch.variants[self.panel.places.item(row)]


@dataclass(frozen=True)
class Locus:
    """Its samples are those with a value for the gene. `covariates` is an orthonormal basis."""

    task: Task
    window: Window
    covariates: Floats
    seed: int
    relatives: Relatives | None = None

    @property
    def settings(self) -> Settings:
        return self.task.settings

    @property
    def X(self) -> Floats:
        """Dosages by sample and member, with the mean in place of a missing call."""
        return self.window.panel.dosages(self.window.members).T

    @cached_property
    def expression(self) -> Floats:
        """After any transform, for all samples of the study; NaN where missing."""
        return self.task.transformed()

    @property
    def y(self) -> Floats:
        return self.expression[self.task.present]

    @property
    def variants(self) -> list[Variant]:
        return [self.window.variant(row) for row in self.window.members.tolist()]

    @cached_property
    def frequency(self) -> Floats:
        """Of each member's effect allele."""
        return self.window.panel.frequency[self.window.members]

    @cached_property
    def _priors(self) -> tuple[Prior, Prior]:
        return self.window.priors(self.task)

    @property
    def test_prior(self) -> Prior:
        """By distance from the TSS alone."""
        return self._priors[0]

    @property
    def prior(self) -> Prior:
        """With the user's weights too."""
        return self._priors[1]

    @cached_property
    def null(self) -> NullScan:
        """What chance alone gives each column."""
        return self.window.panel.null.subset(self.window.columns)

    @cached_property
    def regression(self) -> Regression:
        """The scaled columns, y and the covariates, as the solver takes them."""
        window = self.window
        # A SNP that the covariates all but explain has no part in lambda, so it is kept out.
        weights = np.where((self.null.share == 0) & (window.weights > 0), np.inf, window.weights)
        x = window.panel.x.subset(window.columns)
        return Regression(x, self.y, self.covariates, weights, share=self.null.share)

    def unimputed(self) -> Floats:
        """Dosages by sample and column, with NaN for a missing call."""
        return self.window.panel.unimputed(self.window.columns).T

    @cached_property
    def _standing_for(self) -> Ints:
        return np.searchsorted(self.window.members, self.window.columns)

    def member(self, column: Column) -> Member:
        """Of identical SNPs, the one that is fitted."""
        return Member(self._standing_for.item(column))

    def members(self, column: Column) -> list[Member]:
        return list(map(Member, np.flatnonzero(self.window.column_of == column).tolist()))

    def distance(self, column: Column) -> int | None:
        """From the TSS; None on another chromosome."""
        return None if self.window.distance is None else int(self.window.distance[column])

    def _row(self, member: Member) -> PanelRow:
        return PanelRow(self.window.members.item(member))

    def name(self, member: Member) -> str:
        return self.window.name(self._row(member))

    def variant(self, member: Member) -> Variant:
        return self.window.variant(self._row(member))

    @cached_property
    def sites(self) -> WindowSites:
        return self.window.panel.sites.names(self.window)

    def named(self, members: Ints) -> list[tuple[str, Variant]]:
        """`name` and `variant` of many at once."""
        panel, rows = self.window.panel, self.window.members[members]
        variants = map(panel.stretch.variants.__getitem__, panel.places[rows].tolist())
        return list(zip(replace(self.sites, rows=rows).names(), variants, strict=True))

    def site(self, member: Member) -> dict[str, Any]:
        """The columns that name a variant in any table."""
        return self.window.site(self._row(member))

    def dosage(self, member: Member) -> Floats:
        return self.window.panel.dosages(np.array([self._row(member)]))[0]

    def ploidy(self, member: Member) -> int:
        return int(self.window.panel.ploidy[self._row(member)])


class Loci:
    """Makes the loci of a study. Neighbours share their genotypes, covariates and null draws."""

    def __init__(self, study: PreparedStudy, seed: int) -> None:
        self.study, self.seed, self.relatives = study, seed, Relatives(study)
        self._basis = lru_cache(maxsize=8)(self._make_basis)
        self._shuffles = lru_cache(maxsize=2)(self._make_shuffles)

    def covariates(self, task: Task) -> Floats:
        return self._basis(task.present.tobytes(), task.settings.covariates)

    def _make_basis(self, present: bytes, names: tuple[str, ...] | None) -> Floats:
        covariates = self.study.cohort.covariates_named(names)
        return covariate_basis(covariates[:, np.frombuffer(present, bool)])[0]

    def _make_shuffles(self, present: bytes, names: tuple[str, ...] | None) -> Shuffles:
        return Shuffles(with_intercept(self._basis(present, names)), self.seed)

    def refusal(self, task: Task) -> tuple[str, str] | None:
        """The status and the message of a gene that has no locus."""
        n = int(task.present.sum())
        if n < FEWEST_SAMPLES:
            message = f"{counted(n, 'sample')} with a value; {FEWEST_SAMPLES} are needed"
            return "too_few_samples", message
        covariates = len(self.covariates(task))
        if not leaves_room(n, covariates):
            message = f"{n} samples are too few for {counted(covariates, 'covariate')}"
            return "too_few_samples", message
        if task.gene.id in self.study.barely_expressed:
            reads = self.study.facts.get("too_few_reads", BARELY_EXPRESSED)
            return "low_expression", f"It has {reads}"
        if task.constant:
            return "constant", "Expression is the same in every sample"
        if task.region is None:
            return "no_variants", "The annotation lacks this gene, or has it more than once"
        return None

    def of(self, tasks: Sequence[Task]) -> Iterator[Locus]:
        """Of genes with no `refusal`, in the order that reads the least.

        A locus holds its whole stretch in memory, so let go of it before asking for the next.
        """
        for stretch, neighbours in stretches(self.study, tasks):
            groups: dict[Hashable, list[Task]] = defaultdict(list)
            for task in neighbours:
                groups[panel_key(task)].append(task)
            for group in groups.values():
                yield from self._sharing_a_panel(stretch, group)
            del stretch  # before the next is read

    def _sharing_a_panel(self, stretch: Stretch, tasks: list[Task]) -> Iterator[Locus]:
        shared = tasks[0].present.tobytes(), tasks[0].settings.covariates
        panel = Panel(stretch, tasks, self._shuffles(*shared))
        relatives = self.relatives if self.study.has_relatives else None
        for task in tasks:
            yield Locus(task, Window.of(panel, task), self._basis(*shared), self.seed, relatives)
