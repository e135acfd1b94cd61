"""The example study: LD, heavy tails, covariates and known causal SNPs, all from one seed.

On the same genotypes it has a second tissue, single cells and a GWAS.
"""

import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from arlasso.arrays import Bools, Floats, Ints
from arlasso.errors import InputError
from arlasso.io.genotypes.plink import BED_MAGIC
from arlasso.simulate.genotypes import mosaic_genotypes, packed_bed
from arlasso.store.atomic import atomic_path, write_text

Table = list[tuple[Any, ...]]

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
SECOND_FILES = ("second.bed", "second.bim", "second.fam", "second_expression.bed", "second.yaml")
CELL_FILES = ("cells.h5ad", "cell_genes.tsv", "truth_cells.tsv", "cells.yaml")
FURTHER_FILES = ("groups.tsv", "gwas.tsv", *SECOND_FILES, *CELL_FILES)
FURTHER_TRUTH = "truth_further.tsv"

# What is planted for the further analyses, and in a GWAS to set beside the study.
INTERACTING, INTERACTION = "GENE16", 1.6
TRANS_GENES, TRANS = ("GENE04", "GENE08", "GENE12"), 1.0
# The phenotypes of a group share a part of their noise. The second group has no eQTL.
GROUPS = {"CLUSTER1": ("GENE21", "GENE22"), "CLUSTER2": ("GENE25", "GENE28")}
SHARED, DISTINCT = "GENE01", "GENE09"
# The GWAS lacks this gene's cause and all SNPs in LD with it but one, which is its own cause.
UNSEEN, WEAKER_R2, UNLINKED_R2 = "GENE11", 0.6, 0.2
GWAS_SAMPLES, GWAS_Z = 50_000, 9.0

# The second tissue.
SECOND_SAMPLES, NOT_EXPRESSED = 250, ("GENE06", "GENE19")
SECOND_CONFIG = b"""\
# A second tissue with the same cis effects. Its genotype files count the other allele of many SNPs.
relative_to: config
genotypes: second.bed
expression: second_expression.bed
output: results_second
outputs: [pairs]
report: {max_genes: 0}
"""

# The single cells.
# Each type's donors, and its mean number of cells in one. The last is too rare to fit.
CELL_TYPES = {
    "CD4 T": (150, 20),
    "CD8 T": (150, 10),
    "B": (90, 8),
    "Monocyte": (120, 10),
    "pDC": (10, 6),
}
# The types in which a gene's effect is, for one gene after another.
PATTERNS = (
    tuple(CELL_TYPES),
    ("CD4 T", "CD8 T"),
    tuple(CELL_TYPES),
    ("Monocyte",),
    tuple(CELL_TYPES),
)
STEADY_GENES, DEPTH = 10, 2500
# Of log expression: between donors, and between a donor's cell types.
DONOR_SD, TYPE_SD = 0.08, 0.2
CELL_CONFIG = b"""\
# Single cells of 150 of the example's donors. truth_cells.tsv says what was planted.
relative_to: config
genotypes: genotypes.bed
expression: cells.h5ad
annotation: cell_genes.tsv
covariates: covariates.tsv
cells: {donor: donor_id, context: cell_type}
gwas: {trait: {file: gwas.tsv, columns: {effect_allele: A1}}}
output: results_cells
report: {max_genes: 3}
"""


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
        "gwas": {"trait": {"file": str(folder / "gwas.tsv"), "columns": {"effect_allele": "A1"}}},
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


