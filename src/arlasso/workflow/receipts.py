"""A second guard against stale results, which travels with the output folder.

Snakemake keeps each job's parameters under the working directory. Started from another, or with
`.snakemake` deleted, it would take old results for current ones. So each job leaves a receipt
among its results, and has an input, its trigger, that is new whenever the receipt does not fit.
"""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from arlasso.store.atomic import write_text
from arlasso.store.layout import Layout

CACHE = Path(".snakemake") / "arlasso"
LONG_AGO = 1_000_000


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _receipt(job: str, output: Path) -> dict[str, Any]:
    """A job's `identity`, if it has one, is all that it depends on, with no path in it."""
    fields = json.loads(job)
    same = json.dumps([fields["identity"], fields["analyses"]]) if "identity" in fields else job
    return {"job": digest(same), "bytes": output.stat().st_size, "analyses": fields.get("analyses")}


def write_receipt(layout: Layout, name: str, job: str, output: Path) -> None:
    write_text(layout.receipt(name), json.dumps(_receipt(job, output)))


def read_receipt(layout: Layout, name: str) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(layout.receipt(name).read_text(encoding="utf-8")))
    return {}


def is_current(layout: Layout, name: str, job: str, output: Path) -> bool:
    return output.exists() and read_receipt(layout, name) == _receipt(job, output)


def trigger(layout: Layout, name: str, job: str, output: Path, due: bool = False) -> Path:
    """An input for the job called `name`: newer than `output` if that is stale, or if `due`."""
    path = CACHE / "triggers" / digest(str(layout.root)) / name
    if output.exists() and (due or not is_current(layout, name, job, output)):
        # Snakemake excuses a newer input whose content it has seen, so this is new each time.
        reason = f"{digest(job)} {output.stat().st_mtime_ns}"
        if not path.exists() or path.read_text(encoding="utf-8") != reason or not _is_set(path):
            write_text(path, reason)
    elif not path.exists() or _is_set(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        os.utime(path, (LONG_AGO, LONG_AGO))
    return path


def _is_set(path: Path) -> bool:
    return path.stat().st_mtime > LONG_AGO
