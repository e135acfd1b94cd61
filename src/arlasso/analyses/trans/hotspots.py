"""Variants with more distant genes than chance would give to any.

Genes whose expression correlates pass or fail together, so a variant that meets one hidden factor
by chance gets many genes at once. A count alone is therefore no proof. The variant must also have
many genes that each add to the others, or one that is beyond chance in the whole scan.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from arlasso.analyses.trans.tables import HotspotRow
from arlasso.arrays import Floats

FEWEST_GENES, MOST_WEIGHED, ERROR_RATE = 3, 300, 0.05
# Correlations are shrunk by this, since they stand for those of the z scores only roughly.
SHRINKAGE = 0.95
Site = tuple[str, int, str]


@dataclass(frozen=True)
class Chance:
    """A scan of so many `genes` and `variants` that lists the pairs below `pval`."""

    genes: int
    variants: float
    pval: float

    def of_count(self, count: int) -> float:
        """That any variant gets so many independent genes."""
        from scipy.special import pdtrc

        return self.variants * float(pdtrc(count - 1, self.pval * self.genes)) if count else 1.0


def separate_hits(z: Floats, scores: Floats, bar: float) -> int:
    """How many z scores pass `bar` in turn, each given those before. `scores` are unit rows."""
    left = SHRINKAGE * scores @ scores.T + (1 - SHRINKAGE) * np.eye(len(z))
    for count in range(len(z)):
        given = np.abs(z) / np.sqrt(np.maximum(np.diag(left), 1e-6))
        if given[best := given.argmax()] < bar:
            return count
        slopes = left[best] / left[best, best]
        z, left = z - slopes * z[best], left - np.outer(slopes, left[best])
    return len(z)


def hotspots(
    counts: Mapping[Site, int],
    pairs_of: Callable[[list[Site]], dict[Site, dict[str, float]]],
    scores_of: Callable[[set[str]], dict[str, Floats]],
    chance: Chance,
    distance: int,
) -> Iterator[HotspotRow]:
    """Most genes first, and `distance` apart. `pairs_of` gives each gene's signed z score."""
    from scipy.special import ndtri

    enough = {n for n in set(counts.values()) if chance.of_count(n) <= ERROR_RATE}
    sites = [site for site, n in counts.items() if n >= FEWEST_GENES and n in enough]
    if not sites:
        return
    pairs = pairs_of(sites)
    scores = scores_of({gene for own in pairs.values() for gene in own})
    alone = -ndtri(ERROR_RATE / 4 / (chance.genes * chance.variants))

    def is_proven(own: dict[str, float]) -> bool:
        genes = sorted(own, key=lambda gene: -abs(own[gene]))[:MOST_WEIGHED]
        if abs(own[genes[0]]) > alone:
            return True
        z, rows = (np.array([part[gene] for gene in genes]) for part in (own, scores))
        return chance.of_count(separate_hits(z, rows, -ndtri(chance.pval / 2))) <= ERROR_RATE / 2

    taken: dict[str, list[int]] = {}
    for site in sorted(sites, key=lambda site: (-counts[site], site)):
        chrom, pos, name = site
        apart = all(abs(pos - other) >= distance for other in taken.setdefault(chrom, []))
        if apart and is_proven(pairs[site]):
            taken[chrom].append(pos)
            yield HotspotRow(variant_id=name, chrom=chrom, pos=pos, n_genes=counts[site])
