"""Sections 4 and 5: the oracle property (Theorems 2 and 4) and normality (Theorems 3 and 5)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from arlasso.arrays import Floats
from arlasso.simulate.paper.model import SIGNAL, TAU, P, Sample, draw_sample
from arlasso.stats.defaults import CONCAVITY
from arlasso.stats.estimators import ARLasso, WRLasso
from arlasso.stats.lasso.intervals import interval_errors
from arlasso.stats.lasso.penalties import scad_weights

DESIGN, NOISE, DENSITY_AT_ZERO = "correlated", "cauchy", 1 / np.pi
# Theorem 5 needs every signal above 2 a lambda, which the last and weakest is not.
STRONG_SIGNAL = SIGNAL[:-1]
SIGNAL_WEIGHT = 0.25


def _lambda(n: int) -> float:
    return float(np.sqrt(np.log(P) / n))


def _weighted(sample: Sample, weights: Floats) -> Floats:
    model = WRLasso(TAU, _lambda(len(sample.y)), fit_intercept=False, weights=weights)
    return model.fit(sample.x, sample.y).coef_


def _adaptive(sample: Sample) -> ARLasso:
    model = ARLasso(TAU, _lambda(len(sample.y)), fit_intercept=False, scale=1.0)
    return model.fit(sample.x, sample.y)


def oracle_regularized(sample: Sample, weights: Floats) -> Floats:
    """WR-Lasso on the true support alone."""
    return _weighted(sample, np.where(sample.beta != 0, weights, np.inf))


def _fits(sample: Sample) -> Iterator[tuple[str, Floats, Floats]]:
    ideal = scad_weights(np.abs(sample.beta), _lambda(len(sample.y)), CONCAVITY)
    for method, weights in (("rlasso", np.ones(P)), ("wrlasso", ideal)):
        yield method, _weighted(sample, weights), weights
    adaptive = _adaptive(sample)
    yield "arlasso", adaptive.coef_, adaptive.weights_


def oracle_property(rng: np.random.Generator, replicates: int, n: int) -> list[dict[str, Any]]:
    """Each method against the oracle regularized estimator with the same lambda and weights."""
    outcomes: dict[str, list[tuple[float, ...]]] = {}
    for _ in range(replicates):
        sample = draw_sample(rng, DESIGN, NOISE, n)
        for method, estimate, weights in _fits(sample):
            oracle = oracle_regularized(sample, weights)
            equal = np.allclose(estimate, oracle, rtol=0, atol=1e-8)
            signs = np.array_equal(np.sign(estimate), np.sign(sample.beta))
            losses = sample.l2_loss(estimate), sample.l2_loss(oracle)
            outcomes.setdefault(method, []).append((equal, equal and signs, *losses))
    names = ("equals_oracle", "and_true_signs", "l2_loss", "oracle_l2_loss")
    return [
        {"n": n, "method": method} | dict(zip(names, np.mean(found, axis=0).tolist(), strict=True))
        for method, found in outcomes.items()
    ]


def normality(rng: np.random.Generator, replicates: int, n: int) -> list[dict[str, Any]]:
    """The error of each signal's coefficient, in standard errors."""
    rows: list[dict[str, Any]] = []
    for _ in range(replicates):
        sample = draw_sample(rng, DESIGN, NOISE, n, STRONG_SIGNAL)
        signal = sample.beta != 0
        s, beta = sample.x[:, signal], sample.beta[signal]
        v_squared = np.linalg.inv(DENSITY_AT_ZERO * s.T @ s)
        se = np.sqrt(TAU * (1 - TAU) * np.diag(v_squared) / DENSITY_AT_ZERO)
        # The penalty falls on columns of norm sqrt(n), hence their scale in d.
        d = SIGNAL_WEIGHT * np.sign(beta) * np.sqrt((s**2).mean(axis=0))
        bias = n * _lambda(n) * v_squared @ d
        weighted = _weighted(sample, np.where(signal, SIGNAL_WEIGHT, 1.0))[signal] - beta
        adaptive = _adaptive(sample).coef_
        error = adaptive[signal] - beta
        statistics = {
            "theorem_3": (weighted + bias) / se,
            "theorem_3_as_printed": (weighted + bias / 2) / se,
            "theorem_5": error / se,
            "theorem_5_kernel": error / interval_errors(s, sample.y - sample.x @ adaptive, TAU),
        }
        rows += [{"n": n, "statistic": name, "z": z} for name, zs in statistics.items() for z in zs]
    return rows
