"""Running one job in a process of its own, and reading the log through which it speaks."""

import ctypes
import gc
import logging
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from arlasso.errors import ArlassoError
from arlasso.reshaped import retired

log = logging.getLogger(__name__)
FORMAT = "%(asctime)s %(levelname)s %(message)s"
ENTRY = re.compile(r"^\d{4}-\d\d-\d\d [\d:,]+ ([A-Z]+) ", re.MULTILINE)
DONE = re.compile(r"(\d+) of \d+ (?:genes|pages) done")
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # from malloc.h


def run(snakemake: Any) -> None:
    """Run the job that the rule holds."""
    if isinstance(job := snakemake.params.job, bytes):
        run_logged(snakemake.log[0], lambda: pickle.loads(job).execute())
    else:
        run_logged(snakemake.log[0], lambda: retired("workflow.run_stage")(snakemake))


def run_logged(path: str, work: Callable[[], object]) -> None:
    """Warnings and errors go to this log and to the screen. An error ends the process."""
    to_file = logging.FileHandler(path, "w", encoding="utf-8")
    to_file.setFormatter(logging.Formatter(FORMAT))
    to_screen = logging.StreamHandler()
    to_screen.setLevel(logging.WARNING)
    to_screen.setFormatter(logging.Formatter("arlasso %(levelname)s: %(message)s"))
    package = logging.getLogger("arlasso")
    package.handlers, package.propagate = [to_file, to_screen], False
    package.setLevel(logging.INFO)
    logging.raiseExceptions = False  # a full disk stops the log as well
    # Jobs make many small objects and few cycles, so frequent collection only costs time.
    gc.set_threshold(200_000)
    reuse_memory()
    try:
        work()
    except Exception as error:
        if isinstance(error, ArlassoError | OSError):
            log.error("%s", error)
        else:
            log.exception("%s: %s", type(error).__name__, error)
        sys.exit(1)
    gc.freeze()  # spares a last collection on the way out


def reuse_memory() -> None:
    """glibc would give each gene's arrays back to the system, and fault them in for the next."""
    with suppress(AttributeError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(M_TRIM_THRESHOLD, 128 * 2**20)


def messages(log: Path, level: str) -> list[str]:
    """What the job logged at this level, less any traceback. Nothing if there is no log."""
    try:
        _, *parts = ENTRY.split(log.read_text("utf-8", errors="replace"))
    except OSError:
        return []
    found = (text for own, text in zip(parts[::2], parts[1::2], strict=True) if own == level)
    return [text.partition("\nTraceback (most recent call last)")[0].strip() for text in found]


def items_done(log: Path) -> int:
    counts = (DONE.fullmatch(message) for message in messages(log, "INFO"))
    return max((int(count[1]) for count in counts if count), default=0)
