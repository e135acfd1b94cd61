"""Regression under Student's law, whose tails follow those of the residuals."""

import math
from dataclasses import dataclass

import numpy as np

from arlasso.arrays import Floats
from arlasso.solver.basis import add_combination, add_scaled, dot
from arlasso.solver.jit import helper, kernel

# From Cauchy's law to one that is all but normal.
DEGREES = np.array([1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 10.0, 30.0])
MOST_STEPS = 200
# A refit has settled when a step would raise the log-likelihood by less than this.
SETTLED = 1e-5
# A logarithm costs as much as dozens of products, so one is taken for this many terms of a loss.
TERMS_PER_LOG = 64


@dataclass(frozen=True)
class Law:
    """Student's law with `df` degrees of freedom. Its methods take residuals."""

    df: float
    scale: float

    def weight(self, residual: Floats) -> Floats:
        return (self.df + 1) / (self.df * self.scale**2 + residual * residual)

    def score(self, residual: Floats) -> Floats:
        """ψ, the derivative of the loss. It is bounded, and falls to 0 far out."""
        return residual * self.weight(residual)

    def levelled(self, residual: Floats) -> Floats:
        """The residuals, cut off where ψ peaks.

        Scores of these never fall again. Tests need that, because until a rare allele with a great
        effect is in the model, its carriers look like outliers.
        """
        peak = np.sqrt(self.df) * self.scale
        return np.minimum(np.maximum(residual, -peak), peak)

    def curvature(self, residual: Floats) -> Floats:
        """ψ′, the derivative of the score."""
        weight = self.weight(residual)
        return weight - 2 * (weight * residual) ** 2 / (self.df + 1)

    def loss(self, residual: Floats) -> Floats:
        """Minus the log density, but for a constant."""
        return (self.df + 1) / 2 * np.log1p(residual * residual / (self.df * self.scale**2))

    def total_losses(self, residuals: Floats) -> Floats:
        """The sum of `loss` over each row."""
        return (self.df + 1) / 2 * _row_logs(residuals, 1 / (self.df * self.scale**2))

    def density(self, residual: Floats) -> Floats:
        height = math.lgamma((self.df + 1) / 2) - math.lgamma(self.df / 2)
        return np.exp(height - self.loss(residual)) / (np.sqrt(np.pi * self.df) * self.scale)

    def refit(self, residual: Floats, basis: Floats) -> Floats:
        """The residuals at the nearest maximum of the likelihood over the unit rows `basis`."""
        return self.scale * _descend(residual / self.scale, np.ascontiguousarray(basis), self.df)


def best_law(
    residual: Floats, fitted: int, fewest_df: float = 1.0, least_scale: float = 0.0
) -> Law:
    """By maximum likelihood, from the residuals of a fit with `fitted` coefficients.

    A fit pulls that many residuals to about 0, so that many of the smallest are left out.
    """
    size = np.sort(np.abs(residual))[min(fitted, len(residual) - 1) :]
    unit = float(size[len(size) // 2] or size.mean() or 1.0)
    df, scale = _most_likely(size / unit, DEGREES[np.searchsorted(DEGREES, fewest_df) :])
    return Law(df, max(scale * unit, least_scale) if size[-1] or not least_scale else least_scale)


@helper
def _sum_of_logs(residual: Floats, factor: float) -> float:
    """Σ log(1 + factor r²)."""
    total = 0.0
    for start in range(0, len(residual), TERMS_PER_LOG):
        some, product = residual[start : start + TERMS_PER_LOG], 1.0
        for i in range(len(some)):
            product *= 1 + factor * some[i] ** 2
        if product < np.inf:
            total += np.log(product)
        else:
            for r in some:
                total += np.log1p(factor * r * r)
    return total


@kernel
def _row_logs(residuals: Floats, factor: float) -> Floats:
    totals = np.empty(len(residuals))
    for j in range(len(residuals)):
        totals[j] = _sum_of_logs(residuals[j], factor)
    return totals


@kernel
def _most_likely(residual: Floats, degrees: Floats) -> tuple[float, float]:
    n, variance = len(residual), 1.0
    best, best_df, best_variance = -np.inf, degrees[0], 1.0
    for df in degrees:
        for _ in range(12):  # Kent, Tyler and Vardi's iteration for the scale
            total = weights = 0.0
            for i in range(n):
                weight = 1 / (df * variance + residual[i] ** 2)
                total += weight * residual[i] ** 2
                weights += weight
            variance = max(total / weights, 1e-4)
        loss = _sum_of_logs(residual, 1 / (df * variance))
        height = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - np.log(df * variance) / 2
        likelihood = n * height - (df + 1) / 2 * loss
        if likelihood > best:
            best, best_df, best_variance = likelihood, df, variance
    return best_df, math.sqrt(best_variance)


@kernel
def _descend(residual: Floats, basis: Floats, df: float) -> Floats:
    """Conjugate gradients on the loss, for residuals of scale 1, which are overwritten.

    A step is Newton's along its line. It stops short of twice the way to the minimum of the
    quadratic that bounds the loss from above, so the loss never rises.
    """
    k, n = basis.shape
    weight, score, direction, last = np.empty(n), np.empty(n), np.zeros(n), np.inf
    for _ in range(MOST_STEPS):
        for i in range(n):
            weight[i] = (df + 1) / (df + residual[i] ** 2)
            score[i] = weight[i] * residual[i]
        gradient, size = np.empty(k), 0.0
        for row in range(k):
            gradient[row] = dot(basis[row], score, n)
            size += gradient[row] ** 2
        if size < SETTLED:
            break
        carried, last = min(size / last, 0.5), size
        for i in range(n):
            direction[i] *= carried
        add_combination(direction, 1.0, gradient, basis, k, n)
        slope = bound = less = 0.0
        for i in range(n):
            slope += score[i] * direction[i]
            bound += weight[i] * direction[i] ** 2
            less += (score[i] * direction[i]) ** 2
        add_scaled(residual, -slope / max(bound - 2 * less / (df + 1), bound / 1.8), direction, n)
    return residual
