"""`interaction`: for each gene, the SNP whose effect most clearly changes with a covariate."""

import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from arlasso.config import Config
from arlasso.eqtl.analysis import (
    Analysis,
    FittedGene,
    FurtherSnp,
    GeneCell,
    GeneFinding,
    Listing,
    Merging,
    Plot,
    Section,
)
from arlasso.errors import counted, quoted
from arlasso.stats.core.fdr import with_q_values
from arlasso.store.atomic import write_text
from arlasso.store.columns import Row, column, optional
from arlasso.store.parts import Block
from arlasso.store.results import Results, read_json
from arlasso.store.tsv import read_table

log = logging.getLogger(__name__)
POINTS = "batches/interaction.json"
PLOTTED, LISTED, WORTH_A_PLOT = 3, 15, 0.05


@dataclass(frozen=True, kw_only=True)
class InteractionRow(Row):
    FILE = "interactions.tsv"
    variant_id: str | None = optional(
        "The lead; `NA` if the gene was not fitted, or no SNP could be tested"
    )
    b_g: float | None = optional("Its effect where the covariate is 0, or in the first category")
    b_gi: float | None = optional(
        "How that effect changes for each unit of the covariate, or in the second category"
    )
    b_gi_se: float | None = optional("The standard error of `b_gi`")
    pval_gi: float | None = optional("The lead's nominal p-value")
    pval_gene: float | None = optional("That no SNP of the window interacts")
    qval: float | None = optional("Benjamini-Hochberg, over the genes that have a `pval_gene`")
    chrom: str | None = optional("The lead's chromosome")
    pos: int | None = optional("Its position")
    effect_allele: str | None = optional("The allele that the effects count")
    other_allele: str | None = optional("The other one")
    af: float | None = optional("Frequency of the effect allele")
    num_var: int = column(
        "Variants with enough minor alleles on both sides of the covariate", default=0
    )


@dataclass(frozen=True, kw_only=True)
class Point(Row):
    FILE = "batches/interaction_points"
    dosage: float = column("A sample's dosage of the lead")
    covariate: float = column("Its covariate")
    upper: int = column("1 if that is on the upper side")
    expression: float = column("Its expression, less all but the lead and its interaction")


