"""The example study: LD, heavy tails, covariates and known causal SNPs, all from one seed."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

from arlasso.arrays import Floats, Ints
from arlasso.errors import InputError
from arlasso.io.genotypes.plink import BED_MAGIC
from arlasso.simulate.cells import CELL_FILES, single_cells
from arlasso.simulate.further import SHARED, Further
from arlasso.simulate.genotypes import mosaic_genotypes, packed_bed
from arlasso.simulate.untidy import SECOND_FILES, as_table, second_tissue, with_third_allele
from arlasso.store.atomic import atomic_path, write_text

FOLDER = Path("example")
SEED = 2014
SAMPLES, CHROMOSOMES, SNPS_EACH, GENES_EACH, LENGTH = 400, 3, 4000, 10, 8_000_000
CAUSAL_SNPS = (1, 0, 2, 1, 0, 1, 3, 0, 1, 2)
NOISES = {
    "normal": lambda rng: rng.normal(size=SAMPLES),
    "t3": lambda rng: rng.standard_t(3, SAMPLES),
    "outliers": lambda rng: rng.normal(size=SAMPLES) * rng.choice([1, 10], SAMPLES, p=[0.95, 0.05]),
    "cauchy": lambda rng: 0.7 * rng.standard_cauchy(SAMPLES),
}
FILES = ("genotypes.bed", "genotypes.bim", "genotypes.fam", "expression.bed", "covariates.tsv")
TRUTH = "truth.tsv"
FURTHER_FILES = ("groups.tsv", "gwas.tsv", *SECOND_FILES, *CELL_FILES)
FURTHER_TRUTH = "truth_further.tsv"


def settings(folder: Path) -> dict[str, Any]:
    return {
        "genotypes": str(folder / "genotypes.bed"),
        "expression": str(folder / "expression.bed"),
        "covariates": str(folder / "covariates.tsv"),
        "output": str(folder / "results"),
        "interaction": "sex",
        "groups": str(folder / "groups.tsv"),
        "trans": {},
        "outputs": ["pairs", "predictdb"],
        "genes": {"GENE03": {"tau": [0.25, 0.5, 0.75]}},
        "report": {"max_genes": 10},
    }


def write_example(folder: Path) -> Path:
    """The study and its config, which is returned. A second call keeps the user's edits."""
    config = folder / "config.yaml"
    if config.exists() and not (folder / TRUTH).exists():
        raise InputError(f"{config} exists and is not the example's. Choose another folder.")
    write_data(folder)
    if not config.exists():
        text = yaml.safe_dump({"relative_to": "config"} | settings(Path()), sort_keys=False)
        write_text(
            config,
            f"# A simulated study. {TRUTH} and {FURTHER_TRUTH} say what was planted.\n{text}",
        )
    return config


def write_data(folder: Path) -> None:
    """Write the files that are missing. One that holds something else is never replaced."""
    if all((folder / name).exists() for name in (*FILES, TRUTH, *FURTHER_FILES)):
        return
    contents = _simulate()
    if all((folder / name).exists() for name in (*FILES, TRUTH)):  # perhaps of an earlier version
        contents = {name: contents[name] for name in FURTHER_FILES if not (folder / name).exists()}
    for name, content in contents.items():
        if (folder / name).exists() and (folder / name).read_bytes() != content:
            raise InputError(
                f"{folder / name} exists and is not the example's. Choose another folder."
            )
    for name, content in reversed(contents.items()):  # the .bed last, as a sign that all is there
        if not (folder / name).exists():
            with atomic_path(folder / name) as scratch:
                scratch.write_bytes(content)


