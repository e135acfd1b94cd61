"""A guard for tests among relatives, which holds even where the mixed model does not.

The mixed model takes expression as random, and must get its law right. Take the SNP as random
instead. Its covariance is known to be the relationship matrix K, so its product with any scores s
has variance s'Ks, whatever made them (Thornton and McPeek 2007). Where the model fits, that is
what the model expects. Where relatives' scores are more alike, the evidence is divided by the
excess.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.stats.core.mixed import Covariance, Spectrum

MADE_UP_SNPS = 128


def made_up_snps(genetic: Spectrum, whitening: Covariance | None = None) -> Floats:
    """Rows with covariance K. Signs, unlike normal draws, give each eigenvector its exact due."""
    if whitening and whitening.spectrum.vectors is not genetic.vectors:
        return whitening.whiten(made_up_snps(genetic))
    variances = genetic.values / (whitening.values if whitening else 1.0)
    rows = (_signs(len(variances)) * np.sqrt(variances).astype(np.float32)) @ genetic.vectors
    return np.ascontiguousarray(rows, np.float64)


@lru_cache(maxsize=2)
def _signs(n: int) -> Ints:
    return np.random.default_rng(0).choice([-1, 1], (MADE_UP_SNPS, n)).astype(np.int8)


@dataclass(frozen=True)
class Resemblance:
    """`snps` are `made_up_snps` as a model sees them: whitened, and less what it has fitted.

    `back` turns that model's scores into the weights that they put on the samples' own dosages.
    """

    genetic: Spectrum
    snps: Floats
    back: Callable[[Floats], Floats]
    df: int  # that the model has left
    products: Floats | None = None  # of `snps`, less the rows that the model has gained since

    def without(self, row: Floats) -> "Resemblance":
        """For a model with one more unit row, which is orthogonal to its others."""
        along = self.snps @ row
        products = self._products - np.outer(along, along)
        return replace(self, products=products, df=max(self.df - 1, 1))

    @cached_property
    def _products(self) -> Floats:
        return self.snps @ self.snps.T if self.products is None else self.products

    @cached_property
    def square(self) -> float:
        """The mean squared length of a SNP."""
        return max(float(np.trace(self._products)) / len(self.snps), 1e-150)

    @cached_property
    def independent(self) -> float:
        """The degrees of freedom that SNPs have. With repeated donors it is about their number."""
        products = np.square(self._products)[np.triu_indices(len(self.snps), 1)]
        return float(np.clip(self.square**2 / (products.mean() + 1e-300), 4, max(self.df, 4)))

    def coordinates(self, scores: Floats) -> Floats:
        """The product of two of these is the covariance of a SNP's products with their scores."""
        return self.genetic.root(self.back(scores))

    def excess(self, scores: Floats) -> float:
        """The variance of a SNP's product with these scores, over what the model expects."""
        if not scores.any():
            return 1.0
        actual = float(np.square(self.coordinates(scores)).sum() / (scores @ scores))
        return max(actual * self.df / self.square, 0.25)

    def corrected(self, deviance: Floats, excess: float) -> Floats:
        """For scores with that excess, to which a SNP's own effect adds.

        The second factor gives that back, as the logarithm in a deviance does, to first order.
        """
        deviance = deviance / excess
        return deviance * (1 + (deviance - 3) / 2 * max(1 / self.independent - excess / self.df, 0))
