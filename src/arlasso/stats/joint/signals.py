"""A gene's signals over all contexts, each with the evidence that the mixture will weigh.

A signal's effects are free in every context and fitted beside the gene's other signals. Two
contexts with different causes in LD therefore give two signals, and not one that seems shared.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import expit

from arlasso.arrays import Floats, Ints
from arlasso.stats.core.copies import PROXY_R2
from arlasso.stats.core.tails import log_sum
from arlasso.stats.finemap.signals import search
from arlasso.stats.joint.mixture import CANDIDATES, SignalEvidence
from arlasso.stats.joint.scan import Scan, filled

# The search cannot wait for the study's own patterns, so it takes these: the chance of an effect
# in all contexts by how well its sizes correlate, and otherwise in one; and sizes in noise SDs.
EVERYWHERE, SIZES = {0.95: 0.35, 0.3: 0.2}, np.array([0.15, 0.4, 1.0])
LEAST_BAYES_FACTOR, MOST_SIGNALS = 20.0, 8
# Below this r² with the named SNP, another cause would say nothing of its effect.
LINKED_R2 = 0.1
# The prior odds that a context has a cause of its own in place of the signal's.
OWN_CAUSE_ODDS = 0.05
# Student's t is turned into a normal score up to this size, and in proportion beyond it.
CORRECTED_T = 5.0
# Beyond this z score an effect is certain, and the shape of the noise is judged without it. Below,
# a few carriers that chance made extreme would hide the very skew that made them so.
CERTAIN_Z = 6.0


@dataclass(frozen=True)
class JointSignal:
    """`slope` and `se` are per SD of the SNP, and NaN where it is not usable."""

    column: int
    slope: Floats
    se: Floats
    noise: Floats  # each context's residual SD: the unit in which effects are compared
    evidence: SignalEvidence


def joint_signals(scan: Scan, prior: Floats, selected: Sequence[int]) -> list[JointSignal]:
    """Strongest first, and at least one. `selected` holds AR-Lasso's SNPs, likewise."""

    @cache
    def odds_given(others: frozenset[int]) -> Floats:
        given = scan.given(sorted(others))
        with np.errstate(divide="ignore"):
            return np.log(prior * given.usable.any(axis=1)) + _log_bayes_factors(given)

    def best_given(others: frozenset[int]) -> int | None:
        odds = odds_given(others)
        return int(odds.argmax()) if log_sum(odds) > np.log(LEAST_BAYES_FACTOR) else None

    start: list[int] = []
    for column in selected:
        if (_r2(scan, column, start) < PROXY_R2).all():
            start.append(column)
    chosen = search(start[::-1], MOST_SIGNALS, best_given)
    chosen = chosen or [int(odds_given(frozenset()).argmax())]
    others = {column: frozenset(chosen) - {column} for column in chosen}
    chosen.sort(key=lambda column: -log_sum(odds_given(others[column])))
    return [
        _signal(scan, others[k], k, prior, odds_given(others[k]), k == chosen[0]) for k in chosen
    ]


def _r2(scan: Scan, column: int, others: Sequence[int] | Ints | slice) -> Floats:
    return (scan.x[others] @ scan.x[column] / scan.x.shape[1]) ** 2


def _log_bayes_factors(scan: Scan) -> Floats:
    """Each SNP's, under the fixed patterns."""
    inverse, precision = np.linalg.inv(scan.correlation), np.sqrt(scan.df * scan.gain)
    information, count = inverse * precision * precision[:, None], len(precision)
    scores, parts = scan.z @ (inverse * precision).astype(np.float32), []
    for alike, chance in EVERYWHERE.items():
        factor = np.linalg.cholesky(alike + (1 - alike) * np.eye(count))
        values, vectors = np.linalg.eigh(factor.T @ information @ factor)
        growth = 1 + np.outer(values, SIZES**2)
        fit = np.square(scores @ (factor @ vectors).astype(np.float32)) @ (SIZES**2 / growth)
        parts.append((fit - np.log(growth).sum(axis=0)) / 2 + np.log(chance))
    own = np.diag(information)
    best = (scores**2 / own.astype(np.float32)).argmax(axis=1)
    growth = 1 + np.outer(own[best], SIZES**2)
    fit = np.square(scores[np.arange(len(best)), best, None]) * SIZES**2 / growth
    parts.append((fit - np.log(growth)) / 2 + np.log((1 - sum(EVERYWHERE.values())) / count))
    logs = np.hstack(parts)
    top = logs.max(axis=1)
    return top + np.log(np.exp(logs - top[:, None]).sum(axis=1) / len(SIZES))


