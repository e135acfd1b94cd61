"""The test, the selection and the sets of a run tell one story."""

import numpy as np
import pandas as pd
import pytest
from studies import CAUSAL, Study, write_rows


def sets(output):
    return pd.read_csv(output.folder / "credible_sets.tsv", sep="\t")


def test_each_planted_snp_is_lead_selected_and_in_its_set(study):
    output = study.run()
    expected = [(gene, snp, 1) for gene, (snp, _) in CAUSAL.items()]
    for table in (output.selected, sets(output)):
        keys = table[["phenotype_id", "variant_id", "cs_id"]]
        assert list(keys.itertuples(index=False, name=None)) == expected
        assert (table["pip"] > 0.95).all()
    assert all(output.genes.loc[gene, "lead_variant_id"] == snp for gene, snp, _ in expected)


def with_twins(study):
    study.dosage[[2, 30]] = study.dosage[10], 2 - study.dosage[10]
    return study


def test_identical_snps_each_get_a_row_and_their_share(study):
    rows = sets(with_twins(study).run(only=["G1"], defaults={"tss_prior": False}))
    assert rows["variant_id"].tolist() == ["rs3", "rs11", "rs31"]
    np.testing.assert_allclose(
        rows[["pip", "cs_size", "cs_min_r2"]], [[1 / 3, 3, 1]] * 3, atol=0.01
    )
    assert rows["af"][0] == pytest.approx(1 - rows["af"][2])

    odds = (np.array([1000, 7000, 21_000]) + 500) ** -1.1
    np.testing.assert_allclose(sets(study.run(only=["G1"]))["pip"], odds / odds.sum(), atol=0.01)


def test_weights_move_the_selection_and_the_sets_but_not_the_test(study):
    plain = with_twins(study).run(only=["G1"], defaults={"tss_prior": False})
    weights = write_rows("w.tsv", [["rs31", 0.5]])
    output = study.run(only=["G1"], defaults={"tss_prior": False, "weights": weights})
    assert output.selected["variant_id"].tolist() == ["rs31"]
    np.testing.assert_allclose(sets(output)["pip"], [4 / 6, 1 / 6, 1 / 6], atol=0.01)
    assert output.genes["pval_gene"].item() == pytest.approx(
        plain.genes["pval_gene"].item(), rel=0.05
    )


@pytest.mark.parametrize(
    "settings", [{"tau": [0.2, 0.8]}, {"keep_snps": "rs35"}, {"keep_snps": "rs11"}], ids=str
)
def test_sets_pairs_and_bayes_factors_depend_on_neither_tau_nor_kept_snps(study, settings):
    def results(**defaults):
        output = study.run(only=["G1"], outputs="pairs", defaults=defaults)
        return sets(output), pd.read_parquet("results/pairs"), pd.read_parquet("results/lbf")

    study.expression[0] += 8 * study.dosage[10]
    for found, expected in zip(results(**settings), results(), strict=True):
        pd.testing.assert_frame_equal(found, expected)


def test_a_kept_snp_has_a_probability_only_if_it_stands_for_a_signal(study):
    output = study.run(only=["G1"], defaults={"keep_snps": ["rs11", "rs35"]})
    assert output.selected["pip"].isna().tolist() == [False, True]


def test_no_leftover_is_reported(study):
    study.expression[2] += 0.5 * study.dosage[60]
    rows = study.run(defaults={"screen_ratio": 0.2}).selected
    assert (rows["weight"] == 0).all()
    np.testing.assert_allclose(rows["slope"], rows["slope_refit"], rtol=1e-6)


def test_an_egene_with_no_snp_says_why():
    study, rng = Study.make(n=400), np.random.default_rng(0)
    study.expression[0] = rng.poisson(0.06 * np.exp(study.dosage[10]))
    study.expression[1] = 2.2 ** study.dosage[45] * rng.normal(size=400)
    genes = study.run(genes={"G4": {"lambda": 0.5}}).genes
    assert (genes.loc[["G1", "G2", "G4"], "qval"] < 0.01).all()
    assert (genes["n_selected"] == 0).all()
    assert "expression is 0 in 8" in genes.loc["G1", "message"]
    assert "a higher `tau`, such as 0.95" in genes.loc["G1", "message"]
    assert "spread" in genes.loc["G2", "message"]
    assert "none passes the penalty" in genes.loc["G4", "message"]
    assert pd.isna(genes.loc["G3", "message"])
    assert study.run(only=["G1"], defaults={"tau": 0.95}).selected["variant_id"].tolist() == [
        "rs11"
    ]
    assert "too weak" in study.run(fdr=0.99).genes.loc["G3", "message"]
