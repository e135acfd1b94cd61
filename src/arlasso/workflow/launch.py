"""Starting the workflow, from the Snakefile or from an installed package."""

import gc
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from arlasso.config import Config, validate_config
from arlasso.config.load import restore_text
from arlasso.errors import ArlassoError
from arlasso.store.atomic import write_text
from arlasso.workflow.plan import Plan, as_text
from arlasso.workflow.progress import announce
from arlasso.workflow.receipts import CACHE, digest

PACKAGE = Path(__file__).resolve().parents[1]
NOT_A_PLAIN_RUN = ("dryrun", "dag", "rulegraph", "summary", "report", "unlock", "lint", "targets",
                   "until", "config", "directory")  # fmt: skip


def workflow_folder() -> Path:
    """Inside the wheel, or at the root of a checkout."""
    bundled = PACKAGE / "_bundle" / "workflow"
    return bundled if bundled.exists() else PACKAGE.parents[1] / "workflow"


def plan_run(config: Mapping[str, Any], config_files: Sequence[Path | str]) -> Plan:
    """For the Snakefile. With no inputs named, the example study is written and planned."""
    from snakemake.exceptions import WorkflowError

    from arlasso.simulate import example

    try:
        settings = restore_text(config, [Path(file) for file in config_files])
        if not config_files and not settings.keys() & {"genotypes", "expression"}:
            settings = example.settings(example.FOLDER) | settings
        simulated = example.settings(example.FOLDER)["genotypes"]
        if settings.get("genotypes") == simulated and not Path(simulated).exists():
            example.write_data(example.FOLDER)
        return Plan(validate_config(settings))
    except ArlassoError as error:
        raise WorkflowError(str(error)) from None


def run_workflow(config: Config, options: Sequence[str]) -> int:
    """Run Snakemake in this process. Returns its exit status."""
    gc.set_threshold(200_000)  # importing Snakemake would set off a hundred collections
    from snakemake.cli import main, parse_args

    # Snakemake gets a checked copy: it reads only UTF-8, and queued jobs must not see later edits.
    text = as_text(config.resolved())
    snapshot = CACHE.absolute() / f"config-{digest(text)}.json"
    if not snapshot.exists():
        write_text(snapshot, text)
    arguments = ["--configfile", str(snapshot), "--rerun-incomplete"]
    arguments += ["--snakefile", str(workflow_folder() / "Snakefile")]
    arguments += [_profile_path(option, before) for before, option in pairwise(["", *options])]
    _, parsed = parse_args(arguments)
    if parsed.cores is None and parsed.jobs is None:
        arguments = ["--cores", "all", *arguments]
    try:
        main(arguments)
    except SystemExit as end:
        if end.code:
            return 1
    # Snakemake has no hook for a run that finds nothing to do.
    if not any(getattr(parsed, option) for option in NOT_A_PLAIN_RUN):
        announce(Path(config.output))
    return 0


def _profile_path(option: str, before: str) -> str:
    """`--profile slurm` means the workflow's own, unless the user has one of that name."""
    bundled = str(workflow_folder() / "profiles" / "slurm")
    if Path("slurm/config.yaml").exists() or (Path.home() / ".config/snakemake/slurm").exists():
        return option
    if option == "slurm" and before in ("--profile", "--workflow-profile"):
        return bundled
    return f"--profile={bundled}" if option == "--profile=slurm" else option
