"""A context's report. It takes its settings from run.json."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from arlasso.analyses.gwas.merge import remove_tables
from arlasso.store.leftovers import remove_records
from arlasso.workflow.stages import Need, Stage, receipts_of
from arlasso.workflow.stages.gwas import AnalyseTrait, GwasModels, GwasTables
from arlasso.workflow.stages.merge import Merge
from arlasso.workflow.stages.prepare import PrepareAnalyses

if TYPE_CHECKING:
    from arlasso.workflow.plan import Plan

FIGURES = ("manhattan", "qq", "distance", "snps_per_gene")


@dataclass(frozen=True, kw_only=True)
class GenePages(Stage):
    """Draws one of `jobs` shares of the pages, of which there are about `pages` in all."""

    RULE, LOG, REWRITTEN = "gene_pages", "pages", True
    MODULES = ("arlasso.report.gene_page",)
    number: int | str
    jobs: int
    pages: int

    @classmethod
    def planned(cls, plan: "Plan") -> Iterator[Self]:
        for own in plan.contexts:
            genes, limit = sum(map(len, own.batches)), own.config.report.max_genes
            pages = min(genes, (genes if limit == "all" else limit) + len(own.keys))
            # 1 job for 100 pages and 15 for 20,000, so that starting up is a small part of each.
            jobs = math.ceil(math.sqrt(pages) / 10)
            for number in range(jobs):
                yield cls(
                    layout=own.layout,
                    number=number,
                    after=receipts_of([*plan.jobs(Merge, own), *plan.jobs(GwasTables, own)]),
                    jobs=jobs,
                    pages=pages,
                    need=Need(Merge.need_of(own).mem_mb, 10 + pages / jobs / 50),
                )

    @property
    def outputs(self) -> list[Path]:
        return [self.layout.page_list(self.number)]

    def run(self) -> None:
        from arlasso.report.site import draw_share

        draw_share(self.layout.root, int(self.number), self.jobs)


@dataclass(frozen=True, kw_only=True)
class FrontPage(Stage):
    """The last job of a context, so it also clears away the records of jobs that are gone."""

    RULE, REWRITTEN = "front_page", True
    MODULES = ("arlasso.report.site", "arlasso.report.front_page")
    counts: dict[str, int]  # of the numbered jobs
    optional: dict[str, list[str]]  # the jobs of the rules that a run may lack

    @classmethod
    def planned(cls, plan: "Plan") -> Iterator[Self]:
        for own in plan.contexts:
            pages, stored = plan.jobs(GenePages, own), plan.jobs(GwasTables, own)
            optional = (PrepareAnalyses, GwasModels, AnalyseTrait, GwasTables)
            yield cls(
                layout=own.layout,
                after=receipts_of([*plan.jobs(Merge, own), *stored, *pages]),
                counts={"index": len(plan.files), "fit": len(own.batches), "pages": len(pages)},
                optional={
                    kind.RULE: [job.name for job in plan.jobs(kind, own)] for kind in optional
                },
                need=Merge.need_of(own),
            )

    @property
    def outputs(self) -> list[Path]:
        figures = (self.layout.report / "figures" / f"{name}.png" for name in FIGURES)
        return [self.layout.front_page, *figures]

    def category(self, output: Path) -> str | None:
        return "Overview" if output.stem in FIGURES else None

    def run(self) -> None:
        from arlasso.report.site import finish_report

        finish_report(self.layout.root, self.counts["pages"])
        remove_records(self.layout, self.counts, self.optional)
        if not self.optional.get(GwasTables.RULE):
            remove_tables(self.layout)
