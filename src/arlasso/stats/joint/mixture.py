"""A signal's effects in all contexts, as a draw from a mixture of zero-mean normal laws.

Each component is a pattern of sharing at one size (Flutre et al. 2013; Urbut et al. 2019). Its
evidence is averaged over the SNPs that could be the cause, so naming the best one biases nothing.
Effects are in noise SDs of their context, per SD of the SNP.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from arlasso.arrays import Floats

CANDIDATES = 32
# Counts that the weights start with: for no effect, and to draw a pattern's sizes to the others'.
NULL_COUNT, SIZE_COUNT = 3.0, 10.0
# EM ends when a step moves no pattern by this many signals in 500.
MOST_STEPS, SETTLED = 200, 0.1
# A pattern with a smaller part of a signal's posterior is not worked out for it.
NEGLIGIBLE = 1e-5


@dataclass(frozen=True)
class SignalEvidence:
    """Of one signal, or with a further first axis of many."""

    z: Floats  # by candidate SNP and context; the first is the SNP that is named
    prior: Floats  # each candidate's chance of being the cause
    linked: Floats  # the same, but 0 for one that is not in LD with the named SNP
    precision: Floats  # z over the effect, by context; 0 where nothing was measured
    correlation: Floats  # of the errors
    doubt: Floats  # by context, the chance that its own cause is another SNP
    first: Any  # whether it is its gene's strongest signal

    @classmethod
    def joined(
        cls, parts: Iterable["SignalEvidence"], join: Any = np.concatenate
    ) -> "SignalEvidence":
        listed = list(parts)
        return cls(*(join([getattr(part, f.name) for part in listed]) for f in fields(cls)))

    @classmethod
    def of_summaries(cls, effect: Floats, se: Floats, correlation: Floats) -> "SignalEvidence":
        """For signals whose SNP is known. `effect` and `se` are signals by contexts."""
        certain, count = np.ones((len(se), 1)), se.shape[1]
        each = np.broadcast_to(correlation, (len(se), count, count))
        return cls(
            (effect / se)[:, None], certain, certain, 1 / se, each, 0 * se, certain[:, 0] > 0
        )

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, which: Any) -> "SignalEvidence":
        return SignalEvidence(*(getattr(self, f.name)[which] for f in fields(self)))

    @cached_property
    def _whitening(self) -> Floats:
        return np.linalg.inv(self.correlation.astype(np.float64)) * self.precision[:, None]

    @cached_property
    def information(self) -> Floats:
        return self._whitening * self.precision[:, :, None]

    @cached_property
    def scores(self) -> Floats:
        return self.z @ self._whitening


@dataclass(frozen=True)
class Pattern:
    """`factor` times its transpose is the covariance of the effects, for a size of 1."""

    factor: Floats
    count: float = 0.0  # that its weight starts with

    @cached_property
    def contexts(self) -> Any:
        """Those in which the effect is not exactly 0."""
        return np.flatnonzero(self.factor.any(axis=1))


class Axes(NamedTuple):
    """A pattern's directions in which both the effects and the errors are independent."""

    directions: Floats  # by signal, context of the pattern, and axis
    scores: Floats  # by signal, candidate and axis
    variances: Floats  # posterior, by signal, axis and size

    @classmethod
    def of(
        cls, evidence: SignalEvidence, pattern: Pattern, sizes: Floats, rows: Any = slice(None)
    ) -> "Axes":
        own: Any = slice(None)
        factor, information, scores = pattern.factor, evidence.information, evidence.scores
        if 4 * len(few := pattern.contexts) < len(factor):  # for more, a copy costs more than zeros
            factor, information, scores = (
                factor[few],
                information[:, few[:, None], few],
                scores[:, :, few],
            )
        else:
            own = few
        values = factor.T @ information[rows] @ factor
        values, vectors = (
            np.linalg.eigh(values) if factor.shape[1] > 1 else (values[:, 0], np.ones_like(values))
        )
        directions = factor @ vectors
        variances = sizes**2 / (1 + values.clip(0)[:, :, None] * sizes**2)
        return cls(directions[:, own], scores[rows] @ directions, variances)

    def log_bayes_factors(self, sizes: Floats) -> Floats:
        """By signal, candidate and size."""
        shrinkage = np.log(self.variances / sizes**2).sum(axis=1, keepdims=True)
        return (self.scores**2 @ self.variances + shrinkage) / 2


