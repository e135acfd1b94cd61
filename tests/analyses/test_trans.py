from pathlib import Path

import numpy as np
import pytest
from oracle import genotypes, two_ancestries
from studies import Study

from arlasso.analyses.trans import genome, target
from arlasso.report.site import finish_report
from arlasso.stats.association.genome_wide import STEPS, expected_peaks, link_angles

pytestmark = pytest.mark.usefixtures("no_distant_tests")

GENES, N = 40, 200
TABLES = ("trans_pairs.tsv", "trans_genes.tsv", "trans_snps.tsv", "trans_hotspots.tsv")


@pytest.fixture
def hotspot():
    """rs451, on the last chromosome, moves the first six genes. G1 also has a cis SNP and rs251."""
    rng = np.random.default_rng(7)
    dosage, y = genotypes(rng, N, 12 * GENES).T, rng.standard_t(3, (GENES, N))
    y[:6] += 1.5 * dosage[450]
    y[0] += 6 * dosage[0] - 1.5 * dosage[250]
    return Study.genome(dosage, y)


def test_each_locus_is_selected_once_given_the_cis_snp(hotspot):
    hotspot.expression[1, :20] = np.nan
    hotspot.genes.loc["G3", "chrom"] = "chr9"  # which has no genotypes
    plain, output = hotspot.run().text, hotspot.run(trans={})
    assert output.text == plain
    pairs, genes, snps, hotspots = map(output.table, TABLES)
    strong = snps.query("qval < 0.01")
    expected = {("G1", "rs251"), *((f"G{k + 1}", "rs451") for k in range(6))}
    assert (
        set(strong[["phenotype_id", "variant_id"]].itertuples(index=False, name=None)) == expected
    )
    truth = np.where(strong["variant_id"] == "rs451", 1.5, -1.5)
    assert ((strong["ci_low"] < truth) & (truth < strong["ci_high"])).sum() >= 6
    assert len(pairs) > len(strong) and (pairs["pval"] < 1e-5).all()
    assert pairs.query("variant_id == 'rs451'")["slope"].mean() == pytest.approx(1.5, rel=0.1)
    assert hotspots[["variant_id", "n_genes"]].values.tolist() == [["rs451", 6]]
    # G1 is at 1 Mb, and each later megabase of its chromosome holds 12 SNPs.
    assert genes.set_index("phenotype_id").loc[["G1", "G3"], "num_var"].tolist() == [480 - 60, 480]
    finish_report(Path("results"), 0)
    assert "analyses/trans.png" in Path("results/report/index.html").read_text()


def test_a_rare_allele_with_a_great_effect_is_found_in_trans_and_in_pairs(hotspot):
    hotspot.dosage[[125, 470]] = np.random.default_rng(0).binomial(2, 0.07, (2, N))
    hotspot.expression[[10, 11]] += 40 * hotspot.dosage[[125, 470]]
    output = hotspot.run(trans={}, outputs="pairs", only=["G11", "G12"])
    for table, snp in (
        (output.table("trans_pairs.tsv"), "rs471"),
        (output.table("significant_pairs.tsv.gz"), "rs126"),
    ):
        assert table.set_index("variant_id").loc[snp, "slope"] == pytest.approx(40, rel=0.05)


def test_neither_batches_nor_blocks_nor_the_rough_pass_change_a_result(hotspot, monkeypatch):
    def tables(**changes):
        output = hotspot.run(trans={"pval": 0.01}, **changes)
        return [output.table(name) for name in TABLES[:3]]

    hotspot.expression[::4, :30] = np.nan
    expected = tables(batches=1)
    monkeypatch.setattr(genome, "CELLS_PER_BLOCK", 1)
    assert all(a.equals(b) for a, b in zip(tables(batches=3), expected, strict=True))
    monkeypatch.setattr(target, "CHANCE_PEAKS", 10**6)  # every variant is a candidate
    for found, known in zip(tables(), expected, strict=True):
        names = [name for name in known if name.endswith("_id")]
        assert found[names].equals(known[names])


@pytest.mark.parametrize("ancestries", [False, True])
def test_null_pairs_come_as_often_as_chance_says(ancestries):
    rng = np.random.default_rng(1)
    dosage = two_ancestries(rng, 1200, N) if ancestries else genotypes(rng, N, 1200).T
    y = rng.normal(size=(60, N)) * np.where(rng.random((60, N)) < 0.05, 10, 1)
    study = Study.genome(dosage, y + 2 * ancestries * (np.arange(N) < N // 2))
    output = study.run(
        genotypes=study.bed(), trans={"pval": 0.005}, kinship="auto" if ancestries else "none"
    )
    genes = output.table("trans_genes.tsv")
    assert 0.35 < len(output.table("trans_pairs.tsv")) / (0.005 * genes["num_var"].sum()) < 1.3
    assert (genes["pval_gene"] < 0.05).sum() <= 7


def test_the_bound_on_the_best_snp_is_close_above_its_chance():
    rng = np.random.default_rng(0)
    x = genotypes(rng, 400, 300).T
    x -= x.mean(axis=1, keepdims=True)
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    best = np.abs(x @ rng.normal(size=(400, 40_000))).max(axis=0)
    bound = expected_peaks(np.bincount(link_angles(x), minlength=STEPS + 1), 3.9)
    assert 0.9 < bound / (best > 3.9).mean() < 1.3


@pytest.mark.parametrize("kind", ["one factor", "clusters"])
def test_correlated_genes_make_no_hotspot_and_hide_none(kind):
    rng = np.random.default_rng(0)
    dosage, y = rng.binomial(2, 0.4, (3000, 150)), rng.normal(size=(60, 150))
    if kind == "one factor":
        y += rng.choice([-1.5, 1.5], (60, 1)) * rng.normal(size=150)
    else:
        y = 0.3 * y + np.repeat(rng.normal(size=(6, 150)), 10, axis=0)
    y[:24] += 1.5 * dosage[-1]
    output = Study.genome(dosage, y).run(trans={"pval": 1e-3})
    assert output.table("trans_pairs.tsv")["variant_id"].value_counts().iloc[3] >= 6
    assert output.table("trans_hotspots.tsv")["variant_id"].tolist() == ["rs3000"]


def test_many_weak_effects_on_unrelated_genes_make_a_hotspot():
    rng = np.random.default_rng(1)
    dosage, y = rng.binomial(2, 0.4, (600, 150)), rng.normal(size=(60, 150))
    y[:40] += 0.28 * dosage[-1]
    output = Study.genome(dosage, y).run(trans={"pval": 1e-3})
    assert output.table("trans_pairs.tsv")["pval"].min() > 0.05 / 60 / 600
    assert output.table("trans_hotspots.tsv")["variant_id"].tolist() == ["rs600"]
