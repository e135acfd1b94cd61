"""Error rates and power with single cells, where a SNP changes something other than the gene.

Each gene has 20 unlinked SNPs, of which the last is the same one for all. One gene in four has an
effect of its first SNP, and the others have none. Half of the genes are sparse.
"""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
from geuvadis import OUT, read, run_pipeline, show
from joint_strains import EVERY, SNPS, write_genotypes
from scipy import sparse, stats

SPARSE, DENSE = 0.015, 1.0  # mean counts in a cell
CELLS, BETWEEN_DONORS = 20, 0.3
# The shares of a gene's variance that may fall with the number of cells, when donors are weighted.
SHARES = (0.0, 0.2, 0.4, 0.6, 0.8, 0.95)


@dataclass(frozen=True)
class Strain:
    """`spread` is the SD of the log of the cells. The rest are folds for the shared SNP."""

    donors: int
    spread: float = 0.6
    cells: float = 1.0
    size: float = 1.0
    abundant: float = 1.0


STRAINS = {
    "equal cells": Strain(200, spread=0.0),
    "80 donors": Strain(80),
    "200 donors": Strain(200),
    "very unequal cells": Strain(200, spread=1.0),
    "abundance": Strain(600, 0.4, cells=2.0),
    "cell size": Strain(600, size=2.0),
    "abundant gene": Strain(200, abundant=2.0),
}


def simulated(rng, strain: Strain, genes: int) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """Dosages, each cell's donor, and the counts. The last gene is the abundant one."""
    n = strain.donors
    dosage = rng.binomial(2, rng.uniform(0.1, 0.5, (genes * SNPS, 1)), (genes * SNPS, n))
    dosage[SNPS - 1 :: SNPS] = shared = rng.binomial(2, 0.4, n)
    level = np.where(np.arange(genes) // EVERY % 2, SPARSE, DENSE)[:, None]
    # Sizes that about two genes in three are found at.
    noise = np.sqrt(BETWEEN_DONORS**2 + 1 / (level * CELLS))
    effect = 2.8 / np.sqrt(n) * noise * (np.arange(genes) % EVERY == 0)[:, None]
    rate = level * np.exp(
        effect * stats.zscore(dosage[::SNPS], axis=1) + rng.normal(0, BETWEEN_DONORS, (genes, n))
    )
    rate = np.vstack([rate, 0.05 * genes * strain.abundant**shared * rng.lognormal(0, 0.2, n)])
    mean = CELLS * strain.cells ** (shared - 0.8) * rng.lognormal(0, strain.spread, n)
    donor = np.repeat(np.arange(n), np.maximum(np.rint(mean).astype(int), 5))
    size = strain.size ** (shared - 0.8)[donor] * rng.lognormal(0, 0.3, len(donor))
    counts = rng.poisson(size[:, None] * rate.T[donor]).astype(np.float32)
    return dosage.astype(np.int8), donor, sparse.csr_array(counts)


def write_study(folder: Path, dosage: np.ndarray, donor: np.ndarray, counts) -> None:
    places = write_genotypes(folder, dosage)
    places.to_csv(folder / "genes.bed", sep="\t", index=False, header=False)
    pd.set_option("future.infer_string", False)  # anndata does not write Arrow's strings
    obs = pd.DataFrame({"donor_id": pd.Categorical([f"D{k}" for k in donor])})
    obs.index, var = obs.index.astype(str), pd.DataFrame(index=[*places["gene_id"], "abundant"])
    anndata.AnnData(counts, obs, var).write_h5ad(folder / "cells.h5ad")


def weighting_gain(results: Path, dosage: np.ndarray, donor: np.ndarray) -> dict:
    """Least squares on normal scores, with and without each gene's likeliest weights."""
    means = pd.read_csv(results / "pseudobulk" / "all.tsv.gz", sep="\t", index_col=0)
    order = means.columns.str[1:].astype(int)
    cells, squares = np.bincount(donor)[order], {SPARSE: [], DENSE: []}
    if not np.ptp(cells):
        return {}
    for name, values in means.drop(index="abundant").iterrows():
        if (gene := int(name[1:])) % EVERY:
            continue
        y = stats.norm.ppf((stats.rankdata(values) - 0.5) / len(values))
        design = np.column_stack([np.vander(np.log(cells), 3), dosage[gene * SNPS, order]])
        fits = []
        for share in SHARES:
            root = (1 - share + share / cells / np.mean(1 / cells)) ** -0.5
            without, with_it = (
                np.linalg.lstsq(design[:, :k] * root[:, None], y * root)[1][0] for k in (3, 4)
            )
            likelihood = np.log(root).sum() - len(y) / 2 * np.log(without)
            fits.append((likelihood, (len(y) - 4) * np.log(without / with_it)))
        squares[SPARSE if gene // EVERY % 2 else DENSE].append((fits[0][1], max(fits)[1]))
    return {
        f"weighted chi-square, {name}": np.divide(*np.mean(squares[level], axis=0)[::-1])
        for name, level in (("sparse", SPARSE), ("dense", DENSE))
    }


def measure(name: str, genes: int, seed: int) -> dict:
    folder = OUT / "cell_strains" / name.replace(", ", "-").replace(" ", "_")
    dosage, donor, counts = simulated(np.random.default_rng(seed), STRAINS[name], genes)
    write_study(folder, dosage, donor, counts)
    results = run_pipeline(
        folder,
        genotypes=folder / "g.bed",
        expression=folder / "cells.h5ad",
        annotation=folder / "genes.bed",
        defaults={"window": 50_000},
    )
    found = read(results / "contexts" / "all", "genes").dropna(subset="pval_gene")
    is_real, hit = found["phenotype_id"].str[1:].astype(int) % EVERY == 0, found["pval_gene"] < 0.05
    return {
        "study": name,
        "% null p < 0.05": 100 * hit[~is_real].mean(),
        "% real p < 0.05": 100 * hit[is_real].mean(),
    } | weighting_gain(results, dosage, donor)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STRAINS), help="; ".join(STRAINS))
    parser.add_argument("--genes", type=int, default=1200)
    parser.add_argument("--seed", type=int, default=2)
    args = parser.parse_args()
    rows = []
    for name in args.studies:
        rows.append(measure(name, args.genes, args.seed))
        print(rows[-1], file=sys.stderr, flush=True)
    show(pd.DataFrame(rows), "cell_strains")


if __name__ == "__main__":
    main()
