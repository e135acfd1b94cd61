"""Geuvadis chromosome 22 as arrays, read without the package's own readers."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "data" / "geuvadis"
OUT = ROOT / "benchmarks" / "out"
VCF = DATA / "genotypes.chr22.vcf.gz"
EXPRESSION = DATA / "genes.50percent.chr22.bed.gz"
COVARIATES = DATA / "genes.covariates.pc50.txt.gz"


@dataclass(frozen=True)
class Geuvadis:
    samples: list[str]
    variant_id: np.ndarray
    pos: np.ndarray
    dosage: np.ndarray  # variants by samples
    gene_id: np.ndarray
    tss: np.ndarray
    expression: np.ndarray  # genes by samples
    covariates: np.ndarray  # samples by covariates

    def window(self, gene: int) -> np.ndarray:
        return np.flatnonzero(np.abs(self.pos - self.tss[gene]) <= 1_000_000)

    def x(self, variants: np.ndarray) -> np.ndarray:
        """Samples by variants, in C order, each column centred and of norm sqrt(n)."""
        return standardise(self.dosage[variants].T.astype(float, order="C"))

    def write_expression(self, path: Path, names, genes, values, samples=None) -> Path:
        """A phenotype BED with `values` placed at the positions of `genes`."""
        head = {"#chr": "chr22", "start": self.tss[genes] - 1, "end": self.tss[genes], "id": names}
        body = pd.DataFrame(values, columns=self.samples if samples is None else samples)
        path.parent.mkdir(parents=True, exist_ok=True)
        pd.concat([pd.DataFrame(head), body], axis=1).to_csv(path, sep="\t", index=False)
        return path


def standardise(x: np.ndarray) -> np.ndarray:
    return (x - x.mean(axis=0)) / x.std(axis=0)


@cache
def load() -> Geuvadis:
    import cyvcf2

    if not VCF.exists():
        sys.exit("The Geuvadis data is not unpacked. Run `make geuvadis-data` first.")
    vcf = cyvcf2.VCF(str(VCF), gts012=True)
    ids, pos, dosage = zip(*((r.ID, r.POS, r.gt_types.astype(np.int8)) for r in vcf), strict=True)
    genes = pd.read_csv(EXPRESSION, sep="\t")
    covariates = pd.read_csv(COVARIATES, sep=r"\s+", index_col=0)
    return Geuvadis(
        samples=vcf.samples,
        variant_id=np.array(ids),
        pos=np.array(pos),
        dosage=np.array(dosage),
        gene_id=genes["gene"].to_numpy(),
        tss=genes["end"].to_numpy(),
        expression=genes[vcf.samples].to_numpy(),
        covariates=covariates[vcf.samples].to_numpy().T,
    )


def run_pipeline(folder: Path, *options: str, python=sys.executable, **config) -> Path:
    """Run arlasso as a user would, by default on the Geuvadis genotypes. Returns the results."""
    folder.mkdir(parents=True, exist_ok=True)
    config = {"genotypes": VCF, "output": folder / "results", "report": {"max_genes": 0}} | config
    config = {key: str(v) if isinstance(v, Path) else v for key, v in config.items()}
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    command = [python, "-m", "arlasso", "run", "config.yaml", "--cores", "2", *options]
    with (folder / "log.txt").open("w") as log:
        subprocess.run(command, cwd=folder, check=True, stdout=log, stderr=log)
    return Path(config["output"])


def read(results: Path, table: str) -> pd.DataFrame:
    return pd.read_csv(results / f"{table}.tsv", sep="\t")


def show(table: pd.DataFrame, name: str) -> None:
    """Print a table and keep it under benchmarks/out."""
    OUT.mkdir(exist_ok=True)
    table.to_csv(OUT / f"{name}.tsv", sep="\t", index=False)
    print(table.to_string(index=False, float_format="{:.4g}".format), end="\n\n", flush=True)


def job_costs(results: Path) -> pd.DataFrame:
    """Snakemake's record of each job, by its name: `s`, `cpu_time` and `max_rss` among others."""
    records = {
        path.stem: pd.read_csv(path, sep="\t").iloc[0] for path in results.glob("benchmarks/*")
    }
    return pd.DataFrame(records).T[["s", "cpu_time", "max_rss"]].astype(float)


def cpu_seconds(call) -> tuple[float, float]:
    """The CPU time of the child processes that `call` starts, and the time on the clock."""
    before, start = os.times(), time.perf_counter()
    call()
    after = os.times()
    used = (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
    return used, time.perf_counter() - start
