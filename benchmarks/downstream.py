"""All pairs beside tensorQTL's, colocalisation beside SuSiE's, and prediction beside glmnet's."""

import argparse
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
from geuvadis import COVARIATES, EXPRESSION, OUT, load, read, run_pipeline, show
from peers import geuvadis_for_tensorqtl, normal_scores, r_rows, tensorqtl, write_plink
from planted import NOISES, Planted, plant
from validation import run_planted

from arlasso import WRLasso
from arlasso.stats.core.prior import distance_odds

FOLDER = OUT / "downstream"
KEY = ["phenotype_id", "variant_id"]


def less_projection(values: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    basis = np.linalg.qr(np.c_[np.ones(len(covariates)), covariates])[0]
    return values - values @ basis @ basis.T


def pairs() -> None:
    data, folder = load(), OUT / "egenes" / "tensorqtl-geuvadis"
    genes = np.arange(len(data.tss))
    plink, expression, *options = geuvadis_for_tensorqtl(
        folder, data.gene_id, genes, data.expression, True
    )
    tensorqtl(folder, plink, expression, "cis_nominal", *options)
    theirs = pd.read_parquet(folder / "t.cis_qtl_pairs.chr22.parquet")
    settings = {"outputs": ["pairs"], "defaults": {"transform": "inverse_normal"}}
    results = run_pipeline(
        FOLDER / "pairs", expression=EXPRESSION, covariates=COVARIATES, **settings
    )
    ours = pd.read_parquet(results / "pairs")
    both = ours.merge(theirs, on=KEY, suffixes=("", "_t"))
    # tensorQTL counts the other allele of a .bim.
    sign = np.sign(np.corrcoef(both["slope"], both["slope_t"].fillna(0))[0, 1])
    both = both.assign(
        z=both["slope"] / both["slope_se"], z_t=sign * both["slope_t"] / both["slope_se_t"]
    )
    both["gap"] = (both["z"] - both["z_t"]).abs()
    print(f"Pairs: {len(ours):,} here, {len(theirs):,} in tensorQTL, {len(both):,} in both.")
    print(
        f"z scores correlate {both['z'].corr(both['z_t']):.4f}; {(both['gap'] > 1).mean():.2%} "
        "differ by over 1."
    )
    print(
        "ma_samples and ma_count agree in "
        f"{(both['ma_samples'] == both['ma_samples_t']).mean():.2%} and "
        f"{(both['ma_count'] == both['ma_count_t']).mean():.2%}."
    )
    worst = both.sort_values("gap").drop_duplicates("phenotype_id", keep="last").tail(8)
    values = pd.DataFrame(data.expression, data.gene_id).loc[worst["phenotype_id"]].to_numpy()
    residual = less_projection(normal_scores(values), data.covariates)
    kurtosis = (residual**4).mean(axis=1) / residual.var(axis=1) ** 2
    show(
        worst[[*KEY, "af", "z", "z_t"]].assign(zeros=(values == 0).mean(axis=1), kurtosis=kurtosis),
        "pairs_largest_gaps",
    )

    planted = plant(100, 21, (1, 1), (0.5, 1.0), ["normal"])
    found = pd.read_parquet(
        run_planted(planted, FOLDER / "normal", outputs=["pairs"]) / "pairs"
    ).groupby("phenotype_id")
    ratios, zs = [], []
    for gene in planted:
        rows, window = found.get_group(gene.name), data.window(gene.gene)
        r = data.x(window).T @ (gene.y - gene.y.mean()) / len(gene.y) / gene.y.std()
        at = gene.causal[0] - window[0]
        ratios.append(
            rows["slope"].iloc[at] / (r[at] * gene.y.std() / data.dosage[gene.causal[0]].std())
        )
        zs.append(
            np.c_[rows["slope"] / rows["slope_se"], r * np.sqrt((len(gene.y) - 2) / (1 - r * r))]
        )
    print(
        f"Normal noise: slopes are {np.mean(ratios):.4f} of least squares; z scores correlate "
        f"{np.corrcoef(np.vstack(zs).T)[0, 1]:.4f}."
    )


def null(count: int) -> None:
    """Through the whole pipeline, on unlinked SNPs with a frequency of 0.05."""
    rng, n, p, rows = np.random.default_rng(0), 358, 20_000, []
    samples, dosage = [f"S{k}" for k in range(n)], rng.binomial(2, 0.05, (p, n))
    plink = write_plink(
        FOLDER / "null" / "g", samples, 1, [f"v{k}" for k in range(p)], np.arange(p) + 1, dosage
    )
    noises = {name: NOISES[name] for name in ("normal", "cauchy")}
    for name, draw in (
        noises | {"half zeros": lambda rng, n: np.maximum(rng.normal(size=n), 0)}
    ).items():
        table = pd.DataFrame(
            [("1", 0, 1, f"g{k}", *draw(rng, n)) for k in range(count)],
            columns=["#chr", "start", "end", "id", *samples],
        )
        table.to_csv(FOLDER / "null" / "e.bed", sep="\t", index=False)
        settings = {"outputs": ["pairs"], "defaults": {"maf": 0.01}}
        results = run_pipeline(
            FOLDER / "null", genotypes=plink, expression=FOLDER / "null" / "e.bed", **settings
        )
        found = pd.read_parquet(results / "pairs", columns=["pval_nominal"])["pval_nominal"]
        rows.append(
            {"noise": name, "pairs": len(found)}
            | {f"{level:g}": (found < level).mean() / level for level in (0.05, 1e-3, 1e-4, 1e-5)}
        )
    show(pd.DataFrame(rows), "pairs_null")


def coloc(count: int) -> None:
    """Each gene meets two GWAS: one with its own cause, and one with another within 100 kb."""
    from pycoloc import coloc_bf_bf

    data, rng, rows = load(), np.random.default_rng(0), []
    planted = plant(count, 22, (1, 1), (0.25, 0.5), ["normal", "outliers"])
    results = run_planted(planted, FOLDER / "coloc", outputs=["pairs"])
    sets = read(results, "credible_sets").groupby("phenotype_id")["cs_id"].max()
    ours = {
        name: own.iloc[:, 2 : 2 + sets[name]].to_numpy(float).T
        for name, own in pd.read_parquet(results / "lbf").groupby("phenotype_id")
    }
    methods = {
        "arlasso": ours,
        "SuSiE": r_rows(planted, FOLDER / f"coloc-peers-{count}", "susie_lbf"),
    }
    for gene in planted:
        window = data.window(gene.gene)
        x, own = data.x(window) / np.sqrt(len(gene.y)), gene.causal[0] - window[0]
        apart = np.abs(data.pos[window] - data.pos[gene.causal[0]])
        other = rng.choice(
            np.flatnonzero(
                ((x.T @ x[:, own]) ** 2 < 0.5) & (apart <= max(1e5, np.sort(apart)[300]))
            )
        )
        for truth, cause in (("shared", own), ("distinct", other)):
            z = x.T @ (7 * x[:, cause] + rng.normal(size=len(x)))
            gwas, names = (np.log(1 / 50) + 0.98 * z[None] ** 2) / 2, list(data.variant_id[window])
            for method, factors in methods.items():
                h3 = h4 = 0.0
                if gene.name in factors:
                    summary = coloc_bf_bf(np.array(factors[gene.name]), gwas, names, names)[
                        "summary"
                    ]
                    h3, h4 = summary["PP.H3.abf"].max(), summary["PP.H4.abf"].max()
                rows.append((gene.noise, truth, method, h4 > 0.8, h3 > 0.8 >= h4))
    table = pd.DataFrame(
        rows, columns=["noise", "cause", "method", "called shared", "called distinct"]
    )
    show(table.groupby(["noise", "cause", "method"]).mean().reset_index(), "coloc")


def prediction(step: int, seed: int) -> None:
    """Each method gets normal scores less the covariates of 270 people, and predicts 88 more."""
    data, folder = load(), FOLDER / f"prediction-{step}-{seed}"
    genes = np.arange(seed % step, len(data.tss), step)
    held = np.random.default_rng(seed).permutation(358) >= 270
    y = less_projection(normal_scores(data.expression[genes]), data.covariates)
    hidden = [
        Planted(data.gene_id[g], "", g, [], [], np.where(held, np.nan, own))
        for g, own in zip(genes, y, strict=True)
    ]
    predicted = {
        "elastic net": {
            name: rows[0] for name, rows in r_rows(hidden, folder / "peers", "elastic_net").items()
        }
    }

    expression = data.write_expression(
        folder / "e.bed", data.gene_id[genes], genes, y[:, ~held], np.array(data.samples)[~held]
    )
    results = run_pipeline(folder, expression=expression, outputs=["predictdb"])
    with closing(sqlite3.connect(results / "predictdb/models.db")) as database:
        weights, extra = (
            pd.read_sql(f"SELECT * FROM {name}", database) for name in ("weights", "extra")
        )
    place = pd.Index(data.variant_id)
    predicted["arlasso"] = {
        name: own["weight"].to_numpy() @ data.dosage[place.get_indexer(own["rsid"])][:, held]
        for name, own in weights.groupby("gene")
    }
    predicted["WR-Lasso"] = {}
    for gene in hidden:
        window = data.window(gene.gene)
        x = data.dosage[window].T.astype(float)
        odds = distance_odds(data.pos[window] - data.tss[gene.gene])
        model = WRLasso(alpha="cv", weights=(odds / odds.max()) ** -0.05).fit(
            x[~held], gene.y[~held]
        )
        predicted["WR-Lasso"][gene.name] = model.predict(x[held])

    def signed_r2(own, values):
        r = np.corrcoef(own[held], values)[0, 1] if np.ptp(values) > 1e-9 else 0.0
        return r * abs(r)

    r2 = pd.DataFrame(
        {
            method: {
                gene.name: signed_r2(own, found.get(gene.name, [0]))
                for gene, own in zip(hidden, y, strict=True)
            }
            for method, found in predicted.items()
        }
    )
    usable = r2.loc[extra["gene"]]
    rows = {
        f"all {len(r2)} genes, R² with its sign": r2.mean(),
        "the same, with no sign": r2.abs().mean(),
        f"the {len(usable)} with our model": usable.mean(),
        "claimed for those": pd.Series({"arlasso": extra["pred.perf.R2"].mean()}),
    }
    show(pd.DataFrame(rows).T.reset_index(), f"prediction_{seed}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=("pairs", "null", "coloc", "prediction"))
    parser.add_argument("--genes", type=int, default=100, help="for each noise, in coloc")
    parser.add_argument("--step", type=int, default=2, help="predict every so many genes")
    parser.add_argument("--seed", type=int, default=1, help="for the genes and people predicted")
    args = parser.parse_args()
    parts = {"pairs": pairs, "null": lambda: null(200), "coloc": lambda: coloc(args.genes)}
    for part in args.parts:
        (parts | {"prediction": lambda: prediction(args.step, args.seed)})[part]()


if __name__ == "__main__":
    main()
