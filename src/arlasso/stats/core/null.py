"""Null draws that do not depend on y, and so serve every gene with the same samples."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver import Columns
from arlasso.solver.levels import score_variance
from arlasso.stats.core import null_kernels as kernels
from arlasso.stats.core.scores import deviance
from arlasso.stats.core.sign_draws import SignDraws
from arlasso.stats.core.tails import TEMPER
from arlasso.stats.core.transforms import quantiles
from arlasso.stats.defaults import MANY_PEOPLE

DRAWS = 1000
# Both factors of the matrix product are rounded to whole numbers of this norm. Every partial sum
# is then exact in float32, so a result does not depend on how BLAS splits the work.
NORM = 4000.0
FULL = kernels.FULL
CELLS_AT_ONCE = 2**19
# A column is not tested if the covariates leave less than this share of its length.
LEAST_SHARE = 0.1
# A correlation's evidence is looked up in a table of this many steps.
STEPS = 4096
# Rows of a table whose maxima are kept together.
BLOCK = 128
# In place of a block's number: each row's own maximum.
PEAKS = -1
# If more samples than this differ between a SNP and its like, a matrix product is the quicker way.
MOST_DIFFERING = 0.15
ROWS_AT_ONCE = 48
UNIT = np.float32(NORM**-2)


def testable_share(left: Floats) -> Floats:
    """From the share of each column's squared length that is left; 0 where that is too little."""
    return np.sqrt(np.where(left >= LEAST_SHARE**2, left, 0.0))


def _whole(rows: Floats, norm: Floats | float) -> Floats:
    return np.rint(rows * (NORM / norm)).astype(np.float32)


def shuffled_orders(n: int, seed: int | np.random.Generator | None) -> Ints:
    orders = np.tile(np.arange(n, dtype=np.min_scalar_type(n)), (DRAWS, 1))
    return np.random.default_rng(seed).permuted(orders, axis=1, out=orders)


