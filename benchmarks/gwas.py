"""Colocalisation and TWAS: on planted loci, with no signal, on height, and at a genome's size."""

import argparse
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import cyvcf2
import numpy as np
import pandas as pd
import scale
from bed_reader import open_bed
from biobank import haplotypes
from geuvadis import COVARIATES, EXPRESSION, OUT, VCF, job_costs, load, read, run_pipeline, show
from measure import ONE_THREAD
from peers import write_plink

from arlasso.stats.gwas.coloc import hypotheses

FOLDER = OUT / "gwas"
PEOPLE, SNPS, LOCI, OF_THE_PEER = 300, 1200, 300, 30
# The eQTL's share of the variance, and the z scores of the GWAS's causes.
EXPLAINED, PLAIN, STRONGER, STRONGEST = (0.1, 0.3), (7, 12), 20, 30
KINDS = ("shared", "beside", "distinct", "two_others")
DENSITIES = {"all": 1, "sixth": 6}
SYNGR1 = "ENSG00000100321"


def causes_of(rng, r: np.ndarray, cause: int, common: np.ndarray) -> dict[str, dict[int, float]]:
    """For each kind, the GWAS's causes with their z scores. `r` is the LD with the eQTL's cause."""

    def other(low: float, high: float) -> int:
        fitting = np.flatnonzero(common & (r**2 >= low) & (r**2 <= high))
        return rng.choice(fitting if len(fitting) else np.flatnonzero(common & (r**2 <= high)))

    def z(size: float = 0) -> float:
        return rng.choice([-1, 1]) * (size or rng.uniform(*PLAIN))

    return {
        "shared": {cause: z()},
        "beside": {cause: z(), other(0, 0.1): z(STRONGER)},
        "distinct": {other(0.1, 0.6): z()},
        "two_others": {other(0, 0.6): z(), other(0, 0.6): z(STRONGEST)},
        "null": {},
    }


def write_loci(folder: Path, seed: int) -> tuple[dict, pd.Series, list]:
    """The cohort is drawn from Geuvadis' haplotypes, and the GWAS has the LD of them all."""
    rng, pos = np.random.default_rng(seed), load().pos
    chroms, places, dosages, genes, signs, parts = [], [], [], [], {}, {}
    for k in range(LOCI):
        start = rng.integers(len(pos) - SNPS)
        rows = start + np.unique(pos[start : start + SNPS], return_index=True)[1]
        known = haplotypes()[rows]
        dosage = known[:, rng.integers(known.shape[1], size=(2, PEOPLE))].sum(axis=1)
        x = (known - known.mean(axis=1, keepdims=True)) / known.std(axis=1, keepdims=True)
        x /= np.sqrt(x.shape[1])
        common = np.abs(known.mean(axis=1) - 0.5) < 0.4
        cause, share = rng.choice(np.flatnonzero(common)), rng.uniform(*EXPLAINED)
        y = np.sqrt(share / (1 - share)) * dosage[cause] / dosage[cause].std()
        tss = int(np.median(pos[rows]))
        genes.append([f"c{k}", tss - 1, tss, f"G{k}", *(y + rng.normal(size=PEOPLE)).round(4)])
        site = {"chrom": f"c{k}", "pos": pos[rows], "effect_allele": "G", "other_allele": "A"}
        for kind, causes in causes_of(rng, x @ x[cause], cause, common).items():
            z = x @ (rng.normal(size=x.shape[1]) + sum(size * x[j] for j, size in causes.items()))
            signs[kind, f"G{k}"] = np.sign(causes.get(cause, 0))
            for name, step in DENSITIES.items():
                typed = pd.DataFrame(site | {"z": z.round(4)})[rng.random(len(z)) < 1 / step]
                parts.setdefault(f"{kind}-{name}", []).append(typed)
        chroms += [f"c{k}"] * len(rows)
        places += pos[rows].tolist()
        dosages.append(pd.DataFrame(dosage, pos[rows]))
    samples, ids = [f"P{k}" for k in range(PEOPLE)], [f"v{k}" for k in range(len(places))]
    write_plink(folder / "g", samples, np.array(chroms), ids, places, pd.concat(dosages))
    header = ["#chr", "start", "end", "id", *samples]
    pd.DataFrame(genes, columns=header).to_csv(folder / "e.bed", sep="\t", index=False)
    for name, own in parts.items():
        pd.concat(own).to_csv(folder / f"{name}.tsv", sep="\t", index=False)
    config = {"genotypes": folder / "g.bed", "expression": folder / "e.bed", "outputs": ["pairs"]}
    config["gwas"] = {name: str(folder / f"{name}.tsv") for name in parts}
    return config, pd.Series(signs), dosages


