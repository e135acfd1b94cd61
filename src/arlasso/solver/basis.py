"""The compact basis, and the four ways in which a pivot changes it.

A vertex has k active columns and k rows that are fitted exactly. With B the k x k block where
they cross, the coefficients are inv(B) y[fitted]. Each change is a rank-one update of inv(B).
"""

from typing import NamedTuple

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver.jit import helper

ACTIVE, WORKING = 0, 1


class Basis(NamedTuple):
    """The working set has one slot for each column. The first k slots are the active ones."""

    size: Ints  # [ACTIVE] is k, and [WORKING] is the number of slots in use
    columns: Floats  # one to a row, as levels.py describes
    rows: Floats  # the fitted rows of those columns, indexed by place in `fitted` and then by slot
    label: Ints  # which column of the problem a slot holds
    penalty: Floats
    coef: Floats
    sign: Floats  # of each active coefficient; it stands even when the coefficient is 0
    outside: Floats  # x_j'a, summed over the rows that are not fitted
    score: Floats  # x_j'a
    inverse: Floats  # inv(B), indexed by slot and then by place in `fitted`
    fitted: Ints
    residual: Floats  # this and the next three have a value for each row
    side: Floats  # the sign of each residual, and 0 for a fitted row
    dual: Floats
    tilt: Floats = np.empty(0)  # the row's quantile less tau; empty if that is 0 in all rows
    composite: int = 1


def allocate(n: int, slots: int, composite: int = 1) -> Basis:
    k, rows = min(n + composite - 1, slots), composite * n
    return Basis(
        size=np.zeros(2, np.int64),
        columns=np.empty((slots, n + composite - 1)),
        rows=np.empty((k, slots)),
        label=np.empty(slots, np.int64),
        penalty=np.empty(slots),
        coef=np.zeros(slots),
        sign=np.ones(slots),
        outside=np.empty(slots),
        score=np.empty(slots),
        inverse=np.empty((k, k)),
        fitted=np.empty(k, np.int64),
        residual=np.empty(rows),
        side=np.ones(rows),
        dual=np.zeros(rows),
        tilt=np.zeros(rows if composite > 1 else 0),
        composite=composite,
    )


