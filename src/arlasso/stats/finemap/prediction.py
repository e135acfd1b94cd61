"""Predicting expression from SNPs: the posterior mean of a sum of single effects, on robust scores.

After Wang et al. (2020). Each effect may be absent, so a weak signal is shrunk and not dropped.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr

from arlasso.arrays import Floats, Ints
from arlasso.solver import Columns
from arlasso.solver.basis import add_scaled
from arlasso.solver.jit import helper, kernel
from arlasso.stats.association.location import Response, blended_scores, responses, responses_given
from arlasso.stats.core.covariates import (
    covariate_basis,
    extended,
    orthonormal_rows,
    with_intercept,
)
from arlasso.stats.core.mixed import HUBER, Covariance, Heritability, Likelihood, Spectrum, cut_off
from arlasso.stats.core.prior import Prior
from arlasso.stats.core.scores import unit_residual
from arlasso.stats.core.tails import TEMPER

FOLDS = 5
EFFECTS, SWEEPS, CANDIDATES = 8, 8, 200
# Before the data, the chance of each effect, and the shares of variance that one may explain.
PRESENT = 0.6
SHARES = np.array([0.005, 0.03, 0.2])
# A model keeps its largest weights until they hold this share of all, and no more than so many.
KEPT_SHARE, MOST_SNPS, MOST_COPIES = 0.95, 30, 3
# Held-out expression is cut off this many robust standard deviations out.
FURTHEST = 3.0
# Scores are about linear in an effect that moves no sample by more noise SDs than this.
STRONG, REFITS = 1.5, 2
USABLE_R, USABLE_P = 0.1, 0.05
HUBER_STEPS = 3
# The sweeps end when one moves the fit by less than this squared length, in noise variances.
SETTLED = 0.01
# An effect this much smaller than the largest, or odds this much in the log, count as none.
NEGLIGIBLE, LOG_NEGLIGIBLE = 1e-5, 14.0
UNRELATED = Heritability(0.0, None)


@dataclass(frozen=True)
class Model:
    """`weights` are per unit of `snps`, which count identical SNPs singly."""

    snps: Ints
    weights: Floats  # with the sign of the column that stands for each
    covariate_slopes: Floats
    heritability: Heritability


@dataclass(frozen=True)
class Accuracy:
    mean_r: float
    p_value: float

    @property
    def usable(self) -> bool:
        return self.mean_r > USABLE_R and self.p_value < USABLE_P


@dataclass(frozen=True)
class Predictor:
    """One gene's data. If its samples are related, `relatives` gives any subset's relationships."""

    x: Columns
    y: Floats
    covariates: Floats
    prior: Prior
    kept: list[int]
    relatives: Callable[[Ints], Sequence[Spectrum]] | None = None

    def fit(self, rows: Ints, copies: int = MOST_COPIES) -> Model:
        """From these samples alone: nothing else of y is seen. So many `copies` share a weight."""
        y, (basis, free, to_slopes) = self.y[rows], _design(self.covariates, rows)
        found = _responses(y, free)
        own = y - (free @ y) @ free if len(found) == 1 else found[0].residual
        slopes = to_slopes @ (y - own)
        scores = blended_scores(found, free)
        heritability = (
            Likelihood(self.relatives(rows), free).best(scores) if self.relatives else UNRELATED
        )
        # Expression rises with the scores at this rate, which takes the weights back to its units.
        scores *= (own if len(found) == 1 else found[0].scores) @ scores
        snps, weights, strength = self._weights(rows, free, scores, heritability.covariance, copies)
        # Bounded scores understate a great effect. So what was found is fitted robustly as one
        # covariate, and put back beside the scores that it leaves.
        for _ in range(REFITS if strength > STRONG else 0):
            predicted = self.predict(Model(snps, weights, slopes, heritability))[rows]
            wider = extended(basis, predicted[None])
            refitted, both = responses_given(y, wider), with_intercept(wider)
            rest = y - (both @ y) @ both if len(found) == 1 else refitted[0].residual
            scores = blended_scores(refitted, both)
            scores *= (rest if len(found) == 1 else refitted[0].scores) @ scores
            scores += both[len(free) :] @ (y - rest) @ both[len(free) :]
            snps, weights, _ = self._weights(rows, free, scores, heritability.covariance, copies)
        return Model(snps, weights, slopes, heritability)

    def _weights(
        self, rows: Ints, free: Floats, scores: Floats, covariance: Covariance | None, copies: int
    ) -> tuple[Ints, Floats, float]:
        """The SNPs and their weights; and how many noise SDs they move the furthest sample."""
        pull, n = scores, len(rows)
        if covariance:
            free, scores = orthonormal_rows(covariance.whiten(free))[0], covariance.whiten(scores)
            scores -= (free @ scores) @ free
            pull = covariance.whiten(scores)
        columns = self._candidates(rows, pull)
        x = self.x.take(columns).astype(np.float32).take(rows, axis=1)
        x = covariance.whiten(x) if covariance else x
        single = free.astype(np.float32)
        x -= x @ single.T @ single
        df = float(max(n - len(free), 1))
        size = np.sqrt(scores @ scores / df)
        chance = np.where(np.isin(columns, self.kept), 1.0, self.prior.column[columns])
        mean = _posterior_mean(x @ x.T, x @ (scores / (size or 1.0)).astype(np.float32), chance, df)
        fitted = mean.astype(np.float32) @ x
        snps, weights = self._sparse(columns, mean, x, fitted, copies)
        noise = np.linalg.norm(scores / (size or 1.0) - fitted) / np.sqrt(df)
        return snps, size * weights, float(np.abs(fitted).max(initial=0.0) / (noise + 1e-9))

    def _candidates(self, rows: Ints, scores: Floats) -> Ints:
        """The columns with the most evidence and prior, by a rough z score."""
        padded = np.zeros(len(self.y))
        padded[rows] = scores / (np.linalg.norm(scores) or 1.0)
        promise = TEMPER * self.x.scores(padded) ** 2 + self.prior.log_column
        promise[self.kept] = np.inf
        best = np.argpartition(-promise, min(CANDIDATES, len(promise)) - 1)[:CANDIDATES]
        return np.sort(best[promise[best] > -np.inf])

    def _sparse(
        self, columns: Ints, mean: Floats, x: Floats, fitted: Floats, most_copies: int
    ) -> tuple[Ints, Floats]:
        """The SNPs with the largest weights, scaled up to stand for all."""
        largest = np.argsort(-np.abs(mean), kind="stable")[: min(np.count_nonzero(mean), MOST_SNPS)]
        enough = np.searchsorted(np.cumsum(np.abs(mean[largest])), KEPT_SHARE * np.abs(mean).sum())
        largest = largest[: enough + 1]
        few = mean[largest] @ x[largest]
        weights = mean[largest] * (few @ fitted) / (float(few @ few) or 1.0)
        weights, columns = weights * self.x.per_scale[columns[largest]], columns[largest]
        if most_copies == 1:
            return self._a_snp_of[columns], weights

        # Identical SNPs share a weight, so that a GWAS that lacks one of them loses only a part.
        shares: dict[int, float] = {}
        for column, weight in zip(columns, weights, strict=True):
            copies = np.flatnonzero(self.prior.column_of == column)
            copies = copies[np.argsort(-self.prior.share[copies], kind="stable")[:most_copies]]
            shares |= dict.fromkeys(copies.tolist(), weight / len(copies))
        snps = sorted(shares)
        return np.array(snps, np.int64), np.array([shares[snp] for snp in snps])

    @cached_property
    def _a_snp_of(self) -> Ints:
        """For each column."""
        snps = np.empty(len(self.x), np.int64)
        snps[self.prior.column_of] = np.arange(len(self.prior.column_of))
        return snps

    def predict(self, model: Model) -> Floats:
        columns = self.prior.column_of[model.snps]
        return (model.weights / self.x.per_scale[columns]) @ self.x.take(columns)

    def accuracy(self, fold: Ints) -> Accuracy:
        """The mean correlation in held-out folds, and their p-values combined as Stouffer does."""
        correlations, z = [], []
        for number in np.unique(fold):
            held, model = (
                np.flatnonzero(fold == number),
                self.fit(np.flatnonzero(fold != number), 1),
            )
            residual = self.y[held] - model.covariate_slopes @ self.covariates[:, held]
            residual -= np.median(residual)
            pair = np.array([cut_off(residual, FURTHEST), self.predict(model)[held]])
            level: Floats = np.ones(len(held))
            if self.relatives and (trained := model.heritability.covariance):
                covariance = Covariance(
                    self.relatives(held)[model.heritability.choice], trained.share
                )
                pair, level = covariance.whiten(pair), covariance.whiten(level)
            observed, predicted = (
                unit_residual(row, level[None] / np.linalg.norm(level)) for row in pair
            )
            correlations.append(float(np.clip(observed @ predicted, -0.999, 0.999)))
            z.append(np.arctanh(correlations[-1]) * np.sqrt(max(len(held) - 3, 0)))
        return Accuracy(
            float(np.mean(correlations)), float(2 * ndtr(-abs(sum(z)) / np.sqrt(len(z))))
        )


def _design(covariates: Floats, rows: Ints) -> tuple[Floats, Floats, Floats]:
    """In these samples: the covariates' basis, its unit rows, and what turns a fit into slopes."""
    return _design_of(covariates.tobytes(), covariates.shape, rows.astype(np.int64).tobytes())


