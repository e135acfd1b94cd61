"""Does a SNP's effect change with a covariate?

The product of SNP and covariate is tested beside the SNP itself and the gene's selected SNPs. A
spread that follows the covariate or those SNPs would fake an interaction, so it is divided out.
So would a response that relatives share, which the mixed model takes in and `Resemblance` guards.
"""

from dataclasses import dataclass, replace

import numpy as np

from arlasso.arrays import Bools, Floats, Ints
from arlasso.solver import Columns
from arlasso.stats.association.gene_test import edge_deviance, fitting_null, log_average
from arlasso.stats.association.location import Design, Response, responses_given
from arlasso.stats.association.marginal import log_t_p
from arlasso.stats.association.whitening import FURTHEST
from arlasso.stats.core.copies import PROXY_R2
from arlasso.stats.core.covariates import extended, orthonormal_rows, with_intercept
from arlasso.stats.core.mixed import HUBER, Covariance, Likelihood, Spectrum, cut_off
from arlasso.stats.core.null import NullScan, Shuffles
from arlasso.stats.core.resemblance import Resemblance, made_up_snps
from arlasso.stats.core.scores import unit_residual
from arlasso.stats.core.tails import SMALLEST_P, tail_probability
from arlasso.stats.core.transforms import inverse_normal, robust_scale

# On each side of the covariate, a SNP needs this many copies of each allele, and this frequency.
FEWEST_COPIES, LEAST_FREQUENCY = 5, 0.05
# The spread is fitted to residuals cut off this far out, and may vary by no more than this factor.
SPREAD_REACH, MOST_SPREAD_RATIO = 2.0, 30.0


@dataclass(frozen=True)
class Interaction:
    """The lead column's effects are per unit of dosage, and of the covariate."""

    p_gene: float
    lead: int
    main: float  # where the covariate is 0
    effect: float
    se: float
    p: float
    adjusted: Floats  # expression less all but the lead and its interaction


def upper_side(covariate: Floats) -> Bools:
    """The second of two values, or else those above the median."""
    middle = np.median(covariate)
    return covariate > middle if middle < covariate.max() else covariate >= middle


def on_both_sides(dosage: Floats, ploidy: Ints, upper: Bools) -> Bools:
    """Which SNPs have enough minor alleles, and vary, on both sides of the covariate."""
    enough = np.ones(len(dosage), bool)
    for side in (upper, ~upper):
        part, alleles = dosage[:, side], ploidy * side.sum()
        copies = part.sum(axis=1)
        fewest = np.maximum(FEWEST_COPIES, LEAST_FREQUENCY * alleles) - 1e-4
        enough &= np.minimum(copies, alleles - copies) >= fewest
        enough &= (part != part[:, :1]).any(axis=1)
    return enough


def spreads(values: Floats, predictors: Floats) -> Floats:
    """Each sample's scale, log-linear in the unit rows `predictors`, from values cut off at it."""
    log_scale = np.full(len(values), np.log(robust_scale(values) or 1.0))
    for _ in range(12):
        squares = np.minimum((values / np.exp(log_scale)) ** 2, SPREAD_REACH**2)
        step = predictors @ (squares / (squares.mean() or 1.0) - 1) @ predictors
        log_scale += np.clip(0.6 * step, -0.7, 0.7)
        log_scale += np.log(robust_scale(values / np.exp(log_scale)) or 1.0)
    reach = np.log(MOST_SPREAD_RATIO) / 2
    return np.exp(np.clip(log_scale - log_scale.mean(), -reach, reach))


@dataclass(frozen=True)
class Scaled:
    """Expression with its spread divided out, and whitened among relatives."""

    y: Floats
    scale: Floats
    covariance: Covariance | None
    fewest_df: float

    def __call__(self, rows: Floats) -> Floats:
        rows = rows / self.scale.astype(rows.dtype)
        return self.covariance.whiten(rows) if self.covariance else rows

    def fit(self, rows: Floats, start: Floats) -> tuple[Floats, Response]:
        """A basis for these rows, and the robust fit on it, from the residuals `start` of y."""
        basis = orthonormal_rows(self(rows))[0]
        rough = self(start)
        if self.covariance:
            rough -= (basis @ rough) @ basis
        return basis, Response.fitted(rough, basis, self.fewest_df, 1.0).given(basis)