@dataclass(frozen=True)
class Further:
    """`expression` is changed in place. `causes` has each gene's cis SNPs, as rows of `bim`."""

    bim: Table
    dosage: Ints
    expression: dict[str, Floats]
    causes: dict[str, list[int]]
    male: Bools

    def plant(self, rng: np.random.Generator) -> tuple[Table, Table, Table]:
        """The groups, the GWAS, and the truth of all that was planted here."""
        truth: Table = [("analysis", "phenotype_id", "variant_id", "slope", "remark")]
        snp = self.causes[INTERACTING][0]
        self.expression[INTERACTING] += INTERACTION * self.dosage[snp] * (self.male - 0.5)
        truth.append(
            ("interaction", INTERACTING, self.bim[snp][1], INTERACTION, "male less female")
        )

        hotspot = self._common_near(len(self.bim) - 200)
        for gene in TRANS_GENES:
            self.expression[gene] += TRANS * self.dosage[hotspot]
            truth.append(("trans", gene, self.bim[hotspot][1], TRANS, "one hotspot"))

        for group, genes in GROUPS.items():
            shared = rng.normal(0, 0.8, self.dosage.shape[1])
            for gene in genes:
                self.expression[gene] += shared
            lead = next((gene for gene in genes if self.causes[gene]), None)
            found = (lead, self.bim[self.causes[lead][0]][1]) if lead else ("NA", "NA")
            truth.append(("groups", *found, "NA", group if lead else f"{group} has no eQTL"))

        trait = {
            SHARED: self.causes[SHARED][0],
            DISTINCT: self._common_near(self.causes[DISTINCT][0] + 100),
        }
        for (gene, snp), remark in zip(
            trait.items(), ("shared cause", "distinct cause"), strict=True
        ):
            truth.append(("gwas", gene, self.bim[snp][1], "NA", remark))
        r2 = self.r2_with(self.causes[UNSEEN][0])
        trait[UNSEEN] = int(np.argmax(np.where(r2 < WEAKER_R2, r2, 0)))
        remark = "distinct cause, and the gene's own is not in the GWAS"
        truth.append(("gwas", UNSEEN, self.bim[trait[UNSEEN]][1], "NA", remark))
        header, *gwas = self._gwas(rng, list(trait.values()))
        gwas = [row for j, row in enumerate(gwas) if r2[j] < UNLINKED_R2 or j == trait[UNSEEN]]
        groups: Table = [("phenotype_id", "group_id")]
        groups += [(gene, group) for group, genes in GROUPS.items() for gene in genes]
        return groups, [header, *gwas], truth

    def r2_with(self, snp: int) -> Floats:
        x = self.dosage - self.dosage.mean(axis=1, keepdims=True)
        squares = np.maximum(np.square(x).sum(axis=1), 1e-9)
        return (x @ x[snp]) ** 2 / (squares * squares[snp])

    def _common_near(self, snp: int) -> int:
        return snp + int(np.argmax(np.abs(self.dosage[snp:].mean(axis=1) - 1) < 0.3))

    def _gwas(self, rng: np.random.Generator, causes: list[int]) -> Table:
        """z scores with the study's own LD. Half the rows count the other allele."""
        spread, n = np.maximum(self.dosage.std(axis=1), 1e-3), self.dosage.shape[1]
        x = (self.dosage - self.dosage.mean(axis=1, keepdims=True)) / spread[:, None] / np.sqrt(n)
        z = x @ (GWAS_Z * x[causes].sum(axis=0) + rng.normal(size=n))
        se, sign = 1 / (spread * np.sqrt(GWAS_SAMPLES)), rng.choice([-1, 1], len(z))
        rows: Table = [("SNP", "CHR", "POS", "A1", "A2", "BETA", "SE", "P", "N", "AF1")]
        frequencies = 0.5 + sign * (self.dosage.mean(axis=1) - 1) / 2
        for (chrom, name, _, pos, *alleles), own, error, way, frequency in zip(
            self.bim, z, se, sign, frequencies, strict=True
        ):
            p_value = math.erfc(abs(own) / math.sqrt(2))
            numbers = (f"{value:.5g}" for value in (way * own * error, error, p_value))
            rows.append(
                (name, chrom, pos, *alleles[::way], *numbers, GWAS_SAMPLES, f"{frequency:.4f}")
            )
        return rows


def as_table(rows: Iterable[Iterable[object]]) -> bytes:
    return "".join("\t".join(map(str, row)) + "\n" for row in rows).encode()


def with_third_allele(bim: Table, calls: Ints, snp: int) -> tuple[Table, Ints]:
    """As `bcftools norm` splits it: a second row with the same ID, for an allele of 3 people."""
    *site, counted, other = bim[snp]
    rare = np.zeros(calls.shape[1], calls.dtype)
    rare[np.flatnonzero(calls[snp] == 0)[:3]] = 1
    row = (*site, min(set("ACGT") - {counted, other}), other)
    return [*bim[: snp + 1], row, *bim[snp + 1 :]], np.insert(calls, snp + 1, rare, axis=0)


def second_tissue(
    rng: np.random.Generator,
    bim: Table,
    dosage: Ints,
    samples: list[str],
    genetic: dict[tuple[Any, ...], Floats],
) -> list[bytes]:
    """The SECOND_FILES. `genetic` has each gene's cis effects, under its first cells of a BED."""
    samples, flipped = samples[:SECOND_SAMPLES], rng.random(len(bim)) < 0.5
    calls = np.where(flipped[:, None], 2 - dosage, dosage)[:, : len(samples)]
    sites = (
        (*row[:4], *row[4:][:: -1 if flip else 1]) for row, flip in zip(bim, flipped, strict=True)
    )
    expression: list[Any] = [["#chr", "start", "end", "gene_id", *samples]]
    for gene, values in genetic.items():
        if gene[-1] not in NOT_EXPRESSED:
            y = 12 + values[: len(samples)] + rng.standard_t(5, len(samples))
            expression.append([*gene, *y.round(4)])
    fam = ((sample, sample, 0, 0, 0, -9) for sample in samples)
    return [BED_MAGIC + packed_bed(calls), *map(as_table, (sites, fam, expression)), SECOND_CONFIG]