def log_evidence(evidence: SignalEvidence, patterns: Sequence[Pattern], sizes: Floats) -> Floats:
    """Log Bayes factors by signal, pattern and size: over all candidates, and over the linked."""
    found = np.empty((2, len(evidence), len(patterns), len(sizes)))
    priors = np.stack([evidence.prior, evidence.linked], axis=1)
    for k, pattern in enumerate(patterns):
        logs = Axes.of(evidence, pattern, sizes).log_bayes_factors(sizes)
        top = logs.max(axis=1, keepdims=True)
        means = np.log(priors @ np.exp(logs - top) + 1e-300) + top
        found[:, :, k] = means.transpose(1, 0, 2)
    return found


@dataclass(frozen=True)
class Mixture:
    patterns: Sequence[Pattern]
    sizes: Floats
    weights: Floats  # by pattern and size, given that there is an effect
    chances: Floats  # that there is one: in a gene's further signal, and in its first

    @classmethod
    def fitted(
        cls, patterns: Sequence[Pattern], sizes: Floats, logs: Floats, first: Any
    ) -> "Mixture":
        """By EM, from the signals' `logs` over all candidates."""
        top = logs.max(axis=(1, 2)).clip(0)
        likelihood = np.exp((logs - top[:, None, None]).clip(-60)).astype(np.float32)
        likelihood, of_none = likelihood.reshape(len(logs), -1), np.exp(-top.clip(max=60))
        start = np.array([pattern.count for pattern in patterns])
        counts, chances = np.ones(logs.shape[1:]) * len(logs) / logs[0].size, np.full(2, 0.5)
        for _ in range(MOST_STEPS):
            by_pattern, by_size = counts.sum(axis=1, keepdims=True), counts.sum(axis=0) + 0.1
            weights = (counts + SIZE_COUNT * by_size / by_size.sum()) / (by_pattern + SIZE_COUNT)
            weights *= (by_pattern + start[:, None]) / (by_pattern.sum() + start.sum())
            chance = chances[first.astype(np.intp)]
            real = chance * (likelihood @ weights.ravel().astype(np.float32))
            total = real + (1 - chance) * of_none
            before = counts
            counts = weights * ((chance / total).astype(np.float32) @ likelihood).reshape(
                weights.shape
            )
            # Each real signal was followed by a search for one more.
            real /= total
            found = np.array([real[~first].sum(), real[first].sum()]) + 1
            chances = found / (np.array([real.sum(), first.sum()]) + 1 + NULL_COUNT)
            if np.abs(counts - before).sum(axis=1).max() < SETTLED * max(len(logs) / 500, 1):
                break
        return cls(patterns, sizes, weights, chances)

    def shares(self, logs: Floats, first: Any) -> Floats:
        """Each component's posterior. The rest is for no effect, or for one of an unlinked SNP."""
        chance, top = self.chances[first.astype(np.intp)], logs[0].max(axis=(1, 2)).clip(0)
        anywhere, linked = np.exp(logs - top[:, None, None]) * self.weights
        total = chance * anywhere.sum(axis=(1, 2)) + (1 - chance) * np.exp(-top)
        return linked * (chance / total)[:, None, None]

    def posterior(self, evidence: SignalEvidence, logs: Floats) -> "Posterior":
        """Of the named SNP's effects. `logs` are from `log_evidence`."""
        shares, sums = self.shares(logs, evidence.first), np.zeros((4, *evidence.precision.shape))
        for k, pattern in enumerate(self.patterns):
            rows = np.flatnonzero(shares[:, k].sum(axis=1) > NEGLIGIBLE)
            axes = Axes.of(evidence, pattern, self.sizes, rows)
            mean = axes.directions @ (axes.scores[:, 0, :, None] * axes.variances)
            variance = axes.directions**2 @ axes.variances
            above = ndtr(mean / np.sqrt(variance))
            parts = (
                np.array([mean, variance + mean**2, above, 1 - above]) @ shares[rows, k, :, None]
            )
            sums[:, rows[:, None], pattern.contexts] += parts[..., 0]
        mean, square, positive, negative = sums * (1 - evidence.doubt)
        return Posterior(mean, np.sqrt((square - mean**2).clip(0)), positive, negative)


class Posterior(NamedTuple):
    """By signal and context. `positive` and `negative` are the chances of each sign."""

    mean: Floats
    sd: Floats
    positive: Floats
    negative: Floats

    @property
    def lfsr(self) -> Floats:
        """The chance that the effect is 0, or has the other sign than its likelier one."""
        return (1 - np.maximum(self.positive, self.negative)).clip(0, 1)
