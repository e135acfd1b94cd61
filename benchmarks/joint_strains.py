"""Error rates and power of the joint analysis with sparse genes, rare alleles and relatives.

There are two contexts of 200 donors. Each gene has 20 unlinked SNPs. One gene in four has an
effect of its first SNP in both contexts, and the others have none.
"""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import to_bed
from geuvadis import OUT, read, run_pipeline, show

N, SNPS, EVERY = 200, 20, 4
RARE, COMMON = (0.01, 0.04), (0.1, 0.5)


@dataclass(frozen=True)
class Strain:
    """A donor of the second context has this `relationship` with one of the first.

    `effect` is in SDs of the noise for each SD of the SNP, before any counts are drawn.
    """

    maf: tuple[float, float]
    effect: float
    relationship: float = 1.0
    same_donors: bool = True
    sparse: bool = False
    kinship: str = "none"


STRAINS = {
    "common": Strain(COMMON, 0.25),
    "rare": Strain(RARE, 0.25),
    "sparse, common": Strain(COMMON, 0.6, sparse=True),
    "sparse, rare": Strain(RARE, 0.4, sparse=True),
    "sparse, rare, other donors": Strain(RARE, 0.4, 0.0, False, sparse=True),
    "twins": Strain(COMMON, 0.25, 1.0, False),
    "twins, kinship": Strain(COMMON, 0.25, 1.0, False, kinship="auto"),
    "siblings": Strain(COMMON, 0.25, 0.5, False),
    "siblings, kinship": Strain(COMMON, 0.25, 0.5, False, kinship="auto"),
}


def simulated(rng, strain: Strain, genes: int) -> tuple[np.ndarray, np.ndarray]:
    """Dosages and expression, each by context. Relatives share 70% of the noise's variance."""
    frequency = rng.uniform(*strain.maf, (genes * SNPS, 1))
    alleles = rng.random((2, 2, genes * SNPS, N), np.float32) < frequency
    inherited = rng.random(alleles.shape[1:], np.float32) < strain.relationship
    dosage = np.array([alleles[0], np.where(inherited, *alleles)]).sum(axis=1, dtype=np.int8)
    causes = frequency[::SNPS]
    shift = (dosage[:, ::SNPS] - 2 * causes) / np.sqrt(2 * causes * (1 - causes))
    shift *= strain.effect * (np.arange(genes) % EVERY == 0)[:, None]
    shared, noise = 0.7 * (strain.relationship > 0), rng.normal(size=(3, genes, N))
    level = shift + shared**0.5 * noise[0] + (1 - shared) ** 0.5 * noise[1:]
    if strain.sparse:  # about nine values in ten are 0
        level = rng.poisson(np.exp(1.4 * level - 3)) * rng.lognormal(0, 0.3, level.shape)
    return dosage, level


def write_genotypes(folder: Path, calls: np.ndarray) -> pd.DataFrame:
    """Of donors named D0, D1 and so on. Returns the genes' places, as a BED file has them."""
    folder.mkdir(parents=True, exist_ok=True)
    gene, place = np.divmod(np.arange(len(calls)), SNPS)
    chrom, pos = gene * 20 * SNPS // len(calls) + 1, 100_000 * (gene + 1) + 2000 * place
    sites = {"chromosome": chrom, "bp_position": pos, "sid": [f"rs{k}" for k in range(len(pos))]}
    alleles = {"allele_1": ["G"] * len(pos), "allele_2": ["A"] * len(pos)}
    donors = {"iid": [f"D{k}" for k in range(calls.shape[1])]}
    to_bed(folder / "g.bed", calls.T, sites | alleles | donors)
    genes = {"#chr": chrom[::SNPS], "start": pos[::SNPS] - 1, "end": pos[::SNPS]}
    return pd.DataFrame(genes | {"gene_id": [f"g{k}" for k in gene[::SNPS]]})


def write_study(folder: Path, strain: Strain, dosage: np.ndarray, values: np.ndarray) -> None:
    calls = dosage[0] if strain.same_donors else np.hstack(dosage)
    places, donors = write_genotypes(folder, calls), [f"D{k}" for k in range(calls.shape[1])]
    for name, own, who in zip("ab", values, (donors[:N], donors[-N:]), strict=True):
        table = places.join(pd.DataFrame(own.round(5), columns=who))
        table.to_csv(folder / f"{name}.bed", sep="\t", index=False)


def measure(name: str, genes: int, seed: int) -> dict:
    strain, folder = STRAINS[name], OUT / "joint_strains" / name.replace(", ", "-")
    write_study(folder, strain, *simulated(np.random.default_rng(seed), strain, genes))
    results = run_pipeline(
        folder,
        genotypes=folder / "g.bed",
        expression=folder / "{context}.bed",
        contexts=["a", "b"],
        kinship=strain.kinship,
        defaults={"maf": 0.01, "window": 50_000},
    )
    found = read(results, "joint_genes").set_index("phenotype_id").dropna(subset="pval_joint")
    found["lfsr"] = read(results, "joint_effects").groupby("phenotype_id")["lfsr"].min()
    is_real = found.index.str[1:].astype(int) % EVERY == 0
    null, real = found[~is_real], found[is_real]
    return {
        "study": name,
        "% null p < 0.05": 100 * (null["pval_joint"] < 0.05).mean(),
        "least null p": null["pval_joint"].min(),
        "null lfsr < 0.05": (null["lfsr"] < 0.05).sum(),
        "least null lfsr": null["lfsr"].min(),
        "% real p < 0.05": 100 * (real["pval_joint"] < 0.05).mean(),
        "% real lfsr < 0.05": 100 * (real["lfsr"] < 0.05).mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STRAINS), help="; ".join(STRAINS))
    parser.add_argument("--genes", type=int, default=800)
    parser.add_argument("--seed", type=int, default=2, help="the method was made with seed 1")
    args = parser.parse_args()
    rows = []
    for name in args.studies:
        rows.append(measure(name, args.genes, args.seed))
        print(rows[-1], file=sys.stderr, flush=True)
    show(pd.DataFrame(rows), "joint_strains")


if __name__ == "__main__":
    main()
