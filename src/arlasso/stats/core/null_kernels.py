"""Making and reading a table of null correlations: a row for each SNP, a column for each draw."""

import numpy as np

from arlasso.arrays import Bools, Floats, Ints
from arlasso.solver.column_kernels import decode
from arlasso.solver.jit import helper, kernel

FULL = 2**16 - 1  # stands for a correlation of 1
# The most similar SNP is sought among this many, and judged on at most this many samples.
LOOK_BACK, JUDGED_ON = 48, 512
NONE = -1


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


def evidence_table(table: Ints, mean_square: float, by_step: Ints) -> Ints:
    """Each correlation's evidence, from `by_step`, which has it for even steps from 0 to 1.

    A SNP's squared correlations should average `mean_square`. Scaling each row to that removes
    much of the error that a limited number of draws leaves in a p-value.
    """
    evidence = np.empty_like(table)  # by numpy, which unlike numba asks for huge pages
    _look_up(table, mean_square, by_step, evidence)
    return evidence


@kernel
def _look_up(table: Ints, mean_square: float, by_step: Ints, evidence: Ints) -> None:
    steps, last = np.empty(table.shape[1], np.uint32), np.float32(len(by_step) - 1)
    for j in range(len(table)):
        row, target, total = table[j], evidence[j], np.int64(0)
        for draw in range(len(row)):
            total += np.int64(row[draw]) * np.int64(row[draw])
        factor = np.float32(len(by_step) * np.sqrt(mean_square * len(row) / (total + 1e-9)))
        for draw in range(len(row)):  # vectorises, as it would not with the lookup in it
            steps[draw] = np.int32(min(np.float32(row[draw]) * factor, last))
        for draw in range(len(row)):
            target[draw] = by_step[steps[draw]]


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


@kernel
def minor_counts(values: Floats, index: Ints, center: Floats) -> tuple[Ints, Bools]:
    """The rows `index` of `values` as copies of the minor allele, and which are hard calls."""
    calls, hard = np.empty((len(index), values.shape[1]), np.int8), np.empty(len(index), np.bool_)
    for j in range(len(index)):
        column, target, whole = values[index[j]], calls[j], True
        for i in range(len(column)):
            value = np.float32(column[i])
            whole &= (column[i] == 0) | (column[i] == 1) | (column[i] == 2)
            target[i] = np.int32(2 - value if center[j] > 1 else value)
        hard[j] = whole
    return calls, hard


@helper
def _differences(first: Ints, second: Ints) -> int:
    count = np.uint16(0)
    for i in range(len(first)):
        count = np.uint16(count + np.uint16(first[i] != second[i]))
    return int(count)


@kernel
def most_similar(calls: Ints) -> tuple[Ints, float]:
    """For each row an earlier one, or NONE for a row of zeros; and the share that then differs."""
    n = min(calls.shape[1], JUDGED_ON)
    parents, zeros, total = np.empty(len(calls), np.int64), np.zeros(n, np.int8), 0
    for j in range(len(calls)):
        own = calls[j, :n]
        parents[j], fewest = NONE, _differences(own, zeros)
        for other in range(max(j - LOOK_BACK, 0), j):
            count = _differences(own, calls[other, :n])
            if count <= fewest:
                parents[j], fewest = other, count
        total += fewest
    return parents, total / (n * len(calls))


@kernel
def chained_products(
    calls: Ints, parents: Ints, levels: Floats, by_sample: Ints, totals: Floats
) -> Floats:
    """levels[j, calls[j]] @ by_sample, where `totals` are the sums of `by_sample` over samples.

    Where SNPs are in LD, this costs a fraction of the matrix product. It needs only a draw's sums
    over the heterozygotes and over the minor homozygotes. A SNP takes those from the most similar
    SNP before it, and mends them for the few samples that differ. The numbers are whole, so the
    result is exactly that of the matrix product.

    The sums are of 16 bits. A draw has length 4000, so they would overflow at a z score of 16.
    """
    n, draws = by_sample.shape
    sums, zeros = np.zeros((LOOK_BACK + 1, 2, draws), np.int16), np.zeros(n, np.int8)
    products = np.empty((len(calls), draws), np.float32)
    for j in range(len(calls)):
        own, known = sums[j % len(sums)], sums[parents[j] % len(sums)]
        after, before = calls[j], zeros if parents[j] == NONE else calls[parents[j]]
        for kind in range(2):
            target, source, carried = own[kind], known[kind], np.int16(parents[j] != NONE)
            for d in range(draws):
                target[d] = carried * source[d]
        for i in range(n):
            if after[i] != before[i]:
                row = by_sample[i]
                if before[i]:
                    target = own[before[i] - 1]
                    for d in range(draws):
                        target[d] -= row[d]
                if after[i]:
                    target = own[after[i] - 1]
                    for d in range(draws):
                        target[d] += row[d]
        none, one, two = levels[j, 0], levels[j, 1] - levels[j, 0], levels[j, 2] - levels[j, 0]
        out, single, double = products[j], own[0], own[1]
        for d in range(draws):
            out[d] = none * totals[d] + one * single[d] + two * double[d]
    return products
