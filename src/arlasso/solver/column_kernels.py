"""Passes over all of X. They work on u = x - x[first sample], so that a level costs no precision.

An X that is stored by column gets a small copy, in codes. For hard calls a code is u itself, in
one byte. Otherwise it is the top 16 bits of a float32 (a bfloat16), which needs no range to be
known beforehand. An X that is stored by sample needs no copy, since a product is brought up to
date from the few samples whose factor has changed.
"""

import numpy as np

from arlasso.arrays import Bools, Floats, Ints
from arlasso.solver.jit import helper, kernel

# Rows of `moments`: the sums of u, of its square, of the square of what its code lost, and of its
# product with a given vector.
TOTAL, SQUARE, LOST, PRODUCT = range(4)
CODE_ROUNDING = 2.0**-8 + 2.0**-23
FLOAT32_ROUNDING = 2.0**-24
# A column whose spread is this small beside its level differs from a constant by rounding alone.
CONSTANT = 1e-15
# Spreads that the codes can hold with room to spare.
SMALLEST, LARGEST = 1e-25, 1e25
ROWS_AT_ONCE = 12  # `updated_product` spells out this many
# Sums go from float32 to float64 after this many terms, so their error does not grow with n.
TERMS_AT_ONCE = 2048


@helper
def encode(u: float) -> np.uint16:
    return np.uint16(np.uint32(np.float32(u).view(np.uint32) + np.uint32(0x8000)) >> np.uint32(16))


@helper
def decode(code: np.uint16 | np.int8) -> np.float32:
    if isinstance(code, np.int8):
        return np.float32(code)
    return np.uint32(np.uint32(code) << np.uint32(16)).view(np.float32)


@helper
def _fits_a_byte(column: Floats, count: int) -> bool:
    origin, fits = np.float64(column[0]), True
    for i in range(count):
        u = column[i] - origin
        fits &= (u == np.rint(u)) & (abs(u) < 128)
    return fits


@kernel
def encode_columns(values: Floats, codes: Ints, whole_codes: Ints, moments: Floats) -> Bools:
    """Measure `values` (p, n), and encode each column in one of the two. Returns which are whole.

    The codes may be longer than the columns, and are then padded with zeros.
    """
    p, n = values.shape
    whole = np.empty(p, np.bool_)
    for j in range(p):
        column, origin = values[j], np.float64(values[j, 0])
        # Other columns mostly give themselves away in their first few samples.
        whole[j] = _fits_a_byte(column, min(n, 32)) and _fits_a_byte(column, n)
        total = square = 0.0
        for i in range(n):
            u = column[i] - origin
            total += u
            square += u * u
        moments[TOTAL, j], moments[SQUARE, j] = total, square
        if whole[j]:
            for i in range(n):
                whole_codes[j, i] = np.int32(column[i] - origin)
            whole_codes[j, n:] = 0
        else:
            lost = 0.0
            for i in range(n):
                u = column[i] - origin
                codes[j, i] = code = encode(u)
                lost += (u - decode(code)) ** 2
            codes[j, n:], moments[LOST, j] = 0, lost
    return whole


@kernel
def measure_by_sample(values: Floats, a: Floats, moments: Floats) -> None:
    """Measure `values` (n, p), and multiply it by `a` in the same pass."""
    n, p = values.shape
    first, totals, squares, products = values[0], moments[TOTAL], moments[SQUARE], moments[PRODUCT]
    for start in range(0, n, ROWS_AT_ONCE):
        for j in range(p):
            origin = np.float64(first[j])
            total = square = product = 0.0
            for step in range(ROWS_AT_ONCE):
                i = start + step if start + step < n else 0  # the first sample has u = 0
                u = values[i, j] - origin
                total += u
                square += u * u
                product += u * a[i]
            totals[j] += total
            squares[j] += square
            products[j] += product


@kernel
def scale_columns(origin: Floats, moments: Floats, n: int, center: bool, out: Floats) -> bool:
    """Fill `out` with the center, per_scale, offset and error of `Columns`; False if unusable."""
    # By Cauchy and Schwarz, times |u| |a| this bounds the rounding of any codes and of their sum.
    rounding = CODE_ROUNDING + (n + 2) * FLOAT32_ROUNDING
    usable = True
    for j in range(len(origin)):
        lean, square = moments[TOTAL, j] / n, moments[SQUARE, j] / n
        usable &= (square == 0) | (square >= SMALLEST**2) & (square <= LARGEST**2)
        mean, variance = origin[j] + lean, square - lean * lean
        if not center:
            mean, variance = 0.0, variance + mean * mean
        per_scale = 1 / np.sqrt(variance) if variance > (CONSTANT * origin[j]) ** 2 else 0.0
        out[0, j], out[1, j] = mean, per_scale
        out[2, j] = (origin[j] - mean) * per_scale
        out[3, j] = rounding * np.sqrt(n * square) * per_scale
    return usable


