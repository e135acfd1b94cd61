"""Samples that are far off in gene after gene, as a failed library or another tissue would be."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from arlasso.analyses.health.finding import Finding, skipped
from arlasso.arrays import Bools, Floats
from arlasso.errors import counted, quoted
from arlasso.stats.core.transforms import inverse_normal
from arlasso.study.prepare import PreparedStudy

MOST_GENES, FEWEST_GENES, FEWEST_SAMPLES = 500, 20, 20
# A wild sample's score is at least this, and this many times as far above the median score as the
# ninth decile is. A hidden factor spreads the scores, but leaves no such gap.
LEAST_SCORE, GAP = 2.5, 5.0


class Wildness(NamedTuple):
    """`scores` are each sample's mean squared normal score, which is about 1; NaN if unknown."""

    scores: Floats
    bar: float

    @property
    def wild(self) -> Bools:
        return self.scores > self.bar


@lru_cache(maxsize=1)
def wildness(study: PreparedStudy) -> Wildness:
    """Covariates are left out of it, since a mislabelled sample has the wrong ones."""
    genes = [gene for gene in study.genes if gene not in study.barely_expressed]
    totals, counts = np.zeros((2, len(study.cohort.samples)))
    for gene in genes[:: len(genes) // MOST_GENES + 1]:
        squares = inverse_normal(study.expression(gene)) ** 2
        known = ~np.isnan(squares)
        if known.sum() >= FEWEST_SAMPLES and (usual := squares[known].mean()) > 0.5:
            totals[known] += squares[known] / usual
            counts += known
    scores = totals / np.where(counts >= FEWEST_GENES, counts, np.nan)
    if np.isnan(scores).all():
        return Wildness(scores, np.inf)
    middle, high = np.nanquantile(scores, [0.5, 0.9])
    return Wildness(scores, max(LEAST_SCORE, float(middle + GAP * (high - middle))))


def outliers(found: Wildness, samples: list[str]) -> Finding:
    if np.isnan(found.scores).all():
        return skipped(f"It needs {FEWEST_GENES} genes that vary, and {FEWEST_SAMPLES} samples.")
    highest, wild = float(np.nanmax(found.scores)), np.flatnonzero(found.wild)
    if not len(wild):
        message = (
            f"No sample is far off in many genes. The furthest has {highest:.1f} times the usual "
            f"squared distance from the middle, and a warning takes {found.bar:.1f}."
        )
        return Finding("pass", highest, message)
    wild = wild[np.argsort(-found.scores[wild])]
    named = ", ".join(f"{quoted(samples[k])} ({found.scores[k]:.1f})" for k in wild[:20])
    message = (
        f"Expression is far off in many genes for {counted(len(wild), 'sample')}: {named}"
        f"{' and more' if wild[20:].size else ''}. The number is the squared distance from the "
        "middle, where 1 is usual. The fits discount such values, but a failed library or another "
        "tissue is better left out, under `exclude_samples`."
    )
    evidence = {
        "scores": np.nan_to_num(found.scores, nan=1.0).round(2).tolist(),
        "bar": found.bar,
        "named": {samples[k]: int(k) for k in wild[:6]},
    }
    return Finding("warn", highest, message, evidence)
