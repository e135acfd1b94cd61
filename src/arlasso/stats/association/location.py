"""The robust model of location, which the gene test and the credible sets share.

It looks at expression on two scales. In the user's units, effects add and Student's law takes care
of heavy tails. As normal scores, skew and ties do no harm and effects may multiply.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver import Columns, Simplex
from arlasso.stats.association.student import DEGREES, Law, best_law
from arlasso.stats.core.covariates import with_intercept
from arlasso.stats.core.null import NullScan, testable_share
from arlasso.stats.core.regression import Regression
from arlasso.stats.core.resemblance import Resemblance
from arlasso.stats.core.scores import correlations, deviance, unit_residual
from arlasso.stats.core.transforms import inverse_normal, quantiles

# If one value holds more than this share of the samples, the user's units are not used.
MOST_TIED = 0.1
# How much the scores in the user's units count, beside those of the normal scores.
OWN_UNITS_WEIGHT = 2.0
# Normal scores have no far outliers, so their law needs no heavier tails than this.
NORMAL_SCORES_DF = 4.0
# The scale of the noise falls no further than this when SNPs explain nearly everything.
LEAST_SCALE = 1e-3
# A fit is tried from a second start if levelled scores still have this chi-square with a row of it.
STRANDED = 4.0
# Residuals are skewed if the OUTER quantiles are lopsided by more than this many standard errors.
OUTER, MOST_LOPSIDED = 0.1, 2.5


@dataclass(frozen=True, eq=False)
class Response:
    """Expression on one scale, as the residuals of a fit under `law`."""

    residual: Floats
    law: Law
    fewest_df: float
    weight: float

    @classmethod
    def fitted(cls, rough: Floats, basis: Floats, fewest_df: float, weight: float) -> "Response":
        """From the residuals of any sound fit on the unit rows `basis`."""
        law = best_law(rough, len(basis), fewest_df)
        return cls(law.refit(rough, basis), law, fewest_df, weight)

    @cached_property
    def curvature(self) -> float:
        """The mean of ψ′, kept clear of 0."""
        law, residual = self.law, self.residual
        return float(max(law.curvature(residual).mean(), 0.1 * law.weight(residual).mean()))

    @property
    def linear(self) -> Floats:
        """ψ in the units of the residuals."""
        return self.law.score(self.residual) / self.curvature

    @cached_property
    def scores(self) -> Floats:
        """ψ, held level beyond its peak, in the units of the residuals."""
        law, levelled = self.law, self.law.levelled(self.residual)
        return law.score(levelled) / max(float(law.curvature(levelled).mean()), 0.01 / law.scale**2)

    def given(self, basis: Floats) -> "Response":
        """Fitted on a larger basis. The law is found again, since a SNP may have hidden it."""
        residual, law = self.law.refit(self.residual, basis), self.law
        pull = law.score(law.levelled(residual))
        if np.square(basis @ pull).max(initial=0.0) > STRANDED * (pull @ pull) / len(pull):
            # The descent may have left a SNP's carriers behind as outliers. Least squares would
            # not.
            rough = np.clip(residual, *quantiles(residual, [0.02, 0.98]))
            rival = law.refit(residual - basis @ rough @ basis, basis)
            residual = min(residual, rival, key=lambda found: law.loss(found).sum())
        for _ in range(4):
            before = law.scale
            law = best_law(residual, len(basis), self.fewest_df, LEAST_SCALE * self.law.scale)
            residual = law.refit(residual, basis)
            if law.scale > 0.8 * before:
                break
        return replace(self, residual=residual, law=law)


def is_tied(y: Floats) -> bool:
    in_order, most = np.sort(y), int(max(MOST_TIED * len(y), 2))
    return bool((in_order[most:] == in_order[:-most]).any())


def responses(y: Floats, free: Floats, at_median: Floats) -> list[Response]:
    """Both scales, or normal scores alone. `at_median` holds y's residuals there, given `free`."""
    normal = inverse_normal(y)
    rough = normal - (free @ normal) @ free
    if is_tied(y):  # heavy tails would fit the ties, and take every other sample for an outlier
        return [Response.fitted(rough, free, DEGREES[-1], 1.0)]
    return [
        Response.fitted(at_median, free, DEGREES[0], OWN_UNITS_WEIGHT),
        Response.fitted(rough, free, NORMAL_SCORES_DF, 1.0),
    ]


def responses_given(y: Floats, covariates: Floats) -> list[Response]:
    """As `responses`, beside an intercept and rows from `covariate_basis`, with no SNP at hand."""
    n = len(y)
    residual = Simplex(Columns.of(np.zeros((n, 1))), y, covariates).solve(0.5, np.inf).residual
    return responses(y, with_intercept(covariates), residual)


def blended_scores(found: Sequence[Response], basis: Floats) -> Floats:
    """Of length 1, and orthogonal to the unit rows `basis`."""
    first, *others = (r.weight * unit_residual(r.scores, basis) for r in found)
    return unit_residual(sum(others, first), basis)


