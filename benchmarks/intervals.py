"""How often the 95% intervals hold a planted effect, and standard errors beside quantreg's."""

import argparse
import shutil
import subprocess

import numpy as np
import pandas as pd
from geuvadis import COVARIATES, OUT, load, read, show
from planted import HIT_R2, plant
from validation import run_planted

CASES = {
    "strong": ((0.7, 1.2), False),
    "strong, 53 covariates": ((0.7, 1.2), True),
    "weak": ((0.1, 0.25), False),
}
QUANTREG = """
for (path in commandArgs(TRUE)) {
  fit <- suppressWarnings(quantreg::rq(V1 ~ ., data = read.table(path)))
  cat(summary(fit, se = "ker")$coefficients[2, 2], "\\n")
}"""


def covered(planted, results) -> pd.DataFrame:
    """For each selected SNP that tags the cause. The effect is projected onto all selected ones."""
    data, by_name, rows = load(), {gene.name: gene for gene in planted}, []
    place = pd.Index(data.variant_id)
    for name, own in read(results, "selected_snps").groupby("phenotype_id"):
        gene, chosen = by_name[name], data.dosage[place.get_indexer(own["variant_id"])]
        planted_part = data.x(gene.causal) @ gene.effect
        truths = np.linalg.lstsq(np.c_[chosen.T, np.ones(len(gene.y))], planted_part)[0]
        for row, dosage, truth in zip(own.itertuples(), chosen, truths, strict=False):
            if np.corrcoef(dosage, planted_part)[0, 1] ** 2 >= HIT_R2:
                usual = abs(row.slope_refit - truth) <= 1.96 * row.slope_se
                company = "alone" if len(own) == 1 else "with others"
                rows.append((company, row.ci_low <= truth <= row.ci_high, usual))
    return pd.DataFrame(rows, columns=["selected", "interval", "1.96 slope_se"])


def beside_quantreg(planted, results, folder) -> None:
    data, y = load(), {gene.name: gene.y for gene in planted}
    rows = read(results, "selected_snps").drop_duplicates("phenotype_id", keep=False).iloc[::4]
    paths = [folder / f"{name}.txt" for name in rows["phenotype_id"]]
    for path, row in zip(paths, rows.itertuples(), strict=True):
        dosage = data.dosage[data.variant_id == row.variant_id][0]
        np.savetxt(path, np.c_[y[row.phenotype_id], dosage, data.covariates])
    theirs = subprocess.check_output(["Rscript", "-e", QUANTREG, *paths], text=True).split()
    error = np.abs(rows["slope_se"] / np.array(theirs, float) - 1).max()
    print(
        f"slope_se against quantreg on {len(rows)} genes: largest relative difference {error:.1e}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--genes", type=int, default=250, help="for each kind of noise")
    genes, tables = parser.parse_args().genes, []
    for number, (case, (effect, covariates)) in enumerate(CASES.items()):
        planted, folder = plant(genes, number, (1, 1), effect), OUT / "intervals" / str(number)
        results = run_planted(planted, folder, covariates=COVARIATES if covariates else None)
        found = covered(planted, results)
        groups = pd.concat([found, found.assign(selected="all")]).groupby("selected")
        tables.append(groups.mean().assign(case=case, SNPs=groups.size()).reset_index())
        if covariates and shutil.which("Rscript"):
            single = {"covariates": COVARIATES, "defaults": {"composite": 1}}
            beside_quantreg(planted[::5], run_planted(planted[::5], folder, **single), folder)
    show(pd.concat(tables), "intervals")


if __name__ == "__main__":
    main()
