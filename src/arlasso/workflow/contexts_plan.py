"""The jobs of a study with several contexts: a plan for each, and those that they share."""

from collections.abc import Callable, Iterable
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from arlasso.analyses.contexts.tables import JOINT_TABLES
from arlasso.config import Config
from arlasso.errors import InputError, TooFewSamples
from arlasso.io.chromosomes import bare_name, natural_key
from arlasso.store.columns import GeneRow
from arlasso.store.layout import Layout
from arlasso.study.load import genotype_files
from arlasso.workflow.contexts import ContextProblems, contexts_of, skipped
from arlasso.workflow.outline import as_text, stamp
from arlasso.workflow.plan import Plan, require_own_folder, split_genes
from arlasso.workflow.receipts import digest


class ContextsPlan:
    """`each` is a context's layout with the wildcard in it, and `layout` that of the study."""

    def __init__(self, config: Config) -> None:
        self.config, self.layout = config, Layout(Path(config.output))
        require_own_folder(self.layout, GeneRow.FILE, "without")
        self.each = self.layout.context("{context}")
        self.notes: list[str] = []
        self.by_folder: dict[str, Plan] = {}
        problems, unfitted = ContextProblems(), []
        for context in contexts_of(config, genotype_files(config), self.notes):
            with problems.noted(context.name):
                try:
                    plan = Plan(context.config, context)
                except TooFewSamples as error:
                    if not context.pooling:
                        raise
                    self.notes.append(skipped(context.name, str(error)))
                    continue
                if plan.batches:
                    self.by_folder[context.folder] = plan
                else:
                    unfitted.append(plan)
                    self.notes.append(skipped(context.name, "it has no gene that `only` names."))
        problems.raise_any()
        self.plans = list(self.by_folder.values())
        _require_known_genes([*self.plans, *unfitted])
        if not self.plans:
            raise InputError(f"No context is left to fit. {' '.join(self.notes)}")

    def of(self, wildcards: Any) -> Any:
        """The plan that a job belongs to."""
        return self.by_folder.get(getattr(wildcards, "context", ""), self)

    def common(self, files: Callable[[Plan], Iterable[Path]]) -> list[Path]:
        """Those that every context has, with the wildcard. A rule can declare no others."""
        first, *others = (
            [p.relative_to(own.layout.root) for p in files(own)] for own in self.plans
        )
        return [self.each.root / name for name in first if all(name in own for own in others)]

    @property
    def names(self) -> dict[str, str]:
        """Each context's folder, by its name."""
        return {p.context.name: folder for folder, p in self.by_folder.items() if p.context}

    @property
    def joint_files(self) -> list[Path]:
        return [self.layout.root / kind.FILE for kind in JOINT_TABLES]

    @property
    def targets(self) -> list[Path]:
        own = [self.layout.front_page, self.layout.run, *self.joint_files]
        return [*own, *(path for plan in self.plans for path in plan.targets)]

    @cached_property
    def pools(self) -> list[list[Plan]]:
        """The contexts that come from cells. Those of one list are pooled in one job."""
        found: dict[Any, list[Plan]] = {}
        for plan in self.plans:
            if own := plan.pooling:
                found.setdefault((own.file, own.keys), []).append(plan)
        return list(found.values())

    def pooled_by(self, plan: Plan) -> list[Path]:
        return [self.layout.pooled(k) for k, plans in enumerate(self.pools) if plan in plans]

    def cell_file(self, number: int) -> Path:
        return self.pools[number][0].tables[0]

    def matrices(self, number: int) -> list[Path]:
        return [Path(plan.config.expression) for plan in self.pools[number]]

    def pool_job(self, number: int) -> str:
        pools = [
            [plan.context.name, plan.pooling.label, plan.pooling.donors, plan.config.expression]
            for plan in self.pools[number]
            if plan.context and plan.pooling
        ]
        own = self.pools[number][0].pooling
        assert own is not None
        job = {"file": str(own.file), "keys": own.keys.plain(), "matrix": own.survey.matrix}
        return as_text(job | {"pools": pools, "stamp": stamp([own.file])})

    def donors_job(self) -> str:
        return as_text(
            {
                "kinship": [plan.config.kinship for plan in self.plans],
                "stamps": [plan.study_stamp for plan in self.plans],
            }
        )

    @cached_property
    def batches(self) -> list[list[str]]:
        """Of the joint jobs: the genes of any context, in order of position."""
        places: dict[str, tuple[str | None, int]] = {}
        for plan in reversed(self.plans):
            outline, chosen = plan.outline, {gene for batch in plan.batches for gene in batch}
            each = zip(outline.genes, outline.chroms, outline.tss, strict=True)
            places |= {gene: (chrom, tss) for (gene, _), chrom, tss in each if gene in chosen}
        order = cache(lambda chrom: (chrom is None, natural_key(bare_name(chrom or ""))))
        genes = sorted(places, key=lambda gene: (order(places[gene][0]), places[gene][1], gene))
        return split_genes(
            genes, self.config.batches, {}, set.intersection(*(p.idle for p in self.plans))
        )

    @cached_property
    def _holders(self) -> list[list[list[int]]]:
        """By joint job and context, the fit jobs that hold its genes."""
        joint = {gene: number for number, genes in enumerate(self.batches) for gene in genes}
        holders: list[list[list[int]]] = [[[] for _ in self.plans] for _ in self.batches]
        for context, plan in enumerate(self.plans):
            for number, genes in enumerate(plan.batches):
                for own in set(map(joint.__getitem__, genes)):
                    holders[own][context].append(number)
        return holders

    def joint_inputs(self, number: int) -> list[list[Path]]:
        each = zip(self.plans, self._holders[number], strict=True)
        return [list(map(plan.layout.batch, numbers)) for plan, numbers in each]

    def joint_job(self, number: int) -> str:
        each = zip(self.plans, self._holders[number], strict=True)
        return as_text(
            {
                "genes": self.batches[number],
                "batches": [list(map(str, paths)) for paths in self.joint_inputs(number)],
                "fits": digest("".join(plan.fit_job(k) for plan, own in each for k in own)),
                "seed": self.config.seed,
            }
        )

    def joint_merge_job(self) -> str:
        return as_text(
            {
                "config": self.config.resolved(),
                "folders": list(self.names.items()),
                "counts": {"joint": len(self.batches), "pool": len(self.pools)},
                "notes": self.notes,
                "stamp": digest("".join(plan.report_job() for plan in self.plans)),
            }
        )

    def study_page_job(self) -> str:
        inputs = {path for plan in self.plans for path in (*plan.tables, *plan.weights)}
        counts = {"joint": len(self.batches), "pool": len(self.pools)}
        return as_text(
            {
                "output": self.config.output,
                "counts": counts | {"index": len(self.plans[0].files)},
                "matrices": [str(p) for k in range(len(self.pools)) for p in self.matrices(k)],
                "inputs": sorted(map(str, inputs)),
                "stamp": digest(self.joint_merge_job()),
            }
        )


AnyPlan = Plan | ContextsPlan


def _require_known_genes(plans: list[Plan]) -> None:
    """A gene under `genes` or `only` may be missing from some contexts, but not from all."""
    known = {name for plan in plans for name in (*plan.config.genes, *plan.config.only)}
    for plan in plans:
        for name, fail in plan.unknown_genes.items():
            if name not in known:
                fail()
