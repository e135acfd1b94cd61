"""Kernels that the solver has no more use for, such as 16-bit copies of all of X."""

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver.basis import Basis
from arlasso.solver.column_kernels import SQUARE, TOTAL, decode, encode, multiply_by_rows
from arlasso.solver.jit import helper, kernel
from arlasso.solver.pivots import rounding_seen, solve_for_duals

SAMPLES_PER_SWEEP = 4


def multiply_by_column(codes: Ints, index: Ints, a: Floats) -> Floats:
    return multiply_by_rows(codes, index, a[None], None)[0]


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
            code[i] = encode(u)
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
            c0[j], c1[j], c2[j], c3[j] = encode(u0), encode(u1), encode(u2), encode(u3)
            total[j] += u0 + u1 + u2 + u3
            square[j] += u0 * u0 + u1 * u1 + u2 * u2 + u3 * u3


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


@helper
def find_duals(basis: Basis, fitted_dual: Floats, edge: Floats) -> float:
    """Score the whole working set. Returns the rounding seen."""
    solve_for_duals(basis, fitted_dual, edge)
    return rounding_seen(basis, fitted_dual)
