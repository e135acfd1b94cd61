"""The gene test: does any SNP in the window shift, or spread, the expression?"""

from dataclasses import dataclass

import numpy as np

from arlasso.arrays import Floats
from arlasso.stats.association.location import Location
from arlasso.stats.core.long_tails import FITTED_P, shape, shapes_of, with_long_tail
from arlasso.stats.core.null import NullScan
from arlasso.stats.core.scores import deviance, unit_residual
from arlasso.stats.core.tails import TAIL, TEMPER, log_chi_square_p, tail_probability
from arlasso.stats.core.transforms import middle_ranks

# The prior odds of an effect on spread against one on location.
SPREAD_ODDS = 0.01
# Scores more skewed than this come from heavy ties, and the shared draws would flatter them.
MOST_SKEW = 0.4
# Among many people they do not, unless the alleles are so rare that z scores are this skewed.
MOST_SKEW_OF_Z = 0.04


@dataclass(frozen=True)
class GeneTest:
    p_value: float
    lead: int
    direction: int
    spread_leads: bool
    log_p: Floats  # natural log of each column's nominal p-value for location


def log_average(evidence: Floats, prior: Floats) -> float:
    """The test's statistic, from each column's deviance: log Σ prior exp(0.45 deviance)."""
    top = TEMPER * evidence[prior > 0].max(initial=0.0)
    total = prior @ np.exp(np.minimum(TEMPER * evidence - top, 0.0))
    return float(top + np.log(total)) if total > 0 else -np.inf


def fitting_null(null: NullScan, scores: Floats) -> NullScan:
    """The shared draws, or shuffles of these unit scores if they are too skewed for those."""
    if not is_skewed(scores):
        return null
    if null.along is not None and (tested := null.share > 0).any():
        # A SNP's own skewness is at most about 1 over its SD.
        of_snps = np.sqrt(np.mean(null.x.per_scale[null.index[tested]] ** 2))
        if abs(scores**2 @ scores) * of_snps < MOST_SKEW_OF_Z:
            return null
    return null.shuffling(scores)


def is_skewed(unit_scores: Floats) -> bool:
    return bool(abs(np.sqrt(len(unit_scores)) * (unit_scores**2 @ unit_scores)) > MOST_SKEW)


def spread_scores(model: Location) -> Floats:
    """Ansari and Bradley's scores, which are about as symmetric as the null draws.

    Ties leave no spread to speak of, so a tied gene's are 0.
    """
    if model.tied:
        return np.zeros(len(model.scores))
    return _spread(model.responses[0].residual, np.vstack([model.design.basis, model.scores]))


def _spread(residual: Floats, basis: Floats) -> Floats:
    scores = np.abs(middle_ranks(residual) - 0.5)
    return unit_residual(scores - scores.mean(), basis)


def spread_remains(model: Location, fitted: Location, prior: Floats) -> bool:
    """Whether spread still leads once shifts are `fitted`.

    Until then, the carriers of a great shift lie far from the middle, as if they spread more.
    """
    design = model.design
    evidence = design.evidence(_spread(fitted.responses[0].residual, design.basis))
    spread = log_average(evidence, prior) + float(np.log(SPREAD_ODDS))
    return spread > log_average(model.deviance, prior)


def gene_test(model: Location, null: NullScan, prior: Floats) -> GeneTest:
    """`prior` sums to 1 over the columns, and `null` comes from `fitting_null`."""
    design = model.design
    by_spread = design.evidence(spread_scores(model))
    location = log_average(model.deviance, prior)
    spread = log_average(by_spread, prior) + np.log(SPREAD_ODDS)
    draws = null.averages(0.5, prior)
    # The two scores are orthogonal, so each draw's neighbour can stand for its spread.
    draws = draws + SPREAD_ODDS * np.concatenate([draws[-1:], draws[:-1]])
    p_value = tail_probability(
        np.logaddexp(location, spread), draws, lambda: edge_deviance(null, design.df)
    )
    if p_value < FITTED_P and is_skewed(model.scores):
        n, own = len(model.scores), shapes_of(design.x, np.arange(len(prior)))
        skew, kurtosis = shape(np.sqrt(n) * model.scores[None])
        cumulants = skew * own[0] / np.sqrt(n), kurtosis * own[1] / n
        tested = prior * (design.share > 0)
        p_value = with_long_tail(p_value, edge_deviance(null, design.df), *cumulants, tested)

    spread_leads = bool(spread > location)
    with np.errstate(divide="ignore"):
        lead = int(np.argmax(np.log(prior) + (by_spread if spread_leads else model.deviance) / 2))
    direction = -1 if model.correlation[lead] < 0 else 1
    return GeneTest(p_value, lead, direction, spread_leads, log_chi_square_p(model.deviance))


def edge_deviance(null: NullScan, df: int, tau: float = 0.5) -> float:
    """The deviance of the best column where the tail of the null draws begins."""
    largest = np.sort(null.maxima(tau).max(axis=0))
    return max(float(deviance(largest[-int(TAIL * len(largest))], df)), 1.0)
