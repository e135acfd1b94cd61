"""Every SNP's z score in every context, and how those correlate where there is no effect.

Each context gives a weight for each donor, and a SNP's score is its product with those. The SNP is
taken as random. Two scores then have the covariance w′Kv, where K holds the donors' relationships,
so the correlation of the errors is computed and need not be guessed from the z scores.

If the weights are skewed, as those of a sparse gene are, a rare allele's score has longer tails
than the normal law. Its skewness and kurtosis are computed in the same way, and correct it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from arlasso.arrays import Bools, Floats, Ints
from arlasso.stats.core.long_tails import FURTHEST_SCORE, tail_widening
from arlasso.stats.core.null import LEAST_SHARE
from arlasso.stats.core.scores import deviance

# Added to the errors' variances, since a SNP's own correlation is not quite that of a random one.
RIDGE = 0.02
FEWEST_DF = 6
MOST_FILLING_STEPS = 12
VALUES_AT_ONCE = 2**18


@dataclass(frozen=True)
class Sampling:
    """Which donors a context has, and its covariates. A donor's samples are summed."""

    counts: Floats  # of samples, for each donor
    basis: Floats  # the unit rows of the intercept and the covariates
    trace: float  # the squared length that those leave of a random SNP with variance 1

    @classmethod
    def of(cls, counts: Floats, basis: Floats, root: Floats | None) -> "Sampling":
        """`root` times its transpose is K. None stands for unrelated donors."""
        whole = counts.sum() if root is None else counts @ np.square(root).sum(axis=1)
        taken = np.square(basis if root is None else basis @ root).sum()
        return cls(counts, basis, max(float(whole - taken), 1.0))

    def squares(self, x: Floats) -> Floats:
        """The squared length of each row of `x`, less its projection on the covariates."""
        return np.square(x) @ self.counts - np.square(x @ self.basis.T).sum(axis=1)

    def residual(self, snp: Floats) -> Floats:
        return self.counts * snp - self.basis @ snp @ self.basis

    @cached_property
    def df(self) -> int:
        return int(self.counts.sum()) - len(self.basis)

    @cached_property
    def donors(self) -> int:
        return int(np.count_nonzero(self.counts))


@dataclass(frozen=True)
class Measured:
    """A gene in one context. A SNP's slope is its product with `weights`, over `gain * squares`."""

    sampling: Sampling
    weights: Floats
    total: float  # the sum of squares that SNPs could explain
    gain: float  # 1, unless expression was whitened
    squares: Floats  # from `Sampling.squares`, for each SNP
    usable: Bools  # which SNPs pass the context's filters


