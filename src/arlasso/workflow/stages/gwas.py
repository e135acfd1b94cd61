"""`gwas`, from the stored fits. Each trait has a job, so an edit to one reruns no other."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Self

from arlasso.analyses.gwas.merge import join_tables, write_tables
from arlasso.analyses.gwas.stored import trait_key
from arlasso.analyses.gwas.tables import GWAS_TABLES
from arlasso.config.sections import Trait
from arlasso.store.batches import Batch
from arlasso.store.columns import GeneRow
from arlasso.study.prepare import PreparedStudy
from arlasso.study.task import GeneSettings, make_tasks
from arlasso.workflow.stages import Need, Stage, receipts_of
from arlasso.workflow.stages.fit import Fit

if TYPE_CHECKING:
    from arlasso.workflow.plan import Plan


@dataclass(frozen=True, kw_only=True)
class GwasModels(Stage):
    """Lists a batch's SNPs and fits its prediction models, once for all traits."""

    RULE, MODULES = "gwas_models", Fit.MODULES
    number: int | str
    settings: GeneSettings = field(compare=False)  # which the fit's receipt stands for
    seed: int
    indexes: list[Path]

    @classmethod
    def planned(cls, plan: "Plan") -> Iterator[Self]:
        for own in plan.contexts if plan.config.gwas else ():
            for fit in plan.jobs(Fit, own):
                yield cls(
                    layout=own.layout,
                    number=fit.number,
                    reads=fit.reads,
                    after=(*fit.after, fit.receipt),
                    settings=fit.settings,
                    seed=fit.seed,
                    indexes=fit.indexes,
                    need=fit.need,
                )

    @property
    def outputs(self) -> list[Path]:
        return [self.layout.gwas_models(self.number)]

    def run(self) -> None:
        from threadpoolctl import threadpool_limits

        from arlasso.analyses.gwas.models import store_models
        from arlasso.eqtl.locus import Loci

        study = PreparedStudy(self.layout.study, self.indexes)
        rows = Batch(self.layout.batch(self.number)).plain_rows(GeneRow)
        genes = (row["phenotype_id"] for row in rows if row["status"] == "ok")
        tasks = make_tasks(study, {gene: self.settings.of(gene) for gene in genes})
        with threadpool_limits(1):
            store_models(Loci(study, self.seed), tasks, self.outputs[0])


@dataclass(frozen=True, kw_only=True)
class AnalyseTrait(Stage):
    """Reads one GWAS, and sets it beside one context's genes."""

    RULE = "gwas"
    number: int | str
    trait_name: str
    trait: Trait
    batches: int
    indexes: list[Path]

    @classmethod
    def planned(cls, plan: "Plan") -> Iterator[Self]:
        for own in plan.contexts:
            models, genes = plan.jobs(GwasModels, own), sum(map(len, own.batches))
            for name, trait in plan.config.gwas.items():
                states = plan.gwas_states[name]
                yield cls(
                    layout=own.layout,
                    number=trait_key(name),
                    reads=(*own.genotype_states, *states),
                    after=receipts_of(models),
                    trait_name=name,
                    trait=trait,
                    batches=len(models),
                    indexes=own.indexes,
                    need=Need(
                        1500 + min(own.variants, 600 * genes, 2e7) / 4000,
                        15 + states[0].size / 3e7 + genes * (1 + own.outline.samples / 2000) / 1000,
                    ),
                )

    @property
    def outputs(self) -> list[Path]:
        return [self.layout.gwas_trait(self.number)]

    def run(self) -> None:
        from threadpoolctl import threadpool_limits

        from arlasso.analyses.gwas.trait import analyse_trait

        study = PreparedStudy(self.layout.study, self.indexes)
        with threadpool_limits(1):
            analyse_trait(self.trait_name, self.trait, study, self.layout, self.batches)


@dataclass(frozen=True, kw_only=True)
class GwasTables(Stage):
    """Writes a context's tables for all traits."""

    RULE = "gwas_tables"
    traits: list[str]
    batches: int

    @classmethod
    def planned(cls, plan: "Plan") -> Iterator[Self]:
        for own in plan.contexts if plan.config.gwas else ():
            yield cls(
                layout=own.layout,
                after=receipts_of(plan.jobs(AnalyseTrait, own)),
                traits=list(plan.config.gwas),
                batches=len(own.batches),
                need=Need(800, 10, light=len(plan.config.gwas) <= 10),
            )

    @property
    def outputs(self) -> list[Path]:
        return [self.layout.root / kind.FILE for kind in GWAS_TABLES]

    def run(self) -> None:
        write_tables(self.layout, self.traits, self.batches)


@dataclass(frozen=True, kw_only=True)
class JoinGwasTables(Stage):
    """Joins the contexts' tables at the top of the study."""

    RULE = "gwas_joined"
    traits: list[str]
    folders: list[tuple[str, str]]

    @classmethod
    def planned(cls, plan: "Plan") -> Iterator[Self]:
        if plan.is_joint and plan.config.gwas:
            yield cls(
                layout=plan.layout,
                after=receipts_of(plan.jobs(GwasTables)),
                traits=list(plan.config.gwas),
                folders=[(own.name, own.layout.root.name) for own in plan.contexts],
                need=Need(800, 15, light=len(plan.jobs(AnalyseTrait)) <= 10),
            )

    @property
    def outputs(self) -> list[Path]:
        return [self.layout.root / kind.FILE for kind in GWAS_TABLES]

    def run(self) -> None:
        join_tables(self.layout, self.traits, dict(self.folders))
