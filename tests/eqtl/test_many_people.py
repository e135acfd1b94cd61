"""From 4,096 people on, hard calls stay bytes and the null draws come from a transform."""

import numpy as np
import pandas as pd
import pytest
from oracle import genotypes
from studies import Study

from arlasso.eqtl import locus

N = 4200
ROUTES = ("eqtl.panel", "eqtl.stretch", "stats.core.null")


@pytest.fixture
def study():
    """Every second gene has a cause, and every third SNP lacks some calls."""
    rng = np.random.default_rng(0)
    dosage = genotypes(rng, N, 80).T
    expression = rng.standard_t(3, (4, N)) + [[0.3], [0], [-0.25], [0]] * dosage[::20]
    dosage[::3] = np.where(rng.random(dosage[::3].shape) < 0.02, np.nan, dosage[::3])
    made = Study.genome(dosage, expression, chromosomes=1)
    made.expression[3, :20] = np.nan
    return made


def test_the_results_are_those_of_floats_and_shuffles(study, monkeypatch):
    settings = {"genotypes": study.bed(), "outputs": ["pairs"], "defaults": {"window": 60_000}}
    kinds, of = set(), locus.Window.of
    monkeypatch.setattr(
        locus.Window, "of", lambda panel, *more: kinds.add(panel.x.values.dtype) or of(panel, *more)
    )
    quick = study.run(**settings)
    assert kinds == {np.dtype(np.int8)}
    for module in ROUTES:
        monkeypatch.setattr(f"arlasso.{module}.MANY_PEOPLE", 10**6)
    plain = study.run(**settings, output="plain")
    assert quick.selected["variant_id"].tolist() == plain.selected["variant_id"].tolist()
    assert {"rs1", "rs41"} <= set(quick.selected["variant_id"])
    np.testing.assert_allclose(quick.selected["slope_refit"], plain.selected["slope_refit"], 1e-4)
    assert np.abs(np.log(quick.genes["pval_gene"] / plain.genes["pval_gene"])).max() < 0.5
    ours, theirs = (pd.read_parquet(f"{folder}/pairs") for folder in ("results", "plain"))
    pd.testing.assert_frame_equal(ours, theirs, atol=1e-4, rtol=0.02)


def test_a_gene_depends_neither_on_its_batch_nor_on_its_neighbours_dosages(study):
    wide = {"defaults": {"window": 600_000}}
    together = study.run(genotypes=study.bed(), batches=1, **wide)
    assert together.text == study.run(genotypes=study.bed(), batches=4, **wide).text
    study.dosage[25, 0] = 0.5
    beside_floats = study.run(genotypes=study.pgen(), batches=1, **wide).genes
    for column in ("pval_gene", "lead_slope"):
        assert beside_floats[column].iloc[[0, 2]].equals(together.genes[column].iloc[[0, 2]])
