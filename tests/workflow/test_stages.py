"""What is due after an edit, and that the results are those of a fresh run."""

import gzip
import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from studies import Study, run_jobs, write_rows

from arlasso.config import validate_config
from arlasso.eqtl import batch
from arlasso.errors import InputError, ResultsError
from arlasso.store.results import Results
from arlasso.workflow.plan import Plan
from arlasso.workflow.stages.fit import Fit
from arlasso.workflow.stages.prepare import Prepare
from arlasso.workflow.stages.report import GenePages

EVERYTHING = {"outputs": ["pairs", "predictdb"], "trans": {"pval": 0.01}, "interaction": "age"}


@pytest.fixture
def update(monkeypatch):
    """Runs what is due as Snakemake would, and returns the genes that were fitted."""
    fitted, real = [], batch.fit_gene
    monkeypatch.setattr(batch, "fit_gene", lambda own: fitted.append(own.task.gene.id) or real(own))

    def run(config):
        fitted.clear()
        plan = Plan(validate_config(config))
        for job in [job for job in plan.in_order(before=GenePages) if not job.stands()]:
            job.salvage()
            for path in job.outputs:
                path.unlink(missing_ok=True)
            job.execute()
        return sorted(fitted)

    return run


def contents(folder):
    """Every table, long ones included, with its rows in their order."""

    def dump(path):
        with closing(sqlite3.connect(path)) as database:
            return list(database.iterdump())

    readers = {
        ".tsv": Path.read_bytes,
        ".gz": lambda path: gzip.decompress(path.read_bytes()),
        ".parquet": Path.read_bytes,
        ".db": dump,
    }
    files = (path for path in Path(folder).rglob("*") if path.suffix in readers)
    files = (path for path in files if "batches" not in path.parts)
    return {path.relative_to(folder): readers[path.suffix](path) for path in files}


def assert_as_a_fresh_run(config):
    shutil.rmtree("fresh", ignore_errors=True)
    run_jobs(config | {"output": "fresh"})
    found, expected = contents("results"), contents("fresh")
    assert found.keys() == expected.keys()
    assert [name for name in expected if found[name] != expected[name]] == []


@pytest.fixture
def genome():
    rng = np.random.default_rng(3)
    dosage = rng.binomial(2, 0.35, (160, 90))
    expression = 1.5 * dosage[5::20] + rng.standard_t(4, (8, 90))
    expression[2, :5] = np.nan
    return Study.genome(dosage, expression)


def test_an_edit_and_taking_it_back_refit_that_gene_alone(genome, update):
    groups = write_rows("groups.tsv", [["G3", "A"], ["G4", "A"]])
    config = genome.config(**EVERYTHING, batches=1, groups=groups, defaults={"window": "2Mb"})
    assert len(update(config)) == 8
    for genes, due in [
        ({"G4": {"tau": [0.25, 0.5], "window": "5Mb", "maf": 0.3}}, ["G4"]),
        ({"G1": {"exclude_snps": "rs6"}, "G8": {}}, ["G1", "G4"]),
        ({}, ["G1"]),
    ]:
        assert update(config | {"genes": genes}) == due
        assert_as_a_fresh_run(config | {"genes": genes})

    for gene in genome.genes.index:  # what the pages are drawn from
        kept, fresh = (Results(Path(f)).batch_of(gene).result(gene) for f in ("results", "fresh"))
        assert kept.evidence.sites.names() == fresh.evidence.sites.names()
        for name in ("pos", "dosage", "y", "log10_p", "pip"):
            np.testing.assert_array_equal(
                getattr(kept.evidence, name), getattr(fresh.evidence, name)
            )


def test_an_edit_in_one_context_refits_the_gene_there_alone(study, update):
    other = study.context("b", samples=slice(90))
    update(study.config(contexts={"a": {}, "b": other}, outputs="pairs"))
    edited = {"a": {}, "b": other | {"genes": {"G2": {"window": 9000}}}}
    config = study.config(contexts=edited, outputs="pairs") | {"genotypes": "g.vcf"}
    assert update(config) == ["G2"]
    assert_as_a_fresh_run(config)


