"""The recipes of docs/downstream.md on the example, with R's own coloc and mashr.

Each comes from conda-forge (`r-coloc`, `r-mashr`), in an environment of its own.
"""

import argparse
import io
import os
import re
import subprocess
import sys
import warnings

import pandas as pd
from geuvadis import OUT, ROOT, show

COLOC = """
read <- function(path) as.matrix(read.delim(path, check.names = FALSE))
found <- suppressWarnings(coloc::coloc.bf_bf(read("ours.tsv"), read("theirs.tsv")))$summary
write.csv(found[, c("PP.H3.abf", "PP.H4.abf")], stdout(), row.names = FALSE)"""
MASHR = """
read <- function(name) as.matrix(read.delim(name)[, -(1:2)])
data <- function(rows) mashr::mash_set_data(
  read(paste0("mashr_", rows, "_bhat.tsv")), read(paste0("mashr_", rows, "_shat.tsv")))
invisible(capture.output({
  random <- data("random")
  opposite <- list(opposite = matrix(c(1, -1, -1, 1), 2))
  fit <- mashr::mash(random, c(mashr::cov_canonical(random), opposite), outputlevel = 1)
  strong <- mashr::mash(data("strong"), g = ashr::get_fitted_g(fit), fixg = TRUE)
}))
write.csv(data.frame(mean = ashr::get_pm(strong), lfsr = ashr::get_lfsr(strong)), stdout())"""


def in_r(rscript: str, code: str) -> pd.DataFrame:
    return pd.read_csv(io.StringIO(subprocess.check_output([rscript, "-e", code], text=True)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coloc", required=True, help="an Rscript that has coloc")
    parser.add_argument("--mashr", required=True, help="an Rscript that has mashr")
    args, folder, recipes = parser.parse_args(), OUT / "recipes", {}
    OUT.mkdir(exist_ok=True)
    for command in (["demo", folder], ["run", folder / "second.yaml"]):
        subprocess.run([sys.executable, "-m", "arlasso", *command], check=True, cwd=OUT)
    os.chdir(folder)
    text = (ROOT / "docs/downstream.md").read_text("utf-8")
    with warnings.catch_warnings(action="ignore"):
        exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), recipes)

    rows = []
    for truth in (
        pd.read_csv("truth_further.tsv", sep="\t").query("analysis == 'gwas'").itertuples()
    ):
        ours, theirs = recipes["bayes_factors"](truth.phenotype_id)
        ours.to_csv("ours.tsv", sep="\t", index=False)
        theirs.to_csv("theirs.tsv", sep="\t", index=False)
        rows.append(in_r(args.coloc, COLOC).assign(gene=truth.phenotype_id, truth=truth.remark))
    show(pd.concat(rows), "recipes_coloc")

    found = in_r(args.mashr, MASHR)
    genes = pd.read_csv("mashr_strong_bhat.tsv", sep="\t")["phenotype_id"]
    counts = {
        "genes": 1,
        "called in both": (found.filter(like="lfsr") < 0.05).all(axis=1),
        "with opposite signs": found["mean.first"] * found["mean.second"] < 0,
    }
    planted = genes.isin(pd.read_csv("truth.tsv", sep="\t")["phenotype_id"]).rename("has an eQTL")
    show(pd.DataFrame(counts).groupby(planted).sum().reset_index(), "recipes_mashr")


if __name__ == "__main__":
    main()
