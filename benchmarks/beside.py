"""CPU time and memory of whole runs, in turns with another installation of arlasso."""

import argparse
import multiprocessing
import resource
import shutil
import sys
from functools import partial
from pathlib import Path

import biobank
import pandas as pd
from geuvadis import COVARIATES, EXPRESSION, OUT, job_costs, load, run_pipeline, show
from peers import write_plink
from scale import simulate, simulated_inputs

FOLDER = OUT / "beside"


def simulated(name: str, *sizes: int, **more) -> dict:
    if not (FOLDER / name).exists():
        simulate(FOLDER / name, *sizes, **more)
    return simulated_inputs(FOLDER / name)


def people(n: int, **more) -> dict:
    folder = FOLDER / "-".join(["people", str(n), *more])
    if not folder.exists():
        biobank.write_study(folder, n, **more)
    return biobank.inputs(folder)


def families() -> dict:
    files = STUDIES["30000"]()
    return files | {"kinship": files["genotypes"].with_name("k.grm.sp")}


def from_plink() -> dict:
    data = load()
    sites = "chr22", data.variant_id, data.pos, data.dosage
    bed = write_plink(FOLDER / "geuvadis", data.samples, *sites).with_suffix(".bed")
    return STUDIES["geuvadis"]() | {"genotypes": bed}


STUDIES = {
    "geuvadis": lambda: {"expression": EXPRESSION, "covariates": COVARIATES},
    "geuvadis-bed": from_plink,
    "pairs": lambda: STUDIES["geuvadis"]() | {"outputs": ["pairs"]},
    "pages": lambda: STUDIES["geuvadis"]() | {"report": {}},
    # One of the 20 chromosomes of scale.py's genome.
    "outputs": lambda: (
        simulated("genome", 500, 1000, 150_000, 1) | {"outputs": ["pairs", "predictdb"]}
    ),
    "kinship": lambda: simulated("siblings", 5000, 40, 12_000, 2, families=5) | {"kinship": "auto"},
    "3000": partial(people, 3000),
    "20000": partial(people, 20_000),
    "20000-missing": partial(people, 20_000, missing=0.01),
    "100000": partial(people, 100_000),
    "30000": partial(people, 30_000, siblings=15_000),
    "30000-kinship": families,
}


def cost(run: Path, python: str, config: dict) -> dict:
    """To be called in a fresh process, since the peak is that of all its children so far."""
    shutil.rmtree(run, ignore_errors=True)
    fits = job_costs(run_pipeline(run, python=python, **config)).filter(like="fit", axis=0)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return {
        "CPU s": used.ru_utime + used.ru_stime,
        "fit jobs' s": fits["s"].sum(),
        "largest process MB": used.ru_maxrss / 1024,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--beside", help="the Python of the other installation")
    parser.add_argument("--rounds", type=int, default=1)
    args, rows = parser.parse_args(), []
    pythons = {"this": sys.executable} | ({"beside": args.beside} if args.beside else {})
    with multiprocessing.get_context("forkserver").Pool(1, maxtasksperchild=1) as fresh:
        for study in args.studies * args.rounds:
            for name, python in pythons.items():
                found = fresh.apply(cost, (FOLDER / f"{study}-{name}", python, STUDIES[study]()))
                rows.append({"study": study, "arlasso": name} | found)
    show(pd.DataFrame(rows).groupby(["study", "arlasso"]).median().reset_index(), "beside")


if __name__ == "__main__":
    main()
