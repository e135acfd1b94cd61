"""arlasso beside its peers, on one thread: time, memory and distance from the optimum (Linux)."""

import argparse
import os
import shutil
import subprocess
import sys
import timeit
from functools import partial
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from geuvadis import (
    COVARIATES,
    EXPRESSION,
    OUT,
    VCF,
    cpu_seconds,
    load,
    read,
    run_pipeline,
    show,
    standardise,
)
from measure import ONE_THREAD, measure
from peers import geuvadis_for_tensorqtl, normal_scores, r_sets, tensorqtl
from solvers import PYTHON_SOLVERS, R_SOLVERS, WITHOUT_WEIGHTS, ColumnGeneration, Problem, installed
from threadpoolctl import threadpool_limits

from arlasso import ARLasso, RLasso, WRLasso
from arlasso.simulate.genotypes import mosaic_genotypes

SIZES = ((100, 400), (358, 5000), (1000, 20_000), (5000, 5000), (358, 85_000))
WINDOWS = 8


def compare(problem: Problem, solvers: list[str], limit: float, **labels) -> list[dict]:
    """The optimum is arlasso's, whose certificate bounds its own error by 1e-9."""
    found = {
        solver: "no weights"
        if problem.weighted and solver in WITHOUT_WEIGHTS
        else measure(solver, problem, limit)
        for solver in solvers
    }
    own_seconds, _, optimum = found["arlasso"]
    rows = []
    for solver, result in found.items():
        row = labels | {"solver": solver, "note": result if isinstance(result, str) else ""}
        if not row["note"]:
            seconds, memory, objective = result
            row |= {"ms": 1000 * seconds, "ratio": seconds / own_seconds, "MB": memory}
            row["excess"] = (objective / optimum - 1).max()
        rows.append(row)
    return rows


def windows(solvers: list[str], limit: float, rounds: int) -> None:
    """Real 1 Mb windows, evenly spaced along the chromosome. The slowest peer has one round."""
    data, rows, passes = load(), [], []
    for turn, gene in product(range(rounds), np.linspace(20, 590, WINDOWS).astype(int)):
        names = ("arlasso", "HiGHS") if turn else ("arlasso", "HiGHS", "scikit-learn")
        solvers = [solver for solver in solvers if solver in names]
        snps = data.x(data.window(gene))
        a = data.expression[gene]
        one_pass = np.median(timeit.repeat(partial(np.dot, a, snps), number=1, repeat=300))
        passes.append(one_pass)
        for covariates in (0, 53):
            x = np.hstack([standardise(data.covariates[:, :covariates]), snps])
            for lam in (0.1, 0.05):
                penalty = lam * (np.arange(x.shape[1]) >= covariates)
                problem = Problem(x, data.expression[gene], penalty[None])
                rows += compare(problem, solvers, limit, covariates=covariates, lam=lam)
    table = pd.DataFrame(rows)

    def geometric(values):
        return np.exp(np.log(values).mean())

    summary = {"ms": geometric, "ratio": geometric, "MB": "max", "excess": "max", "note": "max"}
    for keys in (["covariates", "lam", "solver"], ["covariates", "solver"], ["solver"]):
        show(table.groupby(keys).agg(summary).reset_index(), "speed_windows_" + "_".join(keys))
    print(f"One float64 pass over X, by BLAS: {1000 * geometric(passes):.2f} ms\n")


