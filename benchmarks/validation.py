"""How well planted SNPs are recovered, beside susieR and cross-validated Lasso."""

import argparse
import re
import subprocess
from pathlib import Path

import pandas as pd
from geuvadis import OUT, load, read, run_pipeline, show
from planted import NOISES, Planted, plant, score

# Each changes one default.
VARIANTS = {
    "steps 1": {"steps": 1},
    "steps 10": {"steps": 10},
    "steps 10, screen_ratio 1": {"steps": 10, "screen_ratio": 1},
    "steps 10, weight_scale 1": {"steps": 10, "weight_scale": 1},
    "pivotal_level 0.9": {"pivotal_level": 0.9},
    "lambda bic": {"lambda": "bic"},
}


def run_peers(planted: list[Planted], folder: Path) -> pd.DataFrame:
    """The peers are slow, so their selections are kept between runs."""
    if not (folder / "selected.tsv").exists():
        data = load()
        folder.mkdir(parents=True, exist_ok=True)
        data.dosage.tofile(folder / "dosage.bin")
        rows = [(gene.name, *data.window(gene.gene)[[0, -1]], *gene.y) for gene in planted]
        table = pd.DataFrame(rows, columns=["name", "first", "last", *data.samples])
        table.to_csv(folder / "genes.tsv", sep="\t", index=False)
        script = Path(__file__).with_name("selection_peers.R")
        subprocess.run(["Rscript", script, folder], check=True)
    return read(folder, "selected")


def run_planted(planted: list[Planted], folder: Path, **config) -> Path:
    expression = load().write_expression(
        folder / "expression.bed",
        [gene.name for gene in planted],
        [gene.gene for gene in planted],
        [gene.y for gene in planted],
    )
    return run_pipeline(folder, expression=expression, **config)


def selections(results: Path, table: str) -> dict[str, list[int]]:
    rows = read(results, table)
    rows["variant"] = pd.Index(load().variant_id).get_indexer(rows["variant_id"])
    return rows.groupby("phenotype_id")["variant"].agg(list).to_dict()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--genes", type=int, default=200, help="for each kind of noise")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--variants", action="store_true", help="also try other settings")
    args = parser.parse_args()
    planted = plant(args.genes, args.seed)
    folder = OUT / f"validation-{args.genes}-{args.seed}"

    methods = {}
    for method, rows in run_peers(planted, folder / "peers").groupby("method"):
        methods[method] = rows.groupby("name")["variant"].agg(list).to_dict()
    for name, settings in ({"arlasso": {}} | (VARIANTS if args.variants else {})).items():
        results = run_planted(planted, folder / re.sub(r"\W+", "_", name), defaults=settings)
        methods[name] = selections(results, "selected_snps")
        if settings.get("steps") == 1:
            methods["R-Lasso alone"] = selections(results, "screened_snps")
    rows = [{"method": m} | row for m, chosen in methods.items() for row in score(planted, chosen)]
    show(pd.DataFrame(rows), "validation")
    f1 = pd.DataFrame(rows).pivot(index="method", columns="noise", values="f1")
    show(f1[list(NOISES)].reset_index(), "validation_f1")


if __name__ == "__main__":
    main()
