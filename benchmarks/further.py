"""Interactions, groups and trans effects: size, power and time, beside tensorQTL's."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import yeast
from geuvadis import COVARIATES, DATA, EXPRESSION, OUT, cpu_seconds, load, read, run_pipeline, show
from peers import geuvadis_for_tensorqtl, tensorqtl
from planted import NOISES

FOLDER = OUT / "further"
UNEQUAL = "null, main effect, t3, spread x3"
# The main effect and the interaction in noise units per SD, the noise, and its ratio between
# levels.
CASES = {
    "null": (0, 0, "normal", 1),
    "null, strong main effect": (1.5, 0, "normal", 1),
    "null, main effect, Cauchy": (1.5, 0, "cauchy", 1),
    UNEQUAL: (1.5, 0, "t3", 3),
    "interaction, normal": (0.5, 0.55, "normal", 1),
    "interaction, outliers": (0.5, 0.55, "outliers", 1),
}


def _interactions(folder: Path, cases: dict, count: int, rng) -> tuple:
    """A third of the samples are treated. Gives the genes, the treatment and arlasso's table."""
    data, made = load(), []
    treated = (rng.random(len(data.samples)) < 1 / 3).astype(int)
    for number, (main, change, noise, ratio) in enumerate(cases.values()):
        for k, gene in enumerate(rng.integers(len(data.tss), size=count // (3 if change else 1))):
            window = data.window(gene)
            common = window[np.abs(data.dosage[window].mean(axis=1) - 1) < 0.7]
            x = data.x(rng.choice(common, 1))[:, 0]
            error = NOISES[noise](rng, len(x)) * ratio**treated
            made.append((f"{number}_{k}", gene, (main + change * treated) * x + treated + error))
    names, genes, values = zip(*made, strict=True)
    expression = data.write_expression(folder / "e.bed", names, list(genes), values)
    column = pd.Series(treated, pd.Index(data.samples, name="id"), name="treated")
    column.to_csv(folder / "c.tsv", sep="\t")
    settings = {
        "covariates": folder / "c.tsv",
        "interaction": "treated",
        "defaults": {"tss_prior": False},
    }
    results = run_pipeline(folder, expression=expression, **settings)
    return made, column, read(results, "interactions")


def spread() -> None:
    """The hardest null case again, on more genes and another draw of who is treated."""
    case, rng = {UNEQUAL: CASES[UNEQUAL]}, np.random.default_rng(1)
    p = _interactions(FOLDER / "spread", case, 1200, rng)[2]["pval_gene"].dropna()
    print(f"{UNEQUAL}: {(p < 0.05).mean():.1%} of {len(p):,} genes at p < 0.05.")


def interaction(count: int) -> None:
    """The first third of the genes also go to tensorQTL."""
    rng, folder = np.random.default_rng(0), FOLDER / f"interaction-{count}"
    made, column, ours = _interactions(folder, CASES, count, rng)
    names, genes, values = zip(
        *(gene for gene in made if int(gene[0].split("_")[1]) < count // 3), strict=True
    )
    plink, expression = geuvadis_for_tensorqtl(folder / "t", names, list(genes), values, False)
    column.to_csv(folder / "t" / "i.tsv", sep="\t", header=False)
    # tensorQTL needs a covariate besides the interaction's, so it gets one of noise.
    noise = pd.DataFrame([rng.normal(size=len(column))], ["noise"], column.index)
    noise.to_csv(folder / "t" / "c.tsv", sep="\t")
    options = ["--interaction", folder / "t" / "i.tsv", "--covariates", folder / "t" / "c.tsv"]
    tensorqtl(folder / "t", plink, expression, "cis_nominal", "--best_only", *options)
    theirs = pd.read_csv(
        folder / "t" / "t.cis_qtl_top_assoc.txt.gz", sep="\t", dtype={"phenotype_id": str}
    )
    p = {
        "arlasso": ours.set_index("phenotype_id")["pval_gene"],
        "tensorQTL": theirs.set_index("phenotype_id")["pval_emt"],
    }
    shares = {
        name: (100 * (own.dropna() < 0.05))
        .groupby(lambda gene: list(CASES)[int(gene[0])], sort=False)
        .mean()
        for name, own in p.items()
    }
    show(pd.DataFrame(shares).loc[list(CASES)].reset_index(), "interaction")


def conditions(source: Path) -> None:
    """Yeast in glucose and in ethanol as one study, with each strain a donor of two samples."""
    folder = FOLDER / "conditions"
    folder.mkdir(parents=True, exist_ok=True)
    tables = {name: yeast.table(source, f"{name}.tsv.gz") for name in ("glucose", "ethanol")}
    pd.concat([table.add_suffix(f"-{name}") for name, table in tables.items()], axis=1).to_csv(
        folder / "e.tsv", sep="\t"
    )
    samples = pd.DataFrame(
        [(f"{s}-{name}", s, name) for name, table in tables.items() for s in table],
        columns=["sample", "strain", "carbon"],
    )
    samples[["sample", "strain"]].to_csv(folder / "map.tsv", sep="\t", index=False)
    samples[["sample", "carbon"]].to_csv(folder / "c.tsv", sep="\t", index=False)
    files = {
        "expression": folder / "e.tsv",
        "covariates": folder / "c.tsv",
        "sample_map": folder / "map.tsv",
    }
    results = run_pipeline(folder, **yeast.config(source) | files, interaction="carbon", batches=2)
    found = {
        name: (read(results, name)["qval"] <= 0.05).sum() for name in ("genes", "interactions")
    }
    print(
        f"Yeast in both conditions: {found['genes']} eGenes, and {found['interactions']} with an "
        "interaction."
    )


def groups(count: int) -> None:
    """Five phenotypes that correlate 0.7. A SNP shifts none, all, or the first alone."""
    data, rng, folder, made = load(), np.random.default_rng(1), FOLDER / "groups", []
    kinds = {"null": np.zeros(5), "all": np.full(5, 0.27), "one": np.eye(5)[0] * 0.33}
    for kind, effects in kinds.items():
        for k, gene in enumerate(
            rng.integers(len(data.tss), size=count if kind == "null" else count // 4)
        ):
            x, shared = data.x(rng.choice(data.window(gene), 1))[:, 0], rng.standard_t(4, 358)
            made += [
                (
                    f"{kind}_{k}_{e}",
                    gene,
                    effect * x + 0.7**0.5 * shared + 0.3**0.5 * rng.standard_t(4, 358),
                )
                for e, effect in enumerate(effects)
            ]
    names, genes, values = zip(*made, strict=True)
    expression = data.write_expression(folder / "e.bed", names, list(genes), values)
    (folder / "groups.tsv").write_text("".join(f"{name}\t{name[:-2]}\n" for name in names))
    settings = {"groups": folder / "groups.tsv", "defaults": {"tss_prior": False, "window": "1Mb"}}
    results = run_pipeline(folder, expression=expression, **settings)
    single = read(results, "genes")
    p = {"arlasso": read(results, "groups").set_index("group_id")["pval_group"]}
    p["Bonferroni"] = 5 * single.groupby(single["phenotype_id"].str[:-2])["pval_gene"].min()
    show(
        (100 * (pd.DataFrame(p) < 0.05))
        .groupby(lambda name: name.split("_")[0])
        .mean()
        .reset_index(),
        "groups",
    )


def trans_in_yeast(source: Path) -> None:
    results = run_pipeline(FOLDER / "trans-yeast", **yeast.config(source), trans={}, batches=2)
    print(
        f"Yeast in glucose: {read(results, 'trans_pairs')['phenotype_id'].nunique()} genes have a "
        "hit on another chromosome."
    )
    show(read(results, "trans_hotspots").head(5), "trans_hotspots")


def trans() -> None:
    data, rng = load(), np.random.default_rng(2)
    simulated = DATA / "genes.simulated.chr22.bed.gz"
    results = run_pipeline(FOLDER / "trans-simulated", expression=simulated, trans={})
    strong = read(results, "trans_pairs").query("pval < 1e-9")["phenotype_id"].unique()
    snps = read(results, "trans_snps").query("qval <= 0.05")
    print(
        f"Simulated effects: {len(strong)} genes at p < 1e-9, of which "
        f"{np.isin(strong, snps['phenotype_id']).sum()} have a selected SNP; "
        f"{snps['phenotype_id'].nunique()} at 5% FDR."
    )

    genes = np.tile(np.arange(len(data.tss)), 2)
    values = rng.permuted(data.expression[genes], axis=1) * np.where(
        rng.random((len(genes), 358)) < 0.05, 10, 1
    )
    path = data.write_expression(
        FOLDER / "shuffled.bed", [f"g{k}" for k in range(len(genes))], genes, values
    )
    results = run_pipeline(
        FOLDER / "trans-shuffled", expression=path, covariates=COVARIATES, trans={}
    )
    scanned, hits = read(results, "trans_genes"), len(read(results, "trans_pairs"))
    print(
        f"Shuffled, with outliers: {hits} pairs where {1e-5 * scanned['num_var'].sum():.0f} are "
        f"expected; {(scanned['pval_gene'] < 0.05).mean():.1%} of genes at p < 0.05."
    )


def trans_time() -> None:
    """What `trans` adds to a run, beside tensorQTL's whole scan, from the same PLINK files."""
    data, folder = load(), OUT / "egenes" / "tensorqtl-geuvadis"
    plink, expression, *options = geuvadis_for_tensorqtl(
        folder, data.gene_id, np.arange(608), data.expression, True
    )
    (folder / "trans.done").unlink(missing_ok=True)
    rows = {"tensorQTL": tensorqtl(folder, plink, expression, "trans", *options, "--output_text")}
    for name, more in (("arlasso", {}), ("arlasso with trans", {"trans": {}})):
        config = {"genotypes": plink, "expression": EXPRESSION, "covariates": COVARIATES} | more
        rows[name] = cpu_seconds(
            partial(run_pipeline, FOLDER / "trans-time", "--forceall", "--cores", "1", **config)
        )[0]
    show(pd.Series(rows, name="CPU s").reset_index(), "trans_time")


def main() -> None:
    parts = {
        "interaction": lambda: interaction(args.genes),
        "spread": spread,
        "groups": lambda: groups(args.genes * 2 // 3),
        "trans": trans,
        "trans-time": trans_time,
        "yeast": lambda: (trans_in_yeast(args.yeast), conditions(args.yeast)),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--genes", type=int, default=450, help="for each null case")
    parser.add_argument("--yeast", type=Path, help="the folder that yeast.py describes")
    args = parser.parse_args()
    for part in args.parts:
        parts[part]()


if __name__ == "__main__":
    main()