def loci(args) -> None:
    folder, rows = FOLDER / f"loci-{args.seed}", []
    config, signs, dosages = write_loci(folder, args.seed)
    results = run_pipeline(folder, **config)
    pairs, signals, twas = (read(results, t) for t in ("colocalisation", "gwas_signals", "twas"))
    peer = with_susie(folder, results, dosages) if os.environ.get("COLOC_RSCRIPT") else None
    for density in DENSITIES:
        for kind in KINDS:
            trait = f"{kind}-{density}"
            called = pairs[(pairs["trait"] == trait) & (pairs["pp_h4"] > 0.8)]
            wrong = called["direction"].to_numpy() * signs[kind][called["phenotype_id"]] < 0
            own = signals[signals["trait"] == trait]
            rows.append(
                {"trait": trait, "called": called["phenotype_id"].nunique() / LOCI}
                | {"wrong sign": wrong.sum(), "signals": len(own) / LOCI}
                | {"warned": sum("disagree" in str(text) for text in own["warning"])}
            )
            if peer is not None:
                theirs, first = peer[peer["trait"] == trait], called["phenotype_id"].unique()
                rows[-1]["of the peer's loci"] = np.isin(theirs["gene"], first).mean()
                rows[-1] |= {
                    "susie_rss": (theirs["h4"] > 0.8).mean(),
                    "sets": theirs["sets"].mean(),
                }
    show(pd.DataFrame(rows), "gwas_loci")
    print(f"With no signal: {signals['trait'].str.startswith('null').sum()} signals")
    null_twas(twas[twas["trait"].str.startswith("null")], "gwas_null_loci")


def null_twas(twas: pd.DataFrame, name: str) -> None:
    p = twas["pval"].dropna()
    shares = {f"% p<{level:g}": 100 * (p < level).mean() for level in (0.05, 0.01, 0.001)}
    show(pd.DataFrame([{"tests": len(p), "SD of z": twas["z"].std()} | shares]), name)


def with_susie(folder: Path, results: Path, dosages: list) -> pd.DataFrame:
    """susie_rss with the cohort's LD on the GWAS's SNPs, and R's coloc with our eQTL signals."""
    peer = folder / "peer"
    peer.mkdir(exist_ok=True)
    pairs, lbf = (pd.read_parquet(results / name) for name in ("pairs", "lbf"))
    lbf = lbf.merge(pairs[["phenotype_id", "variant_id", "pos"]])
    traits = {f"{k}-{d}": read(folder, f"{k}-{d}") for k in KINDS for d in DENSITIES}
    for k in range(OF_THE_PEER):
        own = lbf[lbf["phenotype_id"] == f"G{k}"].set_index("pos").filter(like="lbf_variable")
        table = own.loc[:, own.any()].join(dosages[k].add_prefix("P"))
        for name, gwas in traits.items():
            table[f"z.{name}"] = gwas[gwas["chrom"] == f"c{k}"].set_index("pos")["z"]
        table.to_csv(peer / f"G{k}.tsv", sep="\t", na_rep="NA")
    command = [os.environ["COLOC_RSCRIPT"], Path(__file__).with_name("gwas_peer.R"), peer]
    if not (peer / "found.txt").exists():  # it is slow, so its results are kept
        subprocess.run(command, check=True, env=os.environ | ONE_THREAD)
    found = pd.read_csv(peer / "found.txt", sep="\t")
    gaps = []
    for row in found.dropna(subset="single_h4").itertuples():
        table = read(peer, row.gene)
        z = table[f"z.{row.trait}"].to_numpy()
        ours = hypotheses(table["lbf_variable1"].to_numpy(), (0.98 * z**2 - np.log(50)) / 2)[4]
        gaps.append(abs(ours - row.single_h4))
    print(f"On the same Bayes factors, {len(gaps)} values of H4 are within {max(gaps):.1e} of R's")
    return found


