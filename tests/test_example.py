"""The example study finds its truth, and the manual's downstream commands run on it."""

import re
import sqlite3
from contextlib import chdir, closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from pytwas import spredixcan
from studies import run_jobs, run_stages

from arlasso.simulate import example


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    with chdir(folder):
        example.write_data(Path())
        run_stages(example.settings(Path()))
        run_stages(yaml.safe_load(Path("second.yaml").read_text()))
    return folder


def table(folder, name):
    return pd.read_csv(folder / name, sep="\t")


def tagged(folder, found, planted):
    """Whether the SNPs found for each gene are the planted ones, or in strong LD with them."""
    from bed_reader import open_bed

    with open_bed(folder / "genotypes.bed") as bed:
        dosage = pd.DataFrame(bed.read(), columns=bed.sid)
    both = planted.merge(found, on="phenotype_id", how="outer")
    pairs = zip(both["variant_id_x"], both["variant_id_y"], strict=True)
    return all(dosage[a].corr(dosage[b]) ** 2 > 0.8 for a, b in pairs)


def test_the_single_cells_show_their_planted_effects_better_jointly(folder, no_distant_tests):
    with chdir(folder):
        run_jobs(yaml.safe_load(Path("cells.yaml").read_text()))
    keys, genes = ["phenotype_id", "context"], table(folder, "results_cells/joint_genes.tsv")
    truth = table(folder, "truth_cells.tsv").query("context != 'pDC'")
    called = table(folder, "results_cells/joint_effects.tsv").query("lfsr < 0.05")
    right = len(called.drop_duplicates(keys).merge(truth, on=keys))
    assert right >= 1.3 * genes["n_egene_contexts"].sum()
    assert len(called) - right <= 4  # one gene in twenty, with its four contexts


def test_the_further_analyses_find_what_was_planted(folder):
    truth = table(folder, example.FURTHER_TRUTH).set_index("analysis")
    for analysis, name in (("interaction", "interactions"), ("trans", "trans_snps")):
        found = table(folder, f"results/{name}.tsv").query("qval < 0.01")
        assert tagged(folder, found, truth.loc[[analysis]])
    groups = table(folder, "results/groups.tsv").set_index("group_id")
    assert groups.loc["CLUSTER1", "qval"] < 0.001 < 0.05 < groups.loc["CLUSTER2", "qval"]
    assert "warn" not in table(folder, "results/checks.tsv")["status"].tolist()


def test_the_gwas_gives_its_planted_answers_and_the_twas_of_s_predixcan(folder):
    pairs = table(folder, "results/colocalisation.tsv").groupby("phenotype_id").first()
    slope = table(folder, example.TRUTH).set_index("phenotype_id").loc[example.SHARED, "slope"]
    assert pairs.query("pp_h4 > 0.8")["direction"].to_dict() == {example.SHARED: np.sign(slope)}
    assert pairs.loc[example.DISTINCT, "pp_h3"] > 0.9
    assert np.isnan(pairs.loc[example.UNSEEN, "pp_h4"])
    files = (folder / f"results/predictdb/{name}" for name in ("models.db", "covariance.txt.gz"))
    columns = {"beta_column": "BETA", "se_column": "SE", "keep_non_rsid": True}
    theirs = spredixcan(*map(str, (*files, folder / "gwas.tsv")), **columns).set_index("gene")
    ours = table(folder, "results/twas.tsv").set_index("phenotype_id")
    assert set(ours.index) >= set(theirs.index)
    whole = ours.query("coverage == 1")["z"]
    assert len(whole) >= 5
    np.testing.assert_allclose(whole, theirs["zscore"][whole.index], atol=0.02)


def test_the_manuals_commands_colocalise_and_give_the_twas_of_a_formula(folder):
    text, names = (Path(__file__).parents[1] / "docs/downstream.md").read_text("utf-8"), {}
    with chdir(folder):
        with pytest.warns(UserWarning, match="overlap too small"):
            exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
            assert names["colocalise"]("GENE11")["PP.H4.abf"].isna().all()
        ours, theirs = names["bayes_factors"]("GENE11")
        shared = ours.columns.intersection(theirs.columns)
        unguarded = names["coloc_bf_bf"](ours[shared].to_numpy(float), theirs[shared].to_numpy())
        assert unguarded["summary"]["PP.H4.abf"].item() > 0.9  # so the example shows the trap
        assert names["colocalise"]("GENE01")["PP.H4.abf"].item() > 0.9
        assert names["colocalise"]("GENE09")["PP.H3.abf"].item() > 0.9
    slope, error = (
        table(folder, f"mashr_strong_{name}.tsv").set_index("phenotype_id")[["first", "second"]]
        for name in ("bhat", "shat")
    )
    lacking = list(example.NOT_EXPRESSED)
    assert len(slope) == 30
    assert (error.loc[lacking, "second"] > 1000).all()
    both = slope.loc[table(folder, example.TRUTH)["phenotype_id"].unique()].drop(lacking)
    assert (both["second"] / both["first"]).between(0.5, 2).all()
    assert (table(folder, "mashr_random_shat.tsv")["first"] > 0).sum() == 20_000

    from bed_reader import open_bed

    with closing(sqlite3.connect(folder / "results/predictdb/models.db")) as database:
        weights = pd.read_sql("SELECT * FROM weights", database)
    with open_bed(folder / "genotypes.bed") as bed:
        dosage = pd.DataFrame(bed.read(), columns=bed.sid)
    dosage = dosage.loc[:, ~dosage.columns.duplicated()]
    gwas, twas = names["gwas"].set_index("SNP"), names["twas"].set_index("gene")["zscore"]
    three = table(folder, example.FURTHER_TRUTH).set_index("analysis").loc["three alleles"]
    assert three["variant_id"] in weights.query("gene == 'GENE01'")["rsid"].tolist()
    assert weights.query("gene != 'GENE11'")["rsid"].isin(gwas.index).all()
    for gene, rows in weights[weights["rsid"].isin(gwas.index)].groupby("gene"):
        own, x = gwas.loc[rows["rsid"]], dosage[rows["rsid"]].fillna(dosage.mean()).to_numpy()
        z = np.where(own["A1"].to_numpy() == rows["eff_allele"], 1, -1) * own["BETA"] / own["SE"]
        expected = (
            (rows["weight"].to_numpy() * x.std(axis=0)) @ z / (x @ rows["weight"].to_numpy()).std()
        )
        assert twas[gene] == pytest.approx(expected, rel=1e-3, abs=1e-3)
    slope = table(folder, example.TRUTH).set_index("phenotype_id").loc["GENE01", "slope"]
    assert twas["GENE01"] * np.sign(slope) > 5


def test_an_example_of_an_earlier_version_gains_the_files_that_it_lacks():
    for name in (*example.FILES, example.TRUTH):
        Path(name).write_text("old")
    example.write_data(Path())
    assert Path("expression.bed").read_text() == "old"
    assert Path("groups.tsv").exists()
    assert not Path(example.FURTHER_TRUTH).exists()
