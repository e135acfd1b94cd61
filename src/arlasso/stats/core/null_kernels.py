"""Passes over a table of null correlations, with a row for each SNP and a column for each draw."""

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver.column_kernels import decode
from arlasso.solver.jit import kernel

FULL = 2**16 - 1  # stands for a correlation of 1


@kernel
def whole_columns(
    values: Floats, index: Ints, center: Floats, per_scale: Floats, gain: float
) -> Floats:
    """The standardised columns `index` of `values` (p, n), times `gain` and rounded."""
    out = np.empty((len(index), values.shape[1]), np.float32)
    for slot in range(len(index)):
        column, target = values[index[slot]], out[slot]
        for i in range(len(column)):
            target[i] = np.rint((column[i] - center[slot]) * per_scale[slot] * gain)
    return out


@kernel
def fill_table(products: Floats, unit: np.float32, gain: Floats, table: Ints) -> None:
    for j in range(len(products)):
        row, target, factor = products[j], table[j], gain[j]
        for draw in range(len(row)):
            cosine = np.float32(abs(row[draw] * unit))
            target[draw] = np.int32(min(cosine * factor, np.float32(FULL)))


@kernel
def evidence_table(table: Ints, mean_square: float, by_step: Ints) -> Ints:
    """Each correlation's evidence, from `by_step`, which has it for even steps from 0 to 1.

    A SNP's squared correlations should average `mean_square`. Scaling each row to that removes
    much of the error that a limited number of draws leaves in a p-value.
    """
    evidence, last = np.empty_like(table), np.float32(len(by_step) - 1)
    steps = np.empty(table.shape[1], np.uint32)
    for j in range(len(table)):
        row, target, total = table[j], evidence[j], np.int64(0)
        for draw in range(len(row)):
            total += np.int64(row[draw]) * np.int64(row[draw])
        factor = np.float32(len(by_step) * np.sqrt(mean_square * len(row) / (total + 1e-9)))
        for draw in range(len(row)):  # vectorises, as it would not with the lookup in it
            steps[draw] = np.int32(min(np.float32(row[draw]) * factor, last))
        for draw in range(len(row)):
            target[draw] = by_step[steps[draw]]
    return evidence


@kernel
def weighted_sums(evidence: Ints, index: Ints, prior: Floats) -> Floats:
    """For each draw, over the rows `index`."""
    total = np.zeros(evidence.shape[1], np.float32)
    for j in range(len(index)):
        row, weight = evidence[index[j]], np.float32(prior[j])
        for draw in range(len(row)):
            total[draw] += weight * decode(row[draw])
    return total


@kernel
def raise_maxima(table: Ints, index: Ints, zone: Ints, length: Floats, maxima: Floats) -> None:
    """Raise each zone's row of `maxima` by the correlations, and its last row by the scores."""
    scores = maxima[-1]
    for j in range(len(index)):
        row, correlations, weight = table[index[j]], maxima[zone[j]], np.float32(length[j])
        # `max` would compile to masked stores, which take five times as long without AVX-512.
        for draw in range(len(row)):
            correlations[draw] = np.fmax(correlations[draw], np.float32(row[draw]))
        for draw in range(len(row)):
            scores[draw] = np.fmax(scores[draw], weight * np.float32(row[draw]))
