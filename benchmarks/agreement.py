"""Geuvadis against itself in other formats, batches, units and executors."""

import argparse
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
from geuvadis import COVARIATES, EXPRESSION, OUT, VCF, load, read, run_pipeline, show

FOLDER = OUT / "agreement"
TABLES = ("genes", "selected_snps", "screened_snps", "ld_proxies", "credible_sets")
PLINK = f"plink2 --vcf {VCF.name} --threads 1 --out g"
CONVERSIONS = {
    "bed": (f"{PLINK} --make-bed", "g.bed"),
    "pgen": (f"{PLINK} --make-pgen vzs", "g.pgen"),
    "bgen": (f"{PLINK} --export bgen-1.2", "g.bgen"),
    "bgen, REF first, 8 bits": (f"{PLINK} --export bgen-1.2 ref-first bits=8", "g.bgen"),
    "vcf with DS, plain": (f"{PLINK} --export vcf vcf-dosage=DS-force", "g.vcf"),
    "bcf, indexed": (f"bcftools view -Ob -o g.bcf {VCF.name} && bcftools index g.bcf", "g.bcf"),
}


def run(name: str, *options: str, **changes) -> Path:
    config = {"expression": EXPRESSION, "covariates": COVARIATES} | changes
    return run_pipeline(FOLDER / name.replace(" ", "_").replace(",", ""), *options, **config)


def sameness(name: str, results: Path) -> dict:
    plain = FOLDER / "plain" / "results"
    same = {
        t: (results / f"{t}.tsv").read_bytes() == (plain / f"{t}.tsv").read_bytes() for t in TABLES
    }
    return {"run": name} | same


def formats() -> None:
    rows = []
    for number, (name, (command, file)) in enumerate(CONVERSIONS.items()):
        folder = FOLDER / f"converted-{number}"
        folder.mkdir(parents=True, exist_ok=True)
        for source in (VCF, Path(f"{VCF}.tbi")):
            shutil.copy(source, folder)
        subprocess.run(command, shell=True, cwd=folder, check=True, capture_output=True)
        rows.append(sameness(name, run(name, genotypes=folder / file)))
    show(pd.DataFrame(rows), "agreement_formats")


def batches() -> None:
    rows = [sameness(f"{k} batches", run(f"{k} batches", batches=k)) for k in (1, 7, 50)]
    show(pd.DataFrame(rows), "agreement_batches")


def units() -> None:
    data, rows = load(), []
    key = ["phenotype_id", "variant_id"]
    expected = set(read(run("plain"), "selected_snps")[key].itertuples(index=False))
    for name, values in {
        "times 1000": 1000 * data.expression,
        "plus 100": 100 + data.expression,
    }.items():
        path = data.write_expression(
            FOLDER / f"{name}.bed", data.gene_id, np.arange(len(values)), values
        )
        found = set(read(run(name, expression=path), "selected_snps")[key].itertuples(index=False))
        rows.append({"expression": name, "SNPs": len(found), "differing": len(found ^ expected)})
    show(pd.DataFrame(rows), "agreement_units")


def slurm() -> None:
    script = Path(__file__).with_name("slurm.sh")
    shutil.rmtree(FOLDER / "slurm", ignore_errors=True)
    try:
        subprocess.run([script, "start"], check=True)
        options = ["--profile", "slurm", "--slurm-status-command", "squeue", "--slurm-no-account"]
        start = time.perf_counter()
        results = run("slurm", *options, report={"max_genes": 100})
        seconds = time.perf_counter() - start
    finally:
        subprocess.run([script, "stop"], check=True)
    show(pd.DataFrame([sameness("SLURM", results) | {"seconds": seconds}]), "agreement_slurm")


def main() -> None:
    parts = {part.__name__: part for part in (formats, batches, units, slurm)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    chosen = parser.parse_args().parts
    run("plain")
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
