"""What a check of the study comes to."""

from dataclasses import dataclass, field
from typing import Any

from arlasso.store.columns import Record, column


@dataclass(frozen=True, kw_only=True)
class CheckRow(Record):
    FILE = "checks.tsv"
    check: str = column(
        "`inflation`, `relatedness`, `structure`, `mixups`, `counts`, `build` or `outliers`"
    )
    status: str = column("`pass`, `warn`, or `skipped` if there is too little data")
    value: float | None = column("The number that was judged; the message says what it is")
    message: str = column("The evidence and, for a warning, what mends it")


@dataclass(frozen=True)
class Finding:
    """`evidence` is what a warning's figure shows, as JSON."""

    status: str
    value: float | None
    message: str
    evidence: dict[str, Any] = field(default_factory=dict)


def skipped(reason: str) -> Finding:
    return Finding("skipped", None, reason)
