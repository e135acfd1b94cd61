"""What is written as selected is the optimum of AR-Lasso's linear program."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracle import composite_levels, highs_composite, siblings, standardise
from studies import CAUSAL, Study, write_rows

from arlasso.config import validate_config
from arlasso.errors import ArlassoError

pytestmark = pytest.mark.usefixtures("no_distant_tests")

PLANTED = [(gene, snp) for gene, (snp, _) in CAUSAL.items()]


def pairs_of(rows):
    return list(zip(rows["phenotype_id"], rows["variant_id"], strict=True))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"tss_prior": False},
        {"composite": 4, "tau": 0.3},
        {"composite": 3, "lambda": "bic"},
        {"composite": 3, "lambda": "cv"},
        {"composite": 9, "lambda": 0.04, "steps": 1},
        {"keep_snps": "rs30"},
    ],
    ids=str,
)
@pytest.mark.parametrize("tied", [False, True])
def test_the_written_slopes_solve_the_program_that_the_tables_describe(study, settings, tied):
    study.expression[0] += 0.6 * study.dosage[25]
    study.expression[0] = study.expression[0].round(0 if tied else 4)
    output = study.run(only=["G1"], defaults=settings)
    rows, x, y = output.selected, study.dosage[:40].T, study.expression[0]
    chosen = [int(name[2:]) - 1 for name in rows["variant_id"]]
    levels = np.array(str(rows["quantiles"][0]).split(","), float)
    np.testing.assert_allclose(
        levels, composite_levels(settings.get("tau", 0.5), settings.get("composite", 5))
    )

    # A SNP that was not selected keeps the weight that docs/method.md gives it.
    weights = np.ones(40)
    if settings.get("tss_prior", True) and settings.get("steps") != 1:
        odds = (np.abs(1000 * np.arange(1, 41) - 10_000) + 500) ** -1.1
        weights = np.sqrt(4 - np.log(odds / odds.sum()))
        weights /= weights.mean()
    weights[chosen] = rows["weight"]
    slope = np.zeros(40)
    slope[chosen] = rows["slope"]
    penalty, z = 120 * rows["lambda"][0] * weights, study.covariates.to_numpy()
    written = highs_composite(z, y - x @ slope, levels, np.zeros(2))
    written += penalty @ np.abs(slope * x.std(axis=0))
    best = highs_composite(np.c_[standardise(x), z], y, levels, np.r_[penalty, 0, 0])
    assert written == pytest.approx(best, rel=1e-7)
    assert 10 in chosen
    assert not output.genes["n_fallbacks"].any()


@pytest.mark.parametrize(
    ("settings", "quantiles"),
    [
        ({}, {"0.1,0.3,0.5,0.7,0.9"}),
        ({"steps": 1}, {"0.5"}),
        ({"tau": [0.25, 0.5]}, {"0.25", "0.5"}),
        ({"steps": 1, "composite": 2}, {"0.25,0.75"}),
    ],
)
def test_auto_is_a_composite_only_at_the_defaults(study, settings, quantiles):
    rows = study.run(only=["G1", "G2"], genes={"G2": settings}).selected
    found = rows["quantiles"].astype(str).groupby(rows["phenotype_id"]).agg(set)
    assert found.to_dict() == {"G1": {"0.1,0.3,0.5,0.7,0.9"}, "G2": quantiles}


def test_the_quantiles_are_placed_above_a_floor_of_zeros():
    study = Study.make(n=300)
    floor = np.quantile(study.expression[0], 0.4)
    study.expression[0] = np.maximum(study.expression[0] - floor, 0)
    rows = study.run(only=["G1"]).selected
    assert rows["variant_id"].tolist() == ["rs11"]
    assert rows["quantiles"].item() == "0.46,0.58,0.7,0.82,0.94"


def test_cauchy_noise_is_fitted_at_the_median_and_skew_is_not():
    study, rng = Study.make(n=300), np.random.default_rng(0)
    study.expression[0] = 2 * study.dosage[10] + rng.standard_cauchy(300)
    study.expression[1] = 2 * study.dosage[45] + rng.lognormal(0, 1.8, 300)
    rows = study.run(only=["G1", "G2"]).selected.drop_duplicates("phenotype_id")
    assert rows["quantiles"].tolist() == ["0.5", "0.1,0.3,0.5,0.7,0.9"]


@pytest.mark.parametrize("value", [0, -1, 2.5, "five", True, 100, [3]])
def test_a_bad_composite_is_named(study, value):
    with pytest.raises(ArlassoError, match="composite"):
        validate_config(study.config(genes={"G1": {"composite": value}}))


def test_a_kept_snp_that_explains_a_gene_draws_in_no_other(study):
    kept = {gene: {"keep_snps": snp, "tau": [0.25, 0.5]} for gene, snp in PLANTED}
    assert set(pairs_of(study.run(genes=kept).selected)) == set(PLANTED)


def test_weights_multiply_the_prior(study):
    study.dosage[12] = study.dosage[10]
    study.dosage[12, :2] = 2 - study.dosage[12, :2]
    weights = write_rows("w.tsv", [["rs11", 50]])
    assert pairs_of(study.run(only=["G1"], defaults={"weights": weights}).selected) == [
        ("G1", "rs13")
    ]


def test_a_composite_finds_the_planted_snp_among_relatives():
    rng = np.random.default_rng(1)
    dosage = siblings(rng, 400, 40, 4)
    family = np.repeat(rng.normal(size=(4, 40)), 4, axis=1)
    expression = family + 0.7 * rng.normal(size=(4, 160)) + 1.2 * dosage[[1, 101, 201, 301]]
    rows = Study.genome(dosage, expression).run(kinship="auto").selected
    rows = rows.set_index("variant_id").loc[["rs2", "rs102", "rs202", "rs302"]]
    assert (rows["quantiles"].str.count(",") == 4).all()
    assert (np.abs(rows["slope"] - 1.2) < 3 * rows["slope_se"]).all()


def test_several_quantiles_share_one_error_rate():
    rng = np.random.default_rng(2)
    study = Study.genome(rng.binomial(2, 0.3, (1500, 100)), rng.lognormal(size=(150, 100)))
    genes = study.run(defaults={"tau": [0.1, 0.25, 0.5, 0.75, 0.9]}).genes
    assert (genes["n_selected"] > 0).mean() <= 0.05


def test_fine_mapping_names_the_best_snp_and_leaves_the_selection_alone(study):
    study.dosage[12] = np.where(np.arange(120) < 10, study.dosage[60], study.dosage[10])
    study.expression[0] += 4 * study.dosage[10]
    # The lasso is kept off the cause by a weight, which is only a mild prior to fine-mapping.
    weights = write_rows("w.tsv", [["rs11", 6]])
    row = study.run(only=["G1"], defaults={"weights": weights}).selected.iloc[0]
    assert (row["variant_id"], row["top_variant_id"], row["cs_id"]) == ("rs13", "rs11", 1)
    assert row["pip"] < 0.05 < 0.95 < row["top_pip"]


def test_the_leads_effect_is_that_of_pairs(study):
    output = study.run(outputs=["pairs"])
    pairs = pd.read_parquet(Path("results/pairs")).set_index(["phenotype_id", "variant_id"])
    genes = output.genes
    leads = pairs.loc[list(zip(genes.index, genes["lead_variant_id"], strict=True))]
    np.testing.assert_allclose(
        genes[["lead_slope", "lead_slope_se", "lead_pval"]],
        leads[["slope", "slope_se", "pval_nominal"]],
        rtol=1e-3,
    )
    assert genes.loc["G2", ["lead_effect_allele", "lead_other_allele"]].tolist() == ["G", "A"]
    assert genes.loc["G2", "lead_slope"] == pytest.approx(-2, abs=0.4)