@dataclass(frozen=True)
class Scan:
    """With some SNPs in each model. Arrays are SNPs by contexts, or contexts by donors."""

    x: Floats  # standardised SNPs by donors
    contexts: Sequence[Measured]
    root: Floats | None
    weights: Floats
    products: Floats
    squares: Floats
    usable: Bools
    total: Floats
    df: Floats
    shapes: Floats  # each SNP's skewness, and then its excess kurtosis, among a context's donors
    fitted: tuple[tuple[Floats, Floats], ...] = ()  # each SNP's unit residuals and their products
    _larger: dict[int, "Scan"] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, x: Floats, contexts: Sequence[Measured], root: Floats | None = None) -> "Scan":
        x, weights = x.astype(np.float32), np.array([own.weights for own in contexts])
        squares = np.array([own.squares for own in contexts], np.float32).T
        least = np.array([own.sampling.df for own in contexts]) * 1e-3
        usable = np.array([own.usable for own in contexts]).T & (squares > least)
        total, df = np.array([(own.total, own.sampling.df) for own in contexts]).T
        products = x @ weights.astype(np.float32).T
        shapes = _shapes(x, _shares(contexts))
        return cls(x, contexts, root, weights, products, squares, usable, total, df, shapes)

    def given(self, columns: Sequence[int]) -> "Scan":
        scan = self
        for column in columns:
            if column not in scan._larger:
                scan._larger[column] = scan._with(column)
            scan = scan._larger[column]
        return scan

    def _with(self, column: int) -> "Scan":
        """A SNP that a context's filters drop may still have an effect there, so it is fitted."""
        room = (self.squares[column] > 1e-3 * self.df) & (self.df > FEWEST_DF)
        inverse = room / np.sqrt(np.where(room, self.squares[column], 1.0), dtype=np.float64)
        snp = self.x[column].astype(np.float64)
        unit = np.array([own.sampling.residual(snp) for own in self.contexts])
        for earlier, products in self.fitted:
            unit -= products[column, :, None] * earlier
        unit *= inverse[:, None]
        along, shared = self.products[column] * inverse, self.x @ unit.astype(np.float32).T
        squares = self.squares - shared**2
        return replace(
            self,
            weights=self.weights - along[:, None] * unit,
            products=self.products - shared * along.astype(np.float32),
            squares=squares,
            usable=self.usable & (squares > LEAST_SHARE**2 * self.squares),
            total=np.maximum(self.total - along**2 / self.gain, 1e-6 * self.total),
            df=self.df - room,
            fitted=(*self.fitted, (unit, shared)),
        )

    @cached_property
    def gain(self) -> Floats:
        return np.array([own.gain for own in self.contexts])

    @cached_property
    def trace(self) -> Floats:
        return self.df * [own.sampling.trace / own.sampling.df for own in self.contexts]

    @cached_property
    def independent(self) -> Floats:
        """Degrees of freedom, counted in donors."""
        share = [own.sampling.donors / own.sampling.counts.sum() for own in self.contexts]
        return np.maximum(self.df * share, 4.0)

    @cached_property
    def _rooted(self) -> Floats:
        return self.weights if self.root is None else self.weights @ self.root

    @cached_property
    def covariance(self) -> Floats:
        """Of the contexts' products with a random SNP of variance 1."""
        return self._rooted @ self._rooted.T + 1e-200 * np.eye(len(self.weights))

    @cached_property
    def spread(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @cached_property
    def correlation(self) -> Floats:
        """Shrunk towards a multiple of the donors' overlap, as far as its noise warrants.

        Many contexts in few donors would otherwise seem to have directions with next to no error
        (Ledoit and Wolf 2004).
        """
        found = self.covariance / self.spread / self.spread[:, None]
        present = np.array([own.sampling.counts > 0 for own in self.contexts], np.float32)
        shared = (present @ present.T).astype(np.float64)
        both, apart = np.sqrt(np.outer(*[np.diag(shared)] * 2)), ~np.eye(len(found), dtype=bool)
        overlap, seen = (shared / both)[apart], found[apart]
        target = overlap * np.clip(seen @ overlap / (overlap @ overlap or 1.0), 0.0, 1.0)
        noise = (overlap / both[apart]) @ (1 - seen**2) ** 2
        pull = min(float(noise / (np.square(seen - target).sum() or 1.0)), 1.0)
        found[apart] += pull * (target - seen)
        return (found + RIDGE * np.eye(len(found))) / (1 + RIDGE)

    def ratios(self, noise: "Scan", rows: np.ndarray | slice = slice(None)) -> Floats:
        """Each product over its standard error, with the noise of that scan."""
        scale = (np.sqrt(noise.trace) / noise.spread).clip(max=1e30).astype(np.float32)
        usable = self.usable[rows]
        return (
            usable * self.products[rows] * scale / np.sqrt(np.where(usable, self.squares[rows], 1))
        )

    def _cumulants(self, mixes: Floats) -> Floats:
        """The skewness and kurtosis of sums of the contexts' z scores, over those of the SNP.

        Each row of `mixes` has the factors of one sum. An allele that a donor carries brings that
        donor's weight, and those of the relatives who carry it too.
        """
        own = mixes / self.spread @ self.weights
        brought = own if self.root is None else mixes / self.spread @ self._rooted @ self.root.T
        variance = (own * brought).sum(axis=1) + 1e-20
        squares = np.square(brought)
        third, fourth = (own * squares).sum(axis=1), (own * brought * squares).sum(axis=1)
        # What the fourth power would be with normal weights, given who is in which context.
        parts = np.square(mixes) @ _shares(self.contexts)
        normal = 3 * np.square(parts).sum(axis=1) / (parts.sum(axis=1) ** 2 + 1e-20)
        fourth -= normal * squares.sum(axis=1) * variance
        return np.array([third / variance**1.5, fourth / variance**2])

    def shape_of_sum(self, mixes: Floats, rows: np.ndarray | slice = slice(None)) -> Floats:
        """The skewness and kurtosis of each SNP's sum of z scores, with one row of factors each."""
        parts = np.square(mixes) / (np.square(mixes).sum(axis=1, keepdims=True) + 1e-20)
        return (self.shapes[:, rows] * parts).sum(axis=2) * self._cumulants(mixes)

    def widening(self, t: Floats, rows: np.ndarray | slice = slice(None)) -> Floats:
        """By how much the ratios `t` of these SNPs must shrink, in each context by itself."""
        own = self._cumulants(np.eye(len(self.weights)))
        skew, kurtosis = self.shapes[:, rows] * own[:, None]
        return tail_widening(t, skew, kurtosis, FURTHEST_SCORE)

    def joint_widening(self, raw: Floats, z: Floats, inverse: Floats, rows: Ints) -> Floats:
        """By how much more each SNP's `z` must shrink, which `widening` made of its `raw` scores.

        A donor who is extreme in one context is often so in others. One carrier then lifts all
        their scores at once, more often than their correlation says. So the sum of the scores that
        best shows the SNP's effect is corrected as one score. `inverse` is that of the correlation.
        """
        mixes = z @ inverse
        length = np.sqrt((mixes * z).sum(axis=1)) + 1e-20
        mixes /= length[:, None]
        skew, kurtosis = self.shape_of_sum(mixes, rows)
        whole = np.maximum((mixes * raw).sum(axis=1), length)
        return np.maximum(length / whole * tail_widening(whole, skew, kurtosis, FURTHEST_SCORE), 1)

    @cached_property
    def z(self) -> Floats:
        """Normal where there is no effect."""
        ratio, df = self.ratios(self), self.independent.astype(np.float32)
        z = np.copysign(np.sqrt(deviance(np.abs(ratio) / np.sqrt(df), df)), ratio)  # type: ignore[arg-type]
        z /= self.widening(z)
        return filled(z, ~self.usable, np.linalg.inv(self.correlation))


def _shares(contexts: Sequence[Measured]) -> Floats:
    """By context and donor. A product with a row is a mean over that context's donors."""
    return np.array([(own.sampling.counts > 0) / own.sampling.donors for own in contexts])


def _shapes(x: Floats, shares: Floats) -> Floats:
    shares, step = shares.T.astype(np.float32), max(VALUES_AT_ONCE // x.shape[1], 1)
    moments = np.empty((4, len(x), shares.shape[1]), np.float32)
    for start in range(0, len(x), step):
        some = x[start : start + step]
        square = np.square(some)
        powers = some, square, square * some, square * square
        moments[:, start : start + step] = [power @ shares for power in powers]
    mean, second, third, fourth = moments
    variance = np.maximum(second - mean**2, 1e-3)
    skew = (third - 3 * mean * second + 2 * mean**3) / variance**1.5
    central = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
    return np.array([skew, central / variance**2 - 3])


def filled(z: Floats, missing: Bools, inverse: Floats) -> Floats:
    """With each missing score at what the others predict of it, where it adds no evidence.

    A 0 would count as a surprise wherever the errors correlate. All rows are solved at once, by
    conjugate gradients.
    """
    z, rows = np.where(missing, 0, z), np.flatnonzero(missing.any(axis=1))
    own, gaps, inverse = z[rows], missing[rows], inverse.astype(z.dtype)
    left = -(own @ inverse) * gaps
    step, size = left.copy(), np.square(left).sum(axis=1, keepdims=True)
    for _ in range(MOST_FILLING_STEPS):
        if size.max(initial=0.0) < 1e-3:
            break
        turned = step @ inverse * gaps
        length = size / ((step * turned).sum(axis=1, keepdims=True) + 1e-20)
        own, left = own + length * step, left - length * turned
        before, size = size, np.square(left).sum(axis=1, keepdims=True)
        step = left + size / (before + 1e-20) * step
    z[rows] = own
    return z
