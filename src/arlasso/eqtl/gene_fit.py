"""One gene: the test, then screening and refit at each tau."""

from dataclasses import dataclass

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.config import Settings
from arlasso.eqtl.window import Window
from arlasso.stats.adaptive import Recipe
from arlasso.stats.gene_test import GeneTest, distance_zones, gene_test
from arlasso.stats.intervals import Effects, effects
from arlasso.stats.regression import Regression
from arlasso.stats.selection import Selection, Tuning, select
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
    zone: Ints = np.zeros(len(window.columns), np.int64)
    if settings.tss_prior and window.distance is not None:
        zone = distance_zones(window.distance)
    null = panel.null.subset(window.columns, zone)
    # A SNP that the covariates all but explain has no part in lambda, so it may not be selected.
    prior = np.where((null.share == 0) & (window.prior > 0), np.inf, window.prior)
    data = Regression(panel.x.subset(window.columns), y[task.present], covariates, prior)
    at_median = data.simplex()
    test = gene_test(data, at_median, null)

    tuning = Tuning(
        null=lambda: null,
        raw=lambda: panel.unimputed(window.columns).T,
        seed=seed,
        copies=np.bincount(window.column_of).astype(np.float64),
    )
    quantiles = []
    for tau in settings.tau:
        # Each tau starts from the same basis, so that the others asked for cannot change it.
        simplex = at_median.copy()
        selection = select(data, simplex, tau, recipe_of(settings), tuning, PATH_STEPS)
        final = selection.final.solution
        support = np.flatnonzero((final.coef != 0) | (data.prior == 0)).tolist()
        estimates = effects(data, simplex, tau, support) if support else None
        quantiles.append(QuantileFit(tau, selection, support, estimates))
    return GeneFit(data, y, test, quantiles, at_median.tally.fallbacks)
