import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from oracle import siblings
from studies import Study

from arlasso.eqtl import relatives
from arlasso.solver import Columns
from arlasso.stats.core.prior import Prior
from arlasso.stats.finemap.prediction import Predictor, folds_of
from arlasso.study.kinship import families

pytestmark = pytest.mark.usefixtures("no_distant_tests")


def read(table):
    with closing(sqlite3.connect("results/predictdb/models.db")) as database:
        return pd.read_sql(f"SELECT * FROM {table}", database)


def test_models_predict_per_effect_allele_with_their_covariances(study, clean):
    assert study.run(outputs="predictdb").text == clean.text
    study.dosage[3] = 2 - study.dosage[10]
    study.run(outputs="predictdb")
    weights, extra = read("weights"), read("extra").set_index("gene")
    assert extra["n.snps.in.model"].to_dict() == weights.groupby("gene").size().to_dict()
    assert extra.index.tolist() == ["G1", "G2", "G4"]
    assert (weights["ref_allele"] + weights["eff_allele"] == "AG").all()
    covariances = pd.read_csv("results/predictdb/covariance.txt.gz", sep=" ")
    dosage = pd.DataFrame(study.dosage, study.variants["id"])
    for gene, snp, slope in (("G1", "rs11", 2), ("G2", "rs46", -2)):
        own = weights[weights["gene"] == gene].set_index("rsid")["weight"]
        predicted = own @ dosage.loc[own.index]
        assert np.corrcoef(predicted, slope * dosage.loc[snp])[0, 1] > 0.98
        assert np.polyfit(dosage.loc[snp], predicted, 1)[0] == pytest.approx(slope, rel=0.15)
        rows = covariances[covariances["GENE"] == gene]
        assert len(rows) == len(own) * (len(own) + 1) / 2
        expected = [
            np.cov(dosage.loc[a], dosage.loc[b])[0, 1]
            for a, b in zip(rows["RSID1"], rows["RSID2"], strict=True)
        ]
        np.testing.assert_allclose(rows["VALUE"], expected, rtol=1e-5)
    mirrored = weights.query("gene == 'G1'").set_index("rsid")["weight"]
    assert mirrored["rs4"] == pytest.approx(-mirrored["rs11"])


def test_the_claimed_accuracy_is_the_true_one_and_null_genes_get_no_model():
    rng = np.random.default_rng(0)
    dosage = rng.binomial(2, 0.5, (400, 300))
    genetic = 0.5**-0.5 * dosage[::10] * 0.6 * (np.arange(40) < 20)[:, None]
    Study.genome(dosage, genetic + rng.normal(size=(40, 300))).run(outputs="predictdb")
    extra = read("extra").set_index("gene")
    true = extra.index.isin([f"G{k + 1}" for k in range(20)])
    assert (true.sum(), (~true).sum() <= 2) == (20, True)
    assert extra["pred.perf.R2"][true].mean() == pytest.approx(0.36 / 1.36, rel=0.15)


def test_a_donors_other_sample_never_vouches_for_a_model(monkeypatch):
    rng, donors = np.random.default_rng(0), np.arange(200) // 4
    y = rng.normal(size=(20, 50))[:, donors] + 0.1 * rng.normal(size=(20, 200))
    study = Study.genome(rng.binomial(2, 0.4, (220, 50))[:, donors], y)
    study.run(outputs="predictdb", **study.with_donors(donors))
    assert len(read("extra")) <= 5
    # Where nothing tells that samples belong together, they do.
    monkeypatch.setattr(relatives, "families", lambda persons, *_: persons)
    study.run(outputs="predictdb")
    assert len(read("extra")) >= 15


def test_a_model_sees_nothing_of_the_held_out_expression():
    rng = np.random.default_rng(0)
    x = rng.binomial(2, 0.3, (100, 30)).astype(float)
    y, train = x[:, 3] + rng.normal(size=100), np.arange(80)
    one = Predictor(
        Columns.of(x), y, rng.normal(size=(2, 100)), Prior(np.ones(30), np.arange(30)), []
    )
    other = replace(one, y=np.r_[y[:80], 50 * x[80:, 9]])
    assert one.fit(train).weights.tolist() == other.fit(train).weights.tolist()


def test_siblings_stay_in_one_fold():
    x = siblings(np.random.default_rng(0), 3000, 20, 5)
    x = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
    for relationships in (x.T @ x, None):
        fold = folds_of(families(np.arange(100), relationships, x), 1)
        assert np.ptp(fold.reshape(20, 5), axis=1).max() == 0
        assert np.bincount(fold).tolist() == [20] * 5


def test_a_great_effect_of_a_rarer_allele_keeps_its_size():
    rng, slopes = np.random.default_rng(0), np.array([3, 5, 10, -30])
    dosage = rng.binomial(2, 0.09, (40, 400))
    expression = slopes[:, None] * dosage[::10] + rng.normal(size=(4, 400))
    Study.genome(dosage, expression).run(outputs="predictdb")
    np.testing.assert_allclose(read("weights").groupby("gene")["weight"].sum(), slopes, rtol=0.12)


def test_snps_and_genes_are_spelt_as_a_gwas_and_s_predixcan_need(study, caplog):
    from pytwas import spredixcan

    study.genes.index = ["30", "4", "7", "100"]
    study.variants[["ref", "alt"]] = "a", "g"
    study.variants.loc[45, "id"] = "esv1;rs46;rs999"
    study.variants.loc[11, ["pos", "id", "alt"]] = 11_000, "rs11", "t"
    study.run(outputs="predictdb")
    weights = read("weights")
    main = weights.loc[weights["weight"].abs().groupby(weights["gene"]).idxmax()]
    assert main["rsid"].tolist() == ["rs101", "rs11", "rs46"]
    assert "esv1;rs46;rs999" in caplog.text

    order = ["gene_100", "gene_30", "gene_4"]
    for key, name in (("rsid", "covariance"), ("varID", "covariance.varID")):
        path = f"results/predictdb/{name}.txt.gz"
        assert pd.read_csv(path, sep=" ")["GENE"].unique().tolist() == order
        gwas = pd.DataFrame({"SNP": main[key], "A1": "G", "A2": "A", "Z": 5.0})
        gwas.to_csv("gwas.tsv", sep="\t", index=False)
        options = {"zscore_column": "Z", "model_db_snp_key": key, "keep_non_rsid": True}
        found = spredixcan("results/predictdb/models.db", path, "gwas.tsv", **options)
        np.testing.assert_allclose(found.set_index("gene")["zscore"][order], [5, 5, -5])


def test_of_two_alleles_in_the_models_the_commoner_has_the_rsid(study):
    study.variants.loc[45, ["pos", "id", "alt"]] = 11_000, "rs11", "T"
    study.genes.loc["G2", "tss"] = 12_000
    study.run(outputs="predictdb", genotypes=study.bed())
    names = read("weights").drop_duplicates("varID").set_index("varID")["rsid"]
    commoner, rarer = ["G", "T"][:: 1 if study.dosage[10].sum() > study.dosage[45].sum() else -1]
    assert names[f"chr1_11000_A_{commoner}"] == "rs11"
    assert names[f"chr1_11000_A_{rarer}"] == f"chr1_11000_A_{rarer}"