@lru_cache(maxsize=FOLDS + 1)  # most genes have the samples and covariates of the last
def _design_of(values: bytes, shape: tuple[int, int], rows: bytes) -> tuple[Floats, Floats, Floats]:
    covariates = np.frombuffer(values).reshape(shape)[:, np.frombuffer(rows, np.int64)]
    basis, design = (
        covariate_basis(covariates)[0],
        np.vstack([np.ones(covariates.shape[1]), covariates]),
    )
    return basis, with_intercept(basis), np.linalg.pinv(design.T, rcond=1e-8)[1:]


def _responses(y: Floats, free: Floats) -> list[Response]:
    """As `responses_given`, but started by Huber's steps, which cost a tenth of a median fit."""
    rough = y - np.median(y)
    for _ in range(HUBER_STEPS):
        rough -= free @ cut_off(rough, HUBER) @ free
    first, *others = responses(y, free, rough)
    return [first.given(free) if others else first, *others]


def folds_of(families: Ints, seed: int) -> Ints:
    """Each family goes whole to the fold that is then smallest, the largest families first."""
    return _folds_of(np.asarray(families, np.int64).tobytes(), seed).copy()


@lru_cache(maxsize=1)
def _folds_of(families: bytes, seed: int) -> Ints:
    _, family, sizes = np.unique(np.frombuffer(families, np.int64), False, True, True)
    order = np.random.default_rng(seed).permutation(len(sizes))
    filled, fold = np.zeros(FOLDS, np.int64), np.empty(len(sizes), np.int64)
    for number in order[np.argsort(-sizes[order], kind="stable")]:
        fold[number] = filled.argmin()
        filled[fold[number]] += sizes[number]
    return fold[family]