class Shuffles:
    """Seeded orders of the samples. `free` holds unit rows that span the unpenalized columns."""

    def __init__(self, free: Floats, seed: int | np.random.Generator | None) -> None:
        self.free = free
        self.n = free.shape[1]
        self._orders = cache(lambda: shuffled_orders(free.shape[1], seed))
        self._by_tau: dict[float, Floats] = {}
        # Among many people, these stand in for the shuffles at the median.
        self.signs = SignDraws(self.n, seed) if self.n >= MANY_PEOPLE else None

    def beside(self, free: Floats) -> "Shuffles":
        """The same orders, with other unpenalized columns."""
        twin = copy.copy(self)
        twin.free, twin._by_tau = free, {}
        return twin

    def of(self, scores: Floats) -> Floats:
        """Shuffles of `scores`, less their projection on the unpenalized columns."""
        draws, size = np.empty((DRAWS, self.n), np.float32), max(CELLS_AT_ONCE // self.n, 16)
        for start in range(0, DRAWS, size):  # with many samples, all at once would not fit a cache
            some = slice(start, start + size)
            draws[some] = self._projected(scores[self._orders()[some]])
        return draws

    def drawn(self, scores: Floats) -> Floats:
        return scores[self._orders()]

    def _projected(self, draws: Floats) -> Floats:
        draws -= (draws @ self.free.T) @ self.free
        return _whole(draws, np.maximum(np.linalg.norm(draws, axis=1, keepdims=True), 1e-9))

    def at(self, tau: float) -> Floats:
        """Draws of the scores at one quantile.

        Away from the median they are skewed, which fattens the tail for rare alleles. At the
        median, evenly spread scores stand in, so that the gene test can share the draws.
        """
        if tau not in self._by_tau:
            level = (np.arange(self.n) + 0.5) / self.n
            below = level <= np.clip(tau, level[0], 1 - 1 / self.n)
            self._by_tau[tau] = self.of(level - 0.5 if tau == 0.5 else tau - below)
        return self._by_tau[tau]


@lru_cache(maxsize=8)
def _evidence_by_step(df: int) -> Ints:
    """As the top 16 bits of a float32, like the codes of `Columns`."""
    correlation = (np.arange(STEPS) + 0.5) / STEPS
    evidence = np.exp(np.minimum(TEMPER * deviance(correlation, df), 80.0)).astype(np.float32)
    return ((evidence.view(np.uint32) + 0x8000) >> 16).astype(np.uint16)


def _products(x: Columns, rows: Floats, step: slice) -> Floats:
    """NORM² times the cosines of the angles between some columns and `rows`."""
    which = *x.imputed(step), x.center[step], x.per_scale[step]
    return kernels.whole_columns(*which, NORM / np.sqrt(x.n_samples)) @ rows.T


def single_blocks(x: Columns) -> Iterator[tuple[slice, Floats]]:
    """The columns in float32. All blocks have one shape, so BLAS rounds a column alike in any."""
    block = np.zeros((ROWS_AT_ONCE, x.n_samples), np.float32)
    for start in range(0, len(x), ROWS_AT_ONCE):
        which = np.arange(start, min(start + ROWS_AT_ONCE, len(x)))
        yield slice(start, start + len(which)), x.take(which, block)


def along_rows(x: Columns, rows: Floats) -> Floats:
    """The cosine of each column with each of these unit rows, to single precision."""
    found, single = np.empty((len(x), len(rows)), np.float32), rows.astype(np.float32)
    for some, block in single_blocks(x):
        found[some] = (block @ single.T)[: len(found[some])]
    return found / np.float32(np.sqrt(x.n_samples))


def _steps(x: Columns) -> list[slice]:
    size = max(256, CELLS_AT_ONCE // max(x.n_samples, DRAWS))
    return [slice(start, start + size) for start in range(0, len(x), size)]


@dataclass(frozen=True)
class NullScan:
    """|correlation| of each column with each null draw, given the unpenalized columns.

    One matrix product fills a table for a stretch of genome, and a gene only takes maxima over
    its rows, `index`. `share` is the part of a column's length that the covariates leave.
    """

    x: Columns
    shuffles: Shuffles
    all_shares: Floats
    tables: dict[float, Ints]
    index: Ints
    zone: Ints
    size: Floats | float = 1.0  # of each column as it is penalized, if not standardised
    evidence: dict[float, Ints] = field(default_factory=dict)  # in step with `tables`
    blocks: dict[tuple[float, int], Floats] = field(default_factory=dict)  # likewise
    along: Floats | None = None  # with sign draws: `along_rows` of the unpenalized columns
    _known: dict[float, Floats] = field(default_factory=dict, init=False)
    _averages: dict[tuple[float, bytes], Floats] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, x: Columns, shuffles: Shuffles) -> "NullScan":
        along, left = None, np.empty(len(x))
        if shuffles.signs:
            along = along_rows(x, shuffles.free)
            left = 1 - np.square(along, dtype=np.float64).sum(axis=1)
        else:
            free = _whole(shuffles.free, 1.0)
            for step in _steps(x):
                cosines = _products(x, free, step) * UNIT
                left[step] = 1 - np.square(cosines, dtype=np.float64).sum(axis=1)
        share, zone = testable_share(left) * (x.per_scale > 0), np.zeros(len(x), np.int64)
        return cls(x, shuffles, share, {}, np.arange(len(x)), zone, along=along)

    def subset(self, which: Ints, zone: Ints | None = None) -> "NullScan":
        """Some columns. With numbered zones, `maxima` has a row for each."""
        zone = np.zeros(len(which), np.int64) if zone is None else zone
        return replace(self, index=self.index[which], zone=zone)

    @cached_property
    def share(self) -> Floats:
        return self.all_shares[self.index]

    def _table_at(self, tau: float) -> Ints:
        if tau not in self.tables and tau == 0.5 and self.along is not None:
            self.tables[tau] = _sign_table(self.x, self.all_shares, self.shuffles, self.along)
        elif tau not in self.tables:
            self.tables[tau] = _table(self.x, self.all_shares, self.shuffles.at(tau))
        return self.tables[tau]

    def _scan(self, tau: float) -> Floats:
        """A row of maxima for each zone, and last those of the scores."""
        if tau not in self._known:
            maxima = np.zeros((self.zone.max() + 2, DRAWS), np.float32)
            rest = np.ones(len(self.index), bool)
            if len(maxima) == 2 and np.isscalar(self.size) and self.size == 1:
                # Neighbours' windows overlap, so they share the maxima of whole blocks of rows.
                held = np.flatnonzero(np.bincount(self.index))
                whole = np.bincount(held // BLOCK) == BLOCK
                for number in np.flatnonzero(whole).tolist():
                    np.maximum(maxima, self._block(tau, number), out=maxima)
                rest = ~whole[self.index // BLOCK]
            which = self.index[rest], self.zone[rest], (self.share * self.size)[rest]
            kernels.raise_maxima(self._table_at(tau), *which, maxima)
            self._known[tau] = maxima.astype(np.float64) / FULL
        return self._known[tau]

    def _block(self, tau: float, number: int) -> Floats:
        if (tau, number) not in self.blocks:
            rows, maxima = number * BLOCK + np.arange(BLOCK), np.zeros((2, DRAWS), np.float32)
            which = rows, np.zeros_like(rows), self.all_shares[rows]
            kernels.raise_maxima(self._table_at(tau), *which, maxima)
            self.blocks[tau, number] = maxima
        return self.blocks[tau, number]

    def maxima(self, tau: float) -> Floats:
        """For each zone and each draw, the largest |correlation|."""
        return self._scan(tau)[:-1]

    def averages(self, tau: float, prior: Floats) -> Floats:
        """For each draw, the evidence of the columns averaged over `prior`."""
        key = tau, prior.tobytes()
        if key not in self._averages:
            if tau not in self.evidence:
                df = max(self.shuffles.n - len(self.shuffles.free), 1)
                self.evidence[tau] = kernels.evidence_table(
                    self._table_at(tau), 1 / df, _evidence_by_step(df)
                )
            total = kernels.weighted_sums(self.evidence[tau], self.index, prior)
            self._averages[key] = total.astype(np.float64)
        return self._averages[key]

    def shuffling(self, scores: Floats) -> "NullScan":
        """With shuffles of one gene's own scores at the median. This costs a matrix product."""
        return self.drawing(self.shuffles.drawn(scores))

    def drawing(self, draws: Floats) -> "NullScan":
        """With these rows, which are overwritten, as the null draws at the median."""
        x, shuffles = self.x.subset(self.index), self.shuffles.beside(self.shuffles.free)
        shuffles._by_tau[0.5] = shuffles._projected(draws)
        return replace(
            self,
            x=x,
            shuffles=shuffles,
            all_shares=self.share,
            tables={},
            evidence={},
            blocks={},
            along=None,
            index=np.arange(len(x)),
        )

    def own_maxima(self, scores: Floats) -> Floats:
        return self.shuffling(scores).maxima(0.5)

    def pivotal_lambda(
        self,
        tau: float,
        level: float,
        composite: int = 1,
        weights: Floats | None = None,
        draws_at: float | None = None,
    ) -> float:
        """The `level` quantile of max_j |x_j'a| / (n d_j) with no signal, where d is `weights`.

        After Belloni and Chernozhukov (2011). A composite's scores take the shape of the draws at
        `tau`, or at `draws_at`: evenly spread at the median, and elsewhere at least as skewed.
        """
        q, n = self.shuffles.free.shape
        # The q fitted rows have scores inside their box, with about a third of the usual square.
        inside = 2 * q / (3 * n) * tau * (1 - tau) / composite**2
        at = draws_at or tau
        largest = self._scan(at)[-1] if weights is None else self._upper_draws(at, level, weights)
        return float(
            quantiles(largest, [level])[0] * np.sqrt(score_variance(tau, composite) - inside)
        )

    def _upper_draws(self, tau: float, level: float, weights: Floats) -> Floats:
        """Each draw's largest score over its weight, exact from the `level` quantile up.

        Few columns get that high in any draw, and a first look at the likeliest shows which.
        """
        table, length = self._table_at(tau), self.share * self.size / weights
        if (tau, PEAKS) not in self.blocks:
            self.blocks[tau, PEAKS] = table.max(axis=1)
        peak, maxima = (
            self.blocks[tau, PEAKS][self.index] * length,
            np.zeros((2, DRAWS), np.float32),
        )
        order, done, floor = np.argsort(-peak), 0, 0.0
        while done < len(order) and peak[order[done]] > floor:
            some, done = order[done : 2 * done + BLOCK], 2 * done + BLOCK
            kernels.raise_maxima(table, self.index[some], 0 * some, length[some], maxima)
            floor = np.sort(maxima[-1])[int(level * (DRAWS - 1))] * (1 - 1e-6)
        return maxima[-1].astype(np.float64) / FULL


def _sign_table(x: Columns, share: Floats, shuffles: Shuffles, along: Floats) -> Ints:
    assert shuffles.signs
    table, root = np.empty((len(x), DRAWS), np.uint16), np.sqrt(x.n_samples)
    gain = (FULL / np.where(share > 0, share, np.inf)).astype(np.float32)
    of_free = shuffles.signs.products((root * shuffles.free).astype(np.float32))
    unit = np.float32(1 / root / np.sqrt(shuffles.signs.square * (x.n_samples - len(of_free))))
    held = np.zeros((ROWS_AT_ONCE, len(of_free)), np.float32)
    for some, block in single_blocks(x):
        count = len(table[some])
        held[:count] = along[some]
        products = (shuffles.signs.products(block) - held @ of_free)[:count, :DRAWS]
        kernels.fill_table(np.ascontiguousarray(products), unit, gain[some], table[some])
    return table


def _table(x: Columns, share: Floats, draws: Floats) -> Ints:
    table = np.empty((len(x), DRAWS), np.uint16)
    gain = (FULL / np.where(share > 0, share, np.inf)).astype(np.float32)
    by_sample = cache(lambda: (draws.T.astype(np.int16, order="C"), draws.sum(axis=1, dtype=float)))
    for step in _steps(x):
        calls, hard = kernels.minor_counts(*x.imputed(step), x.center[step])
        parents, differing = kernels.most_similar(calls) if hard.all() else (calls, 1.0)
        if differing < MOST_DIFFERING:
            center = x.center[step, None]
            levels = np.where(center > 1, [2, 1, 0], [0, 1, 2]) - center
            levels = np.rint(levels * x.per_scale[step, None] * (NORM / np.sqrt(x.n_samples)))
            products = kernels.chained_products(calls, parents, levels, *by_sample())
        else:
            products = _products(x, draws, step)
        kernels.fill_table(products, UNIT, gain[step], table[step])
    return table
