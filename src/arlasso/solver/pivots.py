"""Primal simplex on the working set: price, find the direction, take the long step, update."""

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver.basis import (
    ACTIVE,
    WORKING,
    Basis,
    add_combination,
    add_combination_between,
    add_row,
    add_scaled,
    dot,
    grow,
    level,
    replace_column,
    replace_row,
    samples,
    shrink,
)
from arlasso.solver.jit import helper, kernel
from arlasso.solver.levels import entry, folded, unfold

OPTIMAL, PAUSED, STUCK = range(3)
NONE = -1
# A broken dual constraint smaller than this, plus the rounding seen, is left alone.
TOLERANCE = 1e-11
# A slope this gentle might be rounding, which is then measured.
DOUBTFUL_SLOPE = 1e-3
# A rate of change smaller than this is rounding, and would make a singular basis.
SMALLEST_PIVOT = 1e-11
# The squared length of a column's edge is taken to be 1 + this times k. Exact lengths (steepest
# edge) save only a fifth to a third of the pivots, and updating them would cost more than that.
COLUMN_WEIGHT = 0.25
ROWS_PER_WORD = 64


@kernel
def fit_vertex(basis: Basis, y: Floats) -> None:
    """The coefficients and residuals of this basis for `y`, with one round of refinement."""
    k, coef, residual = basis.size[ACTIVE], basis.coef, basis.residual
    miss = np.empty(k)
    for s in range(len(coef)):
        coef[s] = 0.0
    for _ in range(2):
        for e in range(k):
            miss[e] = y[basis.fitted[e]] - dot(basis.rows[e], coef, k)
        for s in range(k):
            coef[s] += dot(basis.inverse[s], miss, k)
    parts = np.zeros(basis.columns.shape[1])
    add_combination(parts, -1.0, coef, basis.columns, k, len(parts))
    unfold(parts, residual, samples(basis))
    add_scaled(residual, 1.0, y, len(y))


@kernel
def read_signs(basis: Basis, tau: float) -> None:
    """Set the signs, and the dual of the rows that are not fitted, from the current vertex."""
    k, n = basis.size[ACTIVE], len(basis.dual)
    residual, side, dual = basis.residual, basis.side, basis.dual
    for i in range(n):
        if abs(residual[i]) > 1e-14:
            side[i] = 1.0 if residual[i] > 0 else -1.0
        dual[i] = level(basis, i, tau) - (side[i] <= 0)
    for s in range(k):
        row = basis.fitted[s]
        residual[row] = side[row] = dual[row] = 0.0
        if abs(basis.coef[s]) > 1e-14:
            basis.sign[s] = 1.0 if basis.coef[s] > 0 else -1.0
    sums = folded(dual, samples(basis))
    for s in range(basis.size[WORKING]):
        basis.outside[s] = dot(basis.columns[s], sums, len(sums))


@helper
def solve_for_duals(basis: Basis, fitted_dual: Floats, edge: Floats) -> None:
    """Solve for the dual of the fitted rows, and score the columns that could enter.

    `edge` gets the squared length of the move in the coefficients that frees each fitted row.
    """
    k, width, inverse = basis.size[ACTIVE], basis.size[WORKING], basis.inverse
    penalty, sign, outside, score = basis.penalty, basis.sign, basis.outside, basis.score
    for e in range(k):
        fitted_dual[e] = edge[e] = 0.0
    for s in range(k):
        score[s] = penalty[s] * sign[s] - outside[s]  # for now, what the fitted rows must add
    for s in range(0, k - 3, 4):
        w0, w1, w2, w3 = score[s], score[s + 1], score[s + 2], score[s + 3]
        c0, c1, c2, c3 = inverse[s], inverse[s + 1], inverse[s + 2], inverse[s + 3]
        for e in range(k):
            v0, v1, v2, v3 = c0[e], c1[e], c2[e], c3[e]
            fitted_dual[e] += w0 * v0 + w1 * v1 + w2 * v2 + w3 * v3
            edge[e] += v0 * v0 + v1 * v1 + v2 * v2 + v3 * v3
    for s in range(k - k % 4, k):
        needed, line = score[s], inverse[s]
        for e in range(k):
            fitted_dual[e] += needed * line[e]
            edge[e] += line[e] * line[e]
    _score(basis, fitted_dual, k, width)


@helper
def _score(basis: Basis, fitted_dual: Floats, start: int, end: int) -> None:
    for s in range(start, end):
        basis.score[s] = basis.outside[s]
    if start < end:
        k = basis.size[ACTIVE]
        add_combination_between(basis.score, 1.0, fitted_dual, basis.rows, k, start, end)


