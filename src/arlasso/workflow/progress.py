"""What a run says while it works, and in its last line."""

import atexit
import sys
import threading
import time
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from arlasso.errors import counted
from arlasso.store.layout import Layout
from arlasso.store.results import Results
from arlasso.workflow.plan import Plan

SECONDS_BETWEEN_LOOKS = 1.0


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(round(seconds), 1)} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def progress_line(done: int, total: int, seconds: float) -> str:
    line = f"arlasso: {done:,} of {counted(total, 'gene')} fitted"
    if done == total:
        return f"{line} in {duration(seconds)}."
    return f"{line}; about {duration(seconds * (total - done) / done)} left."


def watch(plan: Plan, jobs: Iterable[Any]) -> None:
    """Report as batch files appear. Cluster jobs cannot print to the user's screen themselves."""
    due = {Path(output) for job in jobs for output in job.output}
    sizes = {plan.layout.batch(k): len(genes) for k, genes in enumerate(plan.batches)}
    sizes = {path: size for path, size in sizes.items() if path in due}
    before = {path: _modified(path) for path in (*sizes, plan.layout.study) if path in due}

    def is_new(path: Path) -> bool:
        return path not in before or _modified(path) not in (None, before[path])

    def follow() -> None:
        while not is_new(plan.layout.study):
            time.sleep(SECONDS_BETWEEN_LOOKS)
        start, reported, total = time.monotonic(), 0, sum(sizes.values())
        while reported < total:
            time.sleep(SECONDS_BETWEEN_LOOKS)
            if (done := sum(size for path, size in sizes.items() if is_new(path))) > reported:
                print(progress_line(done, total, time.monotonic() - start), file=sys.stderr)
                reported = done

    threading.Thread(target=follow, daemon=True).start()


def _modified(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return None


def last_line(output: Path) -> str:
    results = Results(output)
    summary, fdr = results.run["summary"], results.run["config"]["fdr"]
    failed = summary["status"].get("failed", 0)
    warning = f" WARNING: {counted(failed, 'gene')} failed; see genes.tsv." if failed else ""
    return (
        f"arlasso: {counted(summary['egenes'], 'eGene')} among "
        f"{counted(summary['tested'], 'gene')} at {100 * fdr:g}% FDR, and "
        f"{counted(summary['selected_snps'], 'SNP')} selected.{warning} "
        f"Report: {results.layout.front_page.absolute()}"
    )


@cache
def announce(output: Path) -> None:
    """Print the last line once, after whatever Snakemake still has to say."""
    if Layout(output).front_page.exists() and Layout(output).run.exists():
        atexit.register(print, last_line(output), flush=True)
