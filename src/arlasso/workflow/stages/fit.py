"""The fit of a batch of neighbouring genes. After an edit, it fits only those that are affected."""

import logging
import os
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from arlasso.analyses import analyses_with
from arlasso.config import Settings
from arlasso.config.values import parse_region
from arlasso.eqtl.stretch import (
    BUDGET,
    BYTES_PER_CALL,
    BYTES_PER_HARD_CALL,
    BYTES_PER_USABLE,
    BYTES_PER_VARIANT,
    FEWEST_WINDOWS,
    MOST_BUDGETS,
)
from arlasso.stats.defaults import COMPOSITE, MANY_PEOPLE
from arlasso.store.layout import Layout
from arlasso.study.load import weight_files
from arlasso.study.task import GeneSettings
from arlasso.workflow.stages import Need, Stage, read_receipt, receipts_of
from arlasso.workflow.stages.prepare import IndexGenotypes, Prepare, PrepareAnalyses
from arlasso.workflow.stamps import FileState, fingerprint, versioned

if TYPE_CHECKING:
    from arlasso.workflow.context_plan import ContextPlan
    from arlasso.workflow.plan import Plan

log = logging.getLogger(__name__)
# A guess on the high side at common variants for each base pair, and at a whole chromosome.
DENSITY, LONGEST_CHROMOSOME = 0.004, 250_000_000
# And at how many variants a file has for each common one.
ALL_TO_USABLE = 3
# Time for one gene relative to the default rule for lambda.
EFFORT = {"pivotal": 1, "bic": 5, "cv": 30}
EFFORT_OF_A_NUMBER = 10


