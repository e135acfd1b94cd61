"""Credible sets and inclusion probabilities, from a gene's signals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver import Columns
from arlasso.stats.core.prior import Prior
from arlasso.stats.finemap.signals import COVERAGE, Signal, likeliest

# A set with a pair of SNPs in weaker LD than this locates nothing. SuSiE has the same rule.
LEAST_R2 = 0.25
ROWS_AT_ONCE = 128


@dataclass(frozen=True)
class CredibleSet:
    """`snps` count identical SNPs singly, most probable first."""

    snps: Ints
    min_r2: float
    signal: Signal

    @property
    def log10_bf(self) -> float:
        return self.signal.overall_log_bf / np.log(10)


def inclusion_probabilities(signals: Sequence[Signal], prior: Prior) -> Floats:
    """For each SNP, the chance that it is the cause of some signal."""
    absent = np.ones(len(prior.odds))
    for signal in signals:
        absent *= 1 - signal.probability[prior.column_of] * prior.share
    return 1 - absent


def credible_sets(
    x: Columns, signals: Sequence[Signal], prior: Prior, coverage: float = COVERAGE
) -> list[CredibleSet]:
    """For each signal that can be located, the likeliest SNPs that hold `coverage` of it."""
    sets = []
    for signal in signals:
        columns = likeliest(signal.probability, prior, coverage)
        if (min_r2 := _least_r2(x, columns)) >= LEAST_R2:
            snps = np.flatnonzero(np.isin(prior.column_of, columns) & (prior.share > 0))
            chance = signal.probability[prior.column_of[snps]] * prior.share[snps]
            sets.append(CredibleSet(snps[np.argsort(-chance, kind="stable")], min_r2, signal))
    return sets


def _least_r2(x: Columns, columns: Ints) -> float:
    """Over all pairs; or any value below LEAST_R2, as soon as one is met."""
    parts = [columns[k : k + ROWS_AT_ONCE] for k in range(0, len(columns), ROWS_AT_ONCE)][::-1]
    least = 1.0
    for number, part in enumerate(parts):
        rows = x.take(part)
        for other in parts[number:][::-1]:
            least = min(least, float(np.abs(rows @ x.take(other).T).min() / x.n_samples) ** 2)
            if least < LEAST_R2:
                return least
    return 1.0 if len(columns) == 1 else least
