"""`groups`: one p-value for each group of phenotypes, allowing for their correlation.

A group's statistic is the mean of its phenotypes' gene-test statistics. For its null draws, every
phenotype's scores are shuffled in the same orders, which keeps their correlation.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from arlasso.arrays import Ints
from arlasso.config import Config
from arlasso.eqtl.analysis import (
    Analysis,
    FittedGene,
    GeneCell,
    GeneFinding,
    Listing,
    Merging,
    Plot,
    Section,
)
from arlasso.errors import counted
from arlasso.stats.core.fdr import with_q_values
from arlasso.store.atomic import write_text
from arlasso.store.columns import Record, Row, column, optional
from arlasso.store.parts import Block, numbers_of
from arlasso.store.results import Results, read_json
from arlasso.store.tsv import read_table, write_table
from arlasso.study.prepare import PreparedStudy

LISTED, CEILING = 15, 30
MEMBERS = "batches/groups.json"


@dataclass(frozen=True, kw_only=True)
class GroupRow(Record):
    FILE = "groups.tsv"
    group_id: str = column("For a phenotype in no group, its own ID")
    group_size: int = column("Its phenotypes that were asked for")
    phenotype_id: str | None = optional(
        "The one with the lowest `pval_gene`; `NA` if none was fitted"
    )
    variant_id: str | None = optional("That phenotype's lead variant")
    pval_group: float | None = optional("That no variant affects any of its phenotypes")
    qval: float | None = optional("Benjamini-Hochberg, over the groups that have a `pval_group`")
    n_tested: int = column("Its phenotypes that were fitted", default=0)


@dataclass(frozen=True, kw_only=True)
class Statistic(Row):
    FILE = "group_statistics"
    log_average: float | None = column("The statistic of the gene test, for location")


@dataclass(frozen=True, kw_only=True)
class Draw(Row):
    FILE = "batches/group_draws"
    average: float = column("The statistic in one null draw, not as a logarithm")
    largest: float = column("The deviance of the best SNP in that draw")


@lru_cache(maxsize=1)
def _sizes(study: PreparedStudy) -> Counter[str | None]:
    return Counter(gene.group for gene in study.genes.values())


@lru_cache(maxsize=1)
def _orders(samples: int, seed: int) -> Ints:
    from arlasso.stats.core.null import shuffled_orders

    return shuffled_orders(samples, seed)


class Groups(Analysis):
    NAME, TABLES, ROWS, BLOCKS = "groups", (GroupRow,), (Statistic,), (Draw,)
    FILES = (MEMBERS,)

    @staticmethod
    def options_in(config: Config) -> Any:
        return {} if config.groups else None

    def of_gene(self, gene: FittedGene) -> Iterator[Row | Block]:
        from arlasso.stats.association.gene_test import log_average

        task, mapping = gene.task, gene.fit.mapping
        if not (task.gene.group and _sizes(gene.job.study)[task.gene.group] > 1):
            return
        # The orders are of all the samples, so that phenotypes that lack some still share them.
        scores = np.zeros(len(task.present))
        scores[task.present] = mapping.model.scores
        null = mapping.shared_null.drawing(
            scores[_orders(len(scores), gene.job.seed)[:, task.present]]
        )
        prior, own = gene.window.priors(task)[0].column, {"phenotype_id": task.gene.id}
        yield Statistic(**own, log_average=log_average(mapping.model.deviance, prior))
        largest = mapping.model.design.deviance(null.maxima(0.5)[0])
        yield Block(Draw, own | {"average": null.averages(0.5, prior), "largest": largest})

    def merge(self, run: Merging) -> None:
        members = defaultdict(list)
        for name, gene in run.genes.items():
            members[run.study.genes[name].group or name].append(gene)
        listed = {name: group for name in run.genes if (group := run.study.genes[name].group)}
        write_text(run.layout.root / MEMBERS, json.dumps(listed))
        joint = dict(_joint_p_values(run))
        rows = []
        for group, genes in members.items():
            row = GroupRow(group_id=group, group_size=len(genes)).plain()
            if tested := [gene for gene in genes if gene["status"] == "ok"]:
                lead = min(tested, key=lambda gene: gene["pval_gene"])
                row |= {"phenotype_id": lead["phenotype_id"], "variant_id": lead["lead_variant_id"]}
                row |= {
                    "n_tested": len(tested),
                    "pval_group": joint.get(group) if tested[1:] else lead["pval_gene"],
                }
            rows.append(row)
        write_table(run.layout.root, GroupRow, with_q_values(rows, "pval_group"))

    def findings(self, results: Results) -> Iterator[GeneFinding]:
        root, fdr = results.layout.root, results.run["config"]["fdr"]
        groups = {row.group_id: row for row in read_table(root, GroupRow)}
        # Before format version 4, only each group's lead was stored.
        members = {row.phenotype_id: name for name, row in groups.items() if row.group_size > 1}
        members = read_json(root / MEMBERS) if (root / MEMBERS).exists() else members
        for gene, row in ((gene, groups[name]) for gene, name in members.items() if gene):
            text = f"It is in {row.group_id}, a group of {counted(row.group_size, 'phenotype')}"
            if row.qval is not None:
                text += " with a QTL" if row.qval <= fdr else " with no clear QTL"
                text += f" (q = {row.qval:.2g}), whose strongest is {row.phenotype_id}"
            yield GeneFinding(gene, "Group", f"{text}.", group=row.group_id)

    def section(self, results: Results) -> Section:
        fdr, rows = results.run["config"]["fdr"], read_table(results.layout.root, GroupRow)
        tested = sorted(
            (row for row in rows if row.pval_group is not None),
            key=lambda row: row.pval_group or 0.0,
        )
        hits = [row for row in tested if (row.qval or 0.0) <= fdr]
        caption = (
            "With no QTL anywhere, the groups would follow the dashed line. Triangles lie higher."
        )
        plot = Plot("groups", "Groups against chance", caption, partial(_draw, tested), wide=False)
        listed = [
            (
                r.group_id,
                r.group_size,
                GeneCell(str(r.phenotype_id)),
                r.variant_id,
                r.pval_group,
                r.qval,
            )
            for r in hits[:LISTED]
        ]
        headings = ["Group", "Size", "Lead phenotype", "Lead variant", "p", "q"]
        return Section(
            "Groups",
            f"{len(hits):,} of {counted(len(tested), 'group')} of phenotypes have a QTL at a "
            f"{100 * fdr:g}% false discovery rate. Each group counts once, however many phenotypes "
            "it has.",
            [plot] if tested else [],
            [Listing("The strongest", headings, listed)],
            downloads=self.TABLES,
        )


def _joint_p_values(run: Merging) -> Iterator[tuple[str, float]]:
    """A group's phenotypes are all in one batch, so only that batch's draws are held."""
    from arlasso.stats.core.tails import tail_probability

    statistics = {row["phenotype_id"]: row["log_average"] for row in run.rows(Statistic)}
    sizes = Counter(run.study.genes[name].group for name in statistics)
    gathered = defaultdict(list)
    for name, draws in run.blocks(Draw, statistics.__contains__):
        group = str(run.study.genes[name].group)
        gathered[group].append(
            (statistics[name], numbers_of(draws["average"]), numbers_of(draws["largest"]))
        )
        if len(gathered[group]) == sizes[group]:
            logs, averages, largest = (
                np.array(part, float) for part in zip(*gathered.pop(group), strict=True)
            )
            edge = max(float(np.quantile(largest.max(axis=0), 0.9)), 1.0)
            yield group, tail_probability(np.logaddexp.reduce(logs), averages.sum(axis=0), edge)


def _draw(rows: Sequence[GroupRow], panels: Sequence[Any]) -> None:
    expected = -np.log10((np.arange(len(rows)) + 0.5) / len(rows))
    observed = -np.log10(np.array([row.pval_group for row in rows], float))
    panels[0].plot([0, expected[0]], [0, expected[0]], c="C7", lw=0.9, ls="--")
    over = observed > CEILING
    panels[0].plot(expected[~over], observed[~over], "o", ms=3.5, mew=0, c="C0")
    panels[0].plot(expected[over], np.full(over.sum(), CEILING), "^", ms=5, mew=0, c="C0")
    panels[0].set(xlabel="Expected −log₁₀ p", ylabel="Observed −log₁₀ p")