@dataclass(frozen=True)
class Design:
    """Columns of `x`, beside the unit rows `basis` that are already in the model.

    `share` is the part of each column's length that the basis leaves, or 0 if that is too little.
    """

    x: Columns
    basis: Floats
    share: Floats
    resemblance: Resemblance | None = None  # among relatives
    _larger: dict[int, "Design"] = field(default_factory=dict, init=False, repr=False)

    @property
    def df(self) -> int:
        return self.x.n_samples - len(self.basis)

    def with_columns(self, columns: Sequence[int]) -> "Design":
        """The designs on the way are kept. The columns that are new share one pass over X."""
        design, columns = self, list(columns)
        while columns and columns[0] in design._larger:
            design = design._larger[columns.pop(0)]
        if not columns:
            return design
        basis, k = np.empty((len(design.basis) + len(columns), self.x.n_samples)), len(design.basis)
        basis[:k], rows = design.basis, self.x.take(np.array(columns))
        for row in rows:
            basis[k] = row[:] = unit_residual(row, basis[:k])
            k += bool(row.any())
        for column, row, scores in zip(columns, rows, self.x.scores(rows), strict=True):
            larger = replace(design)
            if row.any():
                share = testable_share(design.share**2 - scores**2 / self.x.n_samples)
                resemblance = design.resemblance and design.resemblance.without(row)
                larger = Design(self.x, basis[: len(design.basis) + 1], share, resemblance)
            design._larger[column], design = larger, larger
        return design

    def correlations(self, unit_scores: Floats) -> Floats:
        return correlations(self.x, self.share, unit_scores)

    def deviance(self, correlation: Floats) -> Floats:
        return deviance(np.abs(correlation), max(self.df, 2))

    def evidence(self, unit_scores: Floats, correlation: Floats | None = None) -> Floats:
        """Each column's deviance, allowing for scores that relatives share."""
        found = self.deviance(
            self.correlations(unit_scores) if correlation is None else correlation
        )
        return (
            self.resemblance.corrected(found, self.excess(unit_scores))
            if self.resemblance
            else found
        )

    def excess(self, scores: Floats) -> float:
        return self.resemblance.excess(scores) if self.resemblance else 1.0


@dataclass(frozen=True)
class Location:
    """A fit of the covariates and some SNPs, and the evidence that it leaves for the others."""

    design: Design
    responses: list[Response]
    snps: Columns  # for their LD: the columns of `design`, before any whitening
    _given: dict[tuple[int, ...], "Location"] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, data: Regression, simplex: Simplex, null: NullScan) -> "Location":
        """The model with no SNP but those that the null draws already allow for."""
        built_in = np.flatnonzero((data.weights == 0) & (null.share == 0)).tolist()
        residual = simplex.solve(0.5, data.penalty_allowing(built_in)).residual
        free = null.shuffles.free
        return cls(Design(data.x, free, null.share), responses(data.y, free, residual), data.x)

    def given(self, columns: Sequence[int]) -> "Location":
        if not columns:
            return self
        if (key := tuple(columns)) not in self._given:
            design = self.design.with_columns(columns)
            refitted = [response.given(design.basis) for response in self.responses]
            self._given[key] = Location(design, refitted, self.snps)
        return self._given[key]

    def only(self, columns: Ints) -> "Location":
        """The same fit, with the evidence for these columns alone."""
        design, snps = self.design, self.snps.subset(columns)
        x = snps if design.x is self.snps else design.x.subset(columns)
        return Location(replace(design, x=x, share=design.share[columns]), self.responses, snps)

    @property
    def tied(self) -> bool:
        """Whether ties left only the normal scores."""
        return len(self.responses) == 1

    @cached_property
    def scores(self) -> Floats:
        return blended_scores(self.responses, self.design.basis)

    @cached_property
    def correlation(self) -> Floats:
        return self.design.correlations(self.scores)

    @cached_property
    def deviance(self) -> Floats:
        return self.design.evidence(self.scores, self.correlation)


def working_response(model: Location) -> Response:
    """In the user's units if the residuals there are symmetric, and otherwise as normal scores."""
    own = model.responses[0]
    residual, n = np.sort(own.residual), len(own.residual)
    low, middle, high = residual[np.rint(np.array([OUTER, 0.5, 1 - OUTER]) * (n - 1)).astype(int)]
    # The sampling variance of high + low - 2 middle, if the law is right.
    outer, inner = 1 / own.law.density(np.array([(high - low) / 2, 0.0]))
    variance = (2 * OUTER * outer**2 - 4 * OUTER * outer * inner + inner**2) / n
    lopsided = (high + low - 2 * middle) ** 2 > MOST_LOPSIDED**2 * variance
    return model.responses[-1 if lopsided else 0]
