"""The analysis of all contexts together. A plain study has none of these jobs.

They take the contexts in the order of their names, so that of the config changes no number.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Self

from arlasso.analyses.contexts.tables import JOINT_TABLES
from arlasso.analyses.gwas.merge import remove_tables
from arlasso.config import Config
from arlasso.io.chromosomes import bare_name, natural_key
from arlasso.store.leftovers import clear_study, remove_records
from arlasso.store.results import Results, read_json
from arlasso.study.task import GeneSettings
from arlasso.workflow.context_plan import ContextPlan, split_genes
from arlasso.workflow.stages import Need, Stage, receipts_of
from arlasso.workflow.stages.fit import Fit
from arlasso.workflow.stages.gwas import JoinGwasTables
from arlasso.workflow.stages.merge import Merge
from arlasso.workflow.stages.prepare import IndexGenotypes, PoolCells, Prepare
from arlasso.workflow.stages.report import FrontPage

if TYPE_CHECKING:
    from arlasso.workflow.plan import Plan


def _by_name(plan: "Plan") -> list[ContextPlan]:
    return sorted(plan.contexts, key=lambda own: own.name)


def _most_donors(plan: "Plan") -> int:
    return min(sum(own.outline.samples for own in plan.contexts), len(plan.files[0].samples))


def _related_donors(plan: "Plan") -> int:
    return 0 if all(own.config.kinship == "none" for own in plan.contexts) else _most_donors(plan)


@dataclass(frozen=True, kw_only=True)
class JoinDonors(Stage):
    """Lists the donors of all contexts with their relationships, and checks them for relatives."""

    RULE = "donors"
    studies: list[Path]
    kinship: list[str]
    indexes: list[Path]

    @classmethod
    def planned(cls, plan: "Plan") -> Iterator[Self]:
        if not plan.is_joint:
            return
        contexts = _by_name(plan)
        prepared = [job for own in contexts for job in plan.jobs(Prepare, own)]
        largest = max((job.need for job in prepared), key=lambda need: need.mem_mb)
        # The check for relatives holds a sample of SNPs for the donors of all contexts at once.
        memory = largest.mem_mb + 40 * _related_donors(plan) ** 2 / 1e6 + 0.1 * _most_donors(plan)
        yield cls(
            layout=plan.layout,
            reads=tuple(dict.fromkeys(file for job in prepared for file in job.reads)),
            after=receipts_of([*plan.jobs(IndexGenotypes), *prepared]),
            studies=[own.layout.study for own in contexts],
            kinship=[own.config.kinship for own in contexts],
            indexes=contexts[0].indexes,
            need=Need(memory, 2 * largest.runtime, light=all(job.need.light for job in prepared)),
        )

    @property
    def outputs(self) -> list[Path]:
        return [self.layout.donors]

    def run(self) -> None:
        from arlasso.analyses.contexts.donors import prepare_donors

        prepare_donors(self.studies, self.kinship, self.indexes, self.layout.donors)

    def warnings(self) -> list[str]:
        """For `arlasso check`."""
        from arlasso.analyses.contexts.donors import relatives_across

        return relatives_across(self.studies, self.kinship, self.indexes)


@dataclass(frozen=True, kw_only=True)
class Joint(Stage):
    """Reads the genotypes of some genes once for all contexts, and finds their signals."""

    RULE, MODULES = "joint", ("arlasso.analyses.contexts.batch",)
    number: int | str
    genes: list[str]
    batches: list[list[Path]]  # by context, those that hold any of the genes
    joint_ids: list[dict[str, str]]  # by context, for those genes that it has under another ID
    settings: list[GeneSettings] = field(compare=False)  # which the fits' receipts stand for
    indexes: list[Path]
    seed: int

    @classmethod
    def planned(cls, plan: "Plan") -> Iterator[Self]:
        if not plan.is_joint:
            return
        contexts = _by_name(plan)
        ids = [plan.joint_ids[own.name] for own in contexts]
        idle = set.intersection(
            *({pairs.get(g, g) for g in own.idle} for own, pairs in zip(contexts, ids, strict=True))
        )
        batches = split_genes(_in_order(contexts, ids), plan.config.batches, {}, idle)
        number_of = {gene: number for number, genes in enumerate(batches) for gene in genes}
        holders: list[list[list[Fit]]] = [[[] for _ in contexts] for _ in batches]
        renamed: list[list[dict[str, str]]] = [[{} for _ in contexts] for _ in batches]
        for context, (own, pairs) in enumerate(zip(contexts, ids, strict=True)):
            for fit in plan.jobs(Fit, own):
                for number in {number_of[pairs.get(gene, gene)] for gene in fit.genes}:
                    holders[number][context].append(fit)
                for gene in filter(pairs.__contains__, fit.genes):
                    renamed[number_of[pairs[gene]]][context][gene] = pairs[gene]

        largest = max(contexts, key=lambda own: own.outline.samples)
        like_a_fit, count = plan.jobs(Fit, largest)[0].need, len(contexts)
        memory = like_a_fit.mem_mb + 12 * _related_donors(plan) ** 2 / 1e6
        for number, genes in enumerate(batches):
            fits = [fit for own in holders[number] for fit in own]
            scores = 1e-5 * len(genes) * count * largest.outline.samples
            yield cls(
                layout=plan.layout,
                number=number,
                reads=tuple(dict.fromkeys(file for fit in fits for file in fit.reads)),
                after=receipts_of([*plan.jobs(IndexGenotypes), *plan.jobs(JoinDonors), *fits]),
                genes=genes,
                batches=[[fit.receipt.output for fit in own] for own in holders[number]],
                joint_ids=renamed[number],
                settings=[own.settings for own in contexts],
                indexes=contexts[0].indexes,
                seed=plan.config.seed,
                need=Need(memory + 2 * scores, 10 + like_a_fit.runtime * (1 + count / 20)),
            )

    @property
    def outputs(self) -> list[Path]:
        return [self.layout.joint_batch(self.number)]

    def run(self) -> None:
        from arlasso.analyses.contexts.batch import joint_batch
        from arlasso.analyses.contexts.donors import Donors

        donors = Donors(self.layout.donors, self.indexes)
        joint_batch(
            self.genes,
            self.batches,
            self.settings,
            donors,
            self.seed,
            self.outputs[0],
            self.joint_ids,
        )


def _in_order(contexts: list[ContextPlan], joint_ids: list[dict[str, str]]) -> list[str]:
    """The genes of any context, by position."""
    places: dict[str, tuple[str | None, int]] = {}
    for own, ids in zip(contexts[::-1], joint_ids[::-1], strict=True):
        outline, chosen = own.outline, {gene for batch in own.batches for gene in batch}
        each = zip(outline.genes, outline.chroms, outline.tss, strict=True)
        places |= {ids.get(g, g): (chrom, tss) for (g, _), chrom, tss in each if g in chosen}
    order = cache(lambda chrom: (chrom is None, natural_key(bare_name(chrom or ""))))
    return sorted(places, key=lambda gene: (order(places[gene][0]), places[gene][1], gene))


def _need_of_a_summary(plan: "Plan", light: bool = False) -> Need:
    cells = sum(len(job.genes) for job in plan.jobs(Joint)) * len(plan.contexts)
    pairs = len(plan.contexts) ** 2  # each signal has a matrix of them
    return Need(
        1000 + cells / 400 + pairs / 10, 10 + cells * pairs / 1e8 + pairs / 2000, light=light
    )


@dataclass(frozen=True, kw_only=True)
class JointMerge(Stage):
    """Learns the mixture of effects, and writes the study's tables and run.json."""

    RULE = "joint_merge"
    config: Config
    folders: list[tuple[str, str]]  # each context's name and folder, as the config orders them
    batches: int
    pools: int
    notes: list[str]
    joint_ids: dict[str, dict[str, str]]

    @classmethod
    def planned(cls, plan: "Plan") -> Iterator[Self]:
        if plan.is_joint:
            yield cls(
                layout=plan.layout,
                after=receipts_of([*plan.jobs(PoolCells), *plan.jobs(Joint), *plan.jobs(Merge)]),
                config=plan.config,
                folders=[(own.name, own.layout.root.name) for own in plan.contexts],
                batches=len(plan.jobs(Joint)),
                pools=len(plan.jobs(PoolCells)),
                notes=plan.notes,
                joint_ids=plan.joint_ids,
                need=_need_of_a_summary(plan),
            )

    @property
    def outputs(self) -> list[Path]:
        return [self.layout.run, *(self.layout.root / kind.FILE for kind in JOINT_TABLES)]

    def category(self, output: Path) -> str | None:
        return None if output == self.layout.run else "All contexts"

    def run(self) -> None:
        from arlasso.analyses.contexts.donors import stored_warnings
        from arlasso.analyses.contexts.merge import merge_contexts

        pooled = (note for k in range(self.pools) for note in read_json(self.layout.pooled(k)))
        notes = [*self.notes, *pooled]
        merge_contexts(
            self.config,
            dict(self.folders),
            self.batches,
            self.pools > 0,
            notes,
            self.joint_ids,
            stored_warnings(self.layout.donors),
        )