@helper
def rounding_seen(basis: Basis, fitted_dual: Floats) -> float:
    """Score the active columns. Returns how far that misses their penalties."""
    _score(basis, fitted_dual, 0, basis.size[ACTIVE])
    rounding = 0.0
    for s in range(basis.size[ACTIVE]):
        rounding = max(rounding, abs(basis.score[s] - basis.penalty[s] * basis.sign[s]))
    return rounding


@helper
def price(
    basis: Basis, tau: float, fitted_dual: Floats, edge: Floats, tolerance: float
) -> tuple[int, int, float, float]:
    """The steepest way down: (place of a row to free, slot to bring in, its sign, the slope)."""
    k = basis.size[ACTIVE]
    place, slot, way, slope, best = NONE, NONE, 0.0, 0.0, 0.0
    for e in range(k):
        top = level(basis, basis.fitted[e], tau)
        excess = max(fitted_dual[e] - top, top - 1.0 - fitted_dual[e])
        if excess * abs(excess) > max(best * edge[e], tolerance**2):
            place, slope, best = e, -excess, excess * excess / edge[e]
            way = 1.0 if fitted_dual[e] > top else -1.0
    score, penalty = basis.score, basis.penalty
    length = 1.0 + COLUMN_WEIGHT * k
    for s in range(k, basis.size[WORKING]):
        excess = abs(score[s]) - penalty[s]
        if excess * abs(excess) > max(best * length, 100 * tolerance**2):
            place, slot, slope, best = NONE, s, -excess, excess * excess / length
            way = 1.0 if score[s] > 0 else -1.0
    return place, slot, way, slope


@helper
def find_direction(
    basis: Basis, place: int, slot: int, way: float, u: Floats, move: Floats, drift: Floats
) -> None:
    """Rates of change along the edge: `move` of the coefficients, `drift` of the residuals.

    `drift` has the form of a column, with a part for each sample and each quantile.
    """
    k, n, inverse = basis.size[ACTIVE], len(drift), basis.inverse
    for i in range(n):
        drift[i] = 0.0
    if slot == NONE:
        for s in range(k):
            u[s] = inverse[s, place]
    else:
        column = basis.columns[slot]
        for e in range(k):
            move[e] = entry(column, basis.fitted[e], samples(basis))
        for s in range(k):
            u[s] = dot(inverse[s], move, k)
        add_scaled(drift, -way, column, n)
    for s in range(k):
        move[s] = -way * u[s]
    add_combination(drift, -1.0, move, basis.columns, k, n)


@helper
def list_breakpoints(
    basis: Basis, move: Floats, drift: Floats, slope: float, when: Floats, who: Ints
) -> int:
    """List enough of the nearest breakpoints to turn the slope; 0 if there are not enough.

    Row i is listed as i, and the coefficient in slot s as n + s.
    """
    k, n = basis.size[ACTIVE], len(drift)
    residual, coef, sign = basis.residual, basis.coef, basis.sign
    # Where the minimum would be if the residuals had unit scale. Few breakpoints lie within it.
    # The rows of the other quantiles drift much as those of the first do.
    horizon = -2.0 * slope / (basis.composite * dot(drift, drift, samples(basis)) + 1e-12)
    count = 0
    for _ in range(200):
        horizon *= 3.0
        count, gain = _crossed_rows(basis, drift, horizon, who), 0.0
        for place in range(count):
            when[place] = -residual[who[place]] / drift[who[place]]
            gain += abs(drift[who[place]])
        for s in range(k):
            crossed = basis.penalty[s] > 0 and sign[s] * (coef[s] + horizon * move[s]) < 0
            if crossed and sign[s] * move[s] < -SMALLEST_PIVOT:
                when[count], who[count] = -coef[s] / move[s], n + s
                count, gain = count + 1, gain + 2.0 * basis.penalty[s] * abs(move[s])
        if gain >= -slope * (1 - 1e-9):
            break
    return count


@helper
def _crossed_rows(basis: Basis, drift: Floats, horizon: float, who: Ints) -> int:
    """List the rows whose residual changes sign within `horizon`, and count them."""
    count = 0
    for start in range(0, len(drift), ROWS_PER_WORD):
        # Few rows are crossed. They are marked as the bits of a word, in a loop that vectorises.
        sides, residuals, drifts = basis.side[start:], basis.residual[start:], drift[start:]
        marks = np.uint64(0)
        for i in range(min(ROWS_PER_WORD, len(drift) - start)):
            crossed = sides[i] * (residuals[i] + horizon * drifts[i]) < 0
            marks |= np.uint64(crossed & (sides[i] * drifts[i] < -SMALLEST_PIVOT)) << np.uint64(i)
        while marks:
            lowest = marks & (~marks + np.uint64(1))
            # The exponent of a power of two is the number of its bit.
            who[count] = start + (np.float64(lowest).view(np.int64) >> 52) - 1023
            count, marks = count + 1, marks ^ lowest
    return count


