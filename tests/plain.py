"""The gene test and the credible sets as docs/method.md states them, slowly and with scipy alone.

`z` holds the intercept and the covariates as columns, and `x` the SNPs.
"""

import numpy as np
from scipy import optimize, stats

DEGREES = (1, 1.5, 2, 3, 4, 6, 10, 30)


def less_projection(values, z):
    return values - z @ np.linalg.lstsq(z, values)[0]


def unit(values):
    return values / np.linalg.norm(values, axis=0)


def median_residuals(y, z):
    dual = optimize.linprog(-y, A_eq=z.T, b_eq=np.zeros(z.shape[1]), bounds=(-0.5, 0.5))
    return y + z @ dual.eqlin.marginals


def best_law(residual, fitted, degrees):
    size = np.sort(np.abs(residual))[fitted:]
    laws = [stats.t(df, 0, stats.t.fit(size, fdf=df, floc=0)[2]) for df in degrees]
    return max(laws, key=lambda law: law.logpdf(size).sum())


def score(law, residual):
    """Level beyond its peak."""
    df, _, scale = law.args
    residual = np.clip(residual, -scale * df**0.5, scale * df**0.5)
    return (df + 1) * residual / (df * scale**2 + residual**2)


def student_residuals(law, residual, z):
    """By iteratively reweighted least squares."""
    df, _, scale = law.args
    for _ in range(60):
        root = (df * scale**2 + residual**2) ** -0.5
        residual = residual - z @ np.linalg.lstsq(z * root[:, None], residual * root)[0]
    return residual


def location_scores(y, z):
    normal = stats.norm.ppf((stats.rankdata(y) - 0.5) / len(y))
    total = 0
    for weight, rough, degrees in (
        (2, median_residuals(y, z), DEGREES),
        (1, less_projection(normal, z), DEGREES[4:]),
    ):
        law = best_law(rough, z.shape[1], degrees)
        total += weight * unit(less_projection(score(law, student_residuals(law, rough, z)), z))
    return total


def statistic(x, scores, z, prior):
    """Of one vector of scores, or of one in each column."""
    r = unit(less_projection(scores, z)).T @ unit(less_projection(x, z))
    deviance = -(len(x) - z.shape[1] - 1.5) * np.log(1 - r**2)
    return np.log(np.exp(0.45 * deviance) @ prior / prior.sum())


def gene_p_value(x, y, z, prior, shuffles=20_000):
    scores = location_scores(y, z)
    shuffled = np.random.default_rng(0).permuted(np.tile(scores, (shuffles, 1)), axis=1).T
    return np.mean(statistic(x, shuffled, z, prior) >= statistic(x, scores, z, prior))


def signal_probabilities(x, y, z, prior, representative):
    """With the gene's other signals among `z`: each SNP in turn gets a whole fit of its own."""
    model = np.c_[z, x[:, representative]]
    rough = median_residuals(y, model)
    law = best_law(rough, model.shape[1], DEGREES)
    fitted = student_residuals(law, rough, model)
    signal = np.linalg.lstsq(model, y - fitted)[0][-1] * x[:, representative]
    log_likelihood = []
    for snp in x.T:
        design = np.c_[z, snp]
        start = fitted + less_projection(signal, design)
        log_likelihood.append(law.logpdf(student_residuals(law, start, design)).sum())
    odds = prior * np.exp(log_likelihood - np.max(log_likelihood))
    return odds / odds.sum()


def credible_set(probabilities):
    order = np.argsort(-probabilities)
    return set(order[: np.argmax(np.cumsum(probabilities[order]) >= 0.95) + 1])
