"""The jobs of a run, worked out while the Snakefile is read."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from arlasso.analyses.gwas.tables import GWAS_TABLES
from arlasso.config import Config
from arlasso.errors import InputError, TooFewSamples
from arlasso.reshaped import formerly_had
from arlasso.store.columns import GeneRow
from arlasso.store.layout import Layout
from arlasso.study.load import genotype_files
from arlasso.study.samples import Shortcuts
from arlasso.workflow.comparing import compare_contexts
from arlasso.workflow.context_plan import ContextPlan, require_own_folder
from arlasso.workflow.contexts import Context, ContextProblems, contexts_of, skipped
from arlasso.workflow.stages import Stage
from arlasso.workflow.stages.fit import Fit
from arlasso.workflow.stages.gwas import AnalyseTrait, GwasModels, GwasTables, JoinGwasTables
from arlasso.workflow.stages.joint import JoinDonors, Joint, JointMerge, StudyPage
from arlasso.workflow.stages.merge import Merge
from arlasso.workflow.stages.paper import PaperPart, PaperReport
from arlasso.workflow.stages.prepare import IndexGenotypes, PoolCells, Prepare, PrepareAnalyses
from arlasso.workflow.stages.report import FrontPage, GenePages
from arlasso.workflow.stamps import FileState, remembered

AnyStage = TypeVar("AnyStage", bound=Stage)

# Each stage needs only those before it.
STAGES: tuple[type[Stage], ...] = (
    IndexGenotypes,
    PoolCells,
    Prepare,
    PrepareAnalyses,
    Fit,
    Merge,
    GwasModels,
    AnalyseTrait,
    GwasTables,
    JoinGwasTables,
    JoinDonors,
    Joint,
    JointMerge,
    GenePages,
    FrontPage,
    StudyPage,
    PaperPart,
    PaperReport,
)


@formerly_had("workflow.PlainPlan")
class Plan:
    """Making one runs the quick checks. With `skim`, a plain study's values are left unread."""

    def __init__(self, config: Config, skim: bool = False) -> None:
        self.config, self.layout = config, Layout(Path(config.output))
        self.is_joint = config.has_contexts
        self.files = genotype_files(config)
        self.notes: list[str] = []
        self.joint_ids: dict[str, dict[str, str]] = {}
        self._jobs: dict[type[Stage], dict[Layout, list[Any]]] = {}
        if self.is_joint:
            self.contexts = self._several_contexts()
            self.joint_ids = compare_contexts(self.contexts, self.notes)
        else:
            alone = Context("", config, self.layout, self.files, shortcuts=Shortcuts(skim))
            self.contexts = [ContextPlan(alone)]
        self.gwas_states = {name: self._checked_gwas(name) for name in config.gwas}

    def _checked_gwas(self, name: str) -> tuple[FileState, ...]:
        """A doubt about its columns must show before any gene is fitted."""
        trait = self.config.gwas[name]
        states = tuple(map(FileState.of, trait.files))
        if trait.files[0].resolve() in {(self.layout.root / k.FILE).resolve() for k in GWAS_TABLES}:
            raise InputError(f"{trait.file} is an input, and a result would replace it. Rename it.")
        remembered("gwas", trait.files, trait, lambda: trait.opened(name).check_its_start())
        return states

    def _several_contexts(self) -> list[ContextPlan]:
        require_own_folder(self.layout, GeneRow.FILE, "without")
        problems, found = ContextProblems(), []
        for context in contexts_of(self.config, self.files, self.notes):
            with problems.noted(context.name):
                try:
                    found.append(ContextPlan(context))
                except TooFewSamples as error:
                    if not context.pooling:
                        raise
                    self.notes.append(skipped(context.name, str(error)))
        problems.raise_any()
        _require_known_genes(found)
        for own in (own for own in found if not own.batches):
            self.notes.append(skipped(own.name, "it has no gene that `only` names."))
        if not (fitted := [own for own in found if own.batches]):
            raise InputError(f"No context is left to fit. {' '.join(self.notes)}")
        return fitted

    def jobs(self, stage: type[AnyStage], context: ContextPlan | None = None) -> list[AnyStage]:
        """Those of one context, or all."""
        if stage not in self._jobs:
            by_layout: dict[Layout, list[Any]] = {}
            for job in stage.planned(self):
                by_layout.setdefault(job.layout, []).append(job)
            self._jobs[stage] = by_layout
        if context:
            return self._jobs[stage].get(context.layout, [])
        return [job for own in self._jobs[stage].values() for job in own]

    def in_order(self, before: type[Stage] | None = None) -> Iterator[Stage]:
        """The jobs of a run with no target, or those `before` a stage."""
        for stage in STAGES[: STAGES.index(before) if before else None]:
            yield from self.jobs(stage) if stage.BY_DEFAULT else ()

    @property
    def targets(self) -> list[Path]:
        """The front pages, and the files that say what is behind them."""
        last = (self.jobs(stage) for stage in (StudyPage, JointMerge, FrontPage, Merge))
        return [job.outputs[0] for jobs in last for job in jobs]


def _require_known_genes(contexts: list[ContextPlan]) -> None:
    """A gene under `genes` or `only` may be missing from some contexts, but not from all."""
    known = {name for own in contexts for name in (*own.config.genes, *own.config.only)}
    for own in contexts:
        for name, fail in own.unknown_genes.items():
            if name not in known:
                fail()
