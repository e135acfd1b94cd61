"""One gene: the test, screening and refit, its signals, and its SNPs at each tau."""

from dataclasses import dataclass

import numpy as np

from arlasso.arrays import Floats
from arlasso.config import Settings
from arlasso.eqtl.window import Window
from arlasso.stats.adaptive import Recipe
from arlasso.stats.averaged_test import GeneTest
from arlasso.stats.fine_mapping import FineMapping
from arlasso.stats.intervals import Effects, effects
from arlasso.stats.location import Location
from arlasso.stats.regression import Regression
from arlasso.stats.selection import Selection, Tuning, represented, screen_and_refit, weakest_first
from arlasso.stats.signals import snps_at_quantile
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


def recipe_of(settings: Settings) -> Recipe:
    return Recipe(
        lam=settings.lam,
        steps=settings.steps,
        penalty=settings.penalty,
        level=settings.pivotal_level,
        screen_ratio=settings.screen_ratio,
        weight_scale=settings.weight_scale,
    )


def fit_gene(task: Task, window: Window, covariates: Floats, seed: int) -> GeneFit:
    panel, settings, y = window.panel, task.settings, task.transformed()
    null = panel.null.subset(window.columns)
    # A SNP that the covariates all but explain has no part in lambda, so it may not be selected.
    weights = np.where((null.share == 0) & (window.prior > 0), np.inf, window.prior)
    data = Regression(panel.x.subset(window.columns), y[task.present], covariates, weights)
    at_median, recipe = data.simplex(), recipe_of(settings)
    model = Location.of(data, at_median, null)
    tuning = Tuning(
        null=lambda: null,
        raw=lambda: panel.unimputed(window.columns).T,
        seed=seed,
        copies=np.bincount(window.column_of).astype(np.float64),
    )
    # Each tau starts from the same basis, so that the others asked for cannot change it.
    solvers = {tau: at_median.copy() for tau in {0.5, *settings.tau}}
    selections = {
        tau: screen_and_refit(data, simplex, tau, recipe, tuning, PATH_STEPS)
        for tau, simplex in solvers.items()
    }
    start = weakest_first(data, selections[0.5])
    mapping = FineMapping.of(model, null, *window.priors(task), recipe.level, data.kept, start)

    quantiles = []
    for tau in settings.tau:
        simplex, selection = solvers[tau], selections[tau]
        if recipe.confirms:
            columns = {signal.column: signal.direction for signal in mapping.signals}
            if tau != 0.5:
                start = weakest_first(data, selection)
                found = snps_at_quantile(
                    data, simplex, tau, null, mapping.prior, recipe.level, start, list(columns)
                )
                columns = dict.fromkeys(found, 0)
            selection = represented(data, simplex, tau, selection, columns)
        support = np.flatnonzero((selection.final.solution.coef != 0) | (data.prior == 0)).tolist()
        estimates = effects(data, simplex, tau, support) if support else None
        quantiles.append(QuantileFit(tau, selection, support, estimates))
    return GeneFit(data, y, mapping.test, quantiles, at_median.tally.fallbacks, mapping)
