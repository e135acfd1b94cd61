"""From a context's batches to its tables."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from arlasso.analyses import ANALYSES, analyses_with
from arlasso.config import Config
from arlasso.eqtl.analysis import wanted_by
from arlasso.store.columns import TABLES
from arlasso.study.prepare import PreparedStudy
from arlasso.workflow.stages import Need, Stage
from arlasso.workflow.stages.fit import Fit
from arlasso.workflow.stages.prepare import Prepare, PrepareAnalyses

if TYPE_CHECKING:
    from arlasso.workflow.context_plan import ContextPlan
    from arlasso.workflow.plan import Plan

# The most genes that a light job merges.
LIGHT_GENES = 2000


@dataclass(frozen=True, kw_only=True)
class Merge(Stage):
    """Adds the q-values, and writes the tables and run.json."""

    RULE = "merge"
    config: Config
    batches: list[list[str]]
    keys: dict[str, str]  # under `genes`, by gene
    analyses: dict[str, Any]
    pooled: bool

    @classmethod
    def planned(cls, plan: "Plan") -> Iterator[Self]:
        for own in plan.contexts:
            before = (plan.jobs(stage, own) for stage in (Prepare, PrepareAnalyses, Fit))
            yield cls(
                layout=own.layout,
                reads=own.weight_states,
                after=tuple(job.receipt for jobs in before for job in jobs),
                config=own.config,
                batches=own.batches,
                keys=own.keys,
                analyses=own.options,
                pooled=bool(own.pooling),
                need=cls.need_of(own),
            )

    @staticmethod
    def need_of(own: "ContextPlan") -> Need:
        genes = sum(map(len, own.batches))
        light = genes <= LIGHT_GENES and not any(analysis.BLOCKS for analysis in own.analyses)
        sorts_pairs = "sumstats" in own.config.outputs
        minutes = 10 + genes / (500 if sorts_pairs else 4000)
        return Need(800 + genes / 50 + 700 * sorts_pairs, minutes, light=light)

    @property
    def inputs(self) -> list[Path]:
        """Snakemake judges no job that follows a due one, and batches that stand pass on nothing.

        So the merge must itself follow all that the fits follow.
        """
        return [*super().inputs, self.layout.ready]

    @property
    def outputs(self) -> list[Path]:
        further = (name for a in analyses_with(self.analyses) for name in a.files())
        names = [*(kind.FILE for kind in TABLES), *further]
        return [self.layout.run, *(self.layout.root / name for name in names)]

    def category(self, output: Path) -> str | None:
        return "Tables" if output.name in {kind.FILE for kind in TABLES} else None

    def stands(self) -> bool:
        """Not while files of an earlier run are left, or a batch has been deleted."""
        wanted = wanted_by(self.layout, len(self.batches), analyses_with(self.analyses), ANALYSES)
        whole = all(self.layout.batch(number).exists() for number in range(len(self.batches)))
        tidy = not (wanted.leftovers() or self.layout.set_aside.root.exists())
        return whole and tidy and super().stands()

    def run(self) -> None:
        from arlasso.eqtl.merge import merge

        batches, keys = self.batches, self.keys
        if self.pooled:
            kept = PreparedStudy(self.layout.study, []).genes
            batches = [[gene for gene in genes if gene in kept] for genes in batches]
            keys = {gene: key for gene, key in keys.items() if gene in kept}
        shutil.rmtree(self.layout.set_aside.root, ignore_errors=True)
        merge(self.config, batches, keys, analyses_with(self.analyses), ANALYSES)
