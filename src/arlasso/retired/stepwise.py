"""How 0.2.0 selected SNPs: a search chose them, and a last fit admitted no other."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from arlasso.solver import Simplex
from arlasso.stats.association.gene_test import log_average
from arlasso.stats.association.location import Design
from arlasso.stats.core.null import NullScan
from arlasso.stats.core.prior import Prior
from arlasso.stats.core.regression import Regression
from arlasso.stats.core.scores import residual_scores, unit_residual
from arlasso.stats.finemap.signals import FEWEST_DF, search, signal_bar
from arlasso.stats.lasso.recipe import weighted_fit
from arlasso.stats.lasso.selection import Selection

# At another quantile, a signal keeps its SNP if that is at most this much less probable (in logs).
NEARLY_AS_GOOD = 3.0


def represented(
    data: Regression, simplex: Simplex, tau: float, selection: Selection, columns: dict[int, int]
) -> Selection:
    """With a last fit in which `columns` have weight 0 and no other SNP may enter.

    Each comes with its signal's direction, or 0 for either. It goes if this quantile does not move
    that way, as when most values are tied.
    """
    while True:
        weights = data.penalty_allowing([*data.kept, *columns])
        final = weighted_fit(data, simplex, tau, selection.final.lam, weights)
        coef = final.solution.coef
        moving = {j: way for j, way in columns.items() if coef[j] and coef[j] * way >= 0}
        if moving == columns:
            return replace(selection, final=final)
        columns = moving


def snps_at_quantile(
    data: Regression,
    simplex: Simplex,
    tau: float,
    null: NullScan,
    prior: Prior,
    level: float,
    start: list[int],
    preferred: Sequence[int],
) -> list[int]:
    """The search for signals, on the signs averaged over a band of quantiles around `tau`.

    The `preferred` columns stand for the signals at the median.
    """
    bar, kept = signal_bar(null, tau, prior, level), data.kept
    plain = Design(data.x, null.shuffles.free, null.share)

    @cache
    def best_given(others: frozenset[int]) -> int | None:
        columns = kept + sorted(others)
        design = plain.with_columns(columns)
        residual = simplex.solve(tau, data.penalty_allowing(columns)).residual
        scores = unit_residual(residual_scores(residual, tau), design.basis)
        evidence = np.where(design.share > 0, design.deviance(design.correlations(scores)), -np.inf)
        if design.df < FEWEST_DF or log_average(evidence, prior.column) <= bar:
            return None
        log_odds = evidence / 2 + prior.log_named
        log_odds[list(preferred)] += NEARLY_AS_GOOD
        return int(log_odds.argmax())

    return search(start, plain.df // 4, best_given)
