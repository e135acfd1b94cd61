"""Is a SNP's effect more than a shift for each allele?

It may be dominant, so that heterozygotes do not lie midway. Each genotype therefore gets a level of
its own, and those are compared by Yuen's test: as trimmed means, each with its own spread.

Or it may differ between the quantiles of expression. If it does not, what those levels leave has
one law whatever the genotype, and no function of it correlates with the SNP. The test takes
three: smooth steps at a low, a middle and a high quantile. One degree of freedom goes to the common
slope, which leaves one for spread and one for a single tail. Unlike ranks, smooth steps need no
density, and ties do not upset them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, ndtr, stdtr

from arlasso.arrays import Floats, Ints
from arlasso.solver.jit import kernel
from arlasso.stats.association.student import best_law
from arlasso.stats.core.covariates import beside, orthonormal_rows
from arlasso.stats.core.scores import unit_residual
from arlasso.stats.core.tails import SMALLEST_P
from arlasso.stats.core.transforms import quantiles, robust_scale, usual_gap

STEPS_AT = (0.12, 0.5, 0.88)
# The width of a step: in robust standard deviations, and at least in gaps between tied values.
WIDTH, WIDTH_IN_GAPS = 0.4, 0.7
FEWEST_DF = 10
# A genotype's level leaves out this share of its samples on each side.
TRIMMED = 0.2
# A genotype with fewer samples takes its median as its level.
FEWEST_TO_TRIM = 5
# Dominance is tested if each of the three genotypes has this many people.
FEWEST_PEOPLE = 10
# The levels have settled when they move by less than this many standard errors of a mean.
SETTLED, MOST_ROUNDS = 0.1, 20
# With heavier tails than these, Student's fit would crowd many residuals at 0.
FEWEST_TAIL_DF = 4.0


def uneven_and_dominant(
    dosages: Floats, free: Floats, y: Floats, residual: Floats, people: Ints | None = None
) -> tuple[Floats, Floats]:
    """Two p-values for each row of `dosages`, in which a missing call is NaN; NaN if there is none.

    `residual` comes from any sound additive fit of y on those and on the unit rows `free`.
    """
    snps = [_Genotypes.of(dosage) for dosage in dosages]
    additive = np.array([snp.dosage for snp in snps])
    terms = np.vstack([additive, *(snp.bends for snp in snps)])
    dominance = np.full(len(snps), np.nan)
    if len(terms) > len(snps):
        basis = np.vstack([free, orthonormal_rows(beside(terms, free))[0]])
        start, residual = residual, _with_levels(snps, basis, residual)
        # The start is additive, so any bend lies in what has been fitted since.
        responses = np.array([start - residual + snp.bounded(residual) for snp in snps])
        dominance = _dominances(snps, terms, free, responses, people)
        # A fit that gives each genotype its own spread would even out the spreads a little.
        residual = best_law(residual, len(basis), FEWEST_TAIL_DF).refit(residual, basis)
    return heterogeneity(additive, free, y, residual, people), dominance


@dataclass(frozen=True)
class _Genotypes:
    """One SNP. An imputed dosage counts as the nearest genotype, and missing calls as one more."""

    dosage: Floats
    members: list[Ints]  # the samples of each genotype, in order, and then any with no call
    bends: Floats  # for each genotype between two others, a term that changes the slope there

    @classmethod
    def of(cls, dosage: Floats) -> "_Genotypes":
        dosage = dosage.astype(np.float64)
        called, nearest = ~np.isnan(dosage), np.rint(dosage)
        genotypes = np.unique(nearest[called])
        rows = np.vstack([dosage, np.maximum(dosage - genotypes[1:-1, None], 0)])
        rows[:, ~called] = rows[:, called].mean(axis=1, keepdims=True)
        groups = [*(nearest == genotypes[:, None]), ~called]
        return cls(rows[0], [np.flatnonzero(group) for group in groups if group.any()], rows[1:])

    def bounded(self, residual: Floats) -> Floats:
        """Values with no outliers, whose mean in each genotype is the residuals' trimmed mean.

        They are spread so that the usual error of that mean is the trimmed mean's.
        """
        values = np.empty(len(residual))
        for members in self.members:
            _bound(residual, members, np.sort(residual[members]), values)
        return values


@kernel
def _bound(residual: Floats, members: Ints, in_order: Floats, values: Floats) -> None:
    count, cut = len(members), int(TRIMMED * len(members))
    level, stretch = (in_order[(count - 1) // 2] + in_order[count // 2]) / 2, 0.0
    low, high, kept = in_order[cut], in_order[count - 1 - cut], count - 2 * cut
    total = 0.0
    for i in range(cut, count - cut):
        total += in_order[i]
    if count >= FEWEST_TO_TRIM:
        level, stretch = total / kept, np.sqrt(count * (count - 1) / (kept * (kept - 1)))
    mean = (total + cut * (low + high)) / count
    for i in members:
        values[i] = level + stretch * (min(max(residual[i], low), high) - mean)


def _with_levels(snps: list[_Genotypes], basis: Floats, residual: Floats) -> Floats:
    """The residuals of a robust fit on the unit rows `basis`, which give each genotype a level."""
    for turn in range(MOST_ROUNDS * len(snps)):
        values = snps[turn % len(snps)].bounded(residual)
        step = basis @ values
        residual = residual - step @ basis
        if turn + 1 >= len(snps) and step @ step <= SETTLED**2 * len(basis) * values.var():
            break
    return residual


def _dominances(
    snps: list[_Genotypes], terms: Floats, free: Floats, responses: Floats, people: Ints | None
) -> Floats:
    """`terms` are the SNPs' dosages and then their bends. A polyploid's share the error rate."""
    genotypes = np.empty(responses.shape, int)
    for genotype, snp in zip(genotypes, snps, strict=True):
        for number, members in enumerate(snp.members):
            genotype[members] = number
    if people is not None:
        terms, free, responses = (_means(rows, people) for rows in (terms, free, responses))
        free = orthonormal_rows(free)[0]
        genotypes = genotypes[:, np.unique(people, return_index=True)[1]]
    least, fitted = 1e-18 * np.square(responses).sum(axis=1), np.einsum("ij,ij->j", free, free)
    lengths, terms, responses = (
        np.linalg.norm(terms, axis=1),
        *(beside(r, free) for r in (terms, responses)),
    )
    terms[np.linalg.norm(terms, axis=1) < 1e-6 * lengths] = 0.0
    found, place = np.full(len(snps), np.nan), len(snps)
    for k, snp in enumerate(snps):
        counts, p_values = np.bincount(genotypes[k]), []
        for number in range(len(snp.bends)):
            if counts[number : number + 3].min() >= FEWEST_PEOPLE:
                rest = orthonormal_rows(np.delete(terms, place, axis=0))[0]
                own = unit_residual(terms[place], rest)
                p_values += _welch(
                    own, rest, len(free), fitted, responses[k], genotypes[k], least[k]
                )
            place += 1
        if p_values:
            found[k] = np.clip(len(p_values) * min(p_values), SMALLEST_P, 1)
    return found


def _welch(
    own: Floats,
    rest: Floats,
    free: int,
    fitted: Floats,
    response: Floats,
    genotype: Ints,
    least: float,
) -> list[float]:
    """The test of the unit row `own`, if any. `fitted` is the leverage of the `free` rows."""
    basis, count = np.vstack([rest, own]), free + len(rest) + 1
    unfitted = np.maximum(1 - fitted - np.square(basis).sum(axis=0), 0.01)
    # Huber's allowance for the covariates, which draw the kept samples together.
    wider = 1 + count / len(response) * 2 * TRIMMED / (1 - 2 * TRIMMED)
    variances = np.bincount(genotype, (wider * own * beside(response, basis)) ** 2 / unfitted)
    if len(response) - count < FEWEST_DF or variances.sum() <= least:
        return []
    each_df = np.maximum((1 - 2 * TRIMMED) * np.bincount(genotype, unfitted), 1)
    df = variances.sum() ** 2 / (variances**2 / each_df).sum()
    return [2 * stdtr(df, -abs(own @ response) / np.sqrt(variances.sum()))]


def heterogeneity(
    snps: Floats, free: Floats, y: Floats, residual: Floats, people: Ints | None = None
) -> Floats:
    """A p-value for each row of `snps`, beside the others and the unit rows `free`; NaN if none.

    `residual` comes from any sound fit of y on all of those.
    Samples of the same `people` count once.
    """
    p_values = np.full(len(snps), np.nan)
    width = max(WIDTH * robust_scale(residual), WIDTH_IN_GAPS * usual_gap(y))
    if width == 0:
        return p_values
    distance = np.clip((residual - quantiles(residual, STEPS_AT)[:, None]) / width, -30, 30)
    steps, rise = ndtr(distance), np.exp(-(distance**2) / 2).mean(axis=1)
    # These two combinations of the steps do not move when the common slope does.
    scores = np.linalg.svd(rise[None])[2][1:] @ steps
    if people is not None:
        snps, free, scores = (_means(rows, people) for rows in (snps, free, scores))
        free = orthonormal_rows(free)[0]
    snps, scores = (beside(rows, free) for rows in (snps, scores))
    for number, snp in enumerate(snps):
        others = orthonormal_rows(np.delete(snps, number, axis=0))[0]
        own, rest = (
            unit_residual(snp, others),
            orthonormal_rows(beside(scores, others))[0],
        )
        df = len(snp) - len(free) - len(others) - len(rest)
        if own.any() and len(rest) and df >= FEWEST_DF:
            explained = min(float(np.square(rest @ own).sum()), 1.0)
            p_values[number] = max(betainc(df / 2, len(rest) / 2, 1 - explained), SMALLEST_P)
    return p_values


def _means(rows: Floats, people: Ints) -> Floats:
    _, person, counts = np.unique(people, return_inverse=True, return_counts=True)
    return np.array([np.bincount(person, row) for row in rows]) / counts
