"""A later Snakemake may lack any of the undocumented parts that we use."""

import logging
import sys
from types import SimpleNamespace

from arlasso.config import validate_config
from arlasso.workflow import internals
from arlasso.workflow.launch import run_workflow
from arlasso.workflow.plan import Plan
from arlasso.workflow.progress import Progress
from arlasso.workflow.quiet import QuietRun


def test_config_files_are_then_read_from_the_command_line(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["snakemake", "--configfiles", "a", "b c", "--config", "x=1"])
    assert internals.config_files(SimpleNamespace()) == ["a", "b c"]


def test_every_job_is_then_taken_to_be_due(study):
    plan = Plan(validate_config(study.config(batches=2)))
    progress = Progress(plan, internals.due_jobs(SimpleNamespace()))
    plan.layout.log("fit-1").parent.mkdir(parents=True)
    plan.layout.log("fit-1").write_text("2000-01-01 00:00:00,0 INFO 1 of 2 genes done\n")
    assert "1 of 4 genes fitted" in progress.look()[1]


def test_snakemake_then_runs_as_a_command(study, monkeypatch, capfd):
    monkeypatch.setitem(sys.modules, "snakemake.cli", None)
    monkeypatch.setattr("gc.set_threshold", lambda _: None)
    assert run_workflow(validate_config(study.config()), ["--dry-run"]) == 0
    assert "rule fit:" in "".join(capfd.readouterr())


def test_a_failure_in_unknown_words_is_still_a_failure(capfd):
    quiet = QuietRun(["arlasso"])
    with quiet.capturing():
        logging.getLogger("another name").error("it broke")
    quiet.conclude(succeeded=False)
    assert "Error: the run did not finish" in capfd.readouterr().err
