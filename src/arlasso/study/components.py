"""Principal components as covariates, made so that a few outliers do not drive them."""

from collections.abc import Sequence

import numpy as np

from arlasso import limits
from arlasso.arrays import Floats
from arlasso.errors import InputError
from arlasso.io.chromosomes import natural_key
from arlasso.io.genotypes import Genotypes, Variant
from arlasso.stats.transforms import inverse_normal
from arlasso.study.filters import screen_variants

MOST_SNPS = 20_000
# One SNP is taken from each stretch of this many base pairs, which doubles while they are too many.
FIRST_SPACING = 2000
COMMON, CALLED = 0.05, 0.9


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
    spacing = FIRST_SPACING
    taken: dict[tuple[int, int], tuple[Variant, Floats]] = {}

    def offer(chrom: int, variant: Variant, row: Floats) -> None:
        stretch = chrom, variant.pos // spacing
        if stretch not in taken or variant < taken[stretch][0]:
            taken[stretch] = variant, row

    for number, chrom in enumerate(sorted(genotypes.chromosomes, key=natural_key)):
        for chunk in genotypes.read([chrom], 1, limits.POSITION):
            frequency, _, usable = screen_variants(chunk.dosage, COMMON, CALLED, chunk.ploidy)
            for j in np.flatnonzero(usable):
                spread = np.sqrt(chunk.ploidy * frequency[j] * (1 - frequency[j]))
                row = np.nan_to_num((chunk.dosage[j] - chunk.ploidy * frequency[j]) / spread)
                offer(number, chunk.variants[j], row.astype(np.float32))
            while len(taken) > MOST_SNPS and spacing < limits.POSITION:
                spacing, before, taken = 2 * spacing, taken, {}
                for (earlier, _), (variant, row) in before.items():
                    offer(earlier, variant, row)
    features = np.array([taken[stretch][1] for stretch in sorted(taken)], np.float32)
    return spherical_components(features, count, "genotype")
