"""With many samples, pivots on a weighted few of the rows, which lead to a better vertex of all.

Rows near the fit are all taken, since they are the ones that change sides (Portnoy and Koenker
1997). Of the others, one in w is taken and multiplied by w, so that a long step meets about as much
resistance as it would from them all. The scores start from those of all rows, so the sample has the
true slopes at the vertex that it starts from, and makes no pivot at the optimum.
"""

from functools import lru_cache

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver.basis import ACTIVE, WORKING, Basis, allocate, samples, swap_slots
from arlasso.solver.jit import kernel
from arlasso.solver.levels import entry
from arlasso.solver.pivots import pivot

# The first sample has about this many rows for each active column, and at least this many.
ROWS_PER_COLUMN, FEWEST_ROWS = 40, 1200
# A sample that is too small need not lead downhill. So each is larger, until all rows are used.
GROWTH = 1.1
# Unless it is this many times smaller than the whole, drawing it costs more than it saves.
SMALLER = 3


def worth_sampling(basis: Basis, turn: int) -> bool:
    n = len(basis.dual) // basis.composite
    return n >= SMALLER * FEWEST_ROWS and n >= SMALLER * _size(basis, turn)


def _size(basis: Basis, turn: int) -> int:
    k, width = basis.size.tolist()
    return int(max(FEWEST_ROWS, ROWS_PER_COLUMN * k, 4 * width) * GROWTH**turn)


def descend_on_sample(basis: Basis, tau: float, most: int, turn: int) -> int:
    """Move an up-to-date basis to the optimum of a sample, and return the pivots made.

    Only its choice of rows and columns is then up to date. Each `turn` draws other rows.
    """
    rows, weight = _draw(basis, _size(basis, turn), turn)
    sample = allocate(len(rows), int(basis.size[WORKING]))
    if basis.composite > 1:  # in the sample, each row stands by itself with its own quantile
        sample = sample._replace(tilt=basis.tilt[rows])
    _fill(sample, basis, rows, weight)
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


@lru_cache(maxsize=8)
def _lots(n: int) -> Floats:
    return np.random.default_rng(1).random(n)


@kernel
def _fill(sample: Basis, basis: Basis, rows: Ints, weight: Floats) -> None:
    """The fitted rows have weight 1, so the inverse stands."""
    k, width = basis.size[ACTIVE], basis.size[WORKING]
    sample.size[ACTIVE], sample.size[WORKING] = k, width
    for s in range(width):
        sample.label[s], sample.penalty[s] = basis.label[s], basis.penalty[s]
        sample.coef[s], sample.sign[s] = basis.coef[s], basis.sign[s]
        sample.outside[s] = basis.outside[s]
        for i in range(len(rows)):
            sample.columns[s, i] = entry(basis.columns[s], rows[i], samples(basis)) * weight[i]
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
