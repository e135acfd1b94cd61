"""Smooth fits that foretell the optimum. The simplex finds the vertex, and the certificate decides.

Huber's fit of the covariates starts a solver. With many samples, Newton's method also precedes each
solve, so that few rows need any pivots. Summed over thousands of rows, the check loss is all but
smooth. Its curvature is then the density of the residuals at 0 times the columns' products, and
each step solves a small lasso on those.
"""

from dataclasses import dataclass, field

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver.basis import WORKING, Basis, add_scaled, dot, samples
from arlasso.solver.jit import helper, kernel
from arlasso.solver.levels import unfold

MOST_STEPS, MOST_SWEEPS, SECANTS = 12, 300, 3
# The density is judged from the nearest tenth of about this many residuals of each quantile.
JUDGED_ON, NEAREST = 2000, 0.1
# The steps end when one changes the signs of no more than this many rows for each coefficient.
SETTLED = 3.0
# With fewer covariates, a start saves less than it costs.
FEWEST_COVARIATES = 4
# Huber's steps cut the residuals off at this many times their median size, and overshoot a little.
HUBER_STEPS, HUBER_CUT, OVERSHOOT = 4, 2.0, 1.15


def smooth_fit(y: Floats, covariates: Floats) -> Floats | None:
    """Rough slopes on orthogonal, centred rows of norm sqrt(n). None if they would not help."""
    if len(covariates) < FEWEST_COVARIATES:
        return None
    n, slopes = len(y), np.zeros(len(covariates))
    residual = y - np.partition(y, n // 2)[n // 2]
    for _ in range(HUBER_STEPS):
        cut = HUBER_CUT * np.partition(np.abs(residual), n // 2)[n // 2]
        pull = np.minimum(np.maximum(residual, -cut), cut) * (OVERSHOOT / n)
        slopes += (step := covariates @ pull)
        residual = residual - step @ covariates - pull.sum()
    return slopes if slopes.any() else None


@dataclass
class Products:
    """Of the samples' parts of the working set, kept for the columns that stay in it."""

    labels: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    matrix: Floats = field(default_factory=lambda: np.empty((0, 0)))
    sums: Floats = field(default_factory=lambda: np.empty(0))

    def of(self, basis: Basis) -> "Products":
        labels = basis.label[: basis.size[WORKING]].copy()
        columns = basis.columns[: len(labels), : len(basis.dual) // basis.composite]
        _, here, there = np.intersect1d(labels, self.labels, True, True)
        matrix, sums = np.empty((len(labels),) * 2), np.empty(len(labels))
        matrix[np.ix_(here, here)], sums[here] = self.matrix[np.ix_(there, there)], self.sums[there]
        if len(new := np.delete(np.arange(len(labels)), here)):
            own = columns[new] if len(here) else columns
            matrix[new], sums[new] = own @ columns.T, own.sum(axis=1)
            matrix[:, new] = matrix[new].T
        return Products(labels, matrix, sums)


class Guess:
    """Coefficients by label, and the residual of each row. It starts at the basis's vertex."""

    def __init__(self, basis: Basis, labels: int) -> None:
        width = basis.size[WORKING]
        self.coef, self.residual = np.zeros(labels), basis.residual.copy()
        self.coef[basis.label[:width]] = basis.coef[:width]
        self.sums = np.empty(basis.columns.shape[1])  # of its dual, as `folded` gives them

    def improve(self, basis: Basis, products: Products, levels: Floats, roughly: bool) -> bool:
        """Over the working set. False if ties leave no density to go by."""
        labels, n = products.labels, len(self.residual) // len(levels)
        coef, parts = self.coef[labels], basis.columns[: len(labels), n:]
        for _ in range(MOST_STEPS):
            some = np.abs(self.residual.reshape(-1, n)[:, :: n // JUDGED_ON + 1])
            near = int(NEAREST * some.shape[1])
            if (reach := np.partition(some, near, axis=1)[:, near]).min() < 1e-5:
                return False
            density = NEAREST / (2 * reach)
            mixed = np.outer(products.sums, parts @ density[1:])
            curvature = density.sum() * products.matrix + mixed + mixed.T
            curvature += n * (parts * density[1:]) @ parts.T
            crossed = _step(basis, curvature, levels, coef, self.residual, self.sums)
            if crossed <= SETTLED * np.count_nonzero(coef) * (10 if roughly else 1):
                break
        self.coef[labels] = coef
        fold_signs(self.residual, levels, self.sums)
        return True


@kernel
def fold_signs(residual: Floats, levels: Floats, sums: Floats) -> None:
    """The dual that these residuals imply, summed for each sample and each quantile."""
    n = len(residual) // len(levels)
    for i in range(n):
        sums[i] = 0.0
    for k in range(len(levels)):
        own, total = residual[k * n : k * n + n], 0.0
        for i in range(n):
            dual = levels[k] - (own[i] <= 0)
            sums[i] += dual
            total += dual
        if k:
            sums[n + k - 1] = total


@kernel
def _step(
    basis: Basis, curvature: Floats, levels: Floats, coef: Floats, residual: Floats, sums: Floats
) -> int:
    """Move `coef` and `residual` by one Newton step. Returns how many rows changed sides."""
    width, n = len(coef), samples(basis)
    fold_signs(residual, levels, sums)
    score = np.empty(width)
    for s in range(width):
        score[s] = dot(basis.columns[s], sums, len(sums))
    move = _lasso(curvature, score.copy(), coef, basis.penalty)
    parts, drift = np.zeros(len(sums)), np.empty(len(residual))
    for s in range(width):
        if move[s] != 0:
            add_scaled(parts, -move[s], basis.columns[s], len(parts))
    unfold(parts, drift, n)

    # The density is rough, so the step is cut short if the true slope turns well before its end.
    rise = 0.0
    for s in range(width):
        rise += basis.penalty[s] * (abs(coef[s] + move[s]) - abs(coef[s]))
    start, length = rise - dot(score, move, width), 1.0
    for _ in range(SECANTS):
        end = rise + _slope(residual, drift, levels, length)
        if not (start < 0 and end > -0.3 * start):
            break
        length *= start / (start - end)
    crossed = 0
    for i in range(len(residual)):
        moved = residual[i] + length * drift[i]
        crossed += (moved > 0) != (residual[i] > 0)
        residual[i] = moved
    add_scaled(coef, length, move, width)
    return crossed


@helper
def _slope(residual: Floats, drift: Floats, levels: Floats, length: float) -> float:
    n, total = len(residual) // len(levels), 0.0
    for k in range(len(levels)):
        own, drifts = residual[k * n : k * n + n], drift[k * n : k * n + n]
        for i in range(n):
            total += drifts[i] * (levels[k] - (own[i] + length * drifts[i] <= 0))
    return total


@kernel
def _lasso(curvature: Floats, score: Floats, coef: Floats, penalty: Floats) -> Floats:
    """The move to the penalized minimum of the quadratic, by coordinates. `score` is used up."""
    move = np.zeros(len(coef))
    for _ in range(MOST_SWEEPS):
        gain = 0.0
        for s in range(len(coef)):
            own = curvature[s, s]
            if own > 0:
                pull = score[s] + own * (coef[s] + move[s])
                change = np.sign(pull) * max(abs(pull) - penalty[s], 0.0) / own - coef[s] - move[s]
                if change != 0:
                    move[s] += change
                    add_scaled(score, -change, curvature[s], len(coef))
                    gain += own * change * change
        if gain < 1e-4:
            break
    return move
