"""The jobs' logs. They are how a job on a cluster node speaks to the user's screen."""

import re
from pathlib import Path

FORMAT = "%(asctime)s %(levelname)s %(message)s"
ENTRY = re.compile(r"^\d{4}-\d\d-\d\d [\d:,]+ ([A-Z]+) ", re.MULTILINE)
DONE = re.compile(r"(\d+) of \d+ (?:genes|pages) done")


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