@kernel
def _posterior_mean(gram: Floats, products: Floats, prior: Floats, df: float) -> Floats:
    """From X'X and X'y, for y of variance 1. Each effect is refitted in turn, given the others."""
    p, shape = len(products), (len(SHARES), len(products))
    effects, explained = np.zeros((EFFECTS, p)), np.zeros((EFFECTS, p), np.float32)
    left, noise = products.astype(np.float64), 1.0
    gain, offset, log_odds = np.empty(shape), np.empty(shape), np.empty(shape)
    for _ in range(SWEEPS):
        for k, share in enumerate(SHARES):
            for j in range(p):
                gain[k, j] = 1 / (gram[j, j] + noise / share)
                offset[k, j] = np.log(
                    prior[j] * PRESENT / len(SHARES) * np.sqrt(noise * gain[k, j] / share)
                )
        total, before = effects.sum(axis=0), left.copy()
        for number in range(EFFECTS):
            effect, own = effects[number], explained[number]
            add_scaled(left, 1.0, own, p)
            _single_effect(left, gain, offset, noise, log_odds, effect)
            _product(gram, effect, own)
            add_scaled(left, -1.0, own, p)
        moved = effects.sum(axis=0) - total
        noise = max(1 - ((total + moved) * (products + left)).sum() / df, 0.02)
        if (moved * (before - left)).sum() < SETTLED * noise:
            break
    return effects.sum(axis=0)


@helper
def _single_effect(
    left: Floats, gain: Floats, offset: Floats, noise: float, log_odds: Floats, effect: Floats
) -> None:
    """Its posterior mean. `gain` turns a product into a mean, for each size and SNP."""
    top = 0.0
    for k in range(len(gain)):
        for j in range(len(left)):
            log_odds[k, j] = left[j] ** 2 * gain[k, j] / (2 * noise) + offset[k, j]
            top = max(top, log_odds[k, j])
    total = (1 - PRESENT) * np.exp(-top)
    for j in range(len(left)):
        effect[j] = 0.0
        for k in range(len(gain)):
            if log_odds[k, j] > top - LOG_NEGLIGIBLE:
                odds = np.exp(np.float32(log_odds[k, j] - top))
                effect[j] += odds * gain[k, j] * left[j]
                total += odds
    for j in range(len(left)):
        effect[j] /= total


@helper
def _product(matrix: Floats, vector: Floats, out: Floats) -> None:
    largest = 0.0
    for j in range(len(out)):
        out[j], largest = 0.0, max(largest, abs(vector[j]))
    for j in range(len(vector)):
        if abs(vector[j]) > NEGLIGIBLE * largest:
            add_scaled(out, np.float32(vector[j]), matrix[j], len(out))  # type: ignore[arg-type]
