"""The gene test and the selection on Geuvadis, shuffled or moved so that findings are false."""

import argparse

import numpy as np
import pandas as pd
from geuvadis import COVARIATES, OUT, load, read, run_pipeline, show

# The samples to keep, the covariates, the share of each gene's values set to 0, and tau.
CASES = {
    "53 covariates": (358, 53, 0.0, 0.5),
    "no covariates": (358, 0, 0.0, 0.5),
    "half zeros, 53 covariates": (358, 53, 0.5, 0.5),
    "half zeros, no covariates": (358, 0, 0.5, 0.5),
    "90% zeros, no covariates": (358, 0, 0.9, 0.5),
    "n = 90, 5 covariates": (90, 5, 0.0, 0.5),
    "n = 90, half zeros": (90, 5, 0.5, 0.5),
    "tau 0.9, 5 covariates": (358, 5, 0.0, 0.9),
    "tau 0.9, no covariates": (358, 0, 0.0, 0.9),
    "five tau, 5 covariates": (358, 5, 0.0, [0.1, 0.25, 0.5, 0.75, 0.9]),
}


def shuffled_run(number: int, case: str, shuffles: int) -> pd.DataFrame:
    """Each gene is shuffled on its own, `shuffles` times, and all go through one run."""
    n, covariates, zeros, tau = CASES[case]
    data, rng = load(), np.random.default_rng(number)
    genes = np.tile(np.arange(len(data.tss)), shuffles)
    values = rng.permuted(data.expression[genes], axis=1)[:, :n]
    if zeros:
        values = np.maximum(values - np.quantile(values, zeros, axis=1, keepdims=True), 0)
    folder = OUT / "calibration" / str(number)
    names = [f"g{row}" for row in range(len(genes))]
    samples = rng.choice(data.samples, n, replace=False)
    expression = data.write_expression(folder / "expression.bed", names, genes, values, samples)
    used = list(pd.read_csv(COVARIATES, sep=r"\s+").iloc[:covariates, 0])
    settings = {"covariates": used, "tau": tau}
    results = run_pipeline(
        folder, expression=expression, covariates=COVARIATES, defaults=settings, seed=number + 1
    )
    return read(results, "genes").query("status == 'ok'")


def moved_run(prior: bool, moves: int) -> pd.DataFrame:
    """Each gene takes the window of others over 5 Mb away, with its real noise and ancestry."""
    data, rng = load(), np.random.default_rng(0)
    far = (np.flatnonzero(np.abs(data.tss - tss) > 5e6) for tss in data.tss)
    windows = np.array([rng.choice(others, moves, replace=False) for others in far]).ravel()
    folder, names = OUT / "calibration" / f"moved-{prior}", [f"g{k}" for k in range(len(windows))]
    values = np.repeat(data.expression, moves, axis=0)
    expression = data.write_expression(folder / "expression.bed", names, windows, values)
    settings = {"tss_prior": prior}
    results = run_pipeline(folder, expression=expression, covariates=COVARIATES, defaults=settings)
    return read(results, "genes").query("status == 'ok'")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shuffles", type=int, default=5)
    shuffles = parser.parse_args().shuffles
    rows = []
    runs = {case: shuffled_run(number, case, shuffles) for number, case in enumerate(CASES)}
    runs |= {f"moved, tss_prior {prior}": moved_run(prior, shuffles) for prior in (True, False)}
    for case, genes in runs.items():
        p = genes["pval_gene"]
        rows.append(
            {"case": case, "genes": len(p)}
            | {f"% p<{level:g}": 100 * (p < level).mean() for level in (0.05, 0.01, 0.001)}
            | {"least p": p.min(), "% with a SNP": 100 * (genes["n_selected"] > 0).mean()}
        )
    show(pd.DataFrame(rows), "calibration")


if __name__ == "__main__":
    main()