@kernel
def own_errors(moments: Floats, n: int, per_scale: Floats) -> Floats:
    """As the error of `scale_columns`, but from what each column's own codes lost."""
    summing = (min(n, TERMS_AT_ONCE) + 16) * FLOAT32_ROUNDING
    errors = np.empty(len(per_scale))
    for j in range(len(errors)):
        lost, length = np.sqrt(moments[LOST, j]), np.sqrt(moments[SQUARE, j])
        errors[j] = (lost + summing * (length + lost)) * per_scale[j]
    return errors


@kernel
def bound_scores(
    product: Floats, a: Floats, per_scale: Floats, offset: Floats, error: Floats
) -> Floats:
    total = square = 0.0
    for value in a:
        total += value
        square += value * value
    bound = np.empty(len(product))
    for j in range(len(product)):
        bound[j] = abs(per_scale[j] * product[j] + offset[j] * total) + error[j] * np.sqrt(square)
    return bound


@kernel
def measure_calls(calls: Ints, moments: Floats) -> Floats:
    """Measure `calls` (p, n) as they stand. Returns the mean that fills each one's gaps, or NaN."""
    p, n = calls.shape
    fill = np.full(p, np.nan, np.float32)
    for j in range(p):
        row, total, square, gaps = calls[j], np.int32(0), np.int32(0), np.int32(0)
        for i in range(n):
            call = np.int32(max(row[i], 0))
            total, square = np.int32(total + call), np.int32(square + call * call)
            gaps = np.int32(gaps + (row[i] < 0))
        moments[TOTAL, j], moments[SQUARE, j] = total, square
        if gaps:
            fill[j] = total / max(n - gaps, 1)
            moments[TOTAL, j] += gaps * np.float64(fill[j])
            moments[SQUARE, j] += gaps * np.float64(fill[j]) ** 2
    return fill


@kernel
def multiply_by_rows(codes: Ints, index: Ints, rows: Floats, fill: Floats | None) -> Floats:
    """Each of `rows` times codes[index], in float32. Any `fill` stands for a negative code."""
    p, n = len(index), codes.shape[1]
    product = np.empty((len(rows), p + 3), np.float32)
    for j in range(0, p, 4):  # four columns share each load of a row, and the rows each of them
        j0, j1 = index[j], index[min(j + 1, p - 1)]
        j2, j3 = index[min(j + 2, p - 1)], index[min(j + 3, p - 1)]
        c0, c1, c2, c3 = codes[j0], codes[j1], codes[j2], codes[j3]
        if fill is not None:
            f0, f1, f2, f3 = fill[j0], fill[j1], fill[j2], fill[j3]
        for k in range(len(rows)):
            a, out = rows[k], product[k]
            s0 = s1 = s2 = s3 = np.float64(0.0)
            for start in range(0, n, TERMS_AT_ONCE):
                t0 = t1 = t2 = t3 = np.float32(0.0)
                for i in range(np.uint64(start), np.uint64(min(start + TERMS_AT_ONCE, n))):
                    v0, v1, v2, v3 = decode(c0[i]), decode(c1[i]), decode(c2[i]), decode(c3[i])
                    if fill is not None:
                        v0, v1 = f0 if v0 < 0 else v0, f1 if v1 < 0 else v1
                        v2, v3 = f2 if v2 < 0 else v2, f3 if v3 < 0 else v3
                    t0, t1, t2, t3 = t0 + v0 * a[i], t1 + v1 * a[i], t2 + v2 * a[i], t3 + v3 * a[i]
                s0, s1, s2, s3 = s0 + t0, s1 + t1, s2 + t2, s3 + t3
            out[j], out[j + 1], out[j + 2], out[j + 3] = s0, s1, s2, s3
    return product[:, :p]


@kernel
def updated_product(values: Floats, before: Floats, a: Floats, known: Floats) -> Floats:
    """a times u, from that of `before`. Only the rows of `values` (n, p) that changed are read."""
    change, rows = np.empty(len(a)), np.zeros(len(a) + ROWS_AT_ONCE, np.uint64)
    count = 0  # the first sample, whose u is 0, pads the last sweep
    for i in range(len(a)):
        change[i] = a[i] - before[i]
        if change[i] != 0:
            rows[count] = i
            count += 1
    if not count:
        return known
    product = known.copy()
    first = values[0]
    for start in range(0, count, ROWS_AT_ONCE):
        # A tuple stays in registers, where an array would be read again for each column.
        r = rows[start : start + ROWS_AT_ONCE]
        sweep = r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7], r[8], r[9], r[10], r[11]
        for j in range(len(product)):
            origin, total = np.float64(first[j]), 0.0
            for i in sweep:
                total += change[i] * (values[i, j] - origin)
            product[j] += total
    return product


@kernel
def gather(
    values: Floats,
    index: Ints,
    center: Floats,
    per_scale: Floats,
    out: Floats,
    fill: Floats | None = None,
) -> None:
    """Standardise the columns `index` of `values` (p, n), in either memory order, into `out`."""
    for slot in range(len(index)):
        column, target = values[index[slot]], out[slot]
        mean, factor = center[slot], per_scale[slot]
        gap = np.float64(0.0) if fill is None else np.float64(fill[index[slot]])
        for i in range(len(column)):
            value = np.float64(column[i])
            if fill is not None:
                value = gap if value < 0 else value
            target[i] = (value - mean) * factor
