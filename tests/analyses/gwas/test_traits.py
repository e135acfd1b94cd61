"""`gwas` in a run: its tables, what it reruns, and `arlasso check`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from gwas_files import truth, write_gwas, z_scores
from launching import in_fork
from studies import run_jobs

from arlasso import open_results
from arlasso.config import validate_config
from arlasso.errors import InputError
from arlasso.workflow.plan import Plan
from arlasso.workflow.preflight import check

TABLES = ("gwas_signals", "colocalisation", "twas")
pytestmark = pytest.mark.usefixtures("no_distant_tests")


def trait(study, causes, path="gwas.txt"):
    z = z_scores(study.dosage, causes)
    return write_gwas(truth(study.variants, study.dosage.mean(axis=1) / 2, z), path=path)


def shared(results, context=None):
    pairs = results.table("colocalisation", context).query("pp_h4 > 0.8")
    return pairs.set_index("phenotype_id")["direction"].to_dict()


@pytest.mark.parametrize("keys", [{}, {"batches": 4}, {"kinship": "k.tsv"}])
def test_a_shared_cause_is_found_with_its_direction_and_a_distinct_one_is_not(study, keys):
    """G1 rises and G2 falls with ALT. The trait's cause near G4 is not that gene's."""
    siblings = np.kron(np.eye(60), [[1, 0.5], [0.5, 1]])
    pd.DataFrame(siblings, study.samples, study.samples).to_csv("k.tsv", sep="\t")
    run_jobs(study.config(gwas={"t": trait(study, {10: 12, 45: 12, 84: 12})}, **keys))
    results = open_results()
    signals, pairs, twas = map(results.table, TABLES)
    assert shared(results) == {"G1": 1, "G2": -1}
    assert signals["variant_id"].tolist() == ["rs11", "rs46", "rs85"]
    assert signals[["best_gene", "n_genes"]].to_numpy().tolist() == [
        ["G1", 1],
        ["G2", 1],
        ["G4", 0],
    ]
    assert pairs.query("phenotype_id == 'G4'")["pp_h3"].item() > 0.99
    twas = twas.set_index("phenotype_id")
    assert twas.loc["G1", "z"] > 8 > -8 > twas.loc["G2", "z"]
    assert twas.loc["G1", "pp_h4"] == signals["best_pp_h4"][0]
    assert (twas["coverage"] == 1).all()


def test_genes_that_a_gwas_does_not_reach_get_no_number(study):
    table = truth(study.variants, study.dosage.mean(axis=1) / 2, z_scores(study.dosage, {10: 12}))
    traits = {"first": write_gwas(table[:80]), "other": write_gwas(table.assign(chrom=9), path="o")}
    study.expression[2] = 1  # so that one batch has no fitted gene
    run_jobs(study.config(gwas=traits, batches=4, report={"max_genes": 3}), report=True)
    twas = open_results().table("twas").dropna(subset="z")
    assert twas[["trait", "phenotype_id"]].to_numpy().tolist() == [["first", "G1"], ["first", "G2"]]
    assert "it has the chromosomes" in Path("results/report/index.html").read_text()


def test_contexts_have_their_own_tables_which_the_top_joins(study):
    contexts = {"a": study.context("a"), "b, c": study.context("b", 40 - study.expression)}
    config = study.config(contexts=contexts, report={"max_genes": 0})
    run_jobs(config | {"gwas": {"<b>": trait(study, {10: 12})}}, report=True)
    results = open_results()
    assert (shared(results, "a"), shared(results, "b, c")) == ({"G1": 1}, {"G1": -1})
    for name in TABLES:
        own = [results.table(name, context).assign(context=context) for context in contexts]
        pd.testing.assert_frame_equal(results.table(name), pd.concat(own, ignore_index=True))
    page = Path("results/report/index.html").read_text()
    assert '<h3 class="trait">&lt;b&gt;</h3>' in page
    assert 'b_%20c/report/genes/G1.html#gwas">G1</a> in b, c' in page
    run_jobs(config, report=True)
    assert not [path for path in Path("results").rglob("*") if "twas" in path.name]


@pytest.mark.usefixtures("clean")
def test_a_trait_is_added_changed_and_removed_with_no_fit(study):
    config = study.config(batches=1, report={"max_genes": 0})

    def jobs(**traits):
        before = {path: path.stat().st_mtime_ns for path in Path("results/logs").glob("*.log")}
        status, printed = in_fork("arlasso", "run", study.config_file(**config, gwas=traits))
        assert status == 0, printed
        logs = (p for p in Path("results/logs").glob("*") if p.stat().st_mtime_ns != before.get(p))
        return {log.stem.removesuffix(log.stem[6:] * log.stem.startswith("gwas-")) for log in logs}

    always = {"snakemake", "front_page"}
    jobs()
    a, b = trait(study, {10: 12}, "a.txt"), trait(study, {45: 12}, "b.txt")
    assert jobs(a=a) == always | {"merge", "gwas_models-0", "gwas-a", "gwas_tables"}
    assert jobs(a=a, b=b) == always | {"merge", "gwas-b", "gwas_tables"}
    trait(study, {45: -12}, "b.txt")
    assert jobs(a=a, b=b) == always | {"gwas-b", "gwas_tables"}
    assert shared(open_results()) == {"G1": 1, "G2": 1}
    assert jobs() == always | {"merge"}
    assert not [path for path in Path("results").rglob("*") if "was" in path.name]


def test_check_names_the_format_and_the_allele_and_planning_stops_at_a_doubt(study):
    config = study.config(gwas={"t": trait(study, {})})
    said = "\n".join(check(validate_config(config), scan=True))
    assert "read as fastGWA. The effects are those of A1" in said
    assert "120 of its 120 rows match" in said
    Path("gwas.txt").write_text(Path("gwas.txt").read_text().replace("AF1", "FRQ"))
    with pytest.raises(InputError, match=r"gwas\.t\.columns"):
        Plan(validate_config(config))
