"""One fit job: a batch of neighbouring genes."""

import logging
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from arlasso.arrays import Floats
from arlasso.eqtl.analysis import Analysis, FitJob, FittedGene
from arlasso.eqtl.describe import describe, gene_result, window_counts
from arlasso.eqtl.gene_fit import fit_gene
from arlasso.eqtl.panel import Panel, panel_key
from arlasso.eqtl.reading import stretches
from arlasso.eqtl.relatives import Relatives
from arlasso.eqtl.stretch import Stretch
from arlasso.eqtl.window import Window
from arlasso.errors import ArlassoError, counted
from arlasso.stats.core.covariates import covariate_basis, with_intercept
from arlasso.stats.core.null import Shuffles
from arlasso.store.batches import GeneResult, write_batch
from arlasso.store.columns import Row
from arlasso.store.layout import Layout
from arlasso.store.parts import Block, write_part
from arlasso.study.cohort import FEWEST_SAMPLES, leaves_room
from arlasso.study.counts import BARELY_EXPRESSED
from arlasso.study.prepare import PreparedStudy
from arlasso.study.task import Task

log = logging.getLogger(__name__)
GENES_PER_LOG_LINE = 10


def fit_batch(
    study: PreparedStudy,
    tasks: Sequence[Task],
    seed: int,
    path: Path,
    analyses: Sequence[Analysis] = (),
) -> None:
    """Fit genes that are in order of position, and store the results at `path`."""
    places = {task.gene.id: place for place, task in enumerate(tasks)}

    def placed() -> Iterator[tuple[int, GeneResult]]:
        # The long tables are closed first, so a batch that exists has them whole.
        with ExitStack() as stack:
            writers = {
                kind: stack.enter_context(write_part(_part_beside(path, kind), kind))
                for analysis in analyses
                for kind in analysis.BLOCKS
            }
            fitter = _Fitter(study, seed, Layout(path.parent.parent), analyses, writers)
            for done, result in enumerate(fitter.results(tasks), 1):
                yield places[result.gene.phenotype_id], result
                if done % GENES_PER_LOG_LINE == 0 or done == len(places):
                    log.info("%d of %d genes done", done, len(places))

    # The matrices are small, and one thread gives the same rounding however the job is run.
    with threadpool_limits(1):
        further = [kind for analysis in analyses for kind in analysis.ROWS]
        write_batch(path, study.cohort, placed(), further)


def _part_beside(batch: Path, kind: type[Row]) -> Path:
    return Layout(batch.parent.parent).part(kind.FILE, batch.stem.removeprefix("batch-"))


class _Fitter:
    def __init__(
        self,
        study: PreparedStudy,
        seed: int,
        layout: Layout,
        analyses: Sequence[Analysis],
        writers: dict[type[Row], Callable[[Block], None]],
    ) -> None:
        self.study, self.seed = study, seed
        self._analyses, self._writers = analyses, writers
        self._basis = lru_cache(maxsize=8)(self._make_basis)
        self._shuffles = lru_cache(maxsize=2)(self._make_shuffles)
        self._job = FitJob(study, seed, layout, Relatives(study), self._covariates)

    def _covariates(self, task: Task) -> Floats:
        return self._basis(task.present.tobytes(), task.settings.covariates)

    def _make_basis(self, present: bytes, names: tuple[str, ...] | None) -> Floats:
        covariates = self.study.cohort.covariates_named(names)
        return covariate_basis(covariates[:, np.frombuffer(present, bool)])[0]

    def _make_shuffles(self, present: bytes, names: tuple[str, ...] | None) -> Shuffles:
        return Shuffles(with_intercept(self._basis(present, names)), self.seed)

    def results(self, tasks: Sequence[Task]) -> Iterator[GeneResult]:
        fittable = []
        for task in tasks:
            if refusal := self._refusal(task):
                yield refusal
            elif task.region is None:
                message = "The annotation lacks this gene, or has it more than once"
                yield gene_result(task, "no_variants", message, num_var=0)
            else:
                fittable.append(task)
        for stretch, neighbours in stretches(self.study, fittable):
            groups: dict[Hashable, list[Task]] = defaultdict(list)
            for task in neighbours:
                groups[panel_key(task)].append(task)
            for group in groups.values():
                yield from self._fit_group(stretch, group)
            del stretch  # before the next is read
        for analysis in self._analyses:
            for block in analysis.of_batch(self._job, [t for t in fittable if t.transformable]):
                self._writers[block.kind](block)

    def _refusal(self, task: Task) -> GeneResult | None:
        n = int(task.present.sum())
        if n < FEWEST_SAMPLES:
            message = f"{counted(n, 'sample')} with a value; {FEWEST_SAMPLES} are needed"
            return gene_result(task, "too_few_samples", message)
        covariates = len(self._covariates(task))
        if not leaves_room(n, covariates):
            message = f"{n} samples are too few for {counted(covariates, 'covariate')}"
            return gene_result(task, "too_few_samples", message)
        if task.gene.id in self.study.barely_expressed:
            return gene_result(
                task,
                "low_expression",
                f"It has {self.study.facts.get('too_few_reads', BARELY_EXPRESSED)}",
            )
        if task.constant:
            return gene_result(task, "constant", "Expression is the same in every sample")
        return None

    def _fit_group(self, stretch: Stretch, tasks: list[Task]) -> Iterator[GeneResult]:
        shared = tasks[0].present.tobytes(), tasks[0].settings.covariates
        panel = Panel(stretch, tasks, self._shuffles(*shared))
        for task in tasks:
            try:
                result = self._fit_one(task, Window.of(panel, task), self._basis(*shared))
            except Exception as error:
                result = gene_result(task, "failed", logged_failure(error, task.gene.id))
            yield result

    def _fit_one(self, task: Task, window: Window, covariates: Floats) -> GeneResult:
        if not len(window.members):
            message = "No variant in the window" + (" passes the filters" if window.span else "")
            return gene_result(task, "no_variants", message, **window_counts(window))
        relatives = self._job.relatives
        fit = fit_gene(
            task,
            window,
            covariates,
            self.seed,
            relatives.of(task),
            relatives.donors(task),
            relatives.rotations,
        )
        result = describe(task, window, fit)
        gene = FittedGene(self._job, task, window, fit)
        for analysis in self._analyses:
            try:
                found = list(analysis.of_gene(gene))
            except Exception as error:  # the gene's other results stand
                logged_failure(error, f"The analysis `{analysis.NAME}` of {task.gene.id}")
                continue
            for item in found:
                if isinstance(item, Block):
                    self._writers[item.kind](item)
                else:
                    result.rows.append(item)
        return result


def logged_failure(error: Exception, what: str) -> str:
    """Warn of a failure that spares the other genes, and return its message."""
    if isinstance(error, OSError | MemoryError):
        raise error  # the machine's trouble and not the gene's, so the job must fail
    known = isinstance(error, ArlassoError)
    message = str(error) if known else f"{type(error).__name__}: {error}"
    log.warning("%s failed: %s", what, message, exc_info=not known)
    return message
