"""CPU time and memory of whole runs, in turns with another installation of arlasso."""

import argparse
import shutil
import sys
from functools import partial

import pandas as pd
from geuvadis import COVARIATES, EXPRESSION, OUT, cpu_seconds, job_costs, run_pipeline, show
from scale import simulate, simulated_inputs

FOLDER = OUT / "beside"


def simulated(name: str, *sizes: int, **more) -> dict:
    if not (FOLDER / name).exists():
        simulate(FOLDER / name, *sizes, **more)
    return simulated_inputs(FOLDER / name)


STUDIES = {
    "geuvadis": lambda: {"expression": EXPRESSION, "covariates": COVARIATES},
    "pages": lambda: STUDIES["geuvadis"]() | {"report": {}},
    # One of the 20 chromosomes of scale.py's genome.
    "outputs": lambda: (
        simulated("genome", 500, 1000, 150_000, 1) | {"outputs": ["pairs", "predictdb"]}
    ),
    "kinship": lambda: simulated("siblings", 5000, 40, 12_000, 2, families=5) | {"kinship": "auto"},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--beside", help="the Python of the other installation")
    parser.add_argument("--rounds", type=int, default=1)
    args, rows = parser.parse_args(), []
    pythons = {"this": sys.executable} | ({"beside": args.beside} if args.beside else {})
    for study in args.studies:
        for name, python in [*pythons.items()] * args.rounds:
            shutil.rmtree(run := FOLDER / f"{study}-{name}", ignore_errors=True)
            cpu, _ = cpu_seconds(partial(run_pipeline, run, python=python, **STUDIES[study]()))
            memory = job_costs(run / "results").filter(like="fit", axis=0)["max_rss"].max()
            rows.append({"study": study, "arlasso": name, "CPU s": cpu, "fit MB": memory})
    show(pd.DataFrame(rows).groupby(["study", "arlasso"]).median().reset_index(), "beside")


if __name__ == "__main__":
    main()
