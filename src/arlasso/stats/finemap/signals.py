"""From AR-Lasso's SNPs to a gene's independent signals, each with the SNP that best stands for it.

Among SNPs in LD the lasso may settle on a neighbour of the cause, or share an effect among several.
The search here weighs every SNP as the cause of each signal. It never changes what was selected.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver import Columns
from arlasso.solver.basis import dot
from arlasso.solver.jit import kernel
from arlasso.stats.association.gene_test import log_average
from arlasso.stats.association.location import Design, Location, Response, working_response
from arlasso.stats.core.copies import PROXY_R2
from arlasso.stats.core.null import NullScan
from arlasso.stats.core.prior import Prior
from arlasso.stats.core.scores import residual_scores, unit_residual
from arlasso.stats.defaults import LEAST_PRIOR_VARIANCE

MOST_ROUNDS = 3
FEWEST_DF = 5
COVERAGE = 0.95
# The likeliest causes are compared as tags, and chances this close count as equal.
MOST_TAGS, AS_GOOD_A_TAG = 150, 0.01
# Rivals within this deviance of the best, and no more than this many, get the exact likelihood.
RIVAL_DEVIANCE, MOST_RIVALS = 30.0, 150
# Deviances this close differ by rounding alone.
TIED = 1e-6


@dataclass(frozen=True)
class Signal:
    """`probability` is each column's chance of being its cause, and `log_bf` has no prior in it."""

    column: int
    direction: int
    log_bf: Floats
    probability: Floats
    overall_log_bf: float


def search(
    start: Sequence[int], room: int, best_given: Callable[[frozenset[int]], int | None]
) -> list[int]:
    """Add any SNP that passes, then let each give way to a better one or go, until none changes."""
    chosen = list(start)[-room:] if room else []
    for _ in range(MOST_ROUNDS):
        before = set(chosen)
        while len(chosen) < room and (found := best_given(frozenset(chosen))) is not None:
            chosen.append(found)
        for column in list(chosen):
            chosen.remove(column)
            if (found := best_given(frozenset(chosen))) is not None:
                chosen.append(found)
        if set(chosen) == before:
            break
    return chosen


def _highest(columns: Ints, values: Floats, most: int) -> Ints:
    """In order, and of equals the first."""
    if len(columns) > 2 * most:
        high = values >= np.partition(values, -most)[-most]
        columns, values = columns[high], values[high]
    return columns[np.argsort(-values, kind="stable")[:most]]


def likeliest(probability: Floats, prior: Prior, coverage: float, most: int = 2**31) -> Ints:
    """The columns of the most probable SNPs, in order, until they hold `coverage`."""
    some = np.flatnonzero(probability > (1 - coverage) / (100 * len(probability)))
    order = _highest(some, probability[some] * prior.named_share[some], most)
    return order[: np.searchsorted(np.cumsum(probability[order]), coverage) + 1]


def best_tag(x: Columns, probability: Floats, prior: Prior) -> int:
    """Of the SNPs most likely to be the cause or a proxy of it, the most probable."""
    order = likeliest(probability, prior, 0.99, MOST_TAGS)
    columns = x.take(order)
    tags = columns[: np.searchsorted(np.cumsum(probability[order]), COVERAGE) + 1]
    chance = ((tags @ columns.T / x.n_samples) ** 2 >= PROXY_R2) @ probability[order]
    return int(order[np.argmax(chance >= chance.max() - AS_GOOD_A_TAG)])


def signal_bar(null: NullScan, tau: float, prior: Prior, level: float) -> float:
    """What the gene test's statistic must pass, given the other SNPs, for one more signal."""
    draws = np.sort(null.averages(tau, prior.column))
    return float(np.log(max(draws[int(level * len(draws))], 1e-300))) + 1e-3


def find_signals(
    model: Location, null: NullScan, prior: Prior, level: float, kept: list[int], start: list[int]
) -> list[Signal]:
    """Each signal passes the gene test at `level`, given the others."""
    bar = signal_bar(null, 0.5, prior, level)
    return signals_passing(
        model, lambda evidence: log_average(evidence, prior.column) > bar, prior, kept, start
    )