def composite(rounds: int) -> None:
    """The pipeline's five quantiles, at about its pivotal lambda and at that of a loose screen."""
    data, rows, levels = load(), [], (np.arange(5) + 0.5) / 5
    for free, lam, gene in product((0, 53), (0.06, 0.03), range(0, len(data.tss), 608 // WINDOWS)):
        x = standardise(np.hstack([data.covariates[:, :free], data.dosage[data.window(gene)].T]))
        y, weights = data.expression[gene], 1.0 * (np.arange(x.shape[1]) >= free)
        model = WRLasso(alpha=lam, weights=weights, composite=5)
        ours = min(timeit.repeat(partial(model.fit, x, y), number=1, repeat=rounds))
        theirs = timeit.timeit(
            partial(ColumnGeneration(x, y, levels).solve, lam * weights), number=1
        )
        rows.append({"covariates": free, "lambda": lam, "ms": 1000 * ours, "HiGHS": theirs / ours})
    logs = np.log(pd.DataFrame(rows).set_index(["covariates", "lambda"]))
    show(np.exp(logs.groupby(level=[0, 1]).mean()).reset_index(), "speed_composite")


def sizes(solvers: list[str], limit: float) -> None:
    """Simulated genotypes with five causal SNPs and t3 noise."""
    rows, too_slow = [], set()
    for n, p in SIZES:
        rng = np.random.default_rng(n + p)
        dosage = mosaic_genotypes(rng, n, p).T.astype(float, order="C")
        x = standardise(dosage.compress(np.ptp(dosage, axis=0) > 0, axis=1))
        y = x[:, rng.choice(x.shape[1], 5)] @ np.full(5, 0.5) + rng.standard_t(3, n)
        lam, ones = 0.35 * np.sqrt(2 * np.log(p) / n), np.ones(x.shape[1])
        top = np.abs(np.sign(y - np.median(y)) @ x).max() / (2 * n)
        tasks = {
            "fit": Problem(x, y, lam * ones[None]),
            "refit": Problem(x, y, lam * ARLasso(alpha=lam).fit(x, y).weights_[None], lam * ones),
            "path": Problem(x, y, np.outer(np.geomspace(top, lam, 50), ones)),
        }
        for task, problem in tasks.items():
            # A solver that ran out of time is spared what is larger still.
            spared = [s for s in solvers if {(s, task), (s, "fit")} & too_slow]
            labels = {"n": n, "p": p, "task": task}
            found = compare(problem, [s for s in solvers if s not in spared], limit, **labels)
            for row in (row for row in found if row["note"].startswith(("over", "failed"))):
                too_slow.add((row["solver"], task))
            rows += found + [labels | {"solver": s, "note": "not tried"} for s in spared]
    show(pd.DataFrame(rows), "speed_sizes")


def pipeline(rounds: int) -> None:
    """Geuvadis on one core, with the kernels already compiled. The tools take turns."""
    folder, inputs = OUT / "pipeline", {"expression": EXPRESSION, "covariates": COVARIATES}
    data = load()
    run_pipeline(folder, only=[str(data.gene_id[1])], outputs=["pairs"], **inputs)
    tools = {
        "arlasso": partial(seconds_of_run, folder, **inputs),
        "arlasso with pairs": partial(seconds_of_run, folder, outputs=["pairs"], **inputs),
        "arlasso with 100 pages": partial(seconds_of_run, folder, report={}, **inputs),
    }
    if os.environ.get("TENSORQTL_PYTHON"):
        tools |= {f"tensorQTL {mode}": partial(_tensorqtl, mode) for mode in ("cis", "cis_nominal")}
    else:
        print("Skipped, since TENSORQTL_PYTHON is not set: tensorQTL", file=sys.stderr)
    if shutil.which("Rscript"):
        tools["susieR on the eGenes"] = partial(_susie, folder / "results")
    if shutil.which("QTLtools"):
        tools["QTLtools"] = _qtltools
    else:
        print("Skipped, not installed: QTLtools", file=sys.stderr)
    seconds = pd.DataFrame([{name: run() for name, run in tools.items()} for _ in range(rounds)])
    summary = seconds.agg(["median", "min", "max"]).T.add_prefix("CPU s, ")
    show(summary.rename_axis("tool").reset_index(), "speed_pipeline")


def seconds_of_run(folder: Path, **config) -> float:
    shutil.rmtree(folder, ignore_errors=True)
    return cpu_seconds(partial(run_pipeline, folder, "--cores", "1", **config))[0]


def _susie(results: Path) -> float:
    """Every tenth eGene is fitted, with the covariates taken out of y, and the time scaled up."""
    data, folder = load(), OUT / "pipeline-susie"
    found = read(results, "genes").query("qval <= 0.05")["phenotype_id"]
    egenes = np.flatnonzero(np.isin(data.gene_id, found))
    design = np.column_stack([np.ones(len(data.samples)), data.covariates])
    scores = normal_scores(data.expression).T
    left = (scores - design @ np.linalg.lstsq(design, scores)[0]).T
    genes = [SimpleNamespace(name=f"g{k}", gene=k, y=left[k]) for k in egenes[::10]]
    shutil.rmtree(folder, ignore_errors=True)
    return cpu_seconds(partial(r_sets, genes, folder, "susie"))[0] * len(egenes) / len(genes)


def _qtltools() -> float:
    command = ["QTLtools", "cis", "--vcf", VCF, "--bed", EXPRESSION, "--cov", COVARIATES]
    command += ["--permute", "1000", "--normal", "--seed", "1", "--out", OUT / "qtltools.txt"]
    return cpu_seconds(partial(subprocess.run, command, check=True, capture_output=True))[0]


def _tensorqtl(mode: str) -> float:
    data, folder = load(), OUT / "pipeline-tensorqtl"
    shutil.rmtree(folder, ignore_errors=True)
    plink, expression, *options = geuvadis_for_tensorqtl(
        folder, data.gene_id, np.arange(len(data.tss)), data.expression, covariates=True
    )
    return tensorqtl(folder, plink, expression, mode, *options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["windows", "composite", "sizes", "pipeline"])
    parser.add_argument("--rounds", type=int, default=3, help="of all but the sizes")
    parser.add_argument("--limit", type=float, default=20, help="seconds for one solver's task")
    args = parser.parse_args()
    solvers = [solver for solver in (*PYTHON_SOLVERS, *R_SOLVERS) if installed(solver)]
    for solver in sorted({*PYTHON_SOLVERS, *R_SOLVERS} - set(solvers)):
        print(f"Skipped, not installed: {solver}", file=sys.stderr)
    threadpool_limits(1)
    data = load()
    RLasso(alpha=0.05).fit(data.x(data.window(0)), data.expression[0])  # loads the kernels
    os.environ.update(ONE_THREAD)
    parts = {
        "windows": partial(windows, solvers, args.limit, args.rounds),
        "composite": partial(composite, args.rounds),
        "sizes": partial(sizes, solvers, args.limit),
        "pipeline": partial(pipeline, args.rounds),
    }
    for name in [args.only] if args.only else parts:
        parts[name]()


if __name__ == "__main__":
    main()