def single_cells(
    rng: np.random.Generator,
    bim: Table,
    dosage: Ints,
    donors: Sequence[str],
    places: dict[str, Any],
    causes: dict[str, list[int]],
) -> list[bytes]:
    """The CELL_FILES. A gene's first cause multiplies its counts, in some types or in all."""
    # Abundant genes with no eQTL steady the depth, as thousands do in a real cell.
    genes = [*places, *(f"STEADY{k + 1:02}" for k in range(STEADY_GENES))]
    level = np.r_[rng.normal(0, 0.7, len(places)), np.full(STEADY_GENES, 4.0)]
    effects = {name: np.zeros((len(genes), dosage.shape[1])) for name in CELL_TYPES}
    truth: Table = [("phenotype_id", "variant_id", "context", "log_fold_change")]
    for number, gene in enumerate(gene for gene in places if causes[gene]):
        snp, size = causes[gene][0], round(rng.choice([-1, 1]) * rng.uniform(0.1, 0.25), 2)
        types = PATTERNS[number % len(PATTERNS)]
        size *= 1 if len(types) == len(CELL_TYPES) else 2
        for name in types:
            effects[name][genes.index(gene)] = size * dosage[snp]
            truth.append((gene, bim[snp][1], name, size))
    own = DONOR_SD * rng.normal(size=(len(genes), dosage.shape[1]))
    counts, labels = [], []
    for kind, (name, (count, cells)) in enumerate(CELL_TYPES.items()):
        noise = TYPE_SD * rng.normal(size=own.shape) + rng.normal(0, 0.3, (len(genes), 1))
        rates = np.exp(level[:, None] + effects[name] + (own + noise) * (level[:, None] < 4))
        donor = np.repeat(np.arange(count), rng.poisson(cells, count))
        depth = DEPTH * rng.lognormal(0, 0.4, (len(donor), 1))
        counts.append(rng.poisson(depth * (rates / rates.sum(axis=0)).T[donor]))
        labels.append(np.array([donor, np.full(len(donor), kind)]))
    donor, kinds = np.hstack(labels)
    columns = {"donor_id": (donor, donors[: donor.max() + 1]), "cell_type": (kinds, [*CELL_TYPES])}
    sites = [(gene, chrom, tss) for gene, (chrom, _, tss) in places.items()]
    sites += [(gene, "chr3", 700_000 * (k + 1)) for k, gene in enumerate(genes[len(places) :])]
    annotation = as_table([("gene_id", "chrom", "tss"), *sites])
    return [h5ad(np.vstack(counts), columns, genes), annotation, as_table(truth), CELL_CONFIG]


def h5ad(counts: Floats, obs: dict[str, tuple[Ints, Sequence[str]]], genes: Sequence[str]) -> bytes:
    """As anndata writes a dense matrix. `obs` has each column's codes and categories."""
    import h5py

    def marked(element: Any, kind: str, version: str = "0.2.0") -> Any:
        element.attrs.update({"encoding-type": kind, "encoding-version": version})
        return element

    def texts(group: Any, name: str, values: Sequence[str]) -> None:
        marked(group.create_dataset(name, data=values, dtype=h5py.string_dtype()), "string-array")

    with h5py.File(content := io.BytesIO(), "w") as file:
        marked(file, "anndata", "0.1.0")
        marked(
            file.create_dataset("X", data=counts.astype(np.float32), compression="gzip"), "array"
        )
        cells = [f"cell{k + 1}" for k in range(len(counts))]
        for name, index, columns in (("obs", cells, list(obs)), ("var", genes, [])):
            frame = marked(file.create_group(name), "dataframe")
            order = np.array(columns, h5py.string_dtype())
            frame.attrs.update({"_index": "_index", "column-order": order})
            texts(frame, "_index", index)
        for name, (codes, categories) in obs.items():
            column = marked(file["obs"].create_group(name), "categorical")
            column.attrs["ordered"] = False
            marked(column.create_dataset("codes", data=codes.astype(np.int16)), "array")
            texts(column, "categories", categories)
    return content.getvalue()