@dataclass(frozen=True, kw_only=True)
class StudyPage(Stage):
    """The last job of the study, so it also clears away the contexts and jobs that are gone."""

    RULE, REWRITTEN = "study_page", True
    counts: dict[str, int]
    matrices: list[Path]
    in_use: list[Path]  # the user's files, which may lie in the folder of a context that is gone

    @classmethod
    def planned(cls, plan: "Plan") -> Iterator[Self]:
        if plan.is_joint:
            pools, fronts = plan.jobs(PoolCells), plan.jobs(FrontPage)
            counts = {"index": len(plan.files), "pool": len(pools), "joint": len(plan.jobs(Joint))}
            yield cls(
                layout=plan.layout,
                after=receipts_of([*plan.jobs(JointMerge), *plan.jobs(JoinGwasTables), *fronts]),
                counts=counts,
                matrices=[path for job in pools for path in job.matrices],
                in_use=sorted({path for own in plan.contexts for path in own.inputs}),
                need=_need_of_a_summary(plan, light=all(job.need.light for job in fronts)),
            )

    @property
    def outputs(self) -> list[Path]:
        return [self.layout.front_page]

    def run(self) -> None:
        from arlasso.report.study_page import write_study_page

        results = Results(self.layout.root)
        write_study_page(results)
        folders = [own["folder"] for own in results.run["contexts"]]
        clear_study(self.layout, folders, self.matrices, self.in_use, self.counts)
        if not results.traits:
            remove_records(self.layout, {}, {JoinGwasTables.RULE: ()})
            remove_tables(self.layout)