def _simulate() -> dict[str, bytes]:
    rng = np.random.default_rng(SEED)
    samples = [f"S{number:03}" for number in range(1, SAMPLES + 1)]
    age, sex = rng.integers(20, 70, SAMPLES), rng.choice(["female", "male"], SAMPLES)
    batch = rng.choice(["A", "B", "C"], SAMPLES)
    known = np.array([(age - 45) / 15, sex == "male", batch == "B", batch == "C"], np.float64)

    calls, bim, genetic = [], list[Any](), {}
    dosages, places, values, causes = [], {}, dict[str, Floats](), {}
    truth: list[Any] = [["phenotype_id", "variant_id", "chrom", "pos", "slope", "noise"]]
    for chrom in (f"chr{number + 1}" for number in range(CHROMOSOMES)):
        pos = 1 + np.sort(rng.choice(LENGTH, SNPS_EACH, replace=False))
        dosage = mosaic_genotypes(rng, SAMPLES, SNPS_EACH)
        ids = [f"snp{len(bim) + number + 1}" for number in range(SNPS_EACH)]
        alleles = rng.permuted(np.tile(list("ACGT"), (SNPS_EACH, 1)), axis=1)[:, :2]
        first = len(bim)
        dosages.append(dosage)
        bim += [(chrom, ids[j], 0, pos[j], *alleles[j]) for j in range(SNPS_EACH)]
        calls.append(np.where(rng.random(dosage.shape) < 2e-5, -1, dosage))
        starts = np.linspace(1e6, LENGTH - 1e6, GENES_EACH) + rng.integers(
            -200_000, 200_000, GENES_EACH
        )
        for tss, count in zip(starts.astype(int), CAUSAL_SNPS, strict=True):
            gene, noise = f"GENE{len(values) + 1:02}", list(NOISES)[(len(values) + 1) % len(NOISES)]
            causal = _causal_snps(rng, dosage, np.abs(pos - tss), count)
            slopes = rng.choice([-1, 1], count) * rng.uniform(0.9, 1.4, count).round(2)
            y = 20 + rng.normal(0, 0.5, len(known)) @ known + slopes @ dosage[causal]
            places[gene], causes[gene] = (chrom, tss - 1, tss), [first + j for j in causal]
            genetic[*places[gene], gene] = slopes @ dosage[causal]
            values[gene] = y + NOISES[noise](rng)
            truth += [
                (gene, ids[j], chrom, pos[j], b, noise) for j, b in zip(causal, slopes, strict=True)
            ]

    further = Further(bim, np.vstack(dosages), values, causes, sex == "male")
    groups, gwas, planted = further.plant(rng)
    second = second_tissue(rng, bim, further.dosage, samples, genetic)
    r2 = further.r2_with(causes[SHARED][0])
    r2[causes[SHARED]] = 0
    proxy = int(r2.argmax())
    planted.append(("three alleles", SHARED, bim[proxy][1], "NA", "the best proxy of its cause"))
    bim, called = with_third_allele(bim, np.vstack(calls), proxy)
    expression: list[Any] = [["#chr", "start", "end", "gene_id", *samples]]
    expression += [[*places[gene], gene, *y.round(4)] for gene, y in values.items()]
    fam = ((sample, sample, 0, 0, 0, -9) for sample in samples)
    covariates = [("sample", "age", "sex", "batch"), *zip(samples, age, sex, batch, strict=True)]
    cells = single_cells(rng, further.bim, further.dosage, samples, places, causes)
    tables = map(as_table, (bim, fam, expression, covariates, truth, groups, gwas))
    parts = (BED_MAGIC + packed_bed(called), *tables, *second, *cells, as_table(planted))
    return dict(zip((*FILES, TRUTH, *FURTHER_FILES, FURTHER_TRUTH), parts, strict=True))


def _causal_snps(rng: np.random.Generator, dosage: Ints, distance: Ints, count: int) -> list[int]:
    """Common SNPs, mostly near the TSS, and not in LD with one another."""
    chance = (
        np.exp(-distance / 120_000) * (np.abs(dosage.mean(axis=1) - 1) < 0.55) * (distance < 8e5)
    )
    chosen: list[int] = []
    for _ in range(count):
        chosen.append(int(rng.choice(len(chance), p=chance / chance.sum())))
        chance[max(chosen[-1] - 50, 0) : chosen[-1] + 50] = 0
    return chosen