@dataclass(frozen=True, kw_only=True)
class Fit(Stage):
    """`usual` and `edited` are digests of all that a gene's result depends on.

    They hold no path and no time, so a batch stands when its study is moved, copied or touched.
    They leave out the analyses too, since a batch serves any that it holds.
    """

    RULE, MODULES = "fit", ("arlasso.eqtl.batch", "numba.np.arrayobj")
    number: int | str
    genes: list[str]
    usual: str
    edited: dict[str, str]  # by gene, for those with settings of their own
    settings: GeneSettings
    seed: int
    analyses: dict[str, Any]
    indexes: list[Path]
    pooled: bool
    # The genes that failed or warned. They are fitted again, so that the log repeats the warning.
    warned: list[str] = field(default_factory=list)

    @classmethod
    def planned(cls, plan: "Plan") -> Iterator[Self]:
        for own in plan.contexts:
            before = [*plan.jobs(IndexGenotypes), *plan.jobs(Prepare, own)]
            after = receipts_of([*before, *plan.jobs(PrepareAnalyses, own)])
            usual = _digest_of(own.settings.defaults, own)
            analyses = {each.NAME: each.options for each in own.analyses}
            for number, genes in enumerate(own.batches):
                settings = own.settings.among(genes)
                weights = weight_files([settings.defaults, *settings.own.values()])
                yield cls(
                    layout=own.layout,
                    number=number,
                    reads=(*own.genotype_states, *map(FileState.of, weights)),
                    after=after,
                    genes=genes,
                    usual=usual,
                    edited={gene: _digest_of(each, own) for gene, each in settings.own.items()},
                    settings=settings,
                    seed=own.config.seed,
                    analyses=analyses,
                    indexes=own.indexes,
                    pooled=bool(own.pooling),
                    need=cls.need_of(own, genes),
                )

    @staticmethod
    def need_of(own: "ContextPlan", genes: Sequence[str]) -> Need:
        config, n, widest, seconds = own.config, own.outline.samples, 0.0, 0.0
        chosen = min(n // 4, 100) if config.expression_pcs == "auto" else config.expression_pcs
        covariates = len(own.outline.covariates) + config.genotype_pcs + chosen
        edited = own.settings.among(genes).own
        counts = Counter(edited.values()) + Counter({config.defaults: len(genes) - len(edited)})
        for settings, count in counts.items():
            length = 2 * settings.window
            if settings.region:
                _, start, end = parse_region(settings.region)
                length = end - start
            variants = DENSITY * min(length, LONGEST_CHROMOSOME)
            widest = max(widest, variants * (3 if settings.lam == "cv" else 1))
            effort = EFFORT.get(str(settings.lam), EFFORT_OF_A_NUMBER) * len(settings.tau)
            effort *= max(settings.quantile_count // COMPOSITE, 1)
            seconds += count * n * (6e-8 * variants * effort + 2e-6 * covariates**1.5 / 7 * effort)
        small = n >= MANY_PEOPLE and own.genotype_states[0].path.suffix == ".bed"
        per_call = BYTES_PER_HARD_CALL if small else BYTES_PER_CALL
        window = widest * (per_call * n + BYTES_PER_USABLE + ALL_TO_USABLE * BYTES_PER_VARIANT)
        stretch = max(window, min(FEWEST_WINDOWS * window, MOST_BUDGETS * BUDGET)) / 1e6
        memory = max(1800, 900 + stretch + n / 125)  # the null draws take 8 kB for each sample
        if own.outline.repeated or config.kinship != "none":
            memory, seconds = memory + 300 + n / 100, 2 * seconds
        if own.outline.all_pairs:
            # Matrices of all pairs of samples, and each gene's window times one of them.
            per_pair = 110 if "predictdb" in config.outputs else 70
            memory += (per_pair * n**2 + widest * 20 * n) / 1e6
            seconds += 5e-9 * n**3 + len(genes) * 3e-10 * n**2 * widest
        if config.trans:
            memory = max(memory, 1000 + min(own.variants, 2e7) * 1e-4)
            seconds += 1e-7 * own.variants * n
        return Need(memory, 10 + seconds * (1 + len(own.analyses)) / 120)

    @cached_property
    def identity(self) -> str:
        edited = {gene: own for gene, own in self.edited.items() if own != self.usual}
        return versioned(self.genes, self.usual, edited)

    @property
    def inputs(self) -> list[Path]:
        """The same whichever analyses are on, since Snakemake reruns a job whose inputs differ."""
        return [self.layout.study, *self.indexes, self.layout.ready]

    @property
    def outputs(self) -> list[Path]:
        return self._files_in(self.layout)

    def _files_in(self, layout: Layout) -> list[Path]:
        kinds = (kind for analysis in analyses_with(self.analyses) for kind in analysis.BLOCKS)
        return [layout.batch(self.number), *(layout.part(k.FILE, self.number) for k in kinds)]

    def stands(self) -> bool:
        return super().stands() and self._is_served_by(read_receipt(self.receipt.path))

    def _is_served_by(self, receipt: dict[str, Any]) -> bool:
        earlier = receipt.get("analyses") or {}
        return all(
            analysis.NAME in earlier and analysis.is_served_by(earlier[analysis.NAME])
            for analysis in analyses_with(self.analyses)
        )

    def standing_in(self, layout: Layout) -> set[str]:
        """The genes whose results this job can take from the batch of its number in `layout`."""
        left, files = read_receipt(layout.receipt(self.name)), self._files_in(layout)
        if not (
            "usual" in left
            and self._is_served_by(left)
            and all(path.exists() for path in files)
            and left["bytes"] == files[0].stat().st_size
        ):
            return set()
        return {
            gene
            for gene in self.genes
            if self.edited.get(gene, self.usual) == left["edited"].get(gene, left["usual"])
        } - set(left["warned"])

    def salvage(self) -> None:
        if not self.standing_in(self.layout):
            return
        aside = self.layout.set_aside
        aside.receipt(self.name).unlink(missing_ok=True)
        sources = [*self.outputs, self.receipt.path]
        copies = [*self._files_in(aside), aside.receipt(self.name)]
        for source, copy in zip(sources, copies, strict=True):
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.unlink(missing_ok=True)
            try:
                os.link(source, copy)
            except OSError:  # the file system has no links
                shutil.copyfile(source, copy)

    def run(self) -> None:
        from arlasso.eqtl.batch import Standing, fit_batch
        from arlasso.eqtl.named_snps import check_tasks
        from arlasso.study.prepare import PreparedStudy
        from arlasso.study.task import make_tasks

        study, aside = PreparedStudy(self.layout.study, self.indexes), self.layout.set_aside
        # Which genes a pool of cells has is not known when the batches are planned.
        genes = [gene for gene in self.genes if gene in study.genes or not self.pooled]
        standing = Standing.of(genes, aside.batch(self.number), self.standing_in(aside))
        due = [gene for gene in genes if gene not in standing.kept]
        tasks = make_tasks(study, {gene: self.settings.of(gene) for gene in due})
        check_tasks(study, tasks, self.settings.defaults)  # planning leaves this out if it is slow
        analyses = analyses_with(self.analyses)
        self.warned[:] = fit_batch(study, tasks, self.seed, self.outputs[0], analyses, standing)
        if len(genes) < len(self.genes):
            log.info("%d of %d genes done", len(self.genes), len(self.genes))

    def noted(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("usual", "edited", "analyses", "warned")}


def _digest_of(settings: Settings, own: "ContextPlan") -> str:
    weights = settings.weights and fingerprint(Path(settings.weights))
    return versioned(own.study_identity, own.config.seed, settings.plain() | {"weights": weights})
