"""arlasso beside its peers, on one thread: time, memory and distance from the optimum (Linux)."""

import argparse
import os
import shutil
import subprocess
import sys
import timeit
from functools import partial

import numpy as np
import pandas as pd
from geuvadis import (
    COVARIATES,
    EXPRESSION,
    OUT,
    VCF,
    cpu_seconds,
    load,
    run_pipeline,
    show,
    standardise,
)
from measure import ONE_THREAD, measure
from peers import geuvadis_for_tensorqtl, tensorqtl
from solvers import PYTHON_SOLVERS, R_SOLVERS, WITHOUT_WEIGHTS, Problem, installed
from threadpoolctl import threadpool_limits

from arlasso import ARLasso, RLasso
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


def windows(solvers: list[str], limit: float) -> None:
    """Real 1 Mb windows, evenly spaced along the chromosome."""
    data, rows, passes = load(), [], []
    solvers = [solver for solver in solvers if solver in ("arlasso", "HiGHS", "scikit-learn")]
    for gene in np.linspace(20, 590, WINDOWS).astype(int):
        snps = data.x(data.window(gene))
        passes.append(min(timeit.repeat(lambda x=snps: x[:, 0] @ x, number=1, repeat=30)))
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


def pipeline() -> None:
    """Geuvadis on one core, with the kernels already compiled."""
    os.environ.update(ONE_THREAD)
    folder, inputs = OUT / "pipeline", {"expression": EXPRESSION, "covariates": COVARIATES}
    data, seconds = load(), {}
    run_pipeline(folder, only=[str(data.gene_id[1])], **inputs)
    for name, more in {
        "arlasso": {},
        "arlasso with pairs": {"outputs": ["pairs"]},
        "arlasso with 100 pages": {"report": {"max_genes": 100}},
    }.items():
        shutil.rmtree(folder)
        seconds[name] = cpu_seconds(
            partial(run_pipeline, folder, "--cores", "1", **inputs, **more)
        )[0]
    if shutil.which("QTLtools"):
        command = ["QTLtools", "cis", "--vcf", VCF, "--bed", EXPRESSION, "--cov", COVARIATES]
        command += ["--permute", "1000", "--normal", "--seed", "1", "--out", OUT / "qtltools.txt"]
        run = partial(subprocess.run, command, check=True, capture_output=True)
        seconds["QTLtools"] = cpu_seconds(run)[0]
    else:
        print("Skipped, not installed: QTLtools", file=sys.stderr)
    if os.environ.get("TENSORQTL_PYTHON"):
        genes = np.arange(len(data.tss))
        plink, expression, *options = geuvadis_for_tensorqtl(
            folder, data.gene_id, genes, data.expression, covariates=True
        )
        for mode in ("cis", "cis_nominal"):
            seconds[f"tensorQTL {mode}"] = tensorqtl(folder, plink, expression, mode, *options)
    else:
        print("Skipped, since TENSORQTL_PYTHON is not set: tensorQTL", file=sys.stderr)
    show(pd.Series(seconds, name="CPU s").rename_axis("tool").reset_index(), "speed_pipeline")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["windows", "sizes", "pipeline"])
    parser.add_argument("--limit", type=float, default=20, help="seconds for one solver's task")
    args = parser.parse_args()
    solvers = [solver for solver in (*PYTHON_SOLVERS, *R_SOLVERS) if installed(solver)]
    for solver in sorted({*PYTHON_SOLVERS, *R_SOLVERS} - set(solvers)):
        print(f"Skipped, not installed: {solver}", file=sys.stderr)
    threadpool_limits(1)
    data = load()
    RLasso(alpha=0.05).fit(data.x(data.window(0)), data.expression[0])  # loads the kernels
    for part in (windows, sizes):
        if args.only in (None, part.__name__):
            part(solvers, args.limit)
    if args.only in (None, "pipeline"):
        pipeline()


if __name__ == "__main__":
    main()
