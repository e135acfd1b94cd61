"""What tells whether an input is the same file, wherever it now lies."""

from contextlib import suppress
from pathlib import Path

from arlasso.store.atomic import write_text
from arlasso.store.results import checksum
from arlasso.workflow.receipts import CACHE, digest

# A larger file would take too long to read while a run is planned.
MOST_READ = 500_000_000


def fingerprint(path: Path) -> str:
    """Its name with its content; or if it is large, with its size and its time in whole seconds.

    Archives keep no finer times. A checksum is remembered until the file's size or time changes.
    """
    state = path.stat()
    if state.st_size > MOST_READ:
        return f"{path.name} {state.st_size} {int(state.st_mtime)}"
    seen = f"{path.absolute()} {state.st_size} {state.st_mtime_ns} {state.st_ctime_ns}"
    kept = CACHE / "checksums" / digest(seen)
    with suppress(OSError):
        return kept.read_text(encoding="utf-8")
    found = f"{path.name} {checksum(path)}"
    with suppress(OSError, UnicodeError):
        write_text(kept, found)
    return found
