"""Reference answers that owe nothing to the package."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def standardise(x):
    spread = x.std(axis=0)
    return (x - x.mean(axis=0)) / np.where(spread > 0, spread, np.inf)


def objective(x, y, tau, penalty, coef, offset=0.0):
    residual = y - x @ coef - offset
    return (residual * (tau - (residual <= 0))).sum() + np.sum(penalty * np.abs(coef))


def highs_optimum(x, y, tau, penalty, free=None):
    """The primal LP. `free` holds the unpenalized columns: an intercept if None."""
    n, p = x.shape
    free = np.ones((n, 1)) if free is None else free
    design = np.hstack([x, free])
    cost = np.concatenate([np.broadcast_to(penalty, p), np.zeros(free.shape[1])])
    identity = sparse.eye_array(n)
    result = linprog(
        np.concatenate([cost, cost, np.full(n, tau), np.full(n, 1 - tau)]),
        A_eq=sparse.hstack([design, -design, identity, -identity]),
        b_eq=y,
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    assert result.success
    return result.fun


def genotypes(rng, n, p):
    """Dosages (n, p) in which each SNP mostly copies the one before."""
    x = rng.binomial(2, rng.uniform(0.1, 0.5, p), (n, p)).astype(float)
    for j in range(1, p):
        if j % 5:
            x[:, j] = np.where(rng.random(n) < 0.7, x[:, j - 1], x[:, j])
    return x


def siblings(rng, p, families, size):
    """Dosages (p, n) of unlinked SNPs, in families of full siblings."""
    parents = rng.random((2, 2, p, families)) < rng.uniform(0.2, 0.5, (p, 1))
    parents = np.repeat(parents, size, axis=3)
    return np.where(rng.random(parents[:, 0].shape) < 0.5, parents[:, 0], parents[:, 1]).sum(axis=0)


def two_ancestries(rng, p, n, fst=0.1):
    shared = rng.uniform(0.3, 0.7, p)
    own = rng.beta(shared * (1 - fst) / fst, (1 - shared) * (1 - fst) / fst, (2, p))
    return rng.binomial(2, np.repeat(own, n // 2, axis=0).T)


def composite_levels(tau, count):
    reach = min(tau, 1 - tau)
    return tau - reach + 2 * reach * (np.arange(count) + 0.5) / count


def composite_objective(x, y, levels, penalty, coef):
    """At the best intercepts, each of which is a quantile of the residuals."""
    rest = y - x @ coef
    best = np.quantile(rest, levels, method="inverted_cdf")
    losses = [objective(x, y, tau, penalty, coef, b) for tau, b in zip(levels, best, strict=True)]
    return np.mean(losses)


def highs_composite(x, y, levels, penalty):
    """With the rows stacked, once for each quantile. Covariates are columns with no penalty."""
    count, n = len(levels), len(y)
    stacked, intercepts = np.tile(x, (count, 1)), np.kron(np.eye(count), np.ones((n, 1)))
    taus = np.repeat(levels, n)
    return highs_optimum(stacked, np.tile(y, count), taus, count * penalty, intercepts) / count


def awkward_problem(seed):
    """Copies, mirrors, constants, ties, zero weights, p above n, and nearly full bases."""
    rng = np.random.default_rng(seed)
    n, p = rng.choice([3, 12, 40, 90]), rng.choice([1, 8, 60, 300])
    x = genotypes(rng, n, p) if seed % 3 else rng.normal(size=(n, p))
    if p > 4:
        x[:, 1], x[:, 2], x[:, 3] = x[:, 0], 2 - x[:, 0], 1.0
    y = x[:, 0] + rng.standard_t(rng.choice([1, 3, 30]), n)
    y = [y, np.maximum(y - np.median(y), 0), y.round(), 1.0 * (y > 1)][seed % 4]
    weights = rng.choice([0, 1e-6, 0.3, 1, 5], p, p=[0.02, 0.02, 0.16, 0.7, 0.1])
    free = rng.normal(size=(rng.integers(0, n // 3 + 1), n))
    free[-1:] = free[:1]
    tau, lam = rng.choice([0.1, 0.25, 0.5, 0.73, 0.9]), rng.choice([0, 0.004, 0.02, 0.07, 0.2])
    return (np.asfortranarray(x) if seed % 2 else x), y, tau, n * lam * weights, free