def interaction_test(
    dosage: Floats,
    y: Floats,
    covariates: Floats,
    selected: Floats,
    covariate: Floats,
    prior: Floats,
    shuffles: Shuffles,
    covariance: Covariance | None = None,
    relatives: Likelihood | None = None,
) -> Interaction:
    """`dosage` and `selected` hold SNPs as rows, and `covariates` span `covariate` too.

    With `relatives`, the covariance is the likeliest of theirs.
    """
    held = extended(covariates, selected)
    centred = (covariate - covariate.mean()) / covariate.std()
    bounded = np.clip(centred, -2.5, 2.5)
    predictors = orthonormal_rows(np.vstack([np.ones(len(y)), bounded, bounded**2, selected]))[0]
    scaled, residual = _with_even_spread(y, held, predictors, covariance, bool(relatives))
    if relatives:
        rough = unit_residual(cut_off(residual / scaled.scale, HUBER), with_intercept(covariates))
        scaled = replace(scaled, covariance=relatives.best(rough).covariance)
    basis, response = scaled.fit(with_intercept(held), residual)

    # What is left of a difference between the laws of the noise shows in the size of the scores.
    scores = response.scores
    squares = predictors @ scores**2 @ predictors
    scores = unit_residual(
        scores / np.sqrt(np.maximum(squares, 0.25 * np.mean(scores**2) + 1e-300)), basis
    )
    products = Columns.of(_products(dosage, centred, scaled, basis)[0].T, center=False)
    null = fitting_null(NullScan.of(products, shuffles.beside(basis)), scores)
    resemblance = _resemblance(relatives.genetic, centred, scaled, basis) if relatives else None
    design = Design(products, basis, null.share, resemblance)
    evidence = design.evidence(scores)
    draws, edge = null.averages(0.5, prior), edge_deviance(null, design.df)
    p_gene = tail_probability(log_average(evidence, prior), draws, edge)

    lead = int(np.argmax(evidence / 2 + np.log(prior)))
    x = dosage[lead].astype(np.float64)
    apart = np.array([np.corrcoef(x, snp)[0, 1] ** 2 < PROXY_R2 for snp in selected], bool)
    free = with_intercept(extended(covariates, selected[apart]))
    return _lead_effects(scaled, x, covariate, free, p_gene, lead, resemblance)


def _with_even_spread(
    y: Floats, held: Floats, predictors: Floats, covariance: Covariance | None, related: bool
) -> tuple[Scaled, Floats]:
    """And the residuals of a fit on the rows `held`. The spread may follow the `predictors`."""
    found = responses_given(y, held)
    residual, tied = found[0].residual, len(found) == 1
    if tied:
        # Normal scores, stretched to the user's units. Where ties gather, a robust scale is 0.
        normal = inverse_normal(y)
        stretch = np.cov(y, normal)[0, 1] / normal.var(ddof=1)
        y, residual = stretch * normal, stretch * residual
        variance = predictors @ residual**2 @ predictors
        scale = np.sqrt(np.maximum(variance, 0.1 * np.mean(residual**2)))
    else:
        scale = spreads(residual, predictors)
        if covariance or related:
            cut = scale * cut_off(residual / scale, FURTHEST)
            y, residual = y - residual + cut, cut
    return Scaled(y, scale, covariance, found[0].fewest_df), residual


def _products(
    dosage: Floats, covariate: Floats, scaled: Scaled, basis: Floats
) -> tuple[Floats, Floats]:
    """Each SNP times the covariate, less its projection on the model and on that SNP.

    And its slope on that SNP.
    """
    single = basis.astype(np.float32)
    x = dosage - dosage.mean(axis=1, keepdims=True)
    products, x = scaled(x * covariate.astype(np.float32)), scaled(x)
    whole = np.einsum("ij,ij->i", x, x)
    for rows in (x, products):
        rows -= rows @ single.T @ single
    left = np.einsum("ij,ij->i", x, x)
    along = np.divide(
        np.einsum("ij,ij->i", products, x), left, out=np.zeros_like(left), where=left > 1e-6 * whole
    )
    products -= along[:, None] * x
    products[np.einsum("ij,ij->i", products, products) < 1e-4 * whole] = 0.0
    return products, along


def _resemblance(
    genetic: Spectrum, covariate: Floats, scaled: Scaled, basis: Floats
) -> Resemblance:
    products, along = _products(made_up_snps(genetic), covariate, scaled, basis)
    factor = (covariate - along.mean()) / scaled.scale

    def back(scores: Floats) -> Floats:
        return factor * (scaled.covariance.whiten(scores) if scaled.covariance else scores)

    return Resemblance(genetic, products, back, max(len(covariate) - len(basis), 1))


def _lead_effects(
    scaled: Scaled,
    x: Floats,
    covariate: Floats,
    free: Floats,
    p_gene: float,
    lead: int,
    resemblance: Resemblance | None,
) -> Interaction:
    terms = np.array([x, x * (covariate - covariate.mean())])
    rows = np.vstack([free, terms])
    n = len(x)
    model = orthonormal_rows(rows)[0]
    start = responses_given(scaled.y, model[1:] * np.sqrt(n))[0]
    start_residual = scaled.y - model @ scaled.y @ model if scaled.fewest_df > 1 else start.residual
    basis, response = scaled.fit(rows, start_residual)
    nuisance = orthonormal_rows(scaled(free))[0]
    own = scaled(terms)
    inverse = np.linalg.pinv((own - own @ nuisance.T @ nuisance).T, rcond=1e-6)
    main, effect = inverse @ (scaled(scaled.y) - response.residual)
    df = max(n - len(basis), 1)
    se = float(np.sqrt(response.linear @ response.linear / df) * np.linalg.norm(inverse[1]))
    if resemblance:
        se *= resemblance.excess(response.linear) ** 0.5
        df = min(df, round(resemblance.independent))
    p = float(np.exp(log_t_p(np.array([effect / se]), df))[0]) if se > 0 else 1.0
    adjusted = start_residual + np.array([main, effect]) @ terms
    at_zero = float(main - effect * covariate.mean())
    return Interaction(p_gene, lead, at_zero, float(effect), se, max(p, SMALLEST_P), adjusted)
