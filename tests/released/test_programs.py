"""A config, a program and results of a released version, used with this one."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from cell_files import make_cells, write_cells
from gwas_files import truth, write_gwas, z_scores
from launching import in_fork
from reading import as_matrix
from studies import TABLES, write_rows

from arlasso.report.site import draw_on_demand
from arlasso.store.columns import SelectedRow
from arlasso.store.results import Results
from arlasso.store.tsv import read_table

HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("v*"))
RESULTS = Path("results")


def write_inputs(study):
    study.config()
    study.annotation()
    write_rows("map.tsv", [["aliquot", "S000"]])
    write_rows("w.tsv", [["rs11", 0.5]])
    as_matrix(study, ref="A", alt="G")
    write_rows("groups.tsv", [["G1", "A"], ["G2", "A"], ["G3", "B"], ["G4", "C"]])
    z = z_scores(study.dosage, {10: 12})
    write_gwas(truth(study.variants, study.dosage.mean(axis=1) / 2, z))
    write_rows(
        "same.chain", ([f"chain 1 {c} 99999 + 0 99999 {c} 99999 + 0 99999\n99999"] for c in "12")
    )
    pairs = np.kron(np.eye(60), [[1, 0.5], [0.5, 1]])
    pd.DataFrame(pairs, study.samples, study.samples).to_csv("kinship.tsv", sep="\t")


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, study):
    write_inputs(study)
    shutil.copy(request.param / "config.yaml", ".")
    return request.param


def read(folder, table):
    return pd.read_csv(folder / f"{table}.tsv", sep="\t")


def columns(path):
    if path.suffix == ".parquet":
        return list(pd.read_parquet(path))
    return list(pd.read_csv(path, sep="\t")) if path.name.endswith((".tsv", ".tsv.gz")) else []


def run_over(stored, config):
    """A run into a copy of stored results, which must keep all their files and columns."""
    shutil.copytree(stored, stored.name)
    status, printed = in_fork("arlasso", "run", config, "-c", "2")
    assert status == 0, printed
    for path in stored.rglob("*.*"):
        now = path.relative_to(stored.parent)
        assert now.exists()
        assert columns(now)[: len(columns(path))] == columns(path)


@pytest.mark.parametrize(
    "config", sorted(HERE.glob("v*/contexts.yaml")), ids=lambda p: p.parent.name
)
def test_its_contexts_run_over_their_results_and_find_the_same_signals(config, study):
    write_inputs(study)
    write_cells(*make_cells(study))
    stored = config.with_name("results_contexts")
    run_over(stored, config)
    old, new = (read(folder, "joint_effects") for folder in (stored, Path(stored.name)))
    same = ["phenotype_id", "variant_id", "context", "effect_allele"]
    assert new[same].equals(old[same])
    assert not ((new["slope"] - old["slope"]).abs() > old["slope_se"]).any()


def test_its_config_runs_over_its_results_and_keeps_its_files_and_columns(release):
    run_over(release / "results", "config.yaml")
    for table in TABLES:
        old, new = read(release / "results", table), read(RESULTS, table)
        if table != "genes":  # G2 has `steps: auto`, and the others the paper's estimator
            same = [name for name in old if name != "qval"]
            old, new = (t.loc[t["phenotype_id"] != "G2", same] for t in (old, new))
            pd.testing.assert_frame_equal(new.reset_index(drop=True), old.reset_index(drop=True))
    assert (RESULTS / "report/genes/G1.html").exists()


def test_its_program_gives_what_it_gave(release, capsys):
    runpy.run_path(release / "script.py")
    found, expected = map(
        json.loads, (capsys.readouterr().out, (release / "script.json").read_text())
    )
    assert found["words"] == expected["words"]
    np.testing.assert_allclose(found["numbers"], expected["numbers"], rtol=1e-7)


def test_its_results_open_whole_and_give_every_genes_page(release):
    shutil.copytree(release / "results", RESULTS)
    results, stored = Results(RESULTS), read(RESULTS, "selected_snps")
    assert [row.slope for row in read_table(RESULTS, SelectedRow)] == stored["slope"].tolist()
    genes = [gene.phenotype_id for gene in results.genes]
    in_batches = [
        row.slope
        for gene in genes
        for row in results.batch_of(gene).result(gene).rows_of(SelectedRow)
    ]
    np.testing.assert_allclose(in_batches, stored["slope"], rtol=1e-7)

    pages = dict(zip(genes, draw_on_demand(RESULTS, genes, []), strict=True))
    assert all(row.variant_id in pages[row.phenotype_id].read_text() for row in stored.itertuples())
    assert "No variant in the window" in pages["G3"].read_text()
    assert "3 of 3 genes" in (RESULTS / "report/index.html").read_text()
    for table in TABLES:
        assert read(RESULTS, table).equals(read(release / "results", table))


def keys_of(section):
    return set(section).union(*(keys_of(own) for own in section.values() if isinstance(own, dict)))


def test_its_configs_use_every_key_that_it_had(release):
    had = json.loads((release / "results/run.json").read_text())["config"]
    used = (keys_of(yaml.safe_load(path.read_text())) for path in release.glob("*.yaml"))
    assert keys_of(had) <= set().union(*used)
