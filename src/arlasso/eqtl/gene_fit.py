"""One gene: its test, AR-Lasso's SNPs at each tau, and the fine-mapping that starts from them."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.eqtl.quantile_effects import QuantileEffects, quantile_effects
from arlasso.eqtl.selecting import QuantileFit, recipe_of, select_snps
from arlasso.eqtl.window import Window
from arlasso.solver import Columns
from arlasso.solver.simplex import Simplex
from arlasso.stats.association.gene_test import GeneTest
from arlasso.stats.association.location import Design, Location
from arlasso.stats.association.marginal import PseudoResponse
from arlasso.stats.association.whitening import WhitenedGene, pseudo_response, whitened_columns
from arlasso.stats.core.mixed import Likelihood
from arlasso.stats.core.null import NullScan
from arlasso.stats.core.regression import Regression
from arlasso.stats.core.rotated import Rotated, Rotations
from arlasso.stats.finemap.fine_mapping import FineMapping
from arlasso.stats.finemap.signals import signal_at_quantile
from arlasso.stats.lasso.losses import Loss, normal_efficiency, suited_loss
from arlasso.stats.lasso.penalties import prior_weights
from arlasso.stats.lasso.recipe import Recipe
from arlasso.stats.lasso.selection import Tuning, weakest_first
from arlasso.study.task import Task

# Away from the median the test and the lasso err on different genes, so their errors add up. One
# of them then gets only this share of the error rate: the test, or above a floor of ties the lasso.
SHARE_IN_TAILS = 0.25


@dataclass(frozen=True)
class GeneFit:
    data: Regression
    y: Floats  # for all samples of the study
    test: GeneTest
    quantiles: list[QuantileFit]
    fallbacks: int
    mapping: FineMapping | None = None
    heritability: float | None = None
    related: WhitenedGene | None = None  # unless the samples are as good as unrelated for this gene
    across_quantiles: QuantileEffects | None = None  # of `selected`

    @property
    def selected(self) -> list[int]:
        """The columns that were selected at any tau."""
        return sorted({column for at in self.quantiles for column in at.support})

    @property
    def held(self) -> list[int]:
        """Those, and the ones that stand for a signal."""
        return sorted({*self.selected, *(self.mapping.columns if self.mapping else ())})

    @cached_property
    def pseudo(self) -> PseudoResponse:
        """It gives the slope of each SNP alone."""
        assert self.mapping is not None
        return pseudo_response(self.data, self.mapping.model, self.related, self.mapping.signals)

    def on_columns(self, x: Columns) -> tuple[Location, NullScan]:
        """The gene's model with no SNP in it, and its null draws, for columns not its own."""
        assert self.mapping is not None
        model = self.mapping.model
        fitted, scanned = x, x
        if self.related and isinstance(model.design.x, Rotated):
            fitted = Rotated.whitened(x, self.related.covariance)
            scanned = fitted.along
        elif self.related:
            fitted = scanned = whitened_columns(x, self.related.covariance)
        null = NullScan.of(scanned, self.mapping.null.shuffles)
        return Location(replace(model.design, x=fitted, share=null.share), model.responses, x), null


def fit_gene(
    task: Task,
    window: Window,
    covariates: Floats,
    seed: int,
    relatives: Likelihood | None = None,
    people: Ints | None = None,
    rotations: Rotations | None = None,
) -> GeneFit:
    """`people` numbers the gene's samples by donor, if some donor has several."""
    panel, settings, y = window.panel, task.settings, task.transformed()
    null = panel.null.subset(window.columns)
    # A SNP that the covariates all but explain has no part in lambda, so it may not be selected.
    weights = np.where((null.share == 0) & (window.weights > 0), np.inf, window.weights)
    data = Regression(panel.x.subset(window.columns), y[task.present], covariates, weights)
    at_median = data.simplex()
    model = Location.of(data, at_median, null)
    heritability = relatives.best(model.scores) if relatives else None
    related = None
    if heritability and heritability.covariance:
        related = WhitenedGene(data, model, null.shuffles, heritability.covariance, rotations)

    test_prior, prior = window.priors(task)
    tested = (related.model, related.null) if related else (model, null)
    mapping = FineMapping.tested(*tested, test_prior, prior)
    recipe, weighted = recipe_of(settings), data
    # A lambda that is given as a number is taken as it stands, for every SNP alike.
    by_prior = settings.tss_prior and recipe.calibrated and isinstance(recipe.lam, str)
    if by_prior and window.distance is not None:
        weighted = replace(data, weights=weights * prior_weights(test_prior))
    tuning = Tuning(lambda: null, lambda: panel.unimputed(window.columns).T, seed)
    quantiles = []
    for tau in settings.tau:
        loss = Loss(tau, settings.quantile_count)
        # Less their polygenic part, relatives' values have no ties, and other tails.
        if settings.composite == "auto" and loss.composite > 1 and not related:
            loss = suited_loss(data.y, model.responses[0].residual, model.responses[0].law.df)
        own = _tuned(tuning, tau, loss, recipe, mapping, related)
        if data.kept:  # the test may have found nothing but them
            own = replace(own, has_effect=False)
        level = recipe.level
        if loss.tau != tau and not own.has_effect:
            level = 1 - SHARE_IN_TAILS * (1 - level)
        rule = replace(recipe, level=level)
        found = select_snps(weighted, at_median, loss, rule, own, related, mapping.test.lead)
        quantiles.append(replace(found, tau=tau))

    start = [column for at in quantiles for column in weakest_first(data, at.selection)]
    start += [column for column in data.kept if null.share[column]]
    mapping = mapping.starting_from(
        list(dict.fromkeys(start)), [], settings.pivotal_level, test_prior
    )
    fit = GeneFit(
        data,
        y,
        mapping.test,
        quantiles,
        0,
        mapping,
        heritability.share if heritability else None,
        related,
    )
    if selected := fit.selected:
        if related:
            tally, data = at_median.tally, related.adjusted(selected)
            at_median = data.simplex()
            at_median.tally = tally
        fit = replace(
            fit,
            mapping=_with_tails(mapping, quantiles, data, at_median, null),
            across_quantiles=quantile_effects(data, at_median, selected, people),
        )
    return replace(fit, fallbacks=at_median.tally.fallbacks)


def _tuned(
    tuning: Tuning,
    tau: float,
    loss: Loss,
    recipe: Recipe,
    mapping: FineMapping,
    related: WhitenedGene | None,
) -> Tuning:
    """With the null draws that suit this loss, and what the gene test says of a shift."""
    test = mapping.test
    allowed = (1 - recipe.level) * (1 if tau == 0.5 else SHARE_IN_TAILS)
    shifts = test.p_value <= allowed and not test.spread_leads
    tuning = replace(tuning, has_effect=shifts)
    if related:
        linear = normal_efficiency(0.5, loss.composite)
        return replace(tuning, null=cache(lambda: related.pivotal_null(linear)))
    if loss.tau != tau:  # above a floor of ties the scores are skewed, as those of the test are
        return replace(tuning, null=lambda: mapping.null, draws_at=0.5)
    return tuning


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
            others = [other for other in at.support if other != column]
            design = Design(data.x, data.free, null.share).with_columns(others)
            residual = at_median.copy().solve(at.tau, data.penalty_allowing(others)).residual
            if signal := signal_at_quantile(design, residual, at.tau, mapping.prior):
                with_it = replace(mapping, in_tails=(*mapping.in_tails, signal))
                mapping = with_it if with_it.signal_of(column) else mapping
    return mapping
