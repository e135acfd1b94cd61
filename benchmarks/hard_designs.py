"""Error rates and power in designs that strain the mixed model, and false trans hotspots.

Each gene has 20 unlinked SNPs. The first genes have a weak effect, and the others none.
"""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from geuvadis import OUT, read, run_pipeline, show
from peers import write_plink

N, SNPS, WITH_EFFECT = 240, 20, 400
TREATED = np.arange(N) % 2


@dataclass(frozen=True)
class Design:
    """Groups of `size` samples share a value, and a response to a treatment, of these SDs."""

    kind: str  # donors, families or ancestries
    size: int
    effect: float
    table: str = "genes"
    shared: float = 1.0
    response: float = 0.0
    noise: float = 1.0
    df: float = 1e6  # of the shared value


DESIGNS = {
    "near-identical replicates": Design("donors", 4, 0.65, noise=0.05),
    "near-identical replicates, trans": Design("donors", 4, 1.0, "trans_genes", noise=0.05),
    "heavy-tailed donors": Design("donors", 3, 0.7, noise=0.5, df=3),
    "heavy-tailed donors, trans": Design("donors", 3, 1.2, "trans_genes", noise=0.5, df=3),
    "a donor's own response": Design("donors", 4, 0.8, "interactions", response=1, noise=0.7),
    "a family's own response": Design("families", 20, 0.8, "interactions", response=1),
    "an ancestry's own response": Design("ancestries", 120, 0.7, "interactions", response=1),
    "plain donors": Design("donors", 3, 0.6),
    "plain families": Design("families", 20, 0.4),
    "plain ancestries": Design("ancestries", 120, 0.33),
    "plain donors, interaction": Design("donors", 4, 0.65, "interactions"),
    "plain families, interaction": Design("families", 20, 0.65, "interactions"),
}


def genotypes(rng, kind: str, group: np.ndarray, p: int) -> np.ndarray:
    frequency = rng.uniform(0.3, 0.5, (p, 1))
    if kind == "ancestries":
        return rng.binomial(2, (frequency + rng.normal(0, 0.1, (p, 2))).clip(0.1, 0.9)[:, group])
    founders = rng.binomial(2, frequency, (2, p, group.max() + 1))[:, :, group]
    return founders[0] if kind == "donors" else rng.binomial(1, founders / 2).sum(axis=0)


def write_study(folder: Path, dosage: np.ndarray, y: np.ndarray, donor=None) -> dict:
    samples, gene = np.array([f"S{k}" for k in range(N)]), np.arange(len(dosage)) // SNPS
    chrom, pos = 1 + gene * 10 // len(y), 3_000_000 * (1 + gene % 200) + np.arange(len(gene)) % SNPS
    people = np.arange(N) if donor is None else np.unique(donor, return_index=True)[1]
    ids, first = [f"v{j}" for j in range(len(pos))], slice(None, None, SNPS)
    plink = write_plink(folder / "g", samples[people], chrom, ids, pos, dosage[:, people])
    head = {"#chr": chrom[first], "start": pos[first] - 1, "end": pos[first], "id": gene[first]}
    bed = pd.concat([pd.DataFrame(head), pd.DataFrame(y.round(4), columns=samples)], axis=1)
    bed.to_csv(folder / "e.bed", sep="\t", index=False)
    pd.DataFrame({"id": samples, "treated": TREATED}).to_csv(folder / "c.csv", index=False)
    files = {"genotypes": plink, "expression": folder / "e.bed", "covariates": folder / "c.csv"}
    if donor is not None:
        pairs = zip(samples, samples[people][donor], strict=True)
        (folder / "map.tsv").write_text("".join(f"{a}\t{b}\n" for a, b in pairs))
        files["sample_map"] = folder / "map.tsv"
    return files | {"defaults": {"tss_prior": False}, "batches": 2}


def rates(number: int, design: Design, nulls: int, python: str) -> dict:
    rng, group, genes = (
        np.random.default_rng(number),
        np.arange(N) // design.size,
        nulls + WITH_EFFECT,
    )
    dosage = genotypes(rng, design.kind, group, genes * SNPS)
    causes = dosage[::-SNPS] if design.table == "trans_genes" else dosage[::SNPS]
    effect = design.effect * (np.arange(genes) < WITH_EFFECT)[:, None] * causes
    y = design.shared * rng.standard_t(design.df, (genes, N))[:, group]
    y += design.response * rng.normal(size=(genes, N))[:, group] * TREATED
    y += design.noise * rng.normal(size=(genes, N))
    y += effect * (TREATED - 0.5 if design.table == "interactions" else 1)
    folder = OUT / "hard-designs" / str(number)
    config = write_study(folder, dosage, y, group if design.kind == "donors" else None)
    config |= {} if design.kind == "donors" else {"kinship": "auto"}
    config |= {"interactions": {"interaction": "treated"}, "trans_genes": {"trans": {}}}.get(
        design.table, {}
    )
    results = run_pipeline(folder, python=python, **config)
    found = read(results, design.table).sort_values("phenotype_id")["pval_gene"].to_numpy() < 0.05
    return {"% null": 100 * found[WITH_EFFECT:].mean(), "power": 100 * found[:WITH_EFFECT].mean()}


def hotspots(studies: int, python: str) -> dict:
    """Hidden factors move all 200 genes, and one SNP moves 40 of them."""
    false = found = 0
    for seed in range(studies):
        rng, folder = np.random.default_rng(seed), OUT / "hard-designs" / "hotspots"
        dosage = rng.binomial(2, 0.4, (200 * SNPS, N))
        y = rng.normal(size=(200, N)) + rng.normal(0, 0.6, (200, 2)) @ rng.normal(size=(2, N))
        y[:40] += 0.55 * dosage[-1]
        config = write_study(folder, dosage, y)
        listed = read(
            run_pipeline(folder, python=python, **config, trans={"pval": 1e-3}), "trans_hotspots"
        )
        real = listed["variant_id"] == f"v{len(dosage) - 1}"
        false, found = false + (~real).sum(), found + real.sum()
    return {"studies": studies, "false hotspots": false, "real ones found": found}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--genes", type=int, default=1000, help="null genes for each design")
    parser.add_argument("--beside", help="the Python of another installation of arlasso")
    args = parser.parse_args()
    pythons = {"this": sys.executable} | ({"beside": args.beside} if args.beside else {})
    rows = [
        {"design": name, "arlasso": which} | rates(number, design, args.genes, python)
        for number, (name, design) in enumerate(DESIGNS.items())
        for which, python in pythons.items()
    ]
    show(pd.DataFrame(rows), "hard_designs")
    show(pd.DataFrame([hotspots(10, sys.executable)]), "hard_designs_hotspots")


if __name__ == "__main__":
    main()
