"""The solver against HiGHS on real windows, the genes with most zeros among them."""

import argparse

import numpy as np
import pandas as pd
from geuvadis import load, show, standardise
from joblib import Parallel, delayed
from solvers import ColumnGeneration

from arlasso import WRLasso
from arlasso.solver import check_loss

TAUS = (0.1, 0.25, 0.5, 0.75, 0.9)
COUNTS = (5, 1, 9, 2)
LAMBDAS = (0.2, 0.1, 0.05, 0.02, 0.01, 0.004)


def compare(x: np.ndarray, y: np.ndarray, free: int, tau: float, lam: float, count: int) -> dict:
    x, weights = standardise(x), 1.0 * (np.arange(x.shape[1]) >= free)
    model = WRLasso(tau, lam, weights=weights, composite=count).fit(x, y)
    levels = tau + min(tau, 1 - tau) * ((2 * np.arange(count) + 1) / count - 1)
    rest, fits = y - x @ model.coef_, zip(model.intercepts_, levels, strict=True)
    ours = np.mean([check_loss(rest - intercept, level) for intercept, level in fits])
    ours += len(y) * lam * weights @ np.abs(model.coef_)
    peer = ColumnGeneration(x, y, levels, tolerance=1e-10)
    peer.solve(lam * weights)
    error = abs(ours / -peer.highs.getObjectiveValue() - 1)
    return {
        "composite": count,
        "lambda": lam,
        "zeros": (y == 0).mean(),
        "error": error,
        "fallbacks": model.n_fallbacks_,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--windows", type=int, default=60)
    count, data = parser.parse_args().windows, load()
    by_zeros = np.argsort(-(data.expression == 0).mean(axis=1), kind="stable")
    others = np.random.default_rng(0).permutation(by_zeros[count // 4 :])

    def problems():
        for number, gene in enumerate([*by_zeros[: count // 4], *others][:count]):
            free = 53 * (number // 30 % 2)
            x = np.hstack([data.covariates[:, :free], data.dosage[data.window(gene)].T])
            yield delayed(compare)(
                x,
                data.expression[gene],
                free,
                TAUS[number % 5],
                LAMBDAS[number % 6],
                COUNTS[number % 7 % 4],
            )

    table = pd.DataFrame(Parallel(2)(problems()))
    summary = table.groupby("composite").agg(
        windows=("error", "size"),
        most_zeros=("zeros", "max"),
        worst_error=("error", "max"),
        fallbacks=("fallbacks", "sum"),
    )
    show(summary.reset_index(), "exactness")


if __name__ == "__main__":
    main()
