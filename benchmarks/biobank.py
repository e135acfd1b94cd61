"""Studies of many people, who are made of Geuvadis' haplotypes and so have their LD."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from geuvadis import VCF, load
from peers import write_plink
from planted import NOISES, Planted

CAUSES, EFFECTS, COVARIATES = 4, (0.1, 0.3), 40
NEIGHBOURS = np.arange(300, 320)
# A person's haplotype copies another of Geuvadis' after this many variants.
STRETCH, REGIONS = 400, 20
SKEWED = {
    "skewed": lambda rng, n: rng.lognormal(size=n),
    "zeros": lambda rng, n: rng.lognormal(size=n) * (rng.random(n) < 0.1),
}


@cache
def haplotypes() -> np.ndarray:
    """Variants by haplotypes."""
    import cyvcf2

    return np.array([r.genotype.array()[:, :2].ravel() for r in cyvcf2.VCF(str(VCF))], np.int8)


def genotypes(rng, rows: np.ndarray, n: int, siblings: int = 0) -> np.ndarray:
    """Variants by people. The first `siblings` are in pairs, which share half of the haplotypes."""
    known, dosage = haplotypes()[rows], np.empty((len(rows), n), np.int8)
    for start in range(0, len(rows), STRETCH):
        copied = rng.integers(known.shape[1], size=(2, n))
        first, second = copied[:, 0:siblings:2], copied[:, 1:siblings:2]
        second[:] = np.where(rng.random(first.shape) < 0.5, first, second)
        some = known[start : start + STRETCH]
        dosage[start : start + STRETCH] = some[:, copied[0]] + some[:, copied[1]]
    return dosage


def shared_by_siblings(rng, n: int, siblings: int) -> np.ndarray:
    """A polygenic value with a variance of 1."""
    own = rng.normal(size=n)
    own[1:siblings:2] = 0.5 * own[0:siblings:2] + 0.75**0.5 * own[1:siblings:2]
    return own * bool(siblings)


def write_people(folder: Path, covariates: np.ndarray, siblings: int) -> list[str]:
    """Their covariates and their kinship. Returns their IDs."""
    folder.mkdir(parents=True, exist_ok=True)
    n = covariates.shape[1]
    samples = [f"P{k}" for k in range(n)]
    table = pd.DataFrame(covariates.round(4), columns=samples).add_prefix("PC", axis=0)
    table.to_csv(folder / "covariates.tsv", sep="\t")
    pairs = [*((k, k, 1) for k in range(n)), *((k + 1, k, 0.5) for k in range(0, siblings, 2))]
    pd.DataFrame(pairs).to_csv(folder / "k.grm.sp", sep="\t", header=False, index=False)
    (folder / "k.grm.id").write_text("".join(f"0\t{name}\n" for name in samples))
    return samples


def write_study(
    folder: Path, n: int, noises: tuple[str, ...] = ("t3",), siblings: int = 0, missing: float = 0.0
) -> list[Planted]:
    """Twenty neighbouring genes for each noise."""
    data, rng, planted = load(), np.random.default_rng(1), []
    rows = np.unique(np.concatenate(list(map(data.window, NEIGHBOURS))))
    dosage, covariates = genotypes(rng, rows, n, siblings), rng.normal(size=(COVARIATES, n))
    for number, (noise, gene) in enumerate((own, g) for own in noises for g in NEIGHBOURS):
        snps = rng.choice(data.window(gene), CAUSES, replace=False)
        size = rng.uniform(*EFFECTS, CAUSES) * rng.choice([-1, 1], CAUSES)
        x = dosage[np.searchsorted(rows, snps)]
        y = size / x.std(axis=1) @ x + rng.normal(0, 0.2, COVARIATES) @ covariates
        y += NOISES[noise](rng, n) + shared_by_siblings(rng, n, siblings)
        planted.append(Planted(f"{noise}_{number}", noise, gene, snps, size, y))
    for row in dosage if missing else ():
        row[rng.random(n) < missing] = -1

    samples = write_people(folder, covariates, siblings)
    write_plink(folder / "g", samples, "chr22", data.variant_id[rows], data.pos[rows], dosage)
    names, genes, values = zip(*((g.name, g.gene, g.y.round(4)) for g in planted), strict=True)
    data.write_expression(folder / "e.bed", names, list(genes), values, samples)
    return planted


def write_null_study(folder: Path, n: int, siblings: int, noise: str, genes: int) -> dict:
    """Genes with no eQTL in REGIONS windows. Among unrelated people, half of the SNPs are rare."""
    rng, count = np.random.default_rng(2), REGIONS * STRETCH
    dosage = genotypes(rng, np.arange(count) + 20_000, n, siblings)
    for row in () if siblings else dosage[::2]:
        row[:] = rng.binomial(2, 10 ** rng.uniform(-3, -2), n)
    covariates, place = rng.normal(size=(5, n)), np.arange(count)
    samples = write_people(folder, covariates, siblings)
    pos = 10**7 * (1 + place // STRETCH) + 1000 * (place % STRETCH - STRETCH // 2)
    write_plink(folder / "g", samples, "chr22", [f"v{k}" for k in place], pos, dosage)
    draw = (NOISES | SKEWED)[noise]
    values = np.array(
        [draw(rng, n) + 2 * shared_by_siblings(rng, n, siblings) for _ in range(genes)]
    )
    values += 0 if noise == "zeros" else rng.normal(0, 0.2, (genes, 5)) @ covariates
    names = pd.Index([f"G{k}" for k in range(genes)], name="gene_id")
    pd.DataFrame(values.T, pd.Index(samples, name="id"), names).to_parquet(folder / "e.parquet")
    tss = 10**7 * (1 + np.arange(genes) % REGIONS)
    pd.DataFrame({"chrom": "chr22", "tss": tss}, names).to_csv(folder / "genes.tsv", sep="\t")
    more = {"expression": folder / "e.parquet", "annotation": folder / "genes.tsv"}
    return inputs(folder) | more | {"defaults": {"maf": 0.001}, "zeros": "values"}


def inputs(folder: Path) -> dict[str, Path]:
    files = {"genotypes": "g.bed", "expression": "e.bed", "covariates": "covariates.tsv"}
    return {key: folder / name for key, name in files.items()}
