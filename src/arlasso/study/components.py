"""Principal components as covariates, made so that a few outliers do not drive them."""

from collections.abc import Sequence

import numpy as np

from arlasso.arrays import Floats
from arlasso.errors import InputError
from arlasso.io.chromosomes import natural_key
from arlasso.io.genotypes import Genotypes
from arlasso.stats.core.transforms import inverse_normal
from arlasso.study.snp_samples import MOST_SNPS, thinned


def spherical_components(features: Floats, count: int, what: str) -> Floats:
    """Components (count, samples) of `features` (features, samples), which is overwritten.

    Each sample is first scaled to the same length, so none can claim a component for itself.
    """
    from sklearn.decomposition import PCA

    if count >= min(features.shape):
        raise InputError(f"{what}_pcs: {count} is too many for {len(features):,} usable features.")
    features /= np.maximum(np.sqrt(np.einsum("ij,ij->j", features, features)), 1e-12)
    pca = PCA(count, svd_solver="arpack", random_state=0, copy=False)
    return np.asarray(pca.fit_transform(features.T).T, np.float64)


def expression_components(expression: Sequence[Floats], count: int) -> Floats:
    """From each gene's normal scores, with missing values at the middle."""
    features = np.empty((len(expression), len(expression[0])), np.float32)
    for row, values in zip(features, expression, strict=True):
        row[:] = np.nan_to_num(inverse_normal(values))
    return spherical_components(features, count, "expression")


def genotype_components(genotypes: Genotypes, count: int) -> Floats:
    """From common SNPs, thinned by distance to weaken LD."""
    features = thinned(genotypes, sorted(genotypes.chromosomes, key=natural_key), MOST_SNPS).values
    return spherical_components(features, count, "genotype")
