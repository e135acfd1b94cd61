"""A sparse kinship file, and repeated donors, are whitened family by family."""

import numpy as np
import pandas as pd
import pytest
from oracle import siblings
from scipy import linalg, sparse, stats
from studies import Study, write_rows

from arlasso import limits
from arlasso.analyses.predictdb import AccuracyRow
from arlasso.config import validate_config
from arlasso.errors import InputError
from arlasso.report.site import draw_on_demand
from arlasso.stats.core import families
from arlasso.stats.core.blocks import BlockSpectrum
from arlasso.stats.core.mixed import Covariance
from arlasso.store.batches import Batch
from arlasso.workflow.plan import Plan
from arlasso.workflow.stages.fit import Fit

FAMILIES, SIZE = 100, 4
N = FAMILIES * SIZE
KINSHIP = (np.kron(np.eye(FAMILIES), np.ones((SIZE, SIZE))) + np.eye(N)) / 2


@pytest.fixture
def in_blocks(monkeypatch):
    """As in a study of thousands."""
    return lambda: monkeypatch.setattr(families, "MANY_SAMPLES", 0)


def sparse_file(samples, matrix):
    write_rows("k.grm.id", (["family", name] for name in samples))
    return write_rows("k.grm.sp", ((i, j, matrix[i, j]) for i, j in np.argwhere(np.tril(matrix))))


def of_siblings(genes, effect):
    rng = np.random.default_rng(1)
    dosage = siblings(rng, 10 * genes, FAMILIES, SIZE)
    shared = 1.5 * rng.normal(size=(genes, N)) @ np.linalg.cholesky(KINSHIP).T
    study = Study.genome(dosage, effect * dosage[::10] + shared + rng.standard_t(5, (genes, N)) / 2)
    return study, {"genotypes": study.bed(), "kinship": sparse_file(study.samples, KINSHIP)}


def test_blocks_whiten_as_the_whole_matrix_does():
    rng = np.random.default_rng(0)
    blocks = [np.atleast_2d(np.cov(rng.normal(size=(k, 30)))) for k in rng.integers(1, 6, 20)]
    order = rng.permutation(len(whole := linalg.block_diag(*blocks)))
    matrix = whole[np.ix_(order, order)] / np.diag(whole).mean()
    rows = rng.normal(size=(3, len(matrix)))
    root = linalg.sqrtm(np.linalg.inv(0.6 * matrix + 0.4 * np.eye(len(matrix))))
    found = Covariance(BlockSpectrum.of(sparse.csr_array(matrix)), 0.6).whiten(rows)
    np.testing.assert_allclose(found, rows @ root, atol=1e-5)


@pytest.mark.parametrize("kind", ["siblings", "donors"])
def test_a_small_study_gives_the_results_of_the_dense_route(kind, in_blocks):
    study, settings = of_siblings(8, effect=0.9)
    if kind == "donors":
        donors = np.arange(N) // 2
        study.dosage = study.dosage[:, 2 * donors]
        settings = study.with_donors(donors)
    study.expression[1, :7] = np.nan
    settings |= {"outputs": ["pairs", "predictdb"], "interaction": "age", "trans": {}}
    whole = study.run(**settings, output="whole", batches=1)
    in_blocks()
    found = study.run(**settings, batches=1)
    assert found.text == study.run(**settings, batches=3, output="split").text
    assert found.text != whole.text  # other null draws
    assert "failed" not in found.run["summary"]["status"]
    np.testing.assert_allclose(found.genes["heritability"], whole.genes["heritability"], atol=0.051)
    assert found.selected["variant_id"].tolist() == whole.selected["variant_id"].tolist()
    apart = (found.selected["slope_refit"] - whole.selected["slope_refit"]).abs()
    assert (apart < 0.3 * whole.selected["refit_se"]).all()
    for name, column in (("genes", "pval_gene"), ("interactions", "pval_gene")):
        ours, theirs = (np.log(own.table(f"{name}.tsv")[column]) for own in (found, whole))
        np.testing.assert_allclose(ours, theirs, rtol=0.1, atol=0.5)
    ours, theirs = (pd.read_parquet(f"{folder}/pairs") for folder in ("results", "whole"))
    assert ((ours["slope"] - theirs["slope"]) / theirs["slope_se"]).abs().max() < 0.15
    ours, theirs = (
        [row["mean_r"] for row in Batch(path).plain_rows(AccuracyRow)]
        for path in (own.folder / "batches/batch-0.zip" for own in (found, whole))
    )
    np.testing.assert_allclose(ours, theirs, atol=0.03)
    assert "its polygenic value" in draw_on_demand(found.folder, ["G2"], [])[0].read_text()


def test_null_genes_stay_null(in_blocks):
    study, settings = of_siblings(100, effect=0.0)
    in_blocks()
    output = study.run(**settings)
    assert stats.kstest(output.genes["pval_gene"], "uniform").pvalue > 0.01
    assert (output.genes["n_selected"] > 0).mean() < 0.1
    assert "warn" not in output.table("checks.tsv")["status"].tolist()


def test_only_a_dense_matrix_has_a_limit_and_one_huge_family_is_named(monkeypatch):
    study, settings = of_siblings(4, effect=0.9)
    asked = Plan(validate_config(study.config(**settings))).jobs(Fit)[0].need.mem_mb
    monkeypatch.setattr(limits, "KINSHIP_SAMPLES", 100)
    monkeypatch.setattr(limits, "FAMILY", 50)
    settings["kinship"] = sparse_file(study.samples, KINSHIP)
    assert Plan(validate_config(study.config(**settings))).jobs(Fit)[0].need.mem_mb < asked
    assert (study.run(**settings).genes["n_selected"] > 0).all()
    with pytest.raises(InputError, match=r"`auto` needs a matrix of all pairs.*\.grm\.sp"):
        study.run(**settings | {"kinship": "auto"})
    chained = np.eye(N) + 0.06 * np.eye(N, k=-1)
    with pytest.raises(InputError, match=r"join 400 samples into one family.*higher cutoff"):
        study.run(**settings | {"kinship": sparse_file(study.samples, chained)})
