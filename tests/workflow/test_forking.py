"""`arlasso run` forks its local jobs from one process, where Snakemake would start new ones."""

import os
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from launching import in_fork, in_new_process
from studies import Output

from arlasso.workflow.forking import job_starter
from arlasso.workflow.stages.fit import Fit

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only there is a fork safe")


def test_a_job_has_its_surroundings_and_its_peak_of_memory_is_recorded(study, clean, monkeypatch):
    def watched(job, run=Fit.run):
        np.ones(400 * 2**20, np.uint8)
        Path("seen").write_text(f"{os.environ['TMPDIR']} {os.environ['OMP_NUM_THREADS']}")
        run(job)

    monkeypatch.setattr(Fit, "run", watched)
    Path("scratch").mkdir()
    options = "--default-resources", f"tmpdir='{Path('scratch').absolute()}'"
    config = study.config_file(report={"max_genes": 0}, batches=1)
    status, printed = in_fork("arlasso", "run", config, *options)
    assert not status, printed
    assert Output("results").text == clean.text
    assert Path("seen").read_text() == f"{Path('scratch').absolute()} 1"
    fit, merge = (
        pd.read_csv(f"results/benchmarks/{job}.tsv", sep="\t").iloc[0] for job in ("fit-0", "merge")
    )
    assert fit["max_rss"] > merge["max_rss"] + 300
    assert 0 < fit["cpu_time"] <= fit["s"] + 0.1
    assert fit.notna().all()


def test_new_processes_give_the_same_results(study, clean):
    config, root = study.config_file(report={"max_genes": 0}, batches=1), Path(__file__).parents[2]
    options = "--snakefile", root / "Snakefile", "--cores", 1, "--configfile", config
    status, printed = in_new_process("snakemake", *options, "--", "results/genes.tsv")
    assert not status, printed
    assert Output("results").text == clean.text


def test_nothing_is_forked_beside_other_threads():
    done = threading.Event()
    threading.Thread(target=done.wait).start()
    with job_starter() as starter:
        done.set()
    assert starter is None
