"""The confirming step of 0.1.0: rank scores decide which SNPs go unpenalized."""

from functools import cache

import numpy as np

from arlasso.arrays import Floats
from arlasso.solver import Simplex, Solution
from arlasso.stats.core.null import NullScan, testable_share
from arlasso.stats.core.regression import Regression
from arlasso.stats.core.scores import correlations, deviance, residual_scores, unit_residual

MOST_ROUNDS = 3
# Rivals whose likelihood is within exp(-6) of the best, and no more than this many, are weighed.
RIVAL_DEVIANCE, MOST_RIVALS = 12.0, 200


def confirmed_weights(
    data: Regression,
    simplex: Simplex,
    tau: float,
    start: Solution,
    null: NullScan,
    level: float,
    copies: Floats,
) -> Floats:
    """The penalty weights, with 0 for each SNP that passes the null's bar given the others.

    From the SNPs of `start`, add any that pass, then let each give way to a better one or go.
    `copies` counts the identical SNPs that each column stands for.
    """
    bar = np.quantile(null.maxima(tau).max(axis=0), level)
    kept = np.flatnonzero(data.weights == 0).tolist()
    favour = 1 / np.where(data.weights > 0, data.weights, np.inf)

    @cache
    def best_given(others: frozenset[int]) -> int | None:
        given = kept + sorted(others)
        residual = simplex.solve(tau, data.penalty_allowing(given)).residual
        basis, left = data.free, null.share**2
        for column in data.x.take(np.array(given, int)):
            basis = np.vstack([basis, unit_residual(column, basis)])
            left = left - data.x.scores(basis[-1]) ** 2 / len(data.y)
        share = testable_share(left)
        scores = unit_residual(residual_scores(residual, tau), basis)
        strength = np.abs(correlations(data.x, share, scores)) * favour
        df = len(data.y) - len(basis)
        # The bar was drawn with more degrees of freedom than are left here.
        if df < 5 or strength.max() <= bar * np.sqrt((len(data.y) - len(data.free)) / df):
            return None
        return _best_tag(data, deviance(strength, df), copies)

    weakest_first = start.support[np.argsort(np.abs(start.coef[start.support]))]
    chosen = [j for j in weakest_first.tolist() if j not in kept]
    room = (len(data.y) - len(data.free)) // 4
    for _ in range(MOST_ROUNDS):
        before = set(chosen)
        while len(chosen) < room and (found := best_given(frozenset(chosen))) is not None:
            chosen.append(found)
        for j in list(chosen):
            chosen.remove(j)
            if (found := best_given(frozenset(chosen))) is not None:
                chosen.append(found)
        if set(chosen) == before:
            break
    weights = data.weights.copy()
    weights[chosen] = 0.0
    return weights


def _best_tag(data: Regression, evidence: Floats, copies: Floats) -> int:
    """Of the SNPs that might be the cause, the one with the highest expected r² with it."""
    rivals = np.flatnonzero((evidence > evidence.max() - RIVAL_DEVIANCE) & (evidence > 0))
    rivals = rivals[np.argsort(-evidence[rivals], kind="stable")[:MOST_RIVALS]]
    posterior = copies[rivals] * np.exp((evidence[rivals] - evidence.max()) / 2)
    columns = data.x.take(rivals)
    return int(rivals[np.argmax((columns @ columns.T) ** 2 @ posterior)])
