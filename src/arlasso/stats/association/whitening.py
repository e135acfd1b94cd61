"""A gene's fit among relatives.

The test and the credible sets take whitened expression and SNPs, which are as if unrelated. The
linear programs need expression in its own units, so they take it less its polygenic part.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from arlasso.arrays import Floats
from arlasso.solver import Columns
from arlasso.stats.association.gene_test import is_skewed
from arlasso.stats.association.location import Design, Location, Response, blended_scores
from arlasso.stats.association.marginal import MappedSignal, PseudoResponse
from arlasso.stats.association.student import DEGREES
from arlasso.stats.core.covariates import orthonormal_rows
from arlasso.stats.core.families import is_dense
from arlasso.stats.core.mixed import MANY_SAMPLES, Covariance, cut_off
from arlasso.stats.core.null import NullScan, Shuffles
from arlasso.stats.core.regression import Regression
from arlasso.stats.core.resemblance import Resemblance, made_up_snps
from arlasso.stats.core.rotated import Rotations

# Whitening passes a little of each value on to relatives, so values are first cut off this many
# robust standard deviations out.
FURTHEST = 8.0


def whitened_columns(x: Columns, covariance: Covariance) -> Columns:
    rows = covariance.whiten(x.take(np.arange(len(x))).astype(np.float32))
    return Columns.of(rows.T, center=False)


def whitened_response(response: Response, free: Floats, covariance: Covariance) -> Response:
    """`free` spans the whitened covariates."""
    tied = response.fewest_df == DEGREES[-1]
    rough = covariance.whiten(response.residual if tied else cut_off(response.residual, FURTHEST))
    rough -= (free @ rough) @ free
    return Response.fitted(rough, free, response.fewest_df, response.weight).given(free)


class WhitenedGene:
    """`model` and `null` stand in for those of unrelated samples, from which they are made."""

    def __init__(
        self,
        data: Regression,
        model: Location,
        shuffles: Shuffles,
        covariance: Covariance,
        rotations: Rotations | None = None,
        plain_null: NullScan | None = None,
    ) -> None:
        self.data, self.covariance = data, covariance
        free = orthonormal_rows(covariance.whiten(model.design.basis))[0]
        self._adjusted: dict[tuple[int, ...], Regression] = {}
        responses = [whitened_response(r, free, covariance) for r in model.responses]
        x: Columns
        share, self.by_family = None, not is_dense(covariance.spectrum.vectors)
        if self.by_family:
            from arlasso.stats.core.blocks import Whitened

            # Whitening leaves the SNPs' LD as it was, and among so many people nothing else counts.
            x, share = Whitened.beside(data.x, covariance, free)
            null = plain_null or NullScan.of(data.x, shuffles)
        # The null draws are the same along any axes, unless they are shuffles of skewed scores.
        elif (
            rotations
            and len(data.y) >= MANY_SAMPLES
            and not is_skewed(blended_scores(responses, free))
        ):
            x = rotated = rotations.whitened(data.x, covariance)
            null = NullScan.of(rotated.along, shuffles.beside(rotated.turned(free)))
        else:
            x = whitened_columns(data.x, covariance)
            null = NullScan.of(x, shuffles.beside(free))
        if share is None:
            null = replace(null, all_shares=null.all_shares * (model.design.share > 0))
        self.null, share = null, null.share if share is None else share * (null.share > 0)
        self.genetic = covariance.genetic or covariance.spectrum
        snps = made_up_snps(self.genetic, covariance)
        self._whole_square = float(np.square(snps).sum()) / len(snps)
        left, df = snps - snps @ free.T @ free, max(len(data.y) - len(free), 1)
        self.resemblance = Resemblance(self.genetic, left, covariance.whiten, df)
        self.model = Location(Design(x, free, share, self.resemblance), responses, data.x)
        self.own_units = responses[0]  # whitened, but on the user's scale
        if model.tied:
            residual = data.y - (data.free @ data.y) @ data.free
            self.own_units = whitened_response(
                replace(model.responses[0], residual=residual), free, covariance
            )

    def pivotal_null(self, linear: float = 2 / np.pi) -> NullScan:
        """For lambda. What the polygenic part leaves is less alike between relatives than chance.

        That lowers a SNP's score by the length of the whitened SNP. Of a score's variance, only
        the part that is `linear` in the residual is lowered so. For a sign that is 2/π.
        These sizes only set one SNP against another. `score_scale` gives their level.
        """
        length = np.divide(
            1,
            self.model.design.x.per_scale,
            out=np.zeros(len(self.data.x)),
            where=self.null.share > 0,
        )
        slope = linear / np.mean(1 / self.covariance.values)
        usual = slope * self._whole_square / len(self.data.y) + 1 - linear
        usual *= self.resemblance.square / self._whole_square
        size = (slope * length**2 + 1 - linear) / usual * self.resemblance.df / len(self.data.y)
        return replace(self.null, size=np.sqrt(size))

    def score_scale(self, dual: Floats) -> float:
        """The spread of a SNP's product with this dual, over that among unrelated samples."""
        return float(np.linalg.norm(self.genetic.root(dual)) / (np.linalg.norm(dual) or 1.0)) or 1.0

    def _fit_given(self, columns: Sequence[int]) -> Response:
        return self.own_units.given(self.model.design.with_columns(columns).basis)

    def adjusted(self, columns: Sequence[int]) -> Regression:
        """Less the polygenic part that remains beside `columns`, so that their slopes stay."""
        if (key := tuple(sorted(columns))) not in self._adjusted:
            whitened = self._fit_given(key).residual
            residual = self.covariance.times(whitened, self.covariance.values**0.5)
            self._adjusted[key] = replace(
                self.data, y=self.data.y - self.covariance.polygenic(residual)
            )
        return self._adjusted[key]

    def added_variance(self, columns: Sequence[int]) -> Floats:
        """The part of each slope's variance that a fit to `adjusted` cannot see."""
        fit, data, which = self._fit_given(columns), self.data, np.array(columns)
        design = np.vstack([data.x.take(which), data.free])
        spare = max(design.shape[1] - len(design), 1)
        noise = np.sum(fit.law.score(fit.residual) ** 2) / spare / fit.curvature**2
        plain, whitened = (
            np.diag(np.linalg.pinv(rows @ rows.T, hermitian=True))[: len(which)]
            for rows in (design, self.covariance.whiten(design))
        )
        seen = (1 - self.covariance.share) ** 2 * np.mean(1 / self.covariance.values) * plain
        return noise * np.maximum(whitened - seen, 0.0) * data.x.per_scale[which] ** 2


def pseudo_response(
    data: Regression, model: Location, related: WhitenedGene | None, signals: Sequence[MappedSignal]
) -> PseudoResponse:
    """Among relatives or not."""
    own_units = related.own_units.residual if related else data.y - data.free @ data.y @ data.free
    return PseudoResponse.of(model, signals, own_units, data.y)