@helper
def sift_down(when: Floats, who: Ints, node: int, count: int) -> None:
    """Restore a binary heap, nearest breakpoint first."""
    while 2 * node + 1 < count:
        child = 2 * node + 1
        if child + 1 < count and when[child + 1] < when[child]:
            child += 1
        if when[node] <= when[child]:
            return
        when[node], when[child] = when[child], when[node]
        who[node], who[child] = who[child], who[node]
        node = child


@helper
def set_side(basis: Basis, row: int, side: float, tau: float) -> None:
    dual = 0.0 if side == 0 else level(basis, row, tau) - (side < 0)
    add_row(basis.outside, dual - basis.dual[row], basis, row)
    basis.side[row], basis.dual[row] = side, dual


@helper
def long_step(
    basis: Basis, tau: float, move: Floats, drift: Floats, slope: float, when: Floats, who: Ints
) -> tuple[int, float]:
    """Pass breakpoints until the slope turns (Barrodale and Roberts): where it does, how far."""
    n = len(drift)
    count = list_breakpoints(basis, move, drift, slope, when, who)
    for node in range(count // 2 - 1, -1, -1):
        sift_down(when, who, node, count)
    flat = slope * 1e-9
    while count > 0:
        point, length = who[0], max(when[0], 0.0)
        if point < n:
            slope += abs(drift[point])
        else:
            slope += 2.0 * basis.penalty[point - n] * abs(move[point - n])
        if slope >= flat or count == 1:
            return point, length
        if point < n:
            set_side(basis, point, -basis.side[point], tau)
        else:
            basis.sign[point - n] *= -1.0
        count -= 1
        when[0], who[0] = when[count], who[count]
        sift_down(when, who, 0, count)
    return NONE, 0.0


@helper
def finish_duals(basis: Basis, tau: float, fitted_dual: Floats) -> None:
    """Refine the dual of the fitted rows, and store it within its box."""
    k = basis.size[ACTIVE]
    for s in range(k):
        miss = basis.penalty[s] * basis.sign[s] - basis.score[s]
        add_scaled(fitted_dual, miss, basis.inverse[s], k)
    for e in range(k):
        top = level(basis, basis.fitted[e], tau)
        basis.dual[basis.fitted[e]] = min(max(fitted_dual[e], top - 1.0), top)


def descend(basis: Basis, y: Floats, tau: float, most: int) -> tuple[int, int]:
    """Make up to `most` pivots. Returns OPTIMAL, PAUSED or STUCK, and the number made."""
    _start(basis, y, tau)
    return pivot(basis, tau, most)


@kernel
def _start(basis: Basis, y: Floats, tau: float) -> None:
    fit_vertex(basis, y)
    read_signs(basis, tau)


@kernel
def pivot(basis: Basis, tau: float, most: int) -> tuple[int, int]:
    """As `descend`, from a basis whose coefficients, residuals and signs are up to date."""
    n, room = len(basis.dual), len(basis.fitted)
    fitted_dual, edge, u, z = np.empty(room), np.empty(room), np.empty(room), np.empty(room)
    move, parts = np.empty(room), np.empty(basis.columns.shape[1])
    drift = parts if basis.composite == 1 else np.empty(n)
    when, who = np.empty(n + room), np.empty(n + room, np.int64)
    for made in range(most + 1):
        solve_for_duals(basis, fitted_dual, edge)
        place, slot, way, slope = price(basis, tau, fitted_dual, edge, TOLERANCE)
        if slope > -DOUBTFUL_SLOPE:
            tolerance = TOLERANCE + rounding_seen(basis, fitted_dual)
            place, slot, way, slope = price(basis, tau, fitted_dual, edge, tolerance)
        if slope == 0:
            finish_duals(basis, tau, fitted_dual)
            return OPTIMAL, made
        if made == most:
            break
        find_direction(basis, place, slot, way, u, move, parts)
        if basis.composite > 1:
            unfold(parts, drift, samples(basis))
        stop, length = long_step(basis, tau, move, drift, slope, when, who)
        if stop == NONE:
            return STUCK, made

        add_scaled(basis.coef, length, move, basis.size[ACTIVE])
        add_scaled(basis.residual, length, drift, n)
        if slot == NONE:
            set_side(basis, basis.fitted[place], way, tau)
        else:
            basis.coef[slot], basis.sign[slot] = way * length, way
        if stop < n:
            set_side(basis, stop, 0.0, tau)
            basis.residual[stop] = 0.0
            if slot == NONE:
                replace_row(basis, place, stop, z)
            else:
                grow(basis, slot, stop, u, z)
        elif slot == NONE:
            shrink(basis, stop - n, place)
        else:
            replace_column(basis, stop - n, slot, u)
    return PAUSED, most
