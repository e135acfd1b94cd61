"""Predicting expression from SNPs: the posterior mean of a sum of single effects, on robust scores.

After Wang et al. (2020). Each effect may be absent, so a weak signal is shrunk and not dropped.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from arlasso.arrays import Floats, Ints
from arlasso.solver import Columns
from arlasso.solver.jit import helper, kernel
from arlasso.stats.association.location import blended_scores, responses_given
from arlasso.stats.core.covariates import (
    covariate_basis,
    extended,
    orthonormal_rows,
    with_intercept,
)
from arlasso.stats.core.mixed import Covariance, Heritability, Likelihood, Spectrum, cut_off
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

    def fit(self, rows: Ints) -> Model:
        """From these samples alone: nothing else of y is seen."""
        y, n = self.y[rows], len(rows)
        covariates = self.covariates[:, rows]
        basis = covariate_basis(covariates)[0]
        free, found = with_intercept(basis), responses_given(y, basis)
        own = y - (free @ y) @ free if len(found) == 1 else found[0].residual
        slopes = np.linalg.lstsq(np.vstack([np.ones(n), covariates]).T, y - own, rcond=1e-8)[0][1:]
        scores = blended_scores(found, free)
        heritability = (
            Likelihood(self.relatives(rows), free).best(scores) if self.relatives else UNRELATED
        )
        # Expression rises with the scores at this rate, which takes the weights back to its units.
        scores *= (own if len(found) == 1 else found[0].scores) @ scores
        snps, weights, strength = self._weights(rows, free, scores, heritability.covariance)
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
            snps, weights, _ = self._weights(rows, free, scores, heritability.covariance)
        return Model(snps, weights, slopes, heritability)

    def _weights(
        self, rows: Ints, free: Floats, scores: Floats, covariance: Covariance | None
    ) -> tuple[Ints, Floats, float]:
        """The SNPs and their weights; and how many noise SDs they move the furthest sample."""
        pull, n = scores, len(rows)
        if covariance:
            free, scores = orthonormal_rows(covariance.whiten(free))[0], covariance.whiten(scores)
            scores -= (free @ scores) @ free
            pull = covariance.whiten(scores)
        columns = self._candidates(rows, pull)
        x = self.x.take(columns)[:, rows]
        x = covariance.whiten(x) if covariance else x
        x -= x @ free.T @ free
        df = float(max(n - len(free), 1))
        size = np.sqrt(scores @ scores / df)
        chance = np.where(np.isin(columns, self.kept), 1.0, self.prior.column[columns])
        mean = _posterior_mean(x @ x.T, x @ scores / (size or 1.0), chance, df)
        snps, weights = self._sparse(columns, mean, x)
        fitted = mean @ x
        noise = np.linalg.norm(scores / (size or 1.0) - fitted) / np.sqrt(df)
        return snps, size * weights, float(np.abs(fitted).max(initial=0.0) / (noise + 1e-9))

    def _candidates(self, rows: Ints, scores: Floats) -> Ints:
        """The columns with the most evidence and prior, by a rough z score."""
        padded = np.zeros(len(self.y))
        padded[rows] = scores / (np.linalg.norm(scores) or 1.0)
        promise = TEMPER * self.x.scores(padded) ** 2 + self.prior.log_column
        promise[self.kept] = np.inf
        best = np.argsort(-promise, kind="stable")[:CANDIDATES]
        return np.sort(best[promise[best] > -np.inf])

    def _sparse(self, columns: Ints, mean: Floats, x: Floats) -> tuple[Ints, Floats]:
        """The SNPs with the largest weights, scaled up to stand for all."""
        largest = np.argsort(-np.abs(mean), kind="stable")[: min(np.count_nonzero(mean), MOST_SNPS)]
        enough = np.searchsorted(np.cumsum(np.abs(mean[largest])), KEPT_SHARE * np.abs(mean).sum())
        largest = largest[: enough + 1]
        few = mean[largest] @ x[largest]
        weights = mean[largest] * (few @ (mean @ x)) / (float(few @ few) or 1.0)

        # Identical SNPs share a weight, so that a GWAS that lacks one of them loses only a part.
        shares: dict[int, float] = {}
        for column, weight in zip(columns[largest], weights, strict=True):
            copies = np.flatnonzero(self.prior.column_of == column)
            copies = copies[np.argsort(-self.prior.share[copies], kind="stable")[:MOST_COPIES]]
            shares |= dict.fromkeys(
                copies.tolist(), weight * self.x.per_scale[column] / len(copies)
            )
        snps = sorted(shares)
        return np.array(snps, np.int64), np.array([shares[snp] for snp in snps])

    def predict(self, model: Model) -> Floats:
        columns = self.prior.column_of[model.snps]
        return (model.weights / self.x.per_scale[columns]) @ self.x.take(columns)

    def accuracy(self, fold: Ints) -> Accuracy:
        """The mean correlation in held-out folds, and their p-values combined as Stouffer does."""
        correlations, z = [], []
        for number in np.unique(fold):
            held, model = np.flatnonzero(fold == number), self.fit(np.flatnonzero(fold != number))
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


def folds_of(families: Ints, seed: int) -> Ints:
    """Each family goes whole to the fold that is then smallest, the largest families first."""
    _, family, sizes = np.unique(families, return_inverse=True, return_counts=True)
    order = np.random.default_rng(seed).permutation(len(sizes))
    filled, fold = np.zeros(FOLDS, np.int64), np.empty(len(sizes), np.int64)
    for number in order[np.argsort(-sizes[order], kind="stable")]:
        fold[number] = filled.argmin()
        filled[fold[number]] += sizes[number]
    return fold[family]


@kernel
def _posterior_mean(gram: Floats, products: Floats, prior: Floats, df: float) -> Floats:
    """From X'X and X'y, for y of variance 1. Each effect is refitted in turn, given the others."""
    p = len(products)
    effects, left, noise = np.zeros((EFFECTS, p)), products.copy(), 1.0
    log_odds, means = np.empty((len(SHARES), p)), np.empty((len(SHARES), p))
    for _ in range(SWEEPS):
        for effect in effects:
            _add_product(gram, effect, 1.0, left)
            for k, share in enumerate(SHARES):
                for j in range(p):
                    precision = gram[j, j] / noise + 1 / share
                    means[k, j] = left[j] / noise / precision
                    log_bf = (means[k, j] ** 2 * precision - np.log(share * precision)) / 2
                    log_odds[k, j] = log_bf + np.log(prior[j] * PRESENT / len(SHARES))
            top = max(log_odds.max(), 0.0)
            odds = np.exp(log_odds - top)
            effect[:] = (odds * means).sum(axis=0) / (odds.sum() + (1 - PRESENT) * np.exp(-top))
            _add_product(gram, effect, -1.0, left)
        total = effects.sum(axis=0)
        noise = max(1 - (total * (products + left)).sum() / df, 0.02)
    return effects.sum(axis=0)


@helper
def _add_product(matrix: Floats, vector: Floats, sign: float, out: Floats) -> None:
    for j in range(len(vector)):
        for k in range(len(out)):
            out[k] += sign * vector[j] * matrix[j, k]
