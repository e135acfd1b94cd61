"""Commands as users type them, without the seconds that each new Python spends on imports.

A command runs in a fork of the test's process, and each of Snakemake's jobs in a fork of that. The
Snakefile, the scheduler, the job scripts and their exit codes are all the real ones.
"""

import atexit
import logging
import os
import runpy
import subprocess
import sys
import tempfile
import traceback
import warnings
from contextlib import nullcontext
from functools import partial
from importlib import import_module

import snakemake.script
from snakemake.benchmark import benchmarked

# What commands and jobs import, and no fork then has to.
IMPORTED = (
    "snakemake.cli", "snakemake.report", "snakemake_executor_plugin_slurm", "smart_open",
    "nbformat", "pulp", "psutil", "cyvcf2", "pysam",
    "pgenlib", "pyarrow.parquet", "pyarrow.compute", "matplotlib.figure",
    "matplotlib.backends.backend_agg", "arlasso.cli", "arlasso.workflow.launch",
    "arlasso.workflow.rules", "arlasso.eqtl.batch", "arlasso.eqtl.merge",
    "arlasso.report.site", "arlasso.report.gene_page",
    "arlasso.report.front_page", "arlasso.simulate.example",
)  # fmt: skip


def in_new_process(*arguments, **environment):
    """The exit status and the output of `python -m` with these arguments."""
    done = subprocess.run(
        [sys.executable, "-m", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | environment,
    )
    return done.returncode, done.stdout


def in_fork(module, *arguments):
    """The same, from a fork. Whatever the test has patched holds in the jobs too."""

    def command():
        for stream in (1, 2):
            os.dup2(output.fileno(), stream)
        sys.stdout, sys.stderr = (open(fd, "w", 1, closefd=False) for fd in (1, 2))  # noqa: SIM115
        logging.root.handlers.clear()
        warnings.resetwarnings()
        warnings.simplefilter("ignore", DeprecationWarning)
        warnings.simplefilter("ignore", ResourceWarning)
        snakemake.script.PythonScript.execute_script = _run_job
        sys.argv = [module, *map(str, arguments)]
        runpy.run_module(module, run_name="__main__")

    for name in IMPORTED:
        import_module(name)
    with tempfile.TemporaryFile("w+") as output:
        status = _forked(command)
        output.seek(0)
        return status, output.read()


def _run_job(job, script, edit=False):
    timed = partial(benchmarked, benchmark_record=job.bench_record)
    if status := _forked(lambda: runpy.run_path(script, run_name="__main__"), timed):
        raise subprocess.CalledProcessError(status, script)


def _forked(body, watching=nullcontext):
    if child := os.fork():
        with watching(child):
            return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    status = 1
    try:
        atexit._clear()
        body()
        status = 0
    except SystemExit as end:
        if isinstance(end.code, str):
            print(end.code, file=sys.stderr)
        status = int(bool(end.code))
    except BaseException:
        traceback.print_exc()
    finally:
        atexit._run_exitfuncs()
        sys.stdout.flush()
        os._exit(status)