def null(args) -> None:
    """Geuvadis' own models, beside ten traits with no signal whose LD is of half of its people."""
    data, rng, folder = load(), np.random.default_rng(args.seed), FOLDER / "geuvadis"
    folder.mkdir(parents=True, exist_ok=True)
    sites = pd.DataFrame([(r.REF, r.ALT[0]) for r in cyvcf2.VCF(str(VCF))])
    sites = sites.set_axis(["other_allele", "effect_allele"], axis=1)
    sites = sites.assign(chrom=22, pos=data.pos, eaf=data.dosage.mean(axis=1).round(3) / 2)
    traits = {}
    for k in range(10):
        x = data.dosage[:, rng.permutation(len(data.samples))[::2]].astype(np.float32)
        x -= x.mean(axis=1, keepdims=True)
        x /= np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-9)
        # Noise of its own for every few megabases, or the genes' z scores would be tied together.
        z = np.concatenate([own @ rng.normal(size=x.shape[1]) for own in np.array_split(x, 8)])
        traits[f"null{k}"] = str(folder / f"null{k}.tsv")
        typed = sites.assign(z=z.round(4))[:: 6 if k % 2 else 1]
        typed.to_csv(traits[f"null{k}"], sep="\t", index=False)
    results = run_pipeline(folder, expression=EXPRESSION, covariates=COVARIATES, gwas=traits)
    null_twas(read(results, "twas"), "gwas_null")


def height(args) -> None:
    if not args.height:
        return print("Skipped, since --height names no file: height", file=sys.stderr)
    inputs = {"expression": EXPRESSION, "covariates": COVARIATES, "report": {"max_genes": 10}}
    results = run_pipeline(FOLDER / "geuvadis", gwas={"height": args.height}, **inputs)
    pairs, twas = read(results, "colocalisation"), read(results, "twas")
    print(f"{pairs['pp_h4'].count()} of {len(pairs)} pairs have an answer")
    print(f"{twas['z'].count()} of {len(twas)} models, and {(twas['qval'] <= 0.05).sum()} pass")
    show(read(results, "gwas_signals").drop(columns=["trait", "chrom"]), "gwas_height")
    show(pairs[pairs["pp_h4"] > 0.8], "gwas_height_shared")
    for table in (pairs, twas):
        print(table[table["phenotype_id"].str.startswith(SYNGR1)].to_string(index=False))
    return None


def genome_rows(rng, path: Path) -> Iterator[pd.DataFrame]:
    """A chromosome in 50 runs of 10,000 rows, each with a signal and half of the study's SNPs."""
    names = ["CHR", "SNP", "CM", "POS", "A1", "A2"]
    sites = pd.read_csv(path.with_suffix(".bim"), sep=" ", names=names).drop(columns="CM")
    with open_bed(path) as bed:
        for rows in np.array_split(np.arange(len(sites)), 50):
            x = bed.read(np.s_[:, rows]).T
            frequency, x = x.mean(axis=1) / 2, x - x.mean(axis=1, keepdims=True)
            x /= np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-9)
            z = x @ (rng.normal(size=x.shape[1]) + 10 * x[np.abs(frequency - 0.5).argmin()])
            own = sites.iloc[rows].assign(N=400_000, AF1=frequency.round(4), BETA=z.round(3), SE=1)
            others = own.sample(10_000 - len(own[::2]), replace=True, random_state=rng)
            others = others.assign(POS=others["POS"] + rng.integers(1, 900, len(others)), A1="AT")
            others = others.assign(SNP=".", BETA=rng.normal(size=len(others)).round(3))
            yield pd.concat([own[::2], others]).sort_values("POS")


def genome(args) -> None:
    """scale.py's genome beside a GWAS of 10 million rows."""
    folder, rng = OUT / "scale" / "genome", np.random.default_rng(0)
    if not (folder / "run").exists():
        scale.simulate(folder, *scale.STUDIES["genome"])
    config, path = scale.simulated_inputs(folder), folder / "gwas.tsv"
    with path.open("w") as file:
        for bed in sorted(folder.glob("chr*.bed")):
            for rows in genome_rows(rng, bed):
                rows.to_csv(file, sep="\t", index=False, header=not file.tell())
    results = run_pipeline(folder / "run", gwas={"trait": str(path)}, **config)
    jobs = job_costs(results).filter(like="gwas", axis=0)
    by_rule = jobs.groupby(jobs.index.str.split("-").str[0])
    show(by_rule.agg({"cpu_time": "sum", "max_rss": "max"}).reset_index(), "gwas_genome")
    print({name: len(read(results, name)) for name in ("gwas_signals", "colocalisation", "twas")})


def main() -> None:
    studies = {study.__name__: study for study in (loci, null, height, genome)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies), help=", ".join(studies))
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--height", help="UK Biobank's height on chromosome 22, from fastGWA")
    args = parser.parse_args()
    for name in args.studies:
        studies[name](args)


if __name__ == "__main__":
    main()
