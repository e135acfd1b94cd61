"""The method, for one gene: test it, screen with R-Lasso, refit with AR-Lasso, and fine-map."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.eqtl.locus import Column, Locus
from arlasso.eqtl.selecting import QuantileFit, recipe_of, select_snps
from arlasso.reshaped import LEFT_OUT, formerly_took
from arlasso.solver import Columns, Simplex
from arlasso.stats.association.gene_test import GeneTest, fitting_null, gene_test
from arlasso.stats.association.heterogeneity import uneven_and_dominant
from arlasso.stats.association.location import Design, Location
from arlasso.stats.association.marginal import PseudoResponse
from arlasso.stats.association.whitening import WhitenedGene, pseudo_response, whitened_columns
from arlasso.stats.core.null import NullScan
from arlasso.stats.core.regression import Regression
from arlasso.stats.core.rotated import Rotated
from arlasso.stats.defaults import COMPOSITE
from arlasso.stats.finemap.fine_mapping import FineMapping, led_by
from arlasso.stats.finemap.signals import find_signals, signal_at_quantile
from arlasso.stats.lasso.losses import Loss, normal_efficiency, suited_loss
from arlasso.stats.lasso.penalties import prior_weights
from arlasso.stats.lasso.selection import Tuning, weakest_first
from arlasso.store.columns import QUANTILES

# Away from the median the test and the lasso err on different genes, so their errors add up. One
# of them then gets only this share of the error rate: the test, or above a floor of ties the lasso.
SHARE_IN_TAILS = 0.25


@dataclass(frozen=True)
class QuantileEffects:
    """The selected SNPs' slopes at five quantiles, and whether they differ."""

    slopes: Floats  # per allele, by SNP and quantile
    p_values: Floats
    dominance: Floats  # p-values too


@dataclass(frozen=True)
class GeneFit:
    data: Regression
    y: Floats  # for all samples of the study
    test: GeneTest
    quantiles: list[QuantileFit]
    fallbacks: int
    mapping: FineMapping = LEFT_OUT
    heritability: float | None = None
    related: WhitenedGene | None = None  # unless the samples are as good as unrelated for this gene
    across_quantiles: QuantileEffects | None = None  # of `selected`

    @property
    def selected(self) -> list[Column]:
        """The columns that were selected at any tau."""
        return sorted({column for at in self.quantiles for column in at.support})

    @property
    def held(self) -> list[Column]:
        """Those, and the ones that stand for a signal."""
        return sorted({*self.selected, *map(Column, self.mapping.columns)})

    @cached_property
    def pseudo(self) -> PseudoResponse:
        """It gives the slope of each SNP alone."""
        return pseudo_response(self.data, self.mapping.model, self.related, self.mapping.signals)

    def on_columns(self, x: Columns, known: NullScan | None = None) -> tuple[Location, NullScan]:
        """The gene's model with no SNP in it, and its null draws, for columns not its own.

        Draws that are `known` for these columns are used if they suit the gene.
        """
        model, related, shuffles = self.mapping.model, self.related, self.mapping.null.shuffles
        fitted = scanned = x
        if related and isinstance(model.design.x, Rotated):
            fitted = Rotated.whitened(x, related.covariance)
            scanned = fitted.along
        elif related:
            fitted = scanned = whitened_columns(x, related.covariance)
            shuffles = shuffles.beside(model.design.basis) if related.by_family else shuffles
        null = known if known and known.shuffles is shuffles else NullScan.of(scanned, shuffles)
        return Location(replace(model.design, x=fitted, share=null.share), model.responses, x), null


