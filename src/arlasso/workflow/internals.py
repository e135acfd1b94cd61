"""All that we ask of Snakemake's undocumented parts, and what serves where one is absent."""

import os
import pickle
import shlex
import subprocess
import sys
from argparse import ArgumentParser
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from arlasso.store.atomic import write_text
from arlasso.workflow.forking import Order, Starter
from arlasso.workflow.stamps import CACHE, digest


def config_files(workflow: Any) -> list[str]:
    """Those given on the command line."""
    if hasattr(workflow, "overwrite_configfiles"):
        return list(workflow.overwrite_configfiles or [])
    return list(_own_reading(sys.argv[1:])["configfile"] or [])


def require_plain_paths(workflow: Any) -> None:
    """Stop where Snakemake would give a job other paths than those of the config."""
    modifier = getattr(getattr(workflow, "modifier", None), "path_modifier", None)
    if getattr(modifier, "prefix", None) or getattr(modifier, "_prefix_replacements", None):
        sys.exit(
            "Error: arlasso's module cannot take `prefix:` or `replace_prefix:`, since its jobs "
            "read their paths from its config. Remove that, and set `output` in the config instead."
        )
    storage = getattr(workflow, "storage_settings", None)
    shared = getattr(storage, "shared_fs_usage", None)
    unshared = shared is not None and "INPUT_OUTPUT" not in {usage.name for usage in shared}
    if unshared or getattr(storage, "default_storage_provider", None):
        sys.exit(
            "Error: arlasso needs a file system that all jobs share, since each reads small parts "
            "of large files. Remove `--default-storage-provider`, and keep `input-output` in "
            "`--shared-fs-usage`. In a cloud, mount a shared disk or run on one large machine."
        )


def slots_for_arrays(workflow: Any) -> int | None:
    """`--jobs`, if the jobs are to go to SLURM as arrays."""
    if not getattr(getattr(workflow, "executor_settings", None), "array_jobs", None):
        return None
    return getattr(getattr(workflow, "resource_settings", None), "nodes", None)


def will_run_jobs(workflow: Any) -> bool:
    """Whether this is the process that directs a real run. It is known once jobs are sought."""
    directs = getattr(workflow, "is_main_process", False)
    return bool(directs and getattr(workflow, "executor_plugin", None) and not workflow.dryrun)


def due_jobs(workflow: Any) -> Iterable[Any] | None:
    """Those that this run will make, each with its `log`; None if Snakemake does not say."""
    try:
        jobs = list(workflow.dag.needrun_jobs())
    except (AttributeError, TypeError):
        return None
    return jobs if all(hasattr(job, "log") for job in jobs) else None


def read_options(arguments: Sequence[str]) -> tuple[dict[str, Any], bool]:
    """The options by Snakemake's names, and whether they are all there."""
    try:
        from snakemake.cli import parse_args

        return vars(parse_args(arguments)[1]), True
    except (ImportError, TypeError):
        return _own_reading(arguments), False


def _own_reading(arguments: Sequence[str]) -> dict[str, Any]:
    parser = ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="+")
    parser.add_argument("--cores", "-c", nargs="?")
    parser.add_argument("--jobs", "-j", nargs="?")
    return vars(parser.parse_known_args(arguments)[0])


def make_python_callable() -> None:
    """Snakemake puts the path of Python into shell commands unquoted, where a space would cut it.

    Jobs then start through a script whose path, from the working directory, needs no quotes.
    """
    quoted = shlex.quote(sys.executable)
    if quoted != sys.executable:
        script = CACHE / f"python-{digest(quoted)}"
        if not os.access(script, os.X_OK):
            write_text(script, f'#!/bin/sh\nexec {quoted} "$@"\n')
            script.chmod(0o755)
        sys.executable = str(script)


@contextmanager
def starting_jobs(starter: Starter | None) -> Iterator[None]:
    """Let it run the jobs that Snakemake would give to a new Python just like this one."""
    try:
        from snakemake.script import PythonScript

        usual = PythonScript.evaluate
    except (ImportError, AttributeError):
        starter = None
    if not starter:
        yield
        return

    def evaluate(job: Any, *more: Any, **named: Any) -> None:
        try:
            if job.conda_env or job.container_img or job.env_modules or job.shadow_dir:
                raise OSError("it needs other surroundings")
            stage, record, scratch = job.params.job.stage, job.bench_record, job.resources.tmpdir
            order = Order(
                pickle.dumps(stage), str(job.log[0]), job.threads, str(Path.cwd()), scratch
            )
            cost = starter.run(order, stage.MODULES)
        except (AttributeError, OSError):
            usual(job, *more, **named)
            return
        if cost is None:
            raise subprocess.CalledProcessError(1, stage.name)
        if record:
            vars(record).update(cost, data_collected=True)

    PythonScript.evaluate = evaluate
    try:
        yield
    finally:
        PythonScript.evaluate = usual


def run_snakemake(arguments: list[str]) -> int | str | None:
    """In this process if it can be. Returns the exit status, or the message that stopped it."""
    try:
        from snakemake.cli import main
    except ImportError:
        return subprocess.run([sys.executable, "-m", "snakemake", *arguments]).returncode
    try:
        main(arguments)
    except SystemExit as end:
        return end.code
    except KeyboardInterrupt:
        return 1
    return 0
