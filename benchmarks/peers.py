"""Other tools on the benchmarks' inputs. They are slow, so their results are kept between runs."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from geuvadis import COVARIATES, cpu_seconds, load, read
from measure import ONE_THREAD
from planted import Planted
from scipy import stats

from arlasso.io.genotypes.plink import BED_MAGIC
from arlasso.simulate.genotypes import packed_bed


def _run_r(script: str, planted: list[Planted], folder: Path, method: str) -> None:
    data = load()
    folder.mkdir(parents=True, exist_ok=True)
    data.dosage.tofile(folder / "dosage.bin")
    rows = [(gene.name, *data.window(gene.gene)[[0, -1]], *gene.y) for gene in planted]
    table = pd.DataFrame(rows, columns=["name", "first", "last", *data.samples])
    table.to_csv(folder / "genes.tsv", sep="\t", index=False, na_rep="NA")
    command = ["Rscript", Path(__file__).with_name(script), folder, method]
    subprocess.run(command, check=True, env=os.environ | ONE_THREAD)


def r_rows(planted: list[Planted], folder: Path, method: str) -> dict[str, list[np.ndarray]]:
    """Each gene's rows of numbers from a method of downstream_peers.R."""
    if not (folder / f"{method}.txt").exists():
        _run_r("downstream_peers.R", planted, folder, method)
    found = {}
    for name, *numbers in map(str.split, (folder / f"{method}.txt").read_text().splitlines()):
        found.setdefault(name, []).append(np.array(numbers, float))
    return found


def r_sets(planted: list[Planted], folder: Path, method: str) -> pd.DataFrame:
    """The name, set, variant and pip of each SNP that a method of selection_peers.R reports."""
    if not (folder / f"{method}.tsv").exists():
        _run_r("selection_peers.R", planted, folder, method)
    return read(folder, method)


def write_plink(prefix: Path, samples, chrom, ids, pos, dosage) -> Path:
    """`dosage` is variants by samples, with -1 for missing. The counted allele is G."""
    prefix.parent.mkdir(parents=True, exist_ok=True)
    prefix.with_suffix(".bed").write_bytes(BED_MAGIC + packed_bed(np.asarray(dosage, np.int8)))
    prefix.with_suffix(".fam").write_text("".join(f"0 {s} 0 0 0 -9\n" for s in samples))
    sites = zip(np.broadcast_to(chrom, len(pos)), ids, pos, strict=True)
    prefix.with_suffix(".bim").write_text("".join(f"{c} {i} 0 {at} G A\n" for c, i, at in sites))
    return prefix


def normal_scores(values: np.ndarray) -> np.ndarray:
    return stats.norm.ppf((stats.rankdata(values, axis=-1) - 0.5) / values.shape[-1])


def tensorqtl(folder: Path, plink: Path, expression: Path, mode: str, *options) -> float:
    """Run it with the Python in TENSORQTL_PYTHON, unless it has run here. Returns its CPU s."""
    if not (folder / f"{mode}.done").exists():
        if not (python := os.environ.get("TENSORQTL_PYTHON")):
            sys.exit(
                "Set TENSORQTL_PYTHON to a Python that has tensorqtl; see docs/architecture.md."
            )
        command = [python, "-m", "tensorqtl", plink, expression, "t", "-o", folder, "--mode", mode]
        command += ["--permutations", 1000, "--seed", 1, *options]
        with (folder / f"{mode}.txt").open("w") as log:
            how = {"check": True, "stdout": log, "stderr": log, "env": os.environ | ONE_THREAD}
            seconds, _ = cpu_seconds(lambda: subprocess.run(list(map(str, command)), **how))
        (folder / f"{mode}.done").write_text(str(seconds))
    return float((folder / f"{mode}.done").read_text() or "nan")


def geuvadis_for_tensorqtl(folder: Path, names, genes, values, covariates: bool) -> list:
    """The genotypes, the expression as normal scores, and the options that go with them."""
    data, order = load(), np.argsort(load().tss[genes], kind="stable")
    plink = write_plink(folder / "g", data.samples, "chr22", data.variant_id, data.pos, data.dosage)
    rows = (np.asarray(part)[order] for part in (names, genes, normal_scores(np.asarray(values))))
    table = pd.read_csv(COVARIATES, sep=r"\s+", index_col=0)[data.samples]
    table.to_csv(folder / "covariates.txt", sep="\t")
    options = ["--covariates", folder / "covariates.txt"] if covariates else []
    return [plink, data.write_expression(folder / "expression.bed", *rows), *options]


def tensorqtl_p_values(folder: Path, plink: Path, expression: Path, *options) -> pd.Series:
    tensorqtl(folder, plink, expression, "cis", *options)
    return pd.read_csv(folder / "t.cis_qtl.txt.gz", sep="\t", index_col=0)["pval_beta"]