def _signal(
    scan: Scan, others: frozenset[int], column: int, prior: Floats, odds: Floats, first: bool
) -> JointSignal:
    without = scan.given(sorted(others))
    fit, measured = without.given([column]), without.usable[column]
    rows, chances = _candidates(column, prior, odds)
    t = without.ratios(fit, rows).astype(np.float64)
    bounded, df = np.abs(t[0]).clip(0.1, CORRECTED_T), fit.independent
    widening = bounded / np.sqrt((df - 0.5) * np.log1p(bounded**2 / df))
    squares = np.where(measured, without.squares[column], np.nan)
    certain = np.abs(without.z[column]) * measured > CERTAIN_Z
    null = replace(without, weights=np.where(certain[:, None], fit.weights, without.weights))
    for_shape = null.widening(t, rows)
    se = widening * for_shape[0] * fit.spread / np.sqrt(fit.trace * squares) / fit.gain
    noise, both = np.sqrt(fit.total / fit.df), np.outer(measured, measured)
    correlation = np.where(both, fit.correlation, np.eye(len(measured)))
    z, r2 = np.zeros((CANDIDATES, len(measured))), _r2(without, column, slice(None))
    raw, inverse = t / widening * measured, np.linalg.inv(correlation)
    each = filled(raw / for_shape, ~without.usable[rows], inverse)
    together = null.joint_widening(raw, each, inverse, rows)
    z[: len(rows)] = each / together[:, None]
    weights = np.zeros((2, CANDIDATES))
    weights[:, : len(rows)] = chances, chances * (r2[rows] >= LINKED_R2)
    evidence = SignalEvidence(
        z=z * measured,
        prior=weights[0],
        linked=weights[1],
        precision=np.nan_to_num(noise / se / together[0]),
        correlation=correlation,
        doubt=_doubt(scan, others, column, prior),
        first=np.array(first),
    )
    return JointSignal(column, without.products[column] / squares / fit.gain, se, noise, evidence)


def _candidates(column: int, prior: Floats, odds: Floats) -> tuple[Ints, Floats]:
    """The named SNP and a sample of its rivals, with weights that stand for the whole prior.

    The likeliest are all taken, and the others at even steps of their probability.
    """
    chance = np.exp(odds - log_sum(odds)) + 0.1 * prior * np.isfinite(odds)
    chance[column] = 0.0
    order = np.argsort(-chance, kind="stable")[: np.count_nonzero(chance)]
    if len(order) < CANDIDATES:
        return np.append(column, order), prior[np.append(column, order)]
    room = CANDIDATES - 1
    steps = np.cumsum(chance[order][::-1])[::-1][:room] / (room - np.arange(room))
    certain = int(np.argmax(chance[order[:room]] < steps))
    rest, step = order[certain:], steps[certain]
    drawn = rest[np.searchsorted(np.cumsum(chance[rest]), step * (np.arange(room - certain) + 0.5))]
    rows = np.r_[column, order[:certain], drawn]
    return rows, prior[rows] * np.r_[np.ones(certain + 1), step / chance[drawn]]


def _doubt(scan: Scan, others: frozenset[int], column: int, prior: Floats) -> Floats:
    """For each context, the chance that a rival SNP in LD is its cause in place of this one.

    The rival may be too weak to be a signal. Or this SNP and another signal's may add up to it.
    """
    r2 = _r2(scan, column, slice(None))
    rivals = prior * ((r2 >= LINKED_R2) & (r2 < PROXY_R2))
    log_odds = []
    for rest in (others, *(others - {other} for other in others)):
        logs = _in_each_context(scan.given(sorted(rest)))
        ratio = _log_mean(logs, rivals) - logs[column].clip(0) + np.log(OWN_CAUSE_ODDS)
        if rest != others:
            second = _log_mean(_in_each_context(scan.given(sorted({*rest, column}))), prior)
            # Where the context needs a second SNP anyway, a cause of its own is no further claim.
            ratio -= np.where(
                second > np.log(LEAST_BAYES_FACTOR), second + np.log(OWN_CAUSE_ODDS), np.inf
            )
        log_odds.append(ratio)
    return expit(np.max(log_odds, axis=0))


def _in_each_context(scan: Scan) -> Floats:
    """Log Bayes factors by SNP and context, from that context alone."""
    growth = 1 + scan.df * scan.gain * SIZES[1] ** 2
    return ((scan.z * scan.usable) ** 2 * (1 - 1 / growth) - np.log(growth)) / 2


def _log_mean(logs: Floats, prior: Floats) -> Floats:
    rows = np.flatnonzero(prior)
    top = logs[rows].max(axis=0, initial=0.0)
    return top + np.log(prior[rows] @ np.exp(logs[rows] - top) + 1e-300)
