"""What a donor's pooled means hide: how many reads they rest on, and how fair their scale is.

A SNP can change either without regulating the genes near it, so the fit allows for both.
"""

import csv
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.stats.core.covariates import covariate_basis
from arlasso.store.atomic import atomic_path
from arlasso.store.batches import SAMPLING, Cohort
from arlasso.store.tsv import DIGITS, MISSING
from arlasso.study.cell_counts import FEWEST_GENES
from arlasso.study.cohort import leaves_room

# Size factors come from this many of the most abundant genes.
GENES_JUDGED, ROUNDS = 2000, 3
# They are used if their variance passes what the genes' own noise gives by this many errors.
BEYOND_NOISE = 4.0
LEAST_FACTOR = 0.01
# The curve in the log of the reads gains a degree at each of these numbers of donors.
DEGREE_FROM = (0, 100, 300)
# Donors' depths count if their logs have this SD. Reads and cells are then two things.
UNEVEN_DEPTH = 0.15


def size_factors(means: Floats) -> Floats | None:
    """From donors by genes: how high each donor's typical gene is. None if only noise differs.

    It is a weighted mean of the genes' ratios to their means, in which no gene has more than a
    thirtieth of the say. A median or a mean of logs would fall with the number of zeros, and so
    with the number of cells.
    """
    level = means.mean(axis=0)
    genes = np.argsort(-level, kind="stable")[: min(GENES_JUDGED, np.count_nonzero(level))]
    if len(genes) < FEWEST_GENES:
        return None
    ratios, factors = means[:, genes] / level[genes], np.ones(len(means))
    for _ in range(ROUNDS):
        noise = np.mean((ratios - factors[:, None]) ** 2, axis=0)
        weights = 1 / np.maximum(noise, max(np.sort(noise)[FEWEST_GENES - 1], 1e-12))
        weights /= weights.sum()
        factors = ratios @ weights
    chance = weights**2 @ noise * (1 + BEYOND_NOISE * np.sqrt(2 / len(means)))
    return np.maximum(factors, LEAST_FACTOR) if factors.var() > max(chance, 1e-12) else None


def donor_table(matrix: Path) -> Path:
    return matrix.with_name(matrix.name.removesuffix(".tsv.gz") + ".donors.tsv")


def write_donors(
    table: Path, donors: Sequence[str], cells: Ints, depth: Floats, factors: Floats
) -> None:
    """`depth` is the harmonic mean of a donor's cells' totals, or NaN if that is not known."""
    with atomic_path(table) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(["donor", "n_cells", "depth", "size_factor"])
        for donor, *values in zip(donors, cells, depth, factors, strict=True):
            writer.writerow([donor, *(format(v, DIGITS) if v == v else MISSING for v in values)])


def sampling_terms(cells: Floats, reads: Floats | None) -> Floats:
    """Covariates, most needed first, for all that the share of zeros and the noise depend on.

    A larger study can see a smaller fault in the curve, and can better spare its terms.
    """
    degree = int(np.searchsorted(DEGREE_FROM, len(cells), side="right"))
    uneven = reads is not None and np.log(reads / cells).std() > UNEVEN_DEPTH
    amount = np.log(reads if reads is not None and uneven else cells)
    terms = [(amount - amount.mean()) ** power for power in range(1, degree + 1)]
    terms += [np.log(cells)] if uneven and degree > 1 else []
    return np.array(terms)[covariate_basis(np.array(terms))[1]]


def allow_for_pooling(
    table: Path, labels: list[str], expression: list[Floats], cohort: Cohort, components: int
) -> Cohort:
    """Divide `expression` by the size factors in place, and add the covariates that have room."""
    with table.open(encoding="utf-8", newline="") as file:
        known = {donor: rest for donor, *rest in list(csv.reader(file, delimiter="\t"))[1:]}
    cells, depth, factors = np.array(
        [[np.nan if text == MISSING else float(text) for text in known[label]] for label in labels]
    ).T
    for values in expression:
        values /= factors
    # A donor whose cells are all empty has no value, and is in no fit.
    cells, depth = _filled(cells), _filled(depth * factors)
    terms = sampling_terms(cells, None if np.isnan(depth).any() else cells * depth)
    others = len(covariate_basis(cohort.covariates)[1]) + components
    while len(terms) and not leaves_room(len(labels), others + len(terms)):
        terms = terms[:-1]
    return replace(
        cohort,
        covariate_names=cohort.covariate_names + [SAMPLING] * len(terms),
        covariates=np.vstack([cohort.covariates, terms]),
    )


def _filled(values: Floats) -> Floats:
    known = values > 0
    return np.where(known, values, np.median(values[known])) if known.any() else values
