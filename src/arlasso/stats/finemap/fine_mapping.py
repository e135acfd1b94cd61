"""A gene's three answers from one model: its test, its signals and their credible sets."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.stats.association.gene_test import GeneTest, fitting_null, gene_test
from arlasso.stats.association.location import Location
from arlasso.stats.core.null import NullScan
from arlasso.stats.core.prior import Prior
from arlasso.stats.finemap.credible import CredibleSet, credible_sets, inclusion_probabilities
from arlasso.stats.finemap.signals import Signal, find_signals


@dataclass(frozen=True)
class FineMapping:
    """`model` has no SNP in it, and `null` holds the draws that suit its scores."""

    model: Location
    null: NullScan
    shared_null: NullScan  # whatever the shape of the scores
    prior: Prior
    test: GeneTest
    signals: list[Signal]

    @classmethod
    def of(
        cls,
        model: Location,
        null: NullScan,
        test_prior: Prior,
        prior: Prior,
        level: float,
        kept: list[int],
        start: list[int],
    ) -> "FineMapping":
        """`kept` columns are in every model but the test's, and `start` holds AR-Lasso's others."""
        shared_null, null = null, fitting_null(null, model.scores)
        test = gene_test(model, null, test_prior.column)
        signals = find_signals(model, null, prior, level, kept, start)
        if signals and not test.spread_leads:
            # The lead is the SNP that stands for the test's evidence, and not a neighbour of it.
            lead = max([*(signal.column for signal in signals), *kept], key=model.deviance.item)
            test = replace(test, lead=lead, direction=-1 if model.correlation[lead] < 0 else 1)
        return cls(model, null, shared_null, prior, test, signals)

    @property
    def columns(self) -> list[int]:
        """Those that stand for the signals."""
        return [signal.column for signal in self.signals]

    @cached_property
    def sets(self) -> list[CredibleSet]:
        return credible_sets(self.model.snps, self.signals, self.prior)

    @cached_property
    def pip(self) -> Floats:
        return inclusion_probabilities(self.signals, self.prior)

    @cached_property
    def set_numbers(self) -> Ints:
        """For each SNP its set, counted from 1, or 0. Of two, that in which it is more probable."""
        numbers, best = np.zeros(len(self.pip), np.int64), np.full(len(self.pip), -1.0)
        for number, found in enumerate(self.sets, 1):
            chance = found.signal.probability[self.prior.column_of[found.snps]]
            better = chance > best[found.snps]
            numbers[found.snps[better]], best[found.snps[better]] = number, chance[better]
        return numbers
