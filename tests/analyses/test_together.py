"""Every analysis at once, on awkward studies: nothing fails, and every number is in its range."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracle import genotypes
from studies import Study, write_rows

from arlasso.report.site import finish_report

SHAPES = [
    lambda y, x: y,
    lambda y, x: y + 3 * x,
    lambda y, x: x,
    lambda y, x: np.maximum(y + x - 1, 0),
    lambda y, x: 1.0 * (y + x > 2),
    lambda y, x: 1.0 * (np.arange(len(y)) == 3),
    lambda y, x: np.exp(3 * (y + x)),
    lambda y, x: 1e-3 * np.round(y + x),
    lambda y, x: np.where(np.arange(len(y)) % 3, y + x, np.nan),
    lambda y, x: np.where(np.arange(len(y)) == 5, 1e12, y + x),
    lambda y, x: np.where(np.arange(len(y)) < 16, y, np.nan),
    lambda y, x: 0 * y,
]


def awkward(seed):
    rng = np.random.default_rng(seed)
    n = (24, 60, 150)[seed % 3]
    donors = np.arange(n) // (2 if seed % 2 else 1)
    dosage = genotypes(rng, n, 10 * len(SHAPES)).T[:, donors]
    expression = [
        shape(rng.normal(size=n), x) for shape, x in zip(SHAPES, dosage[::10], strict=True)
    ]
    study = Study.genome(dosage, np.array(expression))
    study.dosage[1::7, :2], study.dosage[11:20] = np.nan, study.dosage[10]
    study.covariates["treated"] = rng.choice(["no", "yes"], n)
    pairs = ([gene, f"group{k // 3}"] for k, gene in enumerate(study.genes.index))
    settings = {
        "kinship": "auto" if seed % 4 < 2 else "none",
        "interaction": "treated" if seed % 5 else "age",
        "groups": write_rows("groups.tsv", pairs),
        "trans": {"pval": 0.01},
        "outputs": ["pairs", "predictdb"],
        "genes": {"G2": {"keep_snps": "rs11", "tau": [0.2, 0.5]}, "G4": {"region": "chr3"}},
    }
    return study, settings | (study.with_donors(donors) if seed % 2 else {})


@pytest.mark.parametrize("seed", range(6))
def test_awkward_genes_give_numbers_in_range(seed, caplog):
    study, settings = awkward(seed)
    output = study.run(**settings)
    assert "failed" not in caplog.text
    assert output.genes["status"].tolist() == ["ok"] * 11 + ["constant"]
    tables = [output.table(path.name) for path in output.folder.glob("*.tsv*")]
    pairs = pd.read_parquet("results/pairs")
    for table in (*tables, pairs):
        values = table.filter(regex="^(pval|qval|pip|af$)").to_numpy(float)
        assert not ((values < 0) | (values > 1 + 1e-6)).any()
        assert not np.isinf(table.select_dtypes("number").to_numpy(float)).any()
    assert pairs[["slope", "pval_nominal"]].notna().all().all()
    assert (pairs["slope_se"] > 0).all()
    assert output.table("groups.tsv")["pval_group"].notna().all()


def test_a_run_with_no_testable_gene_has_every_file_and_section():
    study, settings = awkward(2)
    study.expression[:] = 1
    output = study.run(**settings)
    assert pd.read_parquet("results/pairs").empty and pd.read_parquet("results/lbf").empty
    assert output.table("significant_pairs.tsv.gz").empty and output.table("trans_snps.tsv").empty
    assert len(output.table("interactions.tsv")) == len(output.table("trans_genes.tsv")) == 12
    finish_report(Path("results"), 0)
    page = Path("results/report/index.html").read_text()
    assert all(f'id="{name}"' in page for name in output.run["analyses"])