@formerly_took("task, window, covariates, seed, relatives=", "gene.fit_gene")
def fit_gene(locus: Locus) -> GeneFit:
    baseline = _baseline(locus)
    test = gene_test(baseline.model, baseline.null, locus.test_prior.column)
    quantiles = [_screen_and_refit(locus, baseline, test, tau) for tau in locus.settings.tau]
    mapping = _fine_map(locus, baseline, test, quantiles)

    across = None
    if selected := sorted({column for at in quantiles for column in at.support}):
        data, at_median = baseline.beside(selected)
        mapping = _with_tails(mapping, quantiles, data, at_median, locus.null)
        people = locus.relatives.donors(locus.task) if locus.relatives else None
        dosages = np.array([locus.dosage(locus.member(column)) for column in selected])
        across = quantile_effects(
            data, _less_covariates(data, at_median, selected, quantiles), selected, dosages, people
        )
    return GeneFit(
        data=locus.regression,
        y=locus.expression,
        test=mapping.test,
        quantiles=quantiles,
        fallbacks=baseline.at_median.tally.fallbacks,
        mapping=mapping,
        heritability=baseline.heritability,
        related=baseline.related,
        across_quantiles=across,
    )


@dataclass(frozen=True)
class _Baseline:
    """The gene with no SNP in its model, among samples that are as good as unrelated."""

    data: Regression
    at_median: Simplex
    model: Location
    shared_null: NullScan
    heritability: float | None = None
    related: WhitenedGene | None = None

    @cached_property
    def null(self) -> NullScan:
        """The draws that suit the model's scores."""
        return fitting_null(self.shared_null, self.model.scores)

    def suited(self, loss: Loss) -> Loss:
        """What `composite: auto` makes of it, given the ties and the tails."""
        response = self.model.responses[0]
        return suited_loss(self.data.y, response.residual, response.law.df)

    def tuned(self, tuning: Tuning, tau: float, loss: Loss) -> Tuning:
        """With the null draws that suit this loss."""
        if loss.tau != tau:  # above a floor of ties the scores are skewed, as those of the test are
            return replace(tuning, null=lambda: self.null, draws_at=0.5)
        return tuning

    def beside(self, selected: list[Column]) -> tuple[Regression, Simplex]:
        """The data in which to measure these SNPs' effects, and their solver."""
        return self.data, self.at_median


@dataclass(frozen=True, kw_only=True)
class _BaselineOfRelatives(_Baseline):
    """`model` is whitened, and the lasso takes expression less its polygenic part."""

    related: WhitenedGene

    def suited(self, loss: Loss) -> Loss:
        """Less their polygenic part, the values have no ties, and other tails."""
        return loss

    def tuned(self, tuning: Tuning, tau: float, loss: Loss) -> Tuning:
        linear = normal_efficiency(0.5, loss.composite)
        return replace(tuning, null=cache(lambda: self.related.pivotal_null(linear)))

    def beside(self, selected: list[Column]) -> tuple[Regression, Simplex]:
        data = self.related.adjusted(list(selected))
        at_median = data.simplex()
        at_median.tally = self.at_median.tally
        return data, at_median


def _baseline(locus: Locus) -> _Baseline:
    data, null, relatives = locus.regression, locus.null, locus.relatives
    at_median = data.simplex()
    model = Location.of(data, at_median, null)
    if not (relatives and (likelihood := relatives.of(locus.task))):
        return _Baseline(data, at_median, model, null)
    best = likelihood.best(model.scores)
    if not best.covariance:
        return _Baseline(data, at_median, model, null, best.share)
    related = WhitenedGene(data, model, null.shuffles, best.covariance, relatives.rotations, null)
    return _BaselineOfRelatives(
        data, at_median, related.model, related.null, best.share, related=related
    )


