"""One gene: the test, screening and refit, its signals, and its SNPs at each tau."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from arlasso.arrays import Floats
from arlasso.config import Settings
from arlasso.eqtl.window import Window
from arlasso.solver import Columns
from arlasso.solver.simplex import Simplex, Tally
from arlasso.stats.association.gene_test import GeneTest
from arlasso.stats.association.location import Design, Location
from arlasso.stats.association.whitening import WhitenedGene, whitened_columns
from arlasso.stats.core.mixed import Likelihood
from arlasso.stats.core.null import NullScan
from arlasso.stats.core.regression import Regression
from arlasso.stats.finemap.fine_mapping import FineMapping
from arlasso.stats.finemap.signals import snps_at_quantile
from arlasso.stats.lasso.intervals import Effects, effects, widened
from arlasso.stats.lasso.recipe import Recipe
from arlasso.stats.lasso.selection import (
    Selection,
    Tuning,
    refit_on_signals,
    screen_and_refit,
    weakest_first,
)
from arlasso.study.task import Task

PATH_STEPS = 5


@dataclass(frozen=True)
class QuantileFit:
    tau: float
    selection: Selection
    support: list[int]
    effects: Effects | None


@dataclass(frozen=True)
class GeneFit:
    data: Regression
    y: Floats  # for all samples of the study
    test: GeneTest
    quantiles: list[QuantileFit]
    fallbacks: int
    mapping: FineMapping | None = None
    heritability: float | None = None
    related: WhitenedGene | None = None  # unless the samples are as good as unrelated for this gene

    @property
    def held(self) -> list[int]:
        """The columns that were selected at any tau, or that stand for a signal."""
        selected = {column for at in self.quantiles for column in at.support}
        return sorted(selected.union(self.mapping.columns if self.mapping else ()))

    def on_columns(self, x: Columns) -> tuple[Location, NullScan]:
        """The gene's model with no SNP in it, and its null draws, for columns not its own."""
        assert self.mapping is not None
        model = self.mapping.model
        fitted = whitened_columns(x, self.related.covariance) if self.related else x
        null = NullScan.of(fitted, self.mapping.null.shuffles)
        return Location(Design(fitted, model.design.basis, null.share), model.responses, x), null


def recipe_of(settings: Settings) -> Recipe:
    return Recipe(
        lam=settings.lam,
        steps=settings.steps,
        penalty=settings.penalty,
        level=settings.pivotal_level,
        screen_ratio=settings.screen_ratio,
        weight_scale=settings.weight_scale,
    )


def fit_gene(
    task: Task, window: Window, covariates: Floats, seed: int, relatives: Likelihood | None = None
) -> GeneFit:
    panel, settings, y = window.panel, task.settings, task.transformed()
    null = panel.null.subset(window.columns)
    # A SNP that the covariates all but explain has no part in lambda, so it may not be selected.
    weights = np.where((null.share == 0) & (window.weights > 0), np.inf, window.weights)
    data = Regression(panel.x.subset(window.columns), y[task.present], covariates, weights)
    tuning = Tuning(
        null=lambda: null,
        raw=lambda: panel.unimputed(window.columns).T,
        seed=seed,
        copies=np.bincount(window.column_of).astype(np.float64),
    )
    lasso = _Lasso(data, recipe_of(settings), tuning, Tally())
    model = Location.of(data, lasso.at_median, null)
    heritability = relatives.best(model.scores) if relatives else None

    related, model_null = None, null
    if heritability and heritability.covariance:
        related = WhitenedGene(data, model, null.shuffles, heritability.covariance)
        model, model_null = related.model, related.null
        tuning = replace(tuning, null=cache(related.pivotal_null))
        lasso = replace(lasso, data=related.adjusted(data.kept), tuning=tuning)
    start = weakest_first(data, lasso.at(0.5)[1])
    priors, level = window.priors(task), settings.pivotal_level
    mapping = FineMapping.of(model, model_null, *priors, level, data.kept, start)
    if related and mapping.signals:
        lasso = replace(lasso, data=related.adjusted(mapping.columns + data.kept))

    quantiles = [_at_quantile(lasso, tau, null, mapping, related) for tau in settings.tau]
    share = heritability.share if heritability else None
    return GeneFit(data, y, mapping.test, quantiles, lasso.tally.fallbacks, mapping, share, related)


@dataclass(frozen=True)
class _Lasso:
    """R-Lasso and AR-Lasso on one response, at any tau."""

    data: Regression
    recipe: Recipe
    tuning: Tuning
    tally: Tally
    _known: dict[float, tuple[Simplex, Selection]] = field(default_factory=dict, init=False)

    @cached_property
    def at_median(self) -> Simplex:
        simplex = self.data.simplex()
        simplex.tally = self.tally
        return simplex

    def at(self, tau: float) -> tuple[Simplex, Selection]:
        if tau not in self._known:
            # Each tau starts from the same basis, so that the others asked for cannot change it.
            simplex = self.at_median.copy()
            selection = screen_and_refit(
                self.data, simplex, tau, self.recipe, self.tuning, PATH_STEPS
            )
            self._known[tau] = simplex, selection
        return self._known[tau]


def _at_quantile(
    lasso: _Lasso, tau: float, null: NullScan, mapping: FineMapping, related: WhitenedGene | None
) -> QuantileFit:
    data, (simplex, selection) = lasso.data, lasso.at(tau)
    if lasso.recipe.confirms:
        columns = {signal.column: signal.direction for signal in mapping.signals}
        if tau != 0.5:
            start, level = weakest_first(data, selection), lasso.recipe.level
            found = snps_at_quantile(
                data, simplex, tau, null, mapping.prior, level, start, mapping.columns
            )
            columns = dict.fromkeys(found, 0)
        selection = refit_on_signals(data, simplex, tau, selection, columns)
    support = np.flatnonzero((selection.final.solution.coef != 0) | (data.weights == 0)).tolist()
    if not support:
        return QuantileFit(tau, selection, support, None)
    if not related:
        return QuantileFit(tau, selection, support, effects(data, simplex, tau, support))
    if set(support) != {*mapping.columns, *data.kept}:
        data = related.adjusted(support)
        simplex = data.simplex()
    estimates = widened(effects(data, simplex, tau, support), related.added_variance(support))
    return QuantileFit(tau, selection, support, estimates)
