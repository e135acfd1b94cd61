"""eGenes beside tensorQTL: in the real studies, and among genes with one weak planted eQTL."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import yeast
from geuvadis import COVARIATES, EXPRESSION, OUT, load, read, run_pipeline, show
from peers import geuvadis_for_tensorqtl, tensorqtl_p_values
from planted import ALL_NOISES, PLACES, plant
from scipy.stats import false_discovery_control
from validation import run_planted

FOLDER = OUT / "egenes"
WEAK = (0.15, 0.35)


def compare(study: str, config: dict, theirs: pd.Series) -> list[dict]:
    theirs, rows = theirs.dropna(), []
    their_egenes = set(theirs.index[false_discovery_control(theirs) <= 0.05])
    for prior in (True, False):
        settings = config | {"defaults": config.get("defaults", {}) | {"tss_prior": prior}}
        results = run_pipeline(FOLDER / f"{study}-{prior}", **settings)
        egenes = read(results, "genes").query("qval <= 0.05")
        in_sets = egenes["phenotype_id"].isin(read(results, "credible_sets")["phenotype_id"])
        rows.append(
            {
                "study": study,
                "tss_prior": prior,
                "eGenes": len(egenes),
                "tensorQTL": len(their_egenes),
                "both": len(their_egenes & set(egenes["phenotype_id"])),
                "with no SNP": (egenes["n_selected"] == 0).sum(),
                "with a set": in_sets.sum(),
            }
        )
    return rows


def real(source: Path | None) -> None:
    data, folder = load(), FOLDER / "tensorqtl-geuvadis"
    genes = np.arange(len(data.tss))
    inputs = geuvadis_for_tensorqtl(folder, data.gene_id, genes, data.expression, covariates=True)
    config = {"expression": EXPRESSION, "covariates": COVARIATES}
    rows = compare("geuvadis", config, tensorqtl_p_values(folder, *inputs))
    for condition in ("glucose", "ethanol") if source else ():
        folder = FOLDER / f"tensorqtl-{condition}"
        theirs = tensorqtl_p_values(folder, *yeast.for_tensorqtl(source, condition, folder))
        rows += compare(condition, yeast.config(source, condition), theirs)
    show(pd.DataFrame(rows), "egenes_real")


def power(count: int) -> None:
    planted = [
        replace(gene, name=f"{place}_{gene.name}")
        for seed, place in enumerate(PLACES, 11)
        for gene in plant(count, seed, (1, 1), WEAK, ALL_NOISES, place)
    ]
    names, genes, values = zip(*((g.name, g.gene, g.y) for g in planted), strict=True)
    folder = FOLDER / f"tensorqtl-planted-{count}"
    inputs = geuvadis_for_tensorqtl(folder, names, list(genes), values, covariates=False)
    p = {"tensorQTL": tensorqtl_p_values(folder, *inputs)}
    for prior in (False, True):
        results = run_planted(planted, FOLDER / f"planted-{prior}", defaults={"tss_prior": prior})
        p[f"tss_prior {prior}"] = read(results, "genes").set_index("phenotype_id")["pval_gene"]
    found = pd.DataFrame(p) < 0.01
    for number, kind in enumerate(("place", "noise")):
        shares = found.groupby(found.index.str.split("_").str[number].rename(kind)).mean()
        show(shares.reset_index(), f"egenes_power_by_{kind}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=("real", "power"))
    parser.add_argument("--yeast", type=Path, help="the folder that yeast.py describes")
    parser.add_argument("--genes", type=int, default=50, help="for each place and noise")
    args = parser.parse_args()
    if "real" in args.parts:
        real(args.yeast)
    if "power" in args.parts:
        power(args.genes)


if __name__ == "__main__":
    main()
