"""The mixed model: expression has covariance h K + (1 - h) I, with K the samples' relationships."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arlasso.arrays import Floats
from arlasso.stats.core.transforms import robust_scale

# Close together near 0, where a little variance along an axis of ancestry matters a lot.
SHARES = np.r_[0, 0.003, 0.01, 0.02, 0.035, 0.05, 0.075, np.arange(2, 20) / 20, 0.98]
# If relationships inflate a typical SNP's chi-square by less than this, they are left alone.
HARMLESS = 1.05
# From here on, products with a matrix of all pairs of samples are most of the work.
MANY_SAMPLES = 1500
HUBER, PREDICTION_STEPS = 2.0, 8


@dataclass(frozen=True)
class Spectrum:
    """K as eigenvalues, with a mean of 1, and eigenvectors as rows in single precision."""

    values: Floats
    vectors: Floats

    @classmethod
    def of(cls, relationships: Floats) -> "Spectrum":
        """K is centred first, since every model has an intercept."""
        centred = relationships - relationships.mean(axis=0)
        centred -= centred.mean(axis=1, keepdims=True)
        if len(centred) < MANY_SAMPLES:
            values, vectors = np.linalg.eigh(centred)
        else:
            from scipy.linalg import eigh

            centred = centred.astype(np.float32).T  # twice as quick, and all that is kept of it
            values, vectors = eigh(centred, overwrite_a=True, check_finite=False, driver="evd")
        values = np.maximum(values, 0.0, dtype=np.float64)
        return cls(values / (values.mean() or 1.0), np.ascontiguousarray(vectors.T, np.float32))

    def root(self, weights: Floats) -> Floats:
        """Its squared length is w'Kw."""
        return np.sqrt(self.values) * (self.vectors @ weights.astype(np.float32))

    def squared(self) -> "Spectrum":
        """With more weight on the main axes, as when ancestries differ in their environment too."""
        return replace(self, values=self.values**2 / (np.mean(self.values**2) or 1.0))

    def times(self, rows: Floats, factors: Floats) -> Floats:
        """Each row times the matrix with K's eigenvectors and these eigenvalues."""
        vectors, single = self.vectors, rows.astype(np.float32, copy=False)
        factors = factors.astype(np.float32)
        if rows.ndim == 2 and len(rows) > len(vectors):
            return (single @ ((vectors.T * factors) @ vectors)).astype(rows.dtype, copy=False)
        return ((single @ vectors.T * factors) @ vectors).astype(rows.dtype, copy=False)


@dataclass(frozen=True)
class Covariance:
    """V = h K + (1 - h) I, with `share` for h. `genetic` is the SNPs' K, if that is another."""

    spectrum: Spectrum
    share: float
    genetic: Spectrum | None = None

    @cached_property
    def values(self) -> Floats:
        return self.share * self.spectrum.values + 1 - self.share

    def times(self, rows: Floats, factors: Floats) -> Floats:
        return self.spectrum.times(rows, factors)

    @cached_property
    def _inverse_roots(self) -> Floats:
        return self.values**-0.5

    def whiten(self, rows: Floats) -> Floats:
        """By the symmetric root of V's inverse, which leaves an outlier with its own sample."""
        return self.times(rows, self._inverse_roots)

    def polygenic(self, residual: Floats) -> Floats:
        """Each sample's predicted polygenic value. What it leaves is cut off, as Huber does."""
        shrinkage = self.share * self.spectrum.values / self.values
        predicted = self.times(residual, shrinkage)
        for _ in range(PREDICTION_STEPS):
            predicted = self.times(predicted + cut_off(residual - predicted, HUBER), shrinkage)
        return predicted


def cut_off(residual: Floats, reach: float) -> Floats:
    """At `reach` robust standard deviations."""
    limit = reach * robust_scale(residual)
    return np.clip(residual, -limit, limit)


@dataclass(frozen=True)
class Heritability:
    """`share` is h for the first choice of K, and `covariance` that of the likeliest choice.

    It is None where the samples can be taken as unrelated for this gene.
    """

    share: float
    covariance: Covariance | None
    choice: int = 0


class Likelihood:
    """The restricted likelihood of h for some choices of K, beside the unit rows `free`.

    The first choice is the covariance of the genotypes.
    """

    def __init__(self, spectra: Sequence[Spectrum], free: Floats) -> None:
        self._spectra, self._df = spectra, free.shape[1] - len(free)
        self.genetic = spectra[0]
        self._grids = [self._grid(spectrum, free) for spectrum in spectra]

    @staticmethod
    def _grid(spectrum: Spectrum, free: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        rotated = free @ spectrum.vectors.T
        weights = 1 / (SHARES[:, None] * spectrum.values + 1 - SHARES[:, None])
        information = np.array([(rotated * weight) @ rotated.T for weight in weights])
        log_sizes = np.linalg.slogdet(information)[1] - np.log(weights).sum(axis=1)
        return rotated, weights, np.linalg.inv(information), log_sizes

    def best(self, scores: Floats) -> Heritability:
        """For scores of length 1 that are orthogonal to `free`."""
        if not scores.any():
            return Heritability(0.0, None)
        deviances, inflations = [], []
        for spectrum, (free, weights, inverse, log_sizes) in zip(
            self._spectra, self._grids, strict=True
        ):
            rotated = (spectrum.vectors @ scores.astype(np.float32)).astype(np.float64)
            along = (weights * rotated) @ free.T
            squares = weights @ rotated**2 - np.einsum("gi,gij,gj->g", along, inverse, along)
            deviances.append(log_sizes + self._df * np.log(np.maximum(squares, 1e-300)))
            usual = (spectrum.values.sum() - (free**2 @ spectrum.values).sum()) / self._df
            inflations.append(rotated**2 @ spectrum.values / max(usual, 1e-9))
        tilted = np.array(deviances) + 1e-3 * SHARES**0.25  # so that a flat likelihood gives 0
        number, place = divmod(int(tilted.argmin()), len(SHARES))
        covariance = Covariance(self._spectra[number], float(SHARES[place]), self.genetic)
        matters = place > 0 and max(inflations) > HARMLESS
        return Heritability(
            float(SHARES[tilted[0].argmin()]), covariance if matters else None, number
        )
