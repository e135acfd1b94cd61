"""The stages of a run. Each is one class, and each of its instances is one job.

A job is sent whole to the process that runs it. So a stage imports what only its planning or only
its work needs where it needs it, and a job loads no more than it uses.

When a job ends, it leaves a receipt among the results, with a digest of all its fields. The
receipts alone decide what is due, so that holds from any working directory.
"""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from arlasso.errors import InputError, ResultsError
from arlasso.store.atomic import write_text
from arlasso.store.layout import Layout
from arlasso.workflow.stamps import FileState, versioned

if TYPE_CHECKING:
    from arlasso.workflow.plan import Plan


@dataclass(frozen=True)
class Need:
    """What to ask of a cluster. The estimates leave room above what docs/cluster.md measured.

    A `light` job takes a few seconds and under 300 MB, much as planning does. It runs where
    Snakemake runs, since on a cluster it would only wait to be noticed.
    """

    mem_mb: float
    runtime: float  # minutes
    threads: int = 1
    light: bool = False


class Receipt(NamedTuple):
    """A job as those after it know it: where its receipt is, what that must say, and its output."""

    path: Path
    identity: str
    output: Path


def read_receipt(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_text(encoding="utf-8")))
    return {}


def receipts_of(jobs: Iterable["Stage"]) -> tuple[Receipt, ...]:
    return tuple(job.receipt for job in jobs)


@dataclass(frozen=True, kw_only=True)
class Stage:
    """Its fields are all that its result depends on, except those with `compare=False`."""

    RULE: ClassVar[str]
    # What its log is called, if not as the rule is.
    LOG: ClassVar[str] = ""
    # Whether a run with no target makes it.
    BY_DEFAULT: ClassVar[bool] = True
    # Whether other commands may rewrite its output.
    REWRITTEN: ClassVar[bool] = False
    # What is slow to import, and which jobs on one machine therefore share.
    MODULES: ClassVar[tuple[str, ...]] = ()

    layout: Layout
    number: int | str | None = None
    reads: tuple[FileState, ...] = ()  # of the user's files
    after: tuple[Receipt, ...] = ()
    need: Need = field(compare=False)

    @classmethod
    def planned(cls, plan: "Plan") -> Iterable[Self]:
        """The jobs of this stage."""
        raise NotImplementedError

    @property
    def outputs(self) -> list[Path]:
        """Later jobs wait for the first."""
        raise NotImplementedError

    def run(self) -> None:
        raise NotImplementedError

    def rehearse(self) -> None:
        """As `run`, for `arlasso check`."""
        self.run()

    @property
    def rule(self) -> str:
        return self.RULE

    @property
    def name(self) -> str:
        stem = self.LOG or self.rule
        return stem if self.number is None else f"{stem}-{self.number}"

    @property
    def inputs(self) -> list[Path]:
        return [*(file.path for file in self.reads), *(job.output for job in self.after)]

    def category(self, output: Path) -> str | None:
        """Where an output stands in Snakemake's own report, if it does."""
        return None

    @cached_property
    def identity(self) -> str:
        return versioned([getattr(self, own.name) for own in fields(self) if own.compare])

    @cached_property
    def receipt(self) -> Receipt:
        return Receipt(self.layout.receipt(self.name), self.identity, self.outputs[0])

    def stands(self) -> bool:
        """Whether the results on disk are those that this job would give."""
        left = read_receipt(self.receipt.path)
        return (
            left.get("job") == self.identity
            and all(path.exists() for path in self.outputs)
            and (self.REWRITTEN or left.get("bytes") == self.receipt.output.stat().st_size)
        )

    def salvage(self) -> None:
        """Set aside what is still of use, since Snakemake removes the outputs of a due job."""

    def noted(self) -> dict[str, Any]:
        """What else the receipt holds, once the job has run."""
        return {}

    def execute(self) -> None:
        """Run, and leave the receipt if the inputs were throughout as they were planned."""
        self.receipt.path.unlink(missing_ok=True)
        changes = _last_changes(self.reads)
        self._require_planned_inputs(changes)
        try:
            self.run()
        finally:  # a changed file is the cause of any error in reading it
            self._require_planned_inputs(changes)
        left = {"job": self.identity, "bytes": self.receipt.output.stat().st_size}
        write_text(self.receipt.path, json.dumps(left | self.noted()))

    def _require_planned_inputs(self, changes: Sequence[int]) -> None:
        for file, before, now in zip(self.reads, changes, _last_changes(self.reads), strict=True):
            if FileState.of(file.path) != file or before != now:
                raise InputError(
                    f"{file.path} was changed during the run. Run again once it is as you want it."
                )
        for job in self.after:
            if read_receipt(job.path).get("job") != job.identity:
                raise ResultsError(
                    f"{job.output} was not made from the present inputs and settings, so one of "
                    "those was changed during the run. Run again."
                )


def _last_changes(files: Sequence[FileState]) -> list[int]:
    """Unlike the time of modification, this one cannot be put back."""
    return [file.path.stat().st_ctime_ns for file in files]
