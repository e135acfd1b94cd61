"""The second step: AR-Lasso, which lifts the penalty from the effects that screening found."""

import numpy as np

from arlasso.solver import Simplex, Solution
from arlasso.solver.levels import score_variance
from arlasso.stats import defaults
from arlasso.stats.core.regression import Regression
from arlasso.stats.core.transforms import robust_scale
from arlasso.stats.lasso.penalties import ConcavePenalty
from arlasso.stats.lasso.recipe import Recipe, WeightedFit, weighted_fit
from arlasso.stats.lasso.restarts import Exchanges

WEIGHTS_SETTLED = 0.01
MOST_RESTARTS = 20
# In units of chi-square: a restart is tried if it is foretold to lose less than the first, and it
# is kept if it gains more than the second, which rounding cannot give.
DOUBT, LEAST_GAIN = 0.5, 1e-3
# The density at a quantile is judged from this share of the samples, and at least this many.
NEAREST, FEWEST_NEAR = 0.2, 8


def refit(
    data: Regression,
    simplex: Simplex,
    tau: float,
    lam: float,
    recipe: Recipe,
    screened: WeightedFit,
) -> WeightedFit:
    """Reweight from the last fit and solve again on all columns, until the steps are used.

    With or without restarts, the result is one certified fit.
    """
    if recipe.steps == 0:
        return screened
    # lambda has no units and beta has those of y, so a scale of the residuals links the two.
    scale = recipe.fixed_scale or recipe.weight_scale * _noise(screened.solution, tau, recipe)
    knot = max(lam * scale * (data.typical_weight if recipe.calibrated else 1.0), 1e-150)
    penalty = ConcavePenalty(data, lam, recipe.penalty, knot, recipe.a)
    fit = _reweighted(simplex, tau, recipe, penalty, screened)
    if recipe.restarts and lam:
        return _restarted(simplex, tau, recipe, penalty, fit)
    return fit


def _reweighted(
    simplex: Simplex,
    tau: float,
    recipe: Recipe,
    penalty: ConcavePenalty,
    fit: WeightedFit,
) -> WeightedFit:
    data, lam = penalty.data, penalty.lam
    usable = np.isfinite(data.weights)
    for step in range(defaults.MOST_STEPS if recipe.steps == "auto" else recipe.steps):
        weights = data.weights * penalty.shares(slice(None), fit.solution.coef)
        change = np.abs(weights[usable] - fit.weights[usable]).max(initial=0.0)
        if fit.lam == lam and change == 0:
            break
        if step and recipe.steps == "auto" and change < WEIGHTS_SETTLED:
            break
        fit = weighted_fit(data, simplex, tau, lam, weights)
    return fit


def concave_objective(fit: WeightedFit, penalty: ConcavePenalty) -> float:
    """The check loss with the folded-concave penalty. Reweighting finds a local minimum of it."""
    support = fit.solution.support
    slopes = fit.solution.coef[support]
    linear = penalty.data.penalty(fit.lam, fit.weights)[support] @ np.abs(slopes)
    return float(fit.solution.objective - linear + penalty.of(support, slopes).sum())


def _restarted(
    simplex: Simplex, tau: float, recipe: Recipe, penalty: ConcavePenalty, fit: WeightedFit
) -> WeightedFit:
    """Reweight from other starts, and keep the fit with the lowest objective."""
    data, tried = penalty.data, set[bytes]()
    if not selects(data, fit) or not (noise := _noise(fit.solution, tau, recipe)):
        return fit
    exchanges, least = Exchanges(data, penalty, 0.5 / noise), concave_objective(fit, penalty)
    chi_square = score_variance(tau, simplex.composite) * noise  # what 1 is worth in the objective
    waiting = exchanges.of(fit)
    while waiting and waiting[0].change < DOUBT * chi_square and len(tried) < MOST_RESTARTS:
        weights = waiting.pop(0).weights(data, fit)
        if (freed := np.flatnonzero(weights == 0).tobytes()) in tried:
            continue
        tried.add(freed)
        trial = simplex.copy()
        rival = weighted_fit(data, trial, tau, penalty.lam, weights)
        rival = _reweighted(trial, tau, recipe, penalty, rival)
        value = concave_objective(rival, penalty)
        # Whether a gene has a SNP at all is for the calibrated screen to say.
        if value < least - LEAST_GAIN * chi_square and selects(data, rival):
            fit, least, waiting = rival, value, exchanges.of(rival)
            simplex.follow(trial)
    return fit


def selects(data: Regression, fit: WeightedFit) -> bool:
    """Whether it has a SNP besides those that are kept in."""
    return bool(fit.solution.coef[data.weights > 0].any())


def _noise(solution: Solution, tau: float, recipe: Recipe) -> float:
    """The robust SD of the residuals, stretched by how far a given score moves a slope."""
    residuals, spread = solution.residuals, robust_scale(solution.residual)
    count, n = residuals.shape
    # A composite's scores are smaller than the median's, and so is its lambda.
    spread *= 0.5 / np.sqrt(score_variance(0.5, count))
    if not recipe.calibrated:
        return spread
    # Where samples are sparse, as in a long tail, chance alone makes large slopes.
    near = max(int(n * min(tau, 1 - tau, NEAREST)), FEWEST_NEAR)
    distance = np.sort(np.abs(residuals), axis=1)
    fitted = np.count_nonzero(residuals == 0, axis=1)
    reach = distance[np.arange(count), np.minimum(fitted + near, n - 1)]
    density = np.mean(near / (2 * n * reach)) if reach.all() else np.inf
    return max(spread, 0.5 / float(density))
