"""What a gene's page says of its SNPs, from the genotypes and expression stored with the fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from arlasso.arrays import Floats
from arlasso.solver import Columns
from arlasso.stats.core.covariates import covariate_basis
from arlasso.stats.core.regression import Regression
from arlasso.stats.core.transforms import robust_scale
from arlasso.stats.lasso.intervals import Effects, effects, least_squares, widened
from arlasso.stats.lasso.screening import path_to
from arlasso.store.batches import Cohort, Evidence, GeneResult, LambdaPath
from arlasso.store.columns import QUANTILES, CredibleRow, QuantileRow, ScreenedRow, SelectedRow
from arlasso.store.neighbours import Neighbour

PATH_STEPS = 6
# In robust standard deviations. Normal noise goes this far once in 16,000 samples.
OUTLYING = 4.0
UNITS = {
    "none": "expression",
    "log1p": "log(1 + expression)",
    "inverse_normal": "normal score of expression",
}


@dataclass(frozen=True)
class Outlier:
    sample: str
    expression: float
    distance: float


@lru_cache(maxsize=1)
def _basis(covariates: bytes, shape: tuple[int, ...]) -> Floats:
    """Most genes have the same covariates as the one before."""
    return covariate_basis(np.frombuffer(covariates).reshape(shape))[0]


class GeneView:
    """The SNPs of `evidence.shown`, fitted together without a penalty.

    `neighbours` are the annotation's genes on their chromosome. Without `individuals`, the
    figures show no single sample.
    """

    def __init__(
        self,
        result: GeneResult,
        evidence: Evidence,
        cohort: Cohort,
        neighbours: Sequence[Neighbour] = (),
        individuals: bool = True,
    ) -> None:
        self.individuals = individuals
        self.gene, self.evidence, self.neighbours = result.gene, evidence, neighbours
        self.selected, self.screened = result.rows_of(SelectedRow), result.rows_of(ScreenedRow)
        self.across_quantiles = {row.variant_id: row for row in result.rows_of(QuantileRow)}
        self.sets: dict[int, list[CredibleRow]] = {}
        for row in result.rows_of(CredibleRow):
            self.sets.setdefault(row.cs_id, []).append(row)
        self.taus: list[float] = result.settings["tau"]
        self.unit = UNITS[result.settings["transform"]]
        present = ~np.isnan(evidence.y)
        self.samples = [name for name, has in zip(cohort.samples, present, strict=True) if has]
        covariates = cohort.covariates_named(result.settings["covariates"])[:, present]
        basis = _basis(covariates.astype(np.float64).tobytes(), covariates.shape)
        x = Columns.of(evidence.dosage.T)
        self.data = Regression(x, evidence.y[present], basis, np.ones(len(x)))
        self._all = list(range(len(x)))

    @cached_property
    def by_quantile(self) -> dict[float, Effects]:
        simplex, taus = self.data.simplex(), sorted({*QUANTILES, *self.taus})
        fits = {tau: self._widened(effects(self.data, simplex, tau, self._all)) for tau in taus}
        if self.across_quantiles.keys() == set(self.evidence.shown):
            # The table's slopes hold the covariates still, and the figures must agree with it.
            rows = [self.across_quantiles[name] for name in self.evidence.shown]
            dosage = self.evidence.dosage
            for tau, fit in ((tau, fits[tau]) for tau in QUANTILES):
                slope = np.array([getattr(row, f"slope_q{100 * tau:.0f}") for row in rows])
                move = slope - fit.slope
                moved = {"low": fit.low + move, "high": fit.high + move}
                residual = fit.residual - move @ (dosage - dosage.mean(axis=1, keepdims=True))
                fits[tau] = replace(fit, slope=slope, residual=residual, **moved)
        return fits

    @property
    def at_median(self) -> Effects:
        return self.by_quantile[0.5]

    @cached_property
    def as_tabled(self) -> Effects:
        """`at_median`, or the run's own figures for that model, since an optimum can be tied."""
        at_median = (row for row in self.selected if row.tau == 0.5)
        rows = {row.variant_id: row for row in at_median if row.quantiles in (None, "0.5")}
        if rows.keys() != set(self.evidence.shown):
            return self.at_median
        stored = [
            (r.slope_refit, r.ci_low, r.ci_high) for r in map(rows.__getitem__, self.evidence.shown)
        ]
        slope, low, high = np.array(stored, float).T
        reach = np.where(slope < 0, slope - low, high - slope)  # the end that ignores selection
        return replace(self.at_median, slope=slope, low=slope - reach, high=slope + reach)

    def is_in_its_set(self, row: SelectedRow) -> bool:
        """A selected SNP may stand for a signal whose set has no room for it."""
        return any(snp.variant_id == row.variant_id for snp in self.sets.get(row.cs_id or 0, ()))

    @property
    def has_interval_around_zero(self) -> bool:
        return any((row.ci_low or 0.0) < 0 < (row.ci_high or 0.0) for row in self.selected)

    @cached_property
    def path(self) -> LambdaPath:
        """R-Lasso on the screened SNPs as lambda falls, at the tau nearest to the median."""
        evidence = self.evidence
        stored = min(evidence.paths, key=lambda candidate: abs(candidate.tau - 0.5))
        if not stored.weights:
            return stored
        dosages = dict(zip(evidence.shown, evidence.dosage, strict=True)) | evidence.screened
        x = Columns.of(np.array([dosages[name] for name in stored.slopes], np.float32).T)
        data = replace(self.data, x=x, weights=np.array(list(stored.weights.values())))
        tau, composite = stored.loss
        fits = path_to(data, data.simplex(composite), tau, stored.lambdas[-1], PATH_STEPS)
        slopes = {
            name: [fit.solution.coef[j] * x.per_scale[j] for fit in fits] + last
            for j, (name, last) in enumerate(stored.slopes.items())
        }
        return replace(stored, lambdas=[fit.lam for fit in fits] + stored.lambdas, slopes=slopes)

    @cached_property
    def distance(self) -> Floats:
        """Residuals at the median, in robust standard deviations."""
        return self.at_median.residual / (robust_scale(self.at_median.residual) or 1.0)

    @cached_property
    def outliers(self) -> list[Outlier]:
        order = np.argsort(-np.abs(self.distance), kind="stable")
        return [
            Outlier(self.samples[i], float(self.data.y[i]), float(self.distance[i]))
            for i in order
            if abs(self.distance[i]) > OUTLYING
        ]

    @cached_property
    def by_least_squares(self) -> Effects:
        return self._widened(least_squares(self.data, self._all))

    def _widened(self, found: Effects) -> Effects:
        added = self.evidence.added_variance
        return found if added is None else widened(found, np.array(added))

    def adjusted(self, snp: int) -> Floats:
        """Expression with the covariates and the other SNPs held at a typical level."""
        own = self.at_median.slope[snp] * self.evidence.dosage[snp]
        return self.at_median.residual + own + np.median(self.data.y - own)
