"""A run in which Snakemake's output goes to a log, and the screen shows what a user needs."""

import logging
import os
import re
import shlex
import sys
import tempfile
import threading
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar

from arlasso.errors import ResultsError, counted
from arlasso.store.archive import Archive
from arlasso.store.layout import Layout
from arlasso.store.results import Results, is_warning
from arlasso.workflow.jobs import messages
from arlasso.workflow.plan import Plan
from arlasso.workflow.progress import Progress, follow, last_line
from arlasso.workflow.screen import Screen

MOST_NOTES, MOST_WARNINGS, MOST_ERROR_LINES = 10, 8, 6
STREAMS = (1, 2)
REFUSED = re.compile(r"sbatch failed.*?The error message was '(.*?)'\.\n", re.DOTALL)


class QuietRun:
    """Snakemake runs in this process, and its Snakefile finds this object as `current`."""

    current: ClassVar["QuietRun | None"] = None

    def __init__(self, command: Sequence[str]) -> None:
        self.plan: Plan | None = None
        self._command = command
        self._log: Path | None = None
        self._started = self._notes_shown = self._locked = self._heard = False
        self._errors: list[str] = []
        self._failed_jobs: dict[int | None, list[str]] = {}
        self.refusals = Counter[Path]()  # by a job's log, how often SLURM would not take it
        self._refusal = ""
        self._stop = threading.Event()
        self._threads: list[threading.Thread] = []

    @contextmanager
    def capturing(self) -> Iterator[None]:
        """Jobs inherit the file descriptors, so those are redirected and not just `sys.stderr`."""
        logger, originals = logging.getLogger("snakemake.logging"), list(map(os.dup, STREAMS))
        stream = os.fdopen(os.dup(2), "w", errors="backslashreplace")
        self._screen = Screen(stream, bar=stream.isatty() and os.environ.get("TERM") != "dumb")
        # A reader logs its error where a library is about to end the process.
        package, last_words = logging.getLogger("arlasso"), logging.StreamHandler(stream)
        last_words.setLevel(logging.ERROR)
        # Until the Snakefile has been read and the lock taken, the log's place is not ours.
        with tempfile.TemporaryFile() as self._early:
            _redirect([self._early.fileno()] * 2)
            logger.addFilter(self._overhear)
            package.addHandler(last_words)
            QuietRun.current = self
            try:
                yield
            finally:
                QuietRun.current = None
                logger.removeFilter(self._overhear)
                package.removeHandler(last_words)
                self._stop.set()
                for thread in self._threads:
                    thread.join()
                self._screen.end_progress()
                if self.plan and not (self._log or self._locked):
                    self._move_to_log(self.plan)
                _redirect(originals)
                stream.close()
                self._screen = Screen(sys.stderr)

    def _overhear(self, record: logging.LogRecord) -> bool:
        event = str(getattr(record, "event", ""))
        details, self._heard = vars(record), self._heard or bool(event)
        said = f"{record.getMessage()} {details.get('rule_msg')} {details.get('msg')}"
        if refused := REFUSED.search(said):
            self._note_refusal(" ".join(refused[1].split()), details.get("log") or ())
        if event == "job_error" and details.get("log"):
            logs = [*details["log"], *(details.get("aux_logs") or ())]
            self._failed_jobs[details.get("jobid")] = logs
        elif event == "job_finished":  # on a retry
            self._failed_jobs.pop(details.get("job_id"), None)
        elif record.levelno >= logging.ERROR:
            self._locked |= details.get("exception") == "LockException"
            self._errors.append(record.getMessage())
        return True

    def _note_refusal(self, reason: str, logs: Sequence[str]) -> None:
        self.refusals.update(map(Path, logs))
        fix = " Set `--jobs` below your limit of submitted jobs." * ("Submit" in reason)
        if not self._refusal:
            self._screen.say(f"WARNING: SLURM refused a job: {reason}.{fix}")
        self._refusal = f"{reason}.{fix}"

    def _move_to_log(self, plan: Plan) -> None:
        path = plan.layout.log("snakemake").absolute()
        with suppress(OSError):  # the jobs will say what is wrong with the folder
            path.parent.mkdir(parents=True, exist_ok=True)
            _flush()
            self._early.seek(0)
            path.write_bytes(self._early.read())
            with path.open("ab") as file:
                _redirect([file.fileno()] * 2)
            self._log = path

    def start(self, plan: Plan, jobs: Iterable[Any] | None) -> None:
        """Called when Snakemake holds the lock and has jobs to run."""
        self._started = True
        self._move_to_log(plan)
        following = Progress(plan, jobs), self._screen, self._stop
        self._threads = [
            threading.Thread(target=follow, args=following, daemon=True),
            threading.Thread(target=self._await_notes, args=[plan], daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def _await_notes(self, plan: Plan) -> None:
        while not (self._show_notes(plan) or self._stop.wait(0.5)):
            pass

    def _show_notes(self, plan: Plan) -> bool:
        """Once the study is prepared from the present inputs. Returns whether that is so."""
        if plan.is_joint:  # each context's own are in its report
            notes = [] if self._notes_shown else [n for n in plan.notes if not is_warning(n)]
            self._screen.say_some("Note", notes, MOST_NOTES, "the report")
            self._notes_shown = True
            return True
        with suppress(ResultsError):
            facts = {} if self._notes_shown else Archive(plan.layout.study).json("facts")
            if facts.get("stamp") == plan.contexts[0].study_stamp:
                self._notes_shown = True
                notes = [note for note in facts["notes"] if not is_warning(note)]
                self._screen.say_some("Note", notes, MOST_NOTES, "the report")
        return self._notes_shown

    def conclude(self, succeeded: bool) -> None:
        """The warnings and the last line, or the cause of the failure."""
        if self.plan and self._started:
            self._show_notes(self.plan)
        if not succeeded:
            self._screen.say(self._failure())
        elif self.plan:
            layout = self.plan.layout
            if not self._started:
                self._screen.say("arlasso: Nothing to be done; the results are up to date.")
            warnings, rest = _warnings(self.plan, layout), str(layout.log("").parent)
            if self.plan.is_joint:
                rest, notes = "the report", Results(layout.root).run["notes"]
                pooled = notes[len(self.plan.notes) :] if self._started else []
                pooled = [note for note in pooled if not is_warning(note)]
                self._screen.say_some("Note", pooled, MOST_NOTES, rest)
                for own in self.plan.contexts:
                    warnings += [f"{own.name}: {text}" for text in _warnings(self.plan, own.layout)]
            self._screen.say_some("WARNING", warnings, MOST_WARNINGS, rest)
            print(last_line(layout.root), flush=True)

    def _failure(self) -> str:
        if self._locked:
            return (
                "Error: another run holds the lock on these results, or was killed and left it.\n"
                "If none is running, type this and then run again:\n"
                f"  {shlex.join([*self._command, '--unlock'])}"
            )
        if self._failed_jobs:
            return self._job_failure()
        whole = f"\nSnakemake's whole output is in {self._log}" if self._log else ""
        if not self._errors:
            # Snakemake's log records are not documented, so silence need not mean an interruption.
            stopped = "Stopped. Run the same command again to go on from here."
            return stopped if self._heard else f"Error: the run did not finish.{whole}"
        lines = [line for line in self._errors[0].splitlines() if line.strip()]
        return "Error: " + "\n".join(lines[:MOST_ERROR_LINES]) + whole

    def _job_failure(self) -> str:
        failures = [[Path(log).absolute() for log in logs] for logs in self._failed_jobs.values()]
        own, *cluster = next((f for f in failures if messages(f[0], "ERROR")), failures[0])
        count = f", the first of {counted(len(failures), 'failed job')}" if failures[1:] else ""
        if said := messages(own, "ERROR"):
            return f"Error in job {own.stem}{count}: {said[-1]} (log: {own})"
        if any(self.refusals[Path(logs[0])] for logs in self._failed_jobs.values()):
            return f"Error: SLURM refused a job: {self._refusal} Then run again."
        logs = ", ".join(str(log) for log in (own, *cluster, self._log) if log and log.exists())
        return (
            f"Error in job {own.stem}{count}: it ended with no message. It may have been "
            f"stopped, or have run out of memory or time. (logs: {logs})"
        )


def _warnings(plan: Plan, layout: Layout) -> list[str]:
    """Those of the study's own jobs, or of a context's. The merge's come first."""
    jobs = [job for job in plan.in_order() if job.layout == layout]
    jobs.sort(key=lambda job: job.rule != "merge")
    logged = [text for job in jobs for text in messages(layout.log(job.name), "WARNING")]
    notes = filter(is_warning, Results(layout.root).run["notes"])
    return logged + [re.sub("(?i)warning: ", "", note, count=1) for note in notes]


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()


def _redirect(targets: Sequence[int]) -> None:
    _flush()
    for target, stream in zip(targets, STREAMS, strict=True):
        os.dup2(target, stream)
