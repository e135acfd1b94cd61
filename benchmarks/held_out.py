"""Do the SNPs that are selected in Geuvadis hold up in people who played no part in that?

Each of four folds is held out in turn. Expression is taken as normal scores, less the covariates.
"""

import argparse
import sys

import numpy as np
import pandas as pd
from geuvadis import COVARIATES, OUT, load, read, run_pipeline, show
from peers import normal_scores
from scipy import stats

FOLDS = 4


def judged(selected: pd.DataFrame, column: str, test: np.ndarray) -> tuple[list, list]:
    """Each gene's R² in the `test` people, and each SNP's z score there, signed as in the rest."""
    data, r2, snps = load(), [], []
    z = np.c_[np.ones(len(test)), data.covariates]
    variants, genes = pd.Index(data.variant_id), pd.Index(data.gene_id)
    for gene, rows in selected.groupby("phenotype_id"):
        y = normal_scores(data.expression[genes.get_loc(gene)])
        rows = rows.drop_duplicates(column)
        x = data.dosage[variants.get_indexer(rows[column])].T
        coef = np.linalg.lstsq(np.c_[x, z][~test], y[~test])[0]
        slope, rest = coef[: x.shape[1]], (y - z @ coef[x.shape[1] :])[test]
        r = np.corrcoef(x[test] @ slope, rest)[0, 1]
        r2.append(r * abs(r))
        design = np.c_[x[test], np.ones(test.sum())]
        inverse = np.linalg.pinv(design)
        noise = np.sqrt(np.sum((rest - design @ inverse @ rest) ** 2) / -np.diff(design.shape)[0])
        score = (inverse @ rest / (noise * np.linalg.norm(inverse, axis=1)))[:-1] * np.sign(slope)
        strongest = np.arange(len(rows)) == np.argmax(np.abs(slope) * x.std(axis=0))
        snps += zip(strongest, rows["cs_id"].notna(), score, strict=True)
    return r2, snps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", help="the Python of another installation of arlasso")
    pythons = {"this": sys.executable, "beside": parser.parse_args().beside}
    data, found = load(), {}
    fold = np.random.default_rng(0).permutation(len(data.samples)) % FOLDS
    for name, python in ((name, python) for name, python in pythons.items() if python):
        for number in range(FOLDS):
            folder, test = OUT / "held-out" / f"{name}-{number}", fold == number
            values = data.expression[:, ~test], np.array(data.samples)[~test]
            genes = np.arange(len(data.tss))
            expression = data.write_expression(folder / "e.bed", data.gene_id, genes, *values)
            results = run_pipeline(
                folder, python=python, expression=expression, covariates=COVARIATES
            )
            rows = read(results, "selected_snps")
            for column in sorted({"variant_id", "top_variant_id"} & set(rows)):
                found.setdefault((name, column), []).append(judged(rows, column, test))

    r2 = [(*key, np.nansum([r for f in folds for r in f[0]])) for key, folds in found.items()]
    r2 = pd.DataFrame(r2, columns=["arlasso", "SNPs", "mean R2"])
    show(r2.assign(**{"mean R2": r2["mean R2"] / FOLDS / len(data.tss)}), "held_out")
    snps = [snp for _, own in found["this", "variant_id"] for snp in own]
    snps = pd.DataFrame(snps, columns=["strongest of its gene", "has a set", "z"])
    shares = snps.groupby(list(snps)[:2])["z"].agg(
        SNPs="size",
        same_sign=lambda z: (z > 0).mean(),
        replicated=lambda z: (z > stats.norm.isf(0.05)).mean(),
    )
    show(shares.reset_index(), "held_out_snps")


if __name__ == "__main__":
    main()
