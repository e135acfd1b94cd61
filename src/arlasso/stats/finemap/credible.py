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
        if found := _linked(x, signal.probability, prior, coverage):
            columns, min_r2 = found
            snps = np.flatnonzero(np.isin(prior.column_of, columns) & (prior.share > 0))
            chance = signal.probability[prior.column_of[snps]] * prior.share[snps]
            sets.append(CredibleSet(snps[np.argsort(-chance, kind="stable")], min_r2, signal))
    return sets


def _linked(
    x: Columns, probability: Floats, prior: Prior, coverage: float
) -> tuple[list[int], float] | None:
    """The likeliest columns in LD with one another that hold `coverage`, and their least r².

    A column that is not in LD with all likelier members is passed over.
    """
    order = likeliest(probability, prior, 1 - (1 - coverage) / 20)
    members: list[int] = []
    rows, least, held, passed_over = np.empty((0, x.n_samples)), 1.0, 0.0, 0.0
    for start in range(0, len(order), ROWS_AT_ONCE):
        part, before = order[start : start + ROWS_AT_ONCE], len(members)
        own = x.take(part)
        r2 = np.square(own @ rows.T / x.n_samples).min(axis=1, initial=1.0)
        for k, column in enumerate(part.tolist()):
            if r2[k] < LEAST_R2:
                passed_over += probability[column]
                if passed_over > 1 - coverage:
                    return None
                continue
            members.append(column)
            least, held = min(least, r2.item(k)), held + probability[column]
            if held >= coverage:
                return members, least
            r2[k:] = np.minimum(r2[k:], np.square(own[k:] @ own[k] / x.n_samples))
        rows = np.vstack([rows, own[np.isin(part, members[before:])]])
    return None
