"""Starting the workflow, from the Snakefile or from an installed package."""

import atexit
import gc
import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from platformdirs import AppDirs

from arlasso.config import Config, validate_config
from arlasso.config.load import restore_text
from arlasso.errors import ArlassoError
from arlasso.store.atomic import write_text
from arlasso.workflow import internals, lock
from arlasso.workflow.forking import job_starter
from arlasso.workflow.plan import Plan
from arlasso.workflow.progress import announce, watch
from arlasso.workflow.quiet import QuietRun
from arlasso.workflow.stamps import CACHE, digest

if TYPE_CHECKING:
    from arlasso.workflow.rules import StageRule

PACKAGE = Path(__file__).resolve().parents[1]
# With any of these, the user is asking Snakemake something, and sees its whole answer.
NOT_A_PLAIN_RUN = (
    "dryrun", "touch", "unlock", "targets", "until", "omit_from", "batch", "lint", "report",
    "dag", "rulegraph", "filegraph", "d3dag", "summary", "detailed_summary", "archive",
    "list_rules", "list_target_rules", "list_changes", "list_input_changes",
    "list_params_changes", "list_untracked", "list_conda_envs", "print_compilation",
    "containerize", "generate_unit_tests", "cleanup_metadata", "cleanup_shadow",
    "conda_cleanup_envs", "conda_create_envs_only", "container_cleanup_images",
    "delete_all_output", "delete_temp_output", "deploy_sources", "edit_notebook", "draft_notebook",
)  # fmt: skip
LOUD = ("verbose", "debug", "debug_dag", "printshellcmds", "logger", "immediate_submit", "no_hooks")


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
        if settings.get("genotypes") == simulated and _is_the_examples(settings):
            example.write_data(example.FOLDER)
        checked = validate_config(settings)
        checked = checked.placed_at(Path(config_files[-1])) if config_files else checked
        return Plan(checked)
    except ArlassoError as error:
        raise WorkflowError(str(error)) from None


def _is_the_examples(settings: Mapping[str, Any]) -> bool:
    """Whether its files are yet to be written, or lack one that an earlier version did not have."""
    genotypes = Path(settings["genotypes"])
    return not genotypes.exists() or genotypes.with_name("truth.tsv").exists()


def plan_or_exit(config: Mapping[str, Any], config_files: Sequence[Path | str]) -> Plan:
    """As `plan_run`, but a mistake ends in its message. Snakemake would add a traceback."""
    from snakemake.exceptions import WorkflowError

    try:
        plan = plan_run(config, config_files)
    except (WorkflowError, OSError) as error:
        sys.exit(f"Error: {error}")
    if QuietRun.current:
        QuietRun.current.plan = plan
    return plan


def read_snakefile(workflow: Any, config: Mapping[str, Any]) -> tuple[Plan, dict[str, "StageRule"]]:
    """The plan, and its rules by name."""
    from arlasso.workflow.rules import rules_of

    internals.require_plain_paths(workflow)
    plan = plan_or_exit(config, internals.config_files(workflow))
    internals.make_python_callable()
    if "--unlock" in sys.argv:
        lock.lift_all(plan.layout.root)
    # A module has no `onstart`, and by then another run's results would have been looked at.
    output = plan.layout.root

    def claim() -> bool:
        if will_run := internals.will_run_jobs(workflow):
            _require_room_for_arrays(plan, internals.slots_for_arrays(workflow))
        return will_run and _claim(output)

    return plan, rules_of(plan, claim)


@cache
def _require_room_for_arrays(plan: Plan, slots: int | None) -> None:
    """SLURM's plugin waits for ever if it is handed only some of a rule's jobs that are ready."""
    if slots and slots < (queued := sum(not job.need.light for job in plan.in_order())):
        sys.exit(
            f"Error: with `--slurm-array-jobs`, all jobs that are ready must start together, and "
            f"this run has {queued:,} for the queue. Set `--jobs {queued}`, or do without arrays."
        )


@cache
def _claim(output: Path) -> bool:
    """Once, though a module's Snakefile is read again for each `use rule`."""
    try:
        lock.hold(output)
    except lock.Locked as error:
        if QuietRun.current:
            QuietRun.current.plan = None  # whose log is the other run's
        sys.exit(f"Error: {error}")
    return True


def on_start(plan: Plan, jobs: Iterable[Any] | None) -> None:
    _claim(plan.layout.root)  # if Snakemake did not say sooner that jobs would run
    (QuietRun.current.start if QuietRun.current else watch)(plan, jobs)


def on_success(plan: Plan) -> None:
    if not QuietRun.current:
        announce(plan.layout.root)


def run_workflow(config: Config, options: Sequence[str], command: Sequence[str] = ()) -> int:
    """Run Snakemake in this process, and return its exit status.

    `command` is what the user typed before the options, for messages that say what to type next.
    """
    gc.set_threshold(2_000_000)  # importing Snakemake would set off a hundred collections
    atexit.register(gc.freeze)  # and there would be several more on the way out
    with job_starter() as starter, internals.starting_jobs(starter):
        return _run(config, options, command)


def _run(config: Config, options: Sequence[str], command: Sequence[str]) -> int:
    # Snakemake gets a checked copy: it reads only UTF-8, and queued jobs must not see later edits.
    text = json.dumps(config.resolved())
    snapshot = CACHE.absolute() / f"config-{digest(text)}.json"
    if not snapshot.exists():
        write_text(snapshot, text)
    arguments = ["--configfile", str(snapshot), "--rerun-incomplete"]
    arguments += ["--snakefile", str(workflow_folder() / "Snakefile")]
    arguments += [_profile_path(option, before) for before, option in pairwise(["", *options])]
    parsed, whole = internals.read_options(arguments)
    if parsed.get("cores") is None and parsed.get("jobs") is None:
        arguments = ["--cores", "all", *arguments]
    plain = whole and not any(map(parsed.get, NOT_A_PLAIN_RUN))
    quiet = None
    if plain and not any(map(parsed.get, LOUD)):
        quiet = QuietRun([*(command or ["arlasso", "run", str(snapshot)]), *options])
    with quiet.capturing() if quiet else nullcontext():
        status = internals.run_snakemake(arguments)
    if isinstance(status, str):
        print(status, file=sys.stderr)
    elif quiet:
        quiet.conclude(succeeded=not status)
    elif plain and not (status or parsed.get("config") or parsed.get("directory")):
        announce(Path(config.output))  # Snakemake has no hook for a run with nothing to do
    return int(bool(status))


def _profile_path(option: str, before: str) -> str:
    """`--profile slurm` means the workflow's own, unless the user or the site has one."""
    bundled = str(workflow_folder() / "profiles" / "slurm")
    folders = AppDirs("snakemake", "snakemake")
    places = (Path(), Path(folders.user_config_dir), Path(folders.site_config_dir))
    if any((place / "slurm").is_file() or any(place.glob("slurm/*.yaml")) for place in places):
        return option
    if option == "slurm" and before in ("--profile", "--workflow-profile"):
        return bundled
    return f"--profile={bundled}" if option == "--profile=slurm" else option
