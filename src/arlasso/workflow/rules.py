"""A plan's stages as Snakemake's rules, with a job's context and number as their wildcards.

Snakemake keeps its records under the working directory, so they cannot say what is due. Each job
has one more input instead, its trigger, which is new whenever the job's receipt does not fit.
"""

import math
import pickle
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.io import ancient, report

from arlasso.store.atomic import write_text
from arlasso.workflow.plan import STAGES, Plan
from arlasso.workflow.quiet import QuietRun
from arlasso.workflow.stages import Stage
from arlasso.workflow.stages.fit import Fit
from arlasso.workflow.stamps import CACHE, digest

# With more contexts, even light jobs are too many for the machine on which Snakemake runs.
LIGHT_CONTEXTS = 10


class Packed:
    """A job, as a rule's parameter that Snakemake does not track and the script gets as bytes."""

    def __init__(self, job: Stage) -> None:
        self.stage = job

    def __reduce__(self) -> tuple[Any, ...]:
        return bytes, (pickle.dumps(self.stage),)

    def __repr__(self) -> str:
        return self.stage.name


class StageRule:
    """`claim` is called before a job's results are looked at, and says whether jobs will run."""

    def __init__(self, plan: Plan, jobs: Sequence[Stage], claim: Callable[[], bool]) -> None:
        self._plan, self._claim, first = plan, claim, jobs[0]
        self._by_context = first.layout != plan.layout
        self._jobs = {self._key(job): job for job in jobs}
        self.name, self.layout = first.rule, self._with_wildcards(first).layout
        self.log = self.layout.log(self._with_wildcards(first).name)
        self.benchmark = self.layout.benchmark(self._with_wildcards(first).name)
        self.threads = max(job.need.threads for job in jobs)
        few = first.layout == plan.layout and first.number is not None
        few |= len(plan.contexts) <= LIGHT_CONTEXTS
        self.is_light = few and all(job.need.light for job in jobs)
        # Snakemake lists a folder once, and may do so before it asks for a job's inputs.
        for trigger in (path for path in map(_trigger, jobs) if not path.exists()):
            trigger.parent.mkdir(parents=True, exist_ok=True)
            trigger.touch()

    def _key(self, job: Stage) -> tuple[str | None, str | None]:
        context = job.layout.root.name if self._by_context else None
        return context, None if job.number is None else str(job.number)

    def _with_wildcards(self, job: Stage) -> Stage:
        layout = self._plan.layout.context("{context}") if self._by_context else job.layout
        return replace(job, layout=layout, number=None if job.number is None else "{number}")

    def job(self, wildcards: Any) -> Stage:
        return self._jobs[wildcards.get("context"), wildcards.get("number")]

    @cached_property
    def constraints(self) -> dict[str, str]:
        """The values that each wildcard takes."""
        columns = zip(("context", "number"), zip(*self._jobs, strict=True), strict=True)
        return {
            name: "|".join(re.escape(value) for value in dict.fromkeys(values))
            for name, values in columns
            if values[0] is not None
        }

    @property
    def outputs(self) -> list[Any]:
        """Those that all its jobs have, since a rule can declare no others."""
        one_of_each = {job.layout: job for job in self._jobs.values()}.values()
        first, *others = map(self._with_wildcards, one_of_each)
        common = set(first.outputs).intersection(*(job.outputs for job in others))
        return [
            self._reported(path, first.category(path))
            for path in first.outputs
            if path in common and all(f"{{{name}}}" in str(path) for name in self.constraints)
        ]

    def _reported(self, path: Path, category: str | None) -> Any:
        if not category:
            return str(path)
        caption, context = f"report/{path.stem}.rst", "{context}" if self._by_context else None
        return report(str(path), caption=caption, category=category, subcategory=context)

    def inputs(self, wildcards: Any) -> list[Any]:
        job, will_run = self.job(wildcards), self._claim()
        trigger, inputs = _trigger(job), list(map(str, job.inputs))
        if job.stands():
            # A batch also takes no notice of its inputs' times, which a copy of the study changes.
            return [ancient(str(trigger)), *(map(ancient, inputs) if type(job) is Fit else inputs)]
        if not job.receipt.output.exists():  # it is made if it is needed
            return [ancient(str(trigger)), *inputs]
        if will_run:
            job.salvage()
        # Snakemake excuses a newer input whose content it has seen, so this is new each time.
        reason = f"{job.identity} {job.receipt.output.stat().st_mtime_ns}"
        if trigger.read_text(encoding="utf-8") != reason:
            write_text(trigger, reason)
        return [str(trigger), *inputs]

    def awaited(self, wildcards: Any) -> list[Path]:
        """The outputs of the jobs that come before those of a context."""
        context = wildcards.get("context")
        job = next(job for (own, _), job in self._jobs.items() if own == context)
        return [before.output for before in job.after]

    def packed(self, wildcards: Any) -> Packed:
        return Packed(self.job(wildcards))

    @property
    def resources(self) -> dict[str, Any]:
        """They double with each retry of a job that ran."""

        def resource(name: str) -> Callable[..., int]:
            def amount(wildcards: Any, attempt: int) -> int:
                job, run = self.job(wildcards), QuietRun.current
                refused = run.refusals[job.layout.log(job.name)] if run else 0
                return int(math.ceil(getattr(job.need, name)) * 2 ** max(attempt - 1 - refused, 0))

            return amount

        # SLURM's plugin would let a profile's default for this one override every estimate.
        return {name: resource(name) for name in ("mem_mb", "runtime")} | {"mem_mb_per_cpu": 0}


def _trigger(job: Stage) -> Path:
    return CACHE / "triggers" / digest(str(job.layout.root)) / job.name


def rules_of(plan: Plan, claim: Callable[[], bool]) -> dict[str, StageRule]:
    by_rule: dict[str, list[Stage]] = {}
    for stage in STAGES:
        for job in plan.jobs(stage):
            by_rule.setdefault(job.rule, []).append(job)
    return {name: StageRule(plan, jobs, claim) for name, jobs in by_rule.items()}