def signals_passing(
    model: Location,
    passes: Callable[[Floats], bool],
    prior: Prior,
    kept: list[int],
    start: list[int],
) -> list[Signal]:
    """Strongest first. `kept` columns are always in the model, and `start` is weakest first.

    `passes` says from each column's deviance whether there is one more signal.
    """

    def given(columns: frozenset[int]) -> Location:
        return model.given(kept + sorted(columns))

    def signal_given(others: frozenset[int]) -> Signal:
        without = given(others)
        usable = np.where(without.design.share > 0, 0.0, -np.inf)
        first = int(np.argmax(without.deviance / 2 + prior.log_named + usable))
        log_bf = log_bayes_factors(without, given(others | {first}), first, prior.log_column)
        return _signal(model.snps, log_bf, usable, prior, without.correlation)

    @cache
    def passing(others: frozenset[int]) -> Signal | None:
        fit = given(others)
        evidence = np.where(fit.design.share > 0, fit.deviance, -np.inf)
        return signal_given(others) if fit.design.df >= FEWEST_DF and passes(evidence) else None

    # Each column keeps the signal that last chose it, in case the search ends before it settles.
    latest: dict[int, Signal] = {}

    def best_given(others: frozenset[int]) -> int | None:
        if (signal := passing(others)) is None:
            return None
        latest[signal.column] = signal
        return signal.column

    chosen = search(start, model.design.df // 4, best_given)
    return sorted((latest[column] for column in chosen), key=lambda signal: -signal.overall_log_bf)


def _signal(
    x: Columns, log_bf: Floats, usable: Floats, prior: Prior, correlation: Floats
) -> Signal:
    """`usable` is 0 for a column that could be the cause, and minus infinity for any other."""
    log_odds = log_bf + prior.log_column + usable
    odds = np.exp(log_odds - log_odds.max())
    probability, overall = odds / odds.sum(), float(log_odds.max() + np.log(odds.sum()))
    column = best_tag(x, probability, prior)
    return Signal(column, -1 if correlation[column] < 0 else 1, log_bf, probability, overall)


def signal_at_quantile(design: Design, residual: Floats, tau: float, prior: Prior) -> Signal | None:
    """For an effect that the model of location misses, from a fit of `design` at `tau`.

    The evidence is that of the residuals' signs, averaged over a band of quantiles.
    """
    candidates = (design.share > 0) & (prior.column > 0)
    if design.df < FEWEST_DF or not candidates.any():
        return None
    correlation = design.correlations(unit_residual(residual_scores(residual, tau), design.basis))
    log_bf = wakefield(design.deviance(correlation), design.share)
    return _signal(design.x, log_bf, np.where(candidates, 0.0, -np.inf), prior, correlation)


def log_bayes_factors(
    without: Location, fitted: Location, column: int, log_prior: Floats
) -> Floats:
    """For each column as the cause of the signal that `column` stands for, given the others.

    `fitted` is `without` and that column. The prior only decides which rivals are weighed exactly.
    """
    design, response = without.design, working_response(fitted)
    before = without.responses[fitted.responses.index(response)]
    own = unit_residual(design.x.take(np.array([column]))[0], design.basis)
    effect = float(own @ (before.residual - response.residual))

    # The pseudo-response: least squares on it is close to the robust fit, and linear in the SNPs.
    score, curvature = response.law.score(response.residual), response.curvature
    pseudo = unit_residual(effect * own + response.linear, design.basis)
    evidence = design.deviance(design.correlations(pseudo))

    rivals = np.flatnonzero((evidence > evidence.max() - RIVAL_DEVIANCE) & (design.share > 0))
    likely = _highest(rivals, evidence[rivals] / 2 + log_prior[rivals], MOST_RIVALS)
    rivals = np.array(sorted({column, *likely.tolist()}))
    loss = _exact_losses(design, response, effect * own, rivals, curvature)
    # Where the law is only roughly right, this ratio puts the likelihood on the chi-square scale.
    dispersion = max(score @ score / max(fitted.design.df, 1) / curvature, 1e-9)
    gain = 2 * (loss[np.searchsorted(rivals, column)] - loss) / dispersion
    n = max(fitted.design.df, 1)
    evidence[rivals] = np.maximum(evidence[column] - n * np.log1p(np.maximum(-gain / n, -0.9)), 0)

    return wakefield(evidence / fitted.design.excess(score), design.share)


def wakefield(evidence: Floats, share: Floats) -> Floats:
    """Log Bayes factors from deviances, with the prior variance that suits the best column.

    Two SNPs can be one and the same beside the model's others. The one with most length left
    then counts.
    """
    best = evidence.max()
    length = share[evidence >= best - TIED].max()
    variance = max(best - 1, LEAST_PRIOR_VARIANCE) * (share / length) ** 2
    return (evidence * variance / (1 + variance) - np.log1p(variance)) / 2


def _exact_losses(
    design: Design, response: Response, signal: Floats, rivals: Ints, curvature: float
) -> Floats:
    """Student's loss with each rival in place of `signal`, which the pseudo-response favours."""
    law, basis = response.law, design.basis
    x = design.x.take(rivals)
    x -= (x @ basis.T) @ basis
    spread = law.df * law.scale**2
    residual, score, own = _swapped(x, response.residual, signal, law.df, spread, curvature)
    # What refitting the other coefficients would gain, to second order.
    slopes = np.square(score @ basis.T).sum(axis=1) + own**2
    return law.total_losses(residual) - slopes / (2 * curvature)


@kernel
def _swapped(
    rivals: Floats, rest: Floats, signal: Floats, df: float, spread: float, curvature: float
) -> tuple[Floats, Floats, Floats]:
    """For each rival in place of `signal`: the residuals, their ψ, and its product with the rival.

    The rival's slope is that of least squares on the signal, then two damped Newton steps.
    """
    residuals, scores = np.empty_like(rivals), np.empty_like(rivals)
    pulls = np.empty(len(rivals))
    for j in range(len(rivals)):
        x, residual, score = rivals[j], residuals[j], scores[j]
        square = dot(x, x, len(x))
        slope = dot(x, signal, len(x)) / square
        for _ in range(3):
            for i in range(len(x)):
                residual[i] = rest[i] + signal[i] - slope * x[i]
                score[i] = (df + 1) * residual[i] / (spread + residual[i] ** 2)
            pull = dot(x, score, len(x))
            slope += 0.9 * pull / (curvature * square)
        pulls[j] = pull / np.sqrt(square)
    return residuals, scores, pulls
