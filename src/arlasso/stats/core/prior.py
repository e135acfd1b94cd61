"""Which SNPs are likely causes before expression is seen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arlasso.arrays import Floats, Ints

# Within about this many base pairs of the TSS, distance no longer matters.
NEAR = 500


def distance_odds(distance: Ints | Floats) -> Floats:
    """Each tenfold step in distance from the TSS gets a little less of the prior than the last."""
    return (np.abs(distance) + NEAR) ** -1.1


def weight_odds(weights: Floats) -> Floats:
    """From penalty weights: one of 0.5 makes a SNP four times as likely.

    A SNP of weight 0 is in the model from the start, and so is no candidate.
    """
    usable = (weights > 0) & np.isfinite(weights)
    return np.where(usable, np.clip(weights, 1e-12, 1e12) ** -2.0, 0.0)


@dataclass(frozen=True)
class Prior:
    """`odds` has a value for each SNP. Identical SNPs share one column, their `column_of`."""

    odds: Floats
    column_of: Ints

    @cached_property
    def _totals(self) -> Floats:
        return np.bincount(self.column_of, self.odds).astype(np.float64)

    @cached_property
    def column(self) -> Floats:
        """Each column's chance. These sum to 1, unless no SNP is a candidate."""
        return self._totals / (self._totals.sum() or 1.0)

    @cached_property
    def share(self) -> Floats:
        """Each SNP's part of its column's probability."""
        return self.odds / np.where(self._totals > 0, self._totals, 1.0)[self.column_of]

    @cached_property
    def named_share(self) -> Floats:
        """For each column, the part of the likeliest of its SNPs."""
        largest = np.zeros(len(self.column))
        np.maximum.at(largest, self.column_of, self.share)
        return largest

    @cached_property
    def log_column(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.column)

    @cached_property
    def log_named(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.column * self.named_share)
