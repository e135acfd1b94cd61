"""The figures of the front page."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from arlasso.arrays import Floats
from arlasso.report import style
from arlasso.report.style import BLUE, GREY, INK, ORANGE, SKY, WIDE, canvas
from arlasso.store.columns import GeneRow, SelectedRow

# Stronger evidence is drawn at this height, so that a few genes do not flatten the rest.
CEILING = 30
THIRD = 3.5
MOST_COUNTED = 5
NOTHING_TESTED = "No gene was tested"


@dataclass(frozen=True)
class Overview:
    genes: list[GeneRow]
    selected: list[SelectedRow]
    fdr: float

    @cached_property
    def tested(self) -> list[GeneRow]:
        return [gene for gene in self.genes if gene.pval_gene is not None]

    @cached_property
    def egenes(self) -> list[GeneRow]:
        return [gene for gene in self.tested if gene.qval is not None and gene.qval <= self.fdr]


def _evidence(genes: list[GeneRow]) -> Floats:
    return -np.log10(np.array([gene.pval_gene for gene in genes], float))


def _capped(axes: Axes, x: Floats, y: Floats, colour: str) -> None:
    over = y > CEILING
    axes.plot(x[~over], y[~over], "o", ms=4 if len(x) < 500 else 3, mew=0, c=colour)
    axes.plot(x[over], np.full(over.sum(), CEILING), "^", ms=5, mew=0, c=colour)


def manhattan(overview: Overview) -> Figure:
    figure, (axes,) = canvas(WIDE, 3.2)
    axes.set(xlabel="Chromosome", ylabel="−log₁₀ p of the gene")
    placed = (gene for gene in overview.tested if gene.chrom is not None)
    groups = {str(chrom): list(genes) for chrom, genes in groupby(placed, lambda gene: gene.chrom)}
    if not groups:
        style.say(axes, NOTHING_TESTED)
        return figure
    starts = {
        chrom: np.array([g.tss for g in genes], float) / 1e6 for chrom, genes in groups.items()
    }
    total = sum(np.ptp(tss) for tss in starts.values()) or 1.0
    offset, ticks = 0.0, dict[float, str]()
    for number, (chrom, tss) in enumerate(starts.items()):
        x = tss if len(groups) == 1 else tss - tss.min() + offset
        _capped(axes, x, _evidence(groups[chrom]), SKY if number % 2 else BLUE)
        middle = offset + np.ptp(tss) / 2
        if not ticks or middle - max(ticks) > 0.012 * total * max(
            len(chrom.removeprefix("chr")[:10]), 2
        ):
            ticks[middle] = style.label(chrom.removeprefix("chr"), 10)
        offset += np.ptp(tss) + total * min(0.05, 0.15 / len(groups))
    if len(groups) == 1:
        axes.set_xlabel(f"Position of the TSS on {style.label(next(iter(groups)))} (Mb)")
    else:
        axes.set_xticks(list(ticks), list(ticks.values()))
    if overview.egenes:
        level = -np.log10(overview.fdr * len(overview.egenes) / len(overview.tested))
        axes.axhline(
            level, c=ORANGE, lw=1, ls="--", label=f"{100 * overview.fdr:g}% false discovery rate"
        )
        style.legend_above(axes, 1)
    top = max(axes.get_ylim()[1], 3)
    axes.set_ylim(-0.02 * top, top)
    return figure


def qq(overview: Overview) -> Figure:
    figure, (axes,) = canvas(THIRD, 3.0, left=0.65, top=0.15)
    axes.set(xlabel="Expected −log₁₀ p", ylabel="Observed −log₁₀ p")
    if count := len(overview.tested):
        expected = -np.log10((np.arange(count, 0, -1) - 0.5) / count)
        axes.plot([0, expected[-1]], [0, expected[-1]], c=INK, lw=0.9, ls="--")
        _capped(axes, expected, np.sort(_evidence(overview.tested)), BLUE)
    else:
        style.say(axes, NOTHING_TESTED)
    return figure


def distance(overview: Overview) -> Figure:
    figure, (axes,) = canvas(THIRD, 3.0, left=0.65, top=0.15)
    axes.set(xlabel="Position less the TSS (kb)", ylabel="Selected SNPs")
    distinct = {(row.phenotype_id, row.variant_id): row.start_distance for row in overview.selected}
    kb = np.array([d for d in distinct.values() if d is not None], float) / 1000
    if len(kb):
        reach = max(np.quantile(np.abs(kb), 0.99, method="higher"), 1.0)
        counts, edges = np.histogram(np.clip(kb, -reach, reach), 31, (-reach, reach))
        axes.stairs(counts, edges, fill=True, color=BLUE)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    else:
        style.say(axes, "No SNP was selected")
    return figure


def snps_per_gene(overview: Overview) -> Figure:
    figure, (axes,) = canvas(THIRD, 3.0, left=0.65, top=0.15)
    axes.set(xlabel="SNPs selected", ylabel="eGenes")
    if overview.egenes:
        tally = Counter(min(gene.n_selected, MOST_COUNTED) for gene in overview.egenes)
        names = [*map(str, range(MOST_COUNTED)), f"{MOST_COUNTED}+"]
        heights = [tally[count] for count in range(len(names))]
        bars = axes.bar(
            range(len(names)), heights, color=[GREY] + [BLUE] * MOST_COUNTED, tick_label=names
        )
        axes.bar_label(bars, size=8.5)
        axes.margins(y=0.1)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    else:
        style.say(axes, "No eGene was found")
    return figure


FIGURES: dict[str, Callable[[Overview], Figure]] = {
    draw.__name__: draw for draw in (manhattan, qq, distance, snps_per_gene)
}
