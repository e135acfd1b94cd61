"""With many samples, pivots on a weighted few of the rows, which lead to a better vertex of all.

Rows near the fit are all taken, since they are the ones that change sides (Portnoy and Koenker
1997). Of the others, one in w is taken and multiplied by w, so that a long step meets about as much
resistance as it would from them all. The scores start from those of all rows, so the sample has the
true slopes at the vertex that it starts from, and makes no pivot at the optimum. Given a guess at
the optimum, it is drawn around that, and has the true slopes there.
"""

from functools import lru_cache

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver.basis import ACTIVE, WORKING, Basis, allocate, dot, level, samples, swap_slots
from arlasso.solver.jit import kernel
from arlasso.solver.levels import entry
from arlasso.solver.pivots import pivot
from arlasso.solver.smooth_start import Guess

# The first sample has about this many rows for each active column, and at least this many.
ROWS_PER_COLUMN, FEWEST_ROWS = 40, 1200
# A sample that is too small need not lead downhill. So each is larger, until all rows are used.
GROWTH = 1.1
# Unless it is this many times smaller than the whole, drawing it costs more than it saves.
SMALLER = 3
# Around a guess, this many rows are all taken for each coefficient, and this many more.
NEAR_PER_COLUMN, FEWEST_NEAR = 8, 100


def worth_sampling(basis: Basis, turn: int) -> bool:
    n = len(basis.dual) // basis.composite
    return n >= SMALLER * FEWEST_ROWS and n >= SMALLER * _size(basis, turn)


def _size(basis: Basis, turn: int) -> int:
    k, width = basis.size.tolist()
    return int(max(FEWEST_ROWS, ROWS_PER_COLUMN * k, 4 * width) * GROWTH**turn)


def descend_on_sample(
    basis: Basis, tau: float, most: int, turn: int, guess: Guess | None = None
) -> int:
    """Move an up-to-date basis to the optimum of a sample, and return the pivots made.

    Only its choice of rows and columns is then up to date. Each `turn` draws other rows.
    """
    if guess:
        rows, weight = _nearest(basis, guess.residual, int(np.count_nonzero(guess.coef)))
    else:
        rows, weight = _draw(basis, _size(basis, turn), turn)
    sample = allocate(len(rows), int(basis.size[WORKING]))
    if basis.composite > 1:  # in the sample, each row stands by itself with its own quantile
        sample = sample._replace(tilt=basis.tilt[rows])
    _fill(sample, basis, rows, weight)
    if guess:
        _aim(sample, basis, rows, tau, guess.residual, guess.sums)
    _, made = pivot(sample, tau, most)
    _adopt(basis, sample, rows, weight)
    return made


def _draw(basis: Basis, size: int, turn: int) -> tuple[Ints, Floats]:
    """The nearest rows, a quarter of `size`, and others with a chance that falls with distance."""
    n, distance = len(basis.residual), np.abs(basis.residual) + 1e-100
    near = np.partition(distance, size // 4)[size // 4]
    chance = np.clip(near / distance, size / (5 * n), 1.0)
    chance[basis.fitted[: basis.size[ACTIVE]]] = 1.0  # among ties, rounding could rank them lower
    rows = np.flatnonzero(np.roll(_lots(n), turn) < chance)
    return rows, 1 / chance[rows]


def _nearest(basis: Basis, residual: Floats, coefficients: int) -> tuple[Ints, Floats]:
    """The rows nearest to a guess, and as many again of the others, which bar a far step."""
    count, step = NEAR_PER_COLUMN * coefficients + FEWEST_NEAR, 7
    near = np.partition(np.abs(residual[::step]), count // step)[count // step]
    return _thinned(
        residual, near + 1e-100, _lots(len(residual)), basis.fitted[: basis.size[ACTIVE]]
    )


@kernel
def _thinned(residual: Floats, near: float, lots: Floats, fitted: Ints) -> tuple[Ints, Floats]:
    chance = np.empty(len(residual))
    for i in range(len(residual)):
        chance[i] = min(max((near / (abs(residual[i]) + 1e-100)) ** 2, 1e-3), 1.0)
    for row in fitted:
        chance[row] = 1.0
    rows, weight, count = np.empty(len(chance), np.int64), np.empty(len(chance)), 0
    for i in range(len(chance)):
        if lots[i] < chance[i]:
            rows[count], weight[count] = i, 1 / chance[i]
            count += 1
    return rows[:count], weight[:count]


@lru_cache(maxsize=8)
def _lots(n: int) -> Floats:
    return np.random.default_rng(1).random(n)


@kernel
def _fill(sample: Basis, basis: Basis, rows: Ints, weight: Floats) -> None:
    """The fitted rows have weight 1, so the inverse stands."""
    k, width = basis.size[ACTIVE], basis.size[WORKING]
    sample.size[ACTIVE], sample.size[WORKING] = k, width
    n, ends = samples(basis), np.zeros(basis.composite, np.int64)
    for row in rows:
        for later in range(row // n, basis.composite):
            ends[later] += 1
    for s in range(width):
        sample.label[s], sample.penalty[s] = basis.label[s], basis.penalty[s]
        sample.coef[s], sample.sign[s] = basis.coef[s], basis.sign[s]
        sample.outside[s] = basis.outside[s]
        column, target, start = basis.columns[s], sample.columns[s], 0
        for at in range(basis.composite):  # the rows are in order, so each quantile's lie together
            own, part = column[n + at - 1] if at else 0.0, rows[start : ends[at]]
            for i in range(len(part)):
                target[start + i] = (column[part[i] - at * n] + own) * weight[start + i]
            start = ends[at]
    place = np.empty(len(basis.dual), np.int64)
    for i, row in enumerate(rows):
        sample.residual[i], place[row] = basis.residual[row] * weight[i], i
        sample.side[i], sample.dual[i] = basis.side[row], basis.dual[row]
    for e in range(k):
        sample.fitted[e] = place[basis.fitted[e]]
        for s in range(width):
            sample.rows[e, s] = basis.rows[e, s]
        for s in range(k):
            sample.inverse[s, e] = basis.inverse[s, e]


@kernel
def _aim(
    sample: Basis, basis: Basis, rows: Ints, tau: float, residual: Floats, sums: Floats
) -> None:
    """Let the rows that are not drawn stay on the sides that they have at a guess."""
    change = np.empty(len(rows))
    for i, row in enumerate(rows):
        change[i] = basis.dual[row] - level(basis, row, tau) + (residual[row] <= 0)
    for s in range(basis.size[WORKING]):
        whole = dot(basis.columns[s], sums, len(sums))
        sample.outside[s] = whole + dot(sample.columns[s], change, len(rows))


@kernel
def _adopt(basis: Basis, sample: Basis, rows: Ints, weight: Floats) -> None:
    k, width = sample.size[ACTIVE], basis.size[WORKING]
    basis.size[ACTIVE] = 0  # so that swaps leave the fitted rows, which are written below
    for s in range(k):
        for t in range(s, width):
            if basis.label[t] == sample.label[s]:
                swap_slots(basis, s, t)
                break
        basis.sign[s] = sample.sign[s]
    basis.size[ACTIVE] = k
    for i, row in enumerate(rows):
        basis.side[row] = sample.side[i]
    for e in range(k):
        basis.fitted[e] = rows[sample.fitted[e]]
        for s in range(width):
            basis.rows[e, s] = entry(basis.columns[s], basis.fitted[e], samples(basis))
        for s in range(k):
            basis.inverse[s, e] = sample.inverse[s, e] * weight[sample.fitted[e]]
