"""Among many people, all the null draws of a SNP from one pass over its genotypes.

Each sample is given a random sign and added into one of 1,024 sums. The Walsh-Hadamard transform of
those is the SNP's product with 1,024 uncorrelated draws of signs. Signs alone would have lighter
tails than shuffled scores where few people carry an allele. So each sample goes into two sums, with
weights of 3 and 2, which gives the draws the kurtosis of evenly spread scores.
"""

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver.jit import kernel

SUMS, WEIGHTS = 1024, (3, 2)


class SignDraws:
    def __init__(self, n: int, seed: int | np.random.Generator | None) -> None:
        rng = np.random.default_rng(seed)
        self._weights = (rng.choice([-1, 1], (2, n)) * np.c_[list(WEIGHTS)]).astype(np.float32)
        # For each run of SUMS samples, how far its second sums lie from its first.
        self._shifts = rng.integers(1, SUMS, -(-n // SUMS))
        self.square = float(np.square(WEIGHTS).sum())  # the mean square of a draw's entries

    def products(self, rows: Floats) -> Floats:
        """Of each row, which is float32, with each draw."""
        return _transformed(rows, self._weights, self._shifts)


@kernel
def _transformed(rows: Floats, weights: Floats, shifts: Ints) -> Floats:
    out, second = np.zeros((len(rows), SUMS), np.float32), np.empty(2 * SUMS, np.float32)
    for j in range(len(rows)):
        sums = out[j]
        for t in range(2 * SUMS):
            second[t] = 0
        for run in range(len(shifts)):
            some = slice(run * SUMS, run * SUMS + SUMS)
            values, one, other = rows[j][some], weights[0][some], weights[1][some]
            shifted = second[shifts[run] :]
            for t in range(len(values)):
                sums[t] += one[t] * values[t]
            for t in range(len(values)):
                shifted[t] += other[t] * values[t]
        for t in range(SUMS):
            sums[t] += second[t] + second[SUMS + t]
        # Each round pairs the two halves and interleaves them, so that all ten rounds are alike.
        low, high = second[: SUMS // 2], second[SUMS // 2 : SUMS]
        for _ in range(10):
            for t in range(SUMS):
                second[t] = sums[t]
            for t in range(SUMS // 2):
                sums[2 * t], sums[2 * t + 1] = low[t] + high[t], low[t] - high[t]
    return out