def enlarge(basis: Basis, slots: int, composite: int | None = None) -> Basis:
    """With more slots; or, from one quantile, with more of them. Its rows become their first."""
    larger = allocate(len(basis.dual) // basis.composite, slots, composite or basis.composite)
    (k, width), length = basis.size, basis.columns.shape[1]
    larger.columns[:width, :length] = basis.columns[:width]
    larger.columns[:width, length:] = 0.0
    larger.rows[:k, :width] = basis.rows[:k, :width]
    larger.inverse[:k, :k] = basis.inverse[:k, :k]
    for old, new in zip(basis[:-1], larger[:-1], strict=True):
        if old.ndim == 1:
            new[: len(old)] = old
    return larger


@helper
def samples(basis: Basis) -> int:
    return len(basis.dual) // basis.composite


@helper
def level(basis: Basis, row: int, tau: float) -> float:
    """The quantile of a row."""
    return tau + basis.tilt[row] if len(basis.tilt) else tau


@helper
def add_row(target: Floats, factor: float, basis: Basis, row: int) -> None:
    """target += factor * the row's entry in each column of the working set."""
    columns, n = basis.columns, samples(basis)
    if row < n:
        for s in range(basis.size[WORKING]):
            target[s] += factor * columns[s, row]
    else:
        sample, part = np.uint64(row % n), np.uint64(n + row // n - 1)
        for s in range(basis.size[WORKING]):
            target[s] += factor * (columns[s, sample] + columns[s, part])


@helper
def add_scaled(target: Floats, factor: float, source: Floats, length: int) -> None:
    for i in range(length):
        target[i] += factor * source[i]


@helper
def add_combination(
    target: Floats, way: float, weight: Floats, lines: Floats, k: int, n: int
) -> None:
    """target[:n] += way * weight[:k] @ lines[:k, :n]."""
    add_combination_between(target, way, weight, lines, k, 0, n)


@helper
def add_combination_between(
    target: Floats, way: float, weight: Floats, lines: Floats, k: int, start: int, end: int
) -> None:
    """The same for target[start:end], with four lines to each sweep of it."""
    part = target[start:end]
    for s in range(0, k - 3, 4):
        w0, w1, w2, w3 = (
            way * weight[s],
            way * weight[s + 1],
            way * weight[s + 2],
            way * weight[s + 3],
        )
        c0, c1, c2, c3 = (
            lines[s, start:],
            lines[s + 1, start:],
            lines[s + 2, start:],
            lines[s + 3, start:],
        )
        for i in range(len(part)):
            part[i] += w0 * c0[i] + w1 * c1[i] + w2 * c2[i] + w3 * c3[i]
    for s in range(k - k % 4, k):
        add_scaled(part, way * weight[s], lines[s, start:], len(part))


@helper
def dot(first: Floats, second: Floats, length: int) -> float:
    total = 0.0
    for i in range(length):
        total += first[i] * second[i]
    return total


@helper
def swap_slots(basis: Basis, s: int, t: int) -> None:
    if s == t:
        return
    columns, rows = basis.columns, basis.rows
    first, second = columns[s], columns[t]
    for i in range(len(first)):
        first[i], second[i] = second[i], first[i]
    for e in range(basis.size[ACTIVE]):
        rows[e, s], rows[e, t] = rows[e, t], rows[e, s]
    basis.label[s], basis.label[t] = basis.label[t], basis.label[s]
    for field in (basis.penalty, basis.coef, basis.sign, basis.outside, basis.score):
        field[s], field[t] = field[t], field[s]


@helper
def _fit_row(basis: Basis, place: int, row: int, out: Floats) -> None:
    """Put a row at `place`. `out` gets its active part as a combination of the old fitted rows."""
    k, inverse, values = basis.size[ACTIVE], basis.inverse, basis.rows[place]
    basis.fitted[place] = row
    for s in range(basis.size[WORKING]):
        values[s] = 0.0
    add_row(values, 1.0, basis, row)
    for e in range(k):
        out[e] = 0.0
    add_combination(out, 1.0, values, inverse, k, k)


@helper
def grow(basis: Basis, slot: int, row: int, u: Floats, z: Floats) -> None:
    """A column enters and a row becomes fitted. `u` is inv(B) times the column."""
    k, inverse = basis.size[ACTIVE], basis.inverse
    _fit_row(basis, k, row, z)
    per_pivot = 1.0 / (basis.rows[k, slot] - dot(basis.rows[k], u, k))
    for s in range(k):
        add_scaled(inverse[s], u[s] * per_pivot, z, k)
        inverse[s, k] = -u[s] * per_pivot
        inverse[k, s] = -z[s] * per_pivot
    inverse[k, k] = per_pivot
    basis.size[ACTIVE] = k + 1
    swap_slots(basis, k, slot)


@helper
def replace_row(basis: Basis, place: int, row: int, z: Floats) -> None:
    """The fitted row at `place` is freed, and another is fitted."""
    k, inverse = basis.size[ACTIVE], basis.inverse
    _fit_row(basis, place, row, z)
    per_pivot = 1.0 / z[place]
    for s in range(k):
        ratio = inverse[s, place] * per_pivot
        add_scaled(inverse[s], -ratio, z, k)
        inverse[s, place] = ratio


@helper
def replace_column(basis: Basis, leaving: int, slot: int, u: Floats) -> None:
    """A column enters and another leaves. `u` is inv(B) times the one that enters."""
    k, inverse = basis.size[ACTIVE], basis.inverse
    for e in range(k):
        inverse[leaving, e] /= u[leaving]
    for s in range(k):
        if s != leaving:
            add_scaled(inverse[s], -u[s], inverse[leaving], k)
    swap_slots(basis, leaving, slot)


@helper
def shrink(basis: Basis, leaving: int, place: int) -> None:
    """The fitted row at `place` is freed, and a column leaves."""
    k, inverse = basis.size[ACTIVE], basis.inverse
    last = k - 1
    for s in range(k):
        if s != leaving:
            ratio = inverse[s, place] / inverse[leaving, place]
            add_scaled(inverse[s], -ratio, inverse[leaving], k)
    for e in range(k):
        inverse[leaving, e] = inverse[last, e]
    for s in range(k):
        inverse[s, place] = inverse[s, last]
    basis.fitted[place] = basis.fitted[last]
    for s in range(basis.size[WORKING]):
        basis.rows[place, s] = basis.rows[last, s]
    swap_slots(basis, leaving, last)
    basis.size[ACTIVE] = last