def _screen_and_refit(locus: Locus, baseline: _Baseline, test: GeneTest, tau: float) -> QuantileFit:
    settings, data, recipe = locus.settings, locus.regression, recipe_of(locus.settings)
    # A lambda that is given as a number is taken as it stands, for every SNP alike.
    by_prior = settings.tss_prior and recipe.calibrated and isinstance(recipe.lam, str)
    weighted = data
    if by_prior and locus.window.distance is not None:
        weighted = replace(data, weights=data.weights * prior_weights(locus.test_prior))

    loss = Loss(tau, settings.quantile_count)
    if settings.composite == "auto" and loss.composite > 1:
        loss = baseline.suited(loss)
    allowed = (1 - recipe.level) * (1 if tau == 0.5 else SHARE_IN_TAILS)
    # With SNPs that are kept in, the test may have found nothing but them.
    shifts = test.p_value <= allowed and not test.spread_leads and not data.kept
    if loss.tau != tau and not shifts:
        recipe = replace(recipe, level=1 - SHARE_IN_TAILS * (1 - recipe.level))
    tuning = Tuning(lambda: locus.null, locus.unimputed, locus.seed, has_effect=shifts)
    tuning = baseline.tuned(tuning, tau, loss)
    start, related = baseline.at_median, baseline.related
    return replace(select_snps(weighted, start, loss, recipe, tuning, related, test.lead), tau=tau)


def _fine_map(
    locus: Locus, baseline: _Baseline, test: GeneTest, quantiles: list[QuantileFit]
) -> FineMapping:
    """The search for signals starts from AR-Lasso's SNPs."""
    data, model, level = locus.regression, baseline.model, locus.settings.pivotal_level
    start = [column for at in quantiles for column in weakest_first(data, at.selection)]
    start += [column for column in data.kept if locus.null.share[column]]
    signals = find_signals(model, baseline.null, locus.prior, level, [], list(dict.fromkeys(start)))
    test = led_by(signals, [], test, model, locus.test_prior)
    return FineMapping(model, baseline.null, baseline.shared_null, locus.prior, test, signals)


def _with_tails(
    mapping: FineMapping,
    quantiles: list[QuantileFit],
    data: Regression,
    at_median: Simplex,
    null: NullScan,
) -> FineMapping:
    """With a signal for each SNP that was selected away from the median and stands for none."""
    for at in (at for at in quantiles if at.tau != 0.5):
        for column in weakest_first(data, at.selection)[::-1]:
            if mapping.signal_of(column):
                continue
            others: list[int] = [other for other in at.support if other != column]
            design = Design(data.x, data.free, null.share).with_columns(others)
            residual = at_median.copy().solve(at.tau, data.penalty_allowing(others)).residual
            if signal := signal_at_quantile(design, residual, at.tau, mapping.prior):
                with_it = replace(mapping, in_tails=(*mapping.in_tails, signal))
                mapping = with_it if with_it.signal_of(column) else mapping
    return mapping


def _less_covariates(
    data: Regression, at_median: Simplex, selected: list[Column], quantiles: list[QuantileFit]
) -> Floats:
    """y less the covariates' part, in the unpenalized composite fit of these SNPs."""
    if not len(data.covariates):
        return data.y
    x = data.x.subset(np.array(selected))
    for at in quantiles:
        is_composite = at.tau == 0.5 and at.loss and at.loss.composite > 1
        if is_composite and at.effects and at.support == selected:
            return at.effects.residual + at.effects.slope / x.per_scale @ x.take(np.arange(len(x)))
    fit = at_median.copy(COMPOSITE).solve(0.5, data.penalty_allowing(list(selected)))
    return data.y - fit.free_coef[1:] @ data.covariates


def quantile_effects(
    data: Regression, rest: Floats, selected: list[Column], dosages: Floats, people: Ints | None
) -> QuantileEffects:
    """From unpenalized fits of all the columns together to the `rest` that covariates leave."""
    x = data.x.subset(np.array(selected))
    simplex = Simplex(x, rest)
    fits = [simplex.solve(tau, 0.0) for tau in QUANTILES]
    slopes = np.array([fit.coef for fit in fits]) * x.per_scale
    # One fit leaves a residual at exactly 0 for each coefficient. A mean of three does not.
    residual = np.mean([fit.residual for fit in fits[1:4]], axis=0)
    p_values = uneven_and_dominant(dosages, data.free, data.y, residual, people)
    return QuantileEffects(slopes.T, *p_values)
