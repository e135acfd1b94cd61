"""Passes over all of X. Each comes in two forms, so that neither memory order needs a copy.

A code is the top 16 bits of a float32 (a bfloat16) that holds u = x - x[first sample]. It needs
no range to be known beforehand, so one pass both measures a column and encodes it.
"""

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver.jit import helper, kernel

# Rows of `moments`: the sums of u and of its square.
TOTAL, SQUARE = 0, 1
CODE_ROUNDING = 2.0**-8 + 2.0**-23
FLOAT32_ROUNDING = 2.0**-24
# A column whose spread is this small beside its level differs from a constant by rounding alone.
CONSTANT = 1e-15
# Spreads that the codes can hold with room to spare.
SMALLEST, LARGEST = 1e-25, 1e25
SAMPLES_PER_SWEEP = 4


@helper
def _encode(u: float) -> np.uint16:
    return np.uint16(np.uint32(np.float32(u).view(np.uint32) + np.uint32(0x8000)) >> np.uint32(16))


@helper
def decode(code: np.uint16) -> np.float32:
    return np.uint32(np.uint32(code) << np.uint32(16)).view(np.float32)


@kernel
def encode_by_column(values: Floats, codes: Ints, moments: Floats) -> None:
    """Encode and measure `values` (p, n)."""
    p, n = values.shape
    for j in range(p):
        column, code = values[j], codes[j]
        origin = np.float64(column[0])
        total = square = 0.0
        for i in range(n):
            u = column[i] - origin
            code[i] = _encode(u)
            total += u
            square += u * u
        moments[TOTAL, j], moments[SQUARE, j] = total, square


@kernel
def encode_by_sample(values: Floats, codes: Ints, moments: Floats) -> None:
    """Encode and measure `values` (n, p). `codes` has a whole number of sweeps."""
    n, p = values.shape
    first, total, square = values[0], moments[TOTAL], moments[SQUARE]
    for i in range(0, n, SAMPLES_PER_SWEEP):
        # The first sample has u = 0, so it pads the last sweep.
        x0, x1 = values[i], values[i + 1 if i + 1 < n else 0]
        x2, x3 = values[i + 2 if i + 2 < n else 0], values[i + 3 if i + 3 < n else 0]
        c0, c1, c2, c3 = codes[i], codes[i + 1], codes[i + 2], codes[i + 3]
        for j in range(p):
            origin = np.float64(first[j])
            u0, u1, u2, u3 = x0[j] - origin, x1[j] - origin, x2[j] - origin, x3[j] - origin
            c0[j], c1[j], c2[j], c3[j] = _encode(u0), _encode(u1), _encode(u2), _encode(u3)
            total[j] += u0 + u1 + u2 + u3
            square[j] += u0 * u0 + u1 * u1 + u2 * u2 + u3 * u3


@kernel
def scale_columns(origin: Floats, moments: Floats, n: int, center: bool, out: Floats) -> bool:
    """Fill `out` with the center, per_scale, offset and error of `Columns`; False if unusable."""
    # By Cauchy and Schwarz, times |u| |a| this bounds the rounding of the codes and of their sum.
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
def multiply_by_column(codes: Ints, index: Ints, a: Floats) -> Floats:
    """codes[index] times a, in float32."""
    p = len(index)
    product = np.empty(p + 3, np.float32)
    for j in range(0, p, 4):  # four columns share each load of a
        c0, c1 = codes[index[j]], codes[index[min(j + 1, p - 1)]]
        c2, c3 = codes[index[min(j + 2, p - 1)]], codes[index[min(j + 3, p - 1)]]
        t0 = t1 = t2 = t3 = np.float32(0.0)
        for i in range(len(c0)):
            t0 += decode(c0[i]) * a[i]
            t1 += decode(c1[i]) * a[i]
            t2 += decode(c2[i]) * a[i]
            t3 += decode(c3[i]) * a[i]
        product[j], product[j + 1], product[j + 2], product[j + 3] = t0, t1, t2, t3
    return product[:p]


@kernel
def multiply_by_sample(codes: Ints, a: Floats) -> Floats:
    """a times codes (n, p), in float32."""
    n, p = codes.shape
    product = np.zeros(p, np.float32)
    for i in range(0, n, SAMPLES_PER_SWEEP):
        a0, a1, a2, a3 = a[i], a[i + 1], a[i + 2], a[i + 3]
        c0, c1, c2, c3 = codes[i], codes[i + 1], codes[i + 2], codes[i + 3]
        for j in range(p):
            pair = a0 * decode(c0[j]) + a1 * decode(c1[j])
            product[j] += pair + a2 * decode(c2[j]) + a3 * decode(c3[j])
    return product


@kernel
def gather(values: Floats, index: Ints, center: Floats, per_scale: Floats, out: Floats) -> None:
    """Standardise the columns `index` of `values` (p, n), in either memory order, into `out`."""
    if values.strides[1] == values.itemsize:
        for slot in range(len(index)):
            column, target = values[index[slot]], out[slot]
            for i in range(len(column)):
                target[i] = (column[i] - center[slot]) * per_scale[slot]
    else:
        for i in range(values.shape[1]):
            for slot in range(len(index)):
                out[slot, i] = (values[index[slot], i] - center[slot]) * per_scale[slot]