class Interactions(Analysis):
    NAME, TABLES, FILES = "interaction", (InteractionRow,), (POINTS,)
    ROWS, BLOCKS = (InteractionRow,), (Point,)

    @staticmethod
    def options_in(config: Config) -> Any:
        return config.interaction

    def of_gene(self, gene: FittedGene) -> Iterator[Row | Block]:
        from arlasso.stats.association.interaction import (
            interaction_test,
            on_both_sides,
            upper_side,
        )

        window, fit, panel, task = gene.window, gene.fit, gene.window.panel, gene.task
        covariate = gene.job.study.cohort.covariate(self.options)[task.present]
        upper, dosage = upper_side(covariate), panel.dosages(window.columns).astype(np.float32)
        usable = np.flatnonzero(on_both_sides(dosage, panel.ploidy[window.columns], upper))
        if not len(usable):
            return
        prior, own = window.priors(task)[0].column[usable], {"phenotype_id": task.gene.id}
        found = interaction_test(
            dosage[usable],
            fit.data.y,
            fit.data.covariates,
            dosage[fit.held].astype(np.float64),
            covariate,
            prior / prior.sum(),
            panel.null.shuffles,
            relatives=gene.job.relatives.of(task, self.options),
        )
        row = window.columns[usable[found.lead]]
        yield InteractionRow(
            phenotype_id=task.gene.id,
            **window.site(row),
            b_g=found.main,
            b_gi=found.effect,
            b_gi_se=found.se,
            pval_gi=found.p,
            pval_gene=found.p_gene,
            af=float(panel.frequency[row]),
            num_var=int(np.isin(window.column_of, usable).sum()),
        )
        if found.p_gene < WORTH_A_PLOT:
            points = {
                "dosage": panel.dosages(np.array([row]))[0].astype(np.float32),
                "covariate": covariate,
                "upper": upper.astype(np.int32),
            }
            yield Block(Point, own | points | {"expression": found.adjusted})

    def merge(self, run: Merging) -> None:
        tested = {
            row["phenotype_id"]: row for row in with_q_values(run.rows(InteractionRow), "pval_gene")
        }
        run.write_for_every_gene(InteractionRow, tested)
        fitted = sum(gene["status"] == "ok" for gene in run.genes.values())
        if fitted > 2 * len(tested):
            log.warning(
                "interaction: only %s of %s had a SNP with enough minor alleles on both sides of "
                "%s.",
                *(f"{len(tested):,}", counted(fitted, "fitted gene"), quoted(self.options)),
            )
        best = sorted(tested, key=lambda gene: tested[gene]["pval_gene"])[:PLOTTED]
        points = {
            gene: rows.drop_columns("phenotype_id").to_pydict()
            for gene, rows in run.blocks(Point, best.__contains__)
        }
        levels = run.study.facts["levels"].get(self.options)
        write_text(run.layout.root / POINTS, json.dumps({"levels": levels, "points": points}))

    def _sides(self, levels: list[str] | None) -> tuple[str, str]:
        """Where `b_g` holds, and what `b_gi` is the change for."""
        return (f"in {levels[0]}", f"in {levels[1]}") if levels else ("at 0", "for each unit")

    def findings(self, results: Results) -> Iterator[GeneFinding]:
        root, fdr = results.layout.root, results.run["config"]["fdr"]
        first, change = self._sides(read_json(root / POINTS)["levels"])
        for row in read_table(root, InteractionRow):
            if row.qval is not None and row.qval <= fdr:
                text = (
                    f"Each {row.effect_allele} of {row.variant_id} has an effect of {row.b_g:.3g} "
                    f"{first}, which changes by {row.b_gi:+.3g} {change} (q = {row.qval:.2g})."
                )
                title = f"Interaction with {self.options}"
                yield GeneFinding(row.phenotype_id, title, text, row.qval)

    def section(self, results: Results) -> Section:
        root, fdr = results.layout.root, results.run["config"]["fdr"]
        rows = [row for row in read_table(root, InteractionRow) if row.pval_gene is not None]
        rows.sort(key=lambda row: row.pval_gene or 0.0)
        names = results.labels
        stored, hits = read_json(root / POINTS), [row for row in rows if (row.qval or 0.0) <= fdr]
        shown = [
            (names[r.phenotype_id], r, stored["points"][r.phenotype_id])
            for r in rows
            if r.phenotype_id in stored["points"]
        ]
        plot = Plot(
            "interaction",
            "Expression by genotype, within the covariate's levels",
            "Up to three genes, by their p-value. Each point is a sample, adjusted for the "
            "covariates and the other selected SNPs, and the lines join the medians. Samples "
            "beyond the axis sit at its edge.",
            partial(_draw, shown, self.options, stored["levels"]),
            len(shown),
            wide=len(shown) > 1,
            individual=True,
        )
        listed = [
            (GeneCell(r.phenotype_id), r.variant_id, r.b_g, r.b_gi, r.b_gi_se, r.pval_gene, r.qval)
            for r in hits[:LISTED]
        ]
        first, change = self._sides(stored["levels"])
        headings = ["Gene", "SNP", f"Effect {first}", f"Change {change}", "Its error", "p", "q"]
        return Section(
            "Interactions",
            f"In {len(hits):,} of {counted(len(rows), 'gene')}, a SNP's effect changes with "
            f"`{self.options}`, at a {100 * fdr:g}% false discovery rate. An interaction belongs "
            "to the scale of expression: effects that multiply interact, unless `transform` takes "
            "logs.",
            [plot] if shown else [],
            [Listing("The strongest", headings, listed)],
            snps=[
                FurtherSnp.of(r, f"Interaction with {self.options}: change {change}", r.b_gi)
                for r in hits
            ],
            downloads=self.TABLES,
        )


def _draw(
    shown: Sequence[Any], covariate: str, levels: list[str] | None, panels: Sequence[Any]
) -> None:
    for axes, (name, row, points) in zip(panels, shown, strict=True):
        dosage, value, upper, y = (np.array(points[f.name]) for f in fields(Point)[1:])
        low, high = np.quantile(y, [0.1, 0.9])
        y, calls = np.clip(y, 2 * low - high, 2 * high - low), np.rint(dosage)
        jitter = np.random.default_rng(0).uniform(-0.1, 0.1, len(y))
        for side, colour in enumerate(("C0", "C1")):
            own, shift = upper == side, 0.3 * (side - 0.5)
            ends = dict.fromkeys(f"{end:.3g}" for end in (value[own].min(), value[own].max()))
            label = levels[side] if levels else " to ".join(ends)
            axes.plot(
                (dosage + shift + jitter)[own], y[own], "o", ms=2.6, mew=0, c=colour, alpha=0.45
            )
            seen = np.unique(calls[own])
            medians = [np.median(y[own & (calls == call)]) for call in seen]
            axes.plot(
                seen + shift,
                medians,
                marker="os"[side],
                ms=5,
                c=colour,
                label=f"{covariate[:20]}: {label[:20]}".lstrip("_"),
            )
        axes.set(
            xticks=np.unique(calls),
            xlabel=f"Copies of {row.effect_allele[:8]} at {row.variant_id[:20]}",
        )
        axes.set_ylabel(f"{name[:20]}, adjusted")
    panels[0].figure.legend(*panels[0].get_legend_handles_labels(), loc="upper center", ncols=2)
