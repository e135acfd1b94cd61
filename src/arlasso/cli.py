"""The `arlasso` command. Imports are local, so that each command loads only what it uses."""

import io
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arlasso import __version__
from arlasso.errors import ArlassoError, InputError

if TYPE_CHECKING:
    from arlasso.config import Config

app = typer.Typer(
    help="Find the SNPs that regulate each gene, by penalized quantile regression.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
ConfigFile = Annotated[Path, typer.Argument(help="The config file.", show_default=False)]
TO_SNAKEMAKE = {"allow_extra_args": True, "ignore_unknown_options": True}


def _with_one_thread() -> None:
    """Before numpy is loaded. Its idle threads would spin, and each job is given its own."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"arlasso {__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command(context_settings=TO_SNAKEMAKE)
def run(context: typer.Context, config: ConfigFile) -> None:
    """Run the workflow. Further options go to Snakemake: --cores 2, -n, --profile slurm."""
    _with_one_thread()
    from arlasso.config import load_config
    from arlasso.workflow.launch import run_workflow

    if str(config).startswith("-"):
        raise InputError(
            "Give the config first and options after it: arlasso run my.yaml --cores 2"
        )
    raise typer.Exit(
        run_workflow(load_config(config), context.args, ["arlasso", "run", str(config)])
    )


@app.command(context_settings=TO_SNAKEMAKE)
def demo(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="DIR")] = Path("example"),
) -> None:
    """Write a simulated study with its config and truth, and run it. Options go to Snakemake."""
    _with_one_thread()
    from arlasso.config import load_config
    from arlasso.simulate.example import FOLDER, write_example
    from arlasso.workflow.launch import run_workflow

    extra = context.args
    if str(folder).startswith("-"):  # no folder was given, and an option took its place
        folder, extra = FOLDER, [str(folder), *extra]
    config = load_config(write_example(folder))
    os.chdir(folder)
    raise typer.Exit(run_workflow(config, extra, ["arlasso", "demo", str(folder)]))


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")] = Path()) -> None:
    """Write a commented config.yaml to edit."""
    from arlasso.config.reference import starter_config
    from arlasso.store.atomic import write_text

    path = folder / "config.yaml"
    if path.exists():
        raise InputError(f"{path} exists already. Move it, or choose another folder.")
    write_text(path, starter_config())
    print(f"Wrote {path}. Name your files in it, then run `arlasso check` on it.")


@app.command()
def check(
    config: ConfigFile,
    quick: Annotated[
        bool, typer.Option("--quick", help="Do not count the variants that filters would drop.")
    ] = False,
) -> None:
    """Check the config and inputs without fitting, and say what would be dropped."""
    from arlasso.config import load_config
    from arlasso.workflow.preflight import check

    lines = check(load_config(config), scan=not quick)
    warned = any("warning:" in line.lower() for line in lines)
    print(
        *lines,
        "Ready to run, but read the warnings first." if warned else "Ready to run.",
        sep="\n",
    )


@app.command()
def report(
    config: ConfigFile,
    gene: Annotated[list[str], typer.Option(help="A gene's ID or name; may be repeated.")],
    formats: Annotated[
        list[str] | None, typer.Option("--format", help="Also save figures as svg or pdf.")
    ] = None,
) -> None:
    """Draw a gene's page from the stored results."""
    from arlasso.report.site import draw_on_demand

    settings = _config_of_results(config)
    if unknown := set(formats or ()) - {"png", "svg", "pdf"}:
        raise InputError(f"--format: {min(unknown)!r} is not one of png, svg and pdf.")
    wanted = [*settings.report.formats, *(formats or ())]
    print(*draw_on_demand(Path(settings.output), gene, wanted), sep="\n")


@app.command()
def view(
    config: ConfigFile,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 0,
) -> None:
    """Serve the report to this machine alone, and draw any gene's page on request."""
    from arlasso.report.server import serving

    for ending in (signal.SIGTERM, signal.SIGHUP):  # so that what was drawn is removed
        signal.signal(ending, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        serving(Path(_config_of_results(config).output), port) as server,
    ):
        print(
            server.address,
            "Open that address in a browser. If yours is on another computer, first run there:",
            f"  {server.tunnel}",
            "Ctrl-C stops the server.",
            sep="\n",
            flush=True,
        )
        server.serve_forever()


def _config_of_results(path: Path) -> "Config":
    """Pages follow the last run's settings, which must not show more than the config now allows."""
    from arlasso.config import load_config
    from arlasso.store.results import Results

    config = load_config(path)
    if not config.report.individual_data and Results(Path(config.output)).shows_individuals:
        raise InputError(
            f"{path} has `individual_data: false`, but its report was made with people's data. "
            "Run `arlasso run` first, which refits nothing."
        )
    return config


@app.command()
def paper(
    output: Annotated[Path, typer.Option(help="The folder to write to.", show_default=False)],
    replicates: Annotated[int, typer.Option(min=2, help="Data sets for each setting.")] = 100,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    cores: Annotated[int | None, typer.Option(min=1, help="All if not given.")] = None,
) -> None:
    """Run the simulation study of Fan, Fan and Barut (2014)."""
    from arlasso.report.paper import write_paper_report
    from arlasso.simulate.paper.study import run_study

    run_study(output, replicates, seed, cores)
    print(f"Report: {write_paper_report(output)}")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names in a locale that lacks them
    try:
        app(prog_name="arlasso")
    except (ArlassoError, OSError) as error:
        sys.exit(f"Error: {error}")
