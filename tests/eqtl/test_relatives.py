"""Among relatives, ancestries and repeated donors, null genes stay null and eQTLs are found."""

import numpy as np
import pandas as pd
import pytest
from oracle import siblings, standardise, two_ancestries
from scipy import stats
from studies import Study

from arlasso.report.site import draw_on_demand
from arlasso.stats.core.mixed import SHARES, Likelihood, Spectrum

GENES, N = 80, 160
DONORS = np.arange(N) // 2


def related(kind, effect=0.0):
    """Relatives share 60% of the variance. The first SNP of each gene has `effect`."""
    rng = np.random.default_rng(3)
    if kind == "ancestries":
        dosage = two_ancestries(rng, 800, N)
        shared = np.tile(np.repeat([-1, 1], N // 2), (GENES, 1))
    elif kind == "donors":
        dosage = rng.binomial(2, 0.3, (800, N))[:, DONORS]
        shared = rng.normal(size=(GENES, N))[:, DONORS]
    else:
        dosage = siblings(rng, 800, 16, 10)
        shared = np.repeat(rng.normal(size=(GENES, 16)), 10, axis=1)
    noise = rng.standard_t(3, (GENES, N)) / 1.3
    study = Study.genome(dosage, effect * dosage[::10] + 0.6**0.5 * shared + 0.4**0.5 * noise)
    if kind == "donors":
        return study, study.with_donors(DONORS)
    return study, {"genotypes": study.bed(), "kinship": "auto"}


@pytest.mark.parametrize("kind", ["families", "ancestries", "donors"])
def test_null_genes_stay_null(kind):
    study, settings = related(kind)
    naive = study.run(genotypes=study.bed())
    assert (naive.genes["pval_gene"] < 0.05).mean() > 0.2
    assert naive.genes["heritability"].isna().all()
    warned = naive.table("checks.tsv").query("status == 'warn'")["check"].tolist()
    assert {"inflation", "structure" if kind == "ancestries" else "relatedness"} <= set(warned)

    output = study.run(**settings, defaults={"steps": 1})
    assert stats.kstest(output.genes["pval_gene"], "uniform").pvalue > 0.001
    assert (output.genes["pval_gene"] < 0.05).mean() < 0.12
    assert (output.genes["n_selected"] > 0).mean() < 0.12
    assert output.genes["heritability"].median() > 0.4
    assert "warn" not in output.table("checks.tsv")["status"].tolist()


@pytest.mark.parametrize("kind", ["ancestries", "donors"])
def test_effects_are_found_unshrunk_with_intervals_that_hold_them(kind, no_distant_tests):
    study, settings = related(kind, effect=1.2)
    output = study.run(**settings)
    causes = [f"rs{10 * k + 1}" for k in range(GENES)]
    rows = output.selected[output.selected["variant_id"].isin(causes)]
    assert len(rows) >= 0.95 * GENES
    assert rows["slope"].mean() == pytest.approx(1.2, abs=0.06)
    assert ((rows["ci_low"] < 1.2) & (rows["ci_high"] > 1.2)).mean() >= 0.87
    assert 0.6 < rows["slope"].std() / rows["refit_se"].mean() < 1.3
    assert output.table("credible_sets.tsv")["variant_id"].isin(causes).sum() >= 0.95 * GENES


def test_a_gene_among_relatives_depends_on_no_batch_and_gets_its_page():
    study, settings = related("families", effect=1.0)
    study.expression[1, :7] = np.nan
    settings |= {
        "only": ["G1", "G2", "G21"],
        "genes": {"G1": {"tau": [0.5, 0.8], "keep_snps": "rs5"}},
    }
    output = study.run(**settings, batches=1)
    assert output.text == study.run(**settings, batches=3).text
    (page,) = draw_on_demand(output.folder, ["G2"], [])
    assert "its polygenic value" in page.read_text()


def test_a_given_matrix_is_used_and_one_chromosome_is_enough():
    study, settings = related("families")
    same = np.kron(np.eye(16), np.ones((10, 10)))
    pd.DataFrame((same + np.eye(N)) / 2, study.samples, study.samples).to_csv("k.csv")
    only = {"only": [f"G{k + 1}" for k in range(30)]}
    given = study.run(**settings | only | {"kinship": "k.csv"}).genes
    study.variants["chrom"] = study.genes["chrom"] = "chr1"
    alone = study.run(genotypes=study.bed(), kinship="auto", **only).genes
    for genes in (given, alone):
        assert (genes["pval_gene"] < 0.05).sum() <= 4
        assert genes["heritability"].min() > 0.3


def test_the_heritability_is_that_of_a_plain_restricted_likelihood():
    rng = np.random.default_rng(0)
    x = standardise(siblings(rng, 500, 20, 5).T.astype(float))
    kinship, z = x @ x.T / 500, np.linalg.qr(np.c_[np.ones(100), rng.normal(size=(100, 3))])[0]
    contrasts = np.linalg.svd(z)[0][:, 4:]
    for _ in range(5):
        y = contrasts.T @ (x @ rng.normal(size=500) / 500**0.5 + rng.normal(size=100))

        def deviance(share, y=y):
            v = contrasts.T @ (share * kinship + (1 - share) * np.eye(100)) @ contrasts
            return np.linalg.slogdet(v)[1] + 96 * np.log(y @ np.linalg.solve(v, y))

        found = Likelihood([Spectrum.of(kinship)], z.T).best(contrasts @ y / np.linalg.norm(y))
        assert found.share == min(SHARES, key=deviance)


def test_the_route_for_many_samples_agrees_with_plain_whitening(monkeypatch):
    study, settings = related("families", effect=0.7)
    settings |= {"outputs": "pairs", "only": [f"G{k + 1}" for k in range(12)]}
    plain = study.run(**settings, output="plain")
    for module in ("core.mixed", "association.whitening"):
        monkeypatch.setattr(f"arlasso.stats.{module}.MANY_SAMPLES", 0)
    turned = study.run(**settings, batches=1)
    assert turned.text == study.run(**settings, batches=5, output="split").text
    assert turned.genes["pval_gene"].tolist() != plain.genes["pval_gene"].tolist()  # other draws
    ratio = np.log(turned.genes["pval_gene"] / plain.genes["pval_gene"])
    assert np.abs(ratio).max() < 0.7
    ours, theirs = (pd.read_parquet(f"{folder}/pairs") for folder in ("results", "plain"))
    assert ((ours["slope"] - theirs["slope"]) / theirs["slope_se"]).abs().max() < 0.05