def test_an_output_is_turned_off_for_nothing_but_turning_it_on_refits(study, update):
    config = study.config(batches=1)
    update(config | EVERYTHING)
    assert update(config | {"outputs": "predictdb"}) == []
    assert_as_a_fresh_run(config | {"outputs": "predictdb"})
    assert len(update(config | EVERYTHING)) == 4


def test_a_failed_job_loses_no_gene_and_a_damaged_batch_lends_none(study, update, monkeypatch):
    config = study.config(batches=1, outputs="pairs")
    update(config)
    edited = config | {"genes": {"G2": {"tau": 0.3}}}
    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(batch, "describe", lambda *_: np.empty(2**60, np.int8))
        update(edited)
    assert update(config) == []
    assert_as_a_fresh_run(config)

    with Path("results/batches/batch-0.zip").open("r+b") as file:
        file.seek(3000)
        file.write(bytes(50))
    assert len(update(edited)) == 4
    assert_as_a_fresh_run(edited)


def test_a_gene_that_failed_is_tried_again_and_so_warns_again(study, update, caplog):
    study.expression[3, 0] = -5
    config = study.config(batches=1, defaults={"transform": "log1p"})
    update(config)
    caplog.clear()
    assert update(config | {"genes": {"G1": {"tau": 0.3}}}) == ["G1", "G4"]
    assert "G4 failed" in caplog.text


@pytest.mark.parametrize("file", ["e.bed", "g.vcf", "w.tsv"])
@pytest.mark.parametrize("put_back", ["after the run", "while the job runs"])
def test_an_input_that_changes_during_a_run_stops_it(study, update, monkeypatch, file, put_back):
    write_rows("w.tsv", [["rs11", 0.5]])
    config, path = study.config(batches=1, defaults={"weights": "w.tsv"}), Path(file)
    content, state = path.read_bytes(), path.stat()
    stage = Prepare if file == "e.bed" else Fit

    def restore():
        path.write_bytes(content)
        os.utime(path, ns=(state.st_atime_ns, state.st_mtime_ns))

    def run_on_a_changed_file(job, real=stage.run):
        path.write_bytes(content.replace(b"0|1", b"1/1").replace(b"0.5", b"9.5"))
        real(job)
        if put_back == "while the job runs":
            restore()

    with monkeypatch.context() as patch, pytest.raises(InputError, match=f"{file} was changed"):
        patch.setattr(stage, "run", run_on_a_changed_file)
        update(config)
    restore()
    assert len(update(config)) == 4
    assert_as_a_fresh_run(config)


def test_a_job_that_was_planned_later_refuses_what_was_made_from_other_inputs(study, update):
    config = study.config()
    update(config)
    study.expression *= -1
    later = Plan(validate_config(study.config()))  # as each job of a cluster plans anew
    with pytest.raises(ResultsError, match="not made from the present inputs"):
        later.jobs(Fit)[0].execute()


def test_the_order_of_the_contexts_changes_no_number_and_each_prior_counts(study):
    write_rows("w.tsv", [["rs12", 0.1]])
    weak = study.expression - 1.2 * study.dosage[10] * np.eye(4, 1)
    plain = study.context("a", weak, slice(60))
    other = study.context("b", weak, slice(60, 120))
    flat = {"defaults": {"tss_prior": False, "weights": "w.tsv"}}

    def joint(contexts):
        run_jobs(study.config(contexts=contexts))
        tables = (
            pd.read_csv(f"results/joint_{name}.tsv", sep="\t") for name in ("genes", "effects")
        )
        shown = [
            own["name"] for own in json.loads(Path("results/run.json").read_text())["contexts"]
        ]
        genes, effects = tables
        assert shown == list(contexts) == effects["context"][:2].tolist()
        return genes, effects.set_index(["phenotype_id", "signal", "context"]).sort_index()

    mixed, reverse = joint({"a": plain, "b": other | flat}), joint({"b": other | flat, "a": plain})
    for first, second in zip(mixed, reverse, strict=True):
        pd.testing.assert_frame_equal(first, second, check_exact=True)
    near, anywhere = joint({"a": plain, "b": other}), joint({"a": plain | flat, "b": other | flat})
    p_near, p_mixed, p_anywhere = (own[0]["pval_joint"][0] for own in (near, mixed, anywhere))
    assert p_near < p_mixed < p_anywhere < 0.05  # the cause lies beside the TSS
