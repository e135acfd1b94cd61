"""How well each SNP would explain one signal, given the gene's other signals."""

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver.basis import dot
from arlasso.solver.jit import kernel
from arlasso.stats.association.location import Design, Location, Response, working_response
from arlasso.stats.core.scores import unit_residual

# Rivals within this deviance of the best, and no more than this many, get the exact likelihood.
RIVAL_DEVIANCE, MOST_RIVALS = 30.0, 150
# The least prior variance of an effect, in squared standard errors.
LEAST_PRIOR_VARIANCE = 9.0
# Deviances this close differ by rounding alone.
TIED = 1e-6


def log_bayes_factors(
    without: Location, fitted: Location, column: int, log_prior: Floats
) -> Floats:
    """For each column as the cause of the signal that `column` stands for.

    `fitted` is `without` and that column. The prior only decides which rivals are weighed exactly.
    """
    design, response = without.design, working_response(fitted)
    before = without.responses[fitted.responses.index(response)]
    own = unit_residual(design.x.take(np.array([column]))[0], design.basis)
    effect = float(own @ (before.residual - response.residual))

    # The pseudo-response: least squares on it is close to the robust fit, and linear in the SNPs.
    score, curvature = response.law.score(response.residual), response.curvature
    pseudo = unit_residual(effect * own + response.linear, design.basis)
    evidence = design.deviance(design.correlations(pseudo))

    rivals = np.flatnonzero((evidence > evidence.max() - RIVAL_DEVIANCE) & (design.share > 0))
    rivals = rivals[np.argsort(-evidence[rivals] / 2 - log_prior[rivals], kind="stable")]
    rivals = np.array(sorted({column, *rivals[:MOST_RIVALS].tolist()}))
    loss = _exact_losses(design, response, effect * own, rivals, curvature)
    # Where the law is only roughly right, this ratio puts the likelihood on the chi-square scale.
    dispersion = max(score @ score / max(fitted.design.df, 1) / curvature, 1e-9)
    gain = 2 * (loss[np.searchsorted(rivals, column)] - loss) / dispersion
    n = max(fitted.design.df, 1)
    evidence[rivals] = np.maximum(evidence[column] - n * np.log1p(np.maximum(-gain / n, -0.9)), 0)

    return wakefield(evidence / fitted.design.excess(score), design.share)


def wakefield(evidence: Floats, share: Floats) -> Floats:
    """Log Bayes factors from deviances, with the prior variance that suits the best column.

    Two SNPs can be one and the same beside the model's others. The one with most length left
    then counts.
    """
    best = evidence.max()
    length = share[evidence >= best - TIED].max()
    variance = max(best - 1, LEAST_PRIOR_VARIANCE) * (share / length) ** 2
    return (evidence * variance / (1 + variance) - np.log1p(variance)) / 2


def _exact_losses(
    design: Design, response: Response, signal: Floats, rivals: Ints, curvature: float
) -> Floats:
    """Student's loss with each rival in place of `signal`, which the pseudo-response favours."""
    law, basis = response.law, design.basis
    x = design.x.take(rivals)
    x -= (x @ basis.T) @ basis
    spread = law.df * law.scale**2
    residual, score, own = _swapped(x, response.residual, signal, law.df, spread, curvature)
    # What refitting the other coefficients would gain, to second order.
    slopes = np.square(score @ basis.T).sum(axis=1) + own**2
    return law.total_losses(residual) - slopes / (2 * curvature)


@kernel
def _swapped(
    rivals: Floats, rest: Floats, signal: Floats, df: float, spread: float, curvature: float
) -> tuple[Floats, Floats, Floats]:
    """For each rival in place of `signal`: the residuals, their ψ, and its product with the rival.

    The rival's slope is that of least squares on the signal, then two damped Newton steps.
    """
    residuals, scores = np.empty_like(rivals), np.empty_like(rivals)
    pulls = np.empty(len(rivals))
    for j in range(len(rivals)):
        x, residual, score = rivals[j], residuals[j], scores[j]
        square = dot(x, x, len(x))
        slope = dot(x, signal, len(x)) / square
        for _ in range(3):
            for i in range(len(x)):
                residual[i] = rest[i] + signal[i] - slope * x[i]
                score[i] = (df + 1) * residual[i] / (spread + residual[i] ** 2)
            pull = dot(x, score, len(x))
            slope += 0.9 * pull / (curvature * square)
        pulls[j] = pull / np.sqrt(square)
    return residuals, scores, pulls
