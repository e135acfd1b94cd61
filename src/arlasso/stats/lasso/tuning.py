"""Choosing lambda along a path: by cross-validation, or by a high-dimensional BIC."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from arlasso.arrays import Bools, Floats
from arlasso.solver import Columns, Simplex, Solution, check_loss
from arlasso.solver.levels import quantile_levels
from arlasso.stats.core.regression import Regression
from arlasso.stats.core.transforms import robust_scale
from arlasso.stats.lasso.losses import normal_efficiency
from arlasso.stats.lasso.recipe import Recipe
from arlasso.stats.lasso.refit import refit
from arlasso.stats.lasso.screening import largest_lambda, screen

FOLDS = 5
PATH_STEP = 0.87
PATH_LENGTH = 50
# The path ends after this many values in a row that are worse than the best so far.
PATIENCE = 4
BIC_CLIP = 4.0


def _path(
    data: Regression, simplex: Simplex, tau: float, recipe: Recipe
) -> Callable[[float], Solution]:
    """The estimator as a function of lambda. Screening and refit each keep their own basis."""
    screening, refitting = simplex.copy(), simplex.copy()

    def fit_at(lam: float) -> Solution:
        screened = screen(data, screening, tau, lam, recipe)
        return refit(data, refitting, tau, lam, recipe, screened).solution

    return fit_at


def _descend(largest: float, criterion: Callable[[float], float]) -> float:
    best, least, worse = largest, np.inf, 0
    for lam in largest * PATH_STEP ** np.arange(PATH_LENGTH):
        value = criterion(lam)
        # Ties go to the larger lambda, whatever the rounding.
        if value < least * (1 - 1e-9):
            best, least, worse = float(lam), value, 0
        elif value > least * (1 + 1e-9):
            worse += 1
        if worse == PATIENCE:
            break
    return best


def bic_lambda(data: Regression, simplex: Simplex, tau: float, recipe: Recipe) -> float:
    """Minimise log(check loss) + |S| log(log n) log(p) / n."""
    n = len(data.y)
    largest, empty = largest_lambda(data, simplex, tau)
    # Unclipped, one wild value would swamp the loss and no SNP could lower its logarithm.
    clip = BIC_CLIP * robust_scale(empty.residual)
    price = np.log(np.log(max(n, 3))) * np.log(max(len(data.x), n)) / n
    # The same z score lowers the log of a more efficient loss by less.
    price *= normal_efficiency(tau, 1) / normal_efficiency(tau, simplex.composite)
    fit_at, levels = _path(data, simplex, tau, recipe), quantile_levels(tau, simplex.composite)

    def criterion(lam: float) -> float:
        fit = fit_at(lam)
        # Near a perfect fit the criterion falls again, to no purpose.
        if len(fit.support) > len(empty.support) + (n - len(data.free)) / 3:
            return np.inf
        loss = check_loss(np.clip(fit.residuals, -clip, clip), levels)
        return float(loss * np.exp(price * len(fit.support)))

    return _descend(largest, criterion)


def cv_lambda(
    data: Regression, simplex: Simplex, tau: float, recipe: Recipe, raw: Floats, seed: int | None
) -> float:
    """Minimise the held-out check loss. `raw` is X before imputation and scaling."""
    if len(data.y) < FOLDS:
        raise ValueError(f"Cross-validation needs {FOLDS} samples, but n_samples={len(data.y)}.")
    fold = np.random.default_rng(seed).permutation(len(data.y)) % FOLDS
    losses = [
        _held_out_loss(data, tau, recipe, raw, fold == number, simplex) for number in range(FOLDS)
    ]
    largest, _ = largest_lambda(data, simplex, tau)
    return _descend(largest, lambda lam: sum(loss(lam) for loss in losses))


def _held_out_loss(
    data: Regression, tau: float, recipe: Recipe, raw: Floats, held: Bools, whole: Simplex
) -> Callable[[float], float]:
    """Imputation and scaling see the training samples alone."""
    called = ~np.isnan(raw)
    mean = np.nansum(raw[~held], axis=0) / np.maximum(called[~held].sum(axis=0), 1)
    train, test = (
        np.where(called[rows], raw[rows], mean.astype(raw.dtype)) for rows in (~held, held)
    )
    x = Columns.of(np.asfortranarray(train), center=data.intercept)
    training = replace(data, x=x, y=data.y[~held], covariates=data.covariates[:, ~held])
    simplex, levels = training.simplex(whole.composite), quantile_levels(tau, whole.composite)
    simplex.tally = whole.tally
    fit_at = _path(training, simplex, tau, recipe)
    free = data.free[:, held] * np.sqrt(len(held))

    def loss(lam: float) -> float:
        fit = fit_at(lam)
        active = fit.support
        genetic = (test[:, active] - x.center[active]) @ (fit.coef * x.per_scale)[active]
        residual = data.y[held] - fit.free_coef @ free - genetic
        return check_loss(residual - fit.offsets[:, None], levels)

    return loss
