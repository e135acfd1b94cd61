"""Time and memory on simulated studies, from Geuvadis' size up to a whole genome."""

import argparse
import shutil
import time
from pathlib import Path

import numpy as np
import pandas as pd
from geuvadis import OUT, cpu_seconds, job_costs, run_pipeline, show

from arlasso.io.genotypes.plink import BED_MAGIC
from arlasso.simulate.genotypes import mosaic_genotypes, packed_bed

# Samples, genes, variants and chromosomes. All have the human genome's 150 kb for each gene.
STUDIES = {
    "base": (358, 608, 92_000, 1),
    "genes x10": (358, 6080, 920_000, 10),
    "samples x10": (3580, 608, 92_000, 1),
    "genome": (500, 20_000, 3_000_000, 20),
    "sparse genome": (500, 20_000, 1_000_000, 20),
}
# What each is run with, beyond the defaults.
EXTRAS = {"none": {}, "outputs": {"outputs": ["pairs", "predictdb"]}, "trans": {"trans": {}}}
BASES_PER_GENE = 150_000


def simulate(
    folder: Path,
    n: int,
    genes: int,
    variants: int,
    chromosomes: int,
    families: int = 1,
    covariates: int = 20,
) -> None:
    """PLINK files for each chromosome. Every second gene has a causal SNP near its TSS.

    Runs of `families` samples are alike in half their genotypes, and in part of their noise.
    """
    rng, samples = np.random.default_rng(0), [f"S{i}" for i in range(n)]
    folder.mkdir(parents=True, exist_ok=True)
    z = rng.normal(size=(covariates, n))
    pd.DataFrame(z, columns=samples).add_prefix("PC", axis=0).to_csv(
        folder / "covariates.tsv", sep="\t"
    )
    p, count = variants // chromosomes, genes // chromosomes
    with (folder / "expression.bed").open("w") as expression:
        print("#chr", "start", "end", "gene", *samples, sep="\t", file=expression)
        for chrom in range(1, chromosomes + 1):
            dosage = mosaic_genotypes(rng, n, p)
            if families > 1:
                first = np.arange(n) // families * families
                dosage = np.where(
                    np.repeat(rng.random((p // 25, n)) < 0.7, 25, axis=0), dosage[:, first], dosage
                )
            pos = 1 + np.sort(rng.choice(count * BASES_PER_GENE, p, replace=False))
            (folder / f"chr{chrom}.bed").write_bytes(BED_MAGIC + packed_bed(dosage))
            (folder / f"chr{chrom}.fam").write_text("".join(f"0 {s} 0 0 0 -9\n" for s in samples))
            (folder / f"chr{chrom}.bim").write_text(
                "".join(f"{chrom} v{chrom}_{at} 0 {at} G A\n" for at in pos)
            )
            for number, snp in enumerate(rng.choice(p - 30, count, replace=False)):
                y = rng.normal(0, 0.3, covariates) @ z + rng.standard_t(3, n)
                y += rng.normal(size=n)[first] if families > 1 else 0
                y += number % 2 * rng.uniform(0.3, 1) * dosage[snp + rng.integers(30)]
                row = (chrom, pos[snp] - 1, pos[snp], f"G{chrom}_{number}", *y.round(4).tolist())
                print(*row, sep="\t", file=expression)


def simulated_inputs(folder: Path) -> dict[str, Path]:
    files = {"genotypes": "chr{chrom}.bed", "expression": "expression.bed"}
    return {key: folder / name for key, name in (files | {"covariates": "covariates.tsv"}).items()}


def measure(name: str, extra: str) -> dict:
    inputs = OUT / "scale" / name.replace(" ", "_")
    folder = inputs / "run"
    if not folder.exists():
        simulate(inputs, *STUDIES[name])
    shutil.rmtree(folder, ignore_errors=True)
    config = simulated_inputs(inputs) | EXTRAS[extra]
    start = time.perf_counter()
    run_pipeline(folder, "--dry-run", **config)
    graph = time.perf_counter() - start
    cpu, wall = cpu_seconds(lambda: run_pipeline(folder, **config))
    jobs = job_costs(folder / "results")
    fits, others = (jobs[jobs.index.str.startswith("fit") == kind] for kind in (True, False))
    return {
        "study": name,
        "with": extra,
        "graph s": graph,
        "wall s": wall,
        "CPU s": cpu,
        "fit jobs": len(fits),
        "longest fit s": fits["s"].max(),
        "fit MB": fits["max_rss"].max(),
        "other MB": others["max_rss"].max(),
        "disk MB": sum(path.stat().st_size for path in folder.glob("results/**/*")) / 1e6,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", choices=STUDIES, action="append")
    parser.add_argument("--with", choices=EXTRAS, default="none", dest="extra")
    args, rows = parser.parse_args(), []
    for name in args.study or list(STUDIES)[:4]:
        rows.append(measure(name, args.extra))
        show(pd.DataFrame(rows), f"scale_{args.extra}")


if __name__ == "__main__":
    main()
