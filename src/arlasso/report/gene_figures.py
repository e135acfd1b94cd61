"""The figures of a gene's page."""

from collections.abc import Callable
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from arlasso.arrays import Floats
from arlasso.errors import counted
from arlasso.io.genotypes.variant_table import CODED
from arlasso.report import style
from arlasso.report.gene_view import OUTLYING, GeneView
from arlasso.report.style import AMBER, BLUE, GREY, HALF, INK, ORANGE, SKY, WIDE, canvas, label
from arlasso.store.columns import ScreenedRow, SelectedRow

LD_CLASSES = ((0.0, GREY), (0.2, SKY), (0.4, BLUE), (0.6, AMBER), (0.8, ORANGE))
MOST_PANELS, MOST_EFFECTS, MOST_NAMED = 3, 9, 6


def locus(view: GeneView) -> Figure:
    figure, (axes,) = canvas(WIDE, 3.7)
    evidence, gene = view.evidence, view.gene
    x, y = evidence.pos / 1e6, -evidence.log10_p
    classes = np.searchsorted([low for low, _ in LD_CLASSES], evidence.r2 + 1e-9) - 1
    for number, (low, colour) in enumerate(LD_CLASSES):
        name = f"{low:g}–{low + 0.2:.2g}" if number else "r² < 0.2"
        size = 4.6 if number or len(x) < 200 else 3
        axes.plot(
            x[classes == number], y[classes == number], "o", ms=size, mew=0, c=colour, label=name
        )

    def mark(names: set[str], name: str, marker: str, size: float, face: str) -> None:
        if places := sorted(evidence.snps[snp].place for snp in names):
            axes.plot(x[places], y[places], marker, ms=size, mfc=face, mec=INK, mew=0.9, label=name)

    mark({row.variant_id for row in view.screened}, "Screened", "o", 8.5, "none")
    mark({row.variant_id for row in view.selected}, "Selected", "D", 7, style.PURPLE)
    mark(
        {str(gene.lead_variant_id)} - {r.variant_id for r in view.selected}, "Lead", "^", 7, "white"
    )
    axes.set_ylim(0, max(y.max() * 1.18, 3))
    _mark_tss(axes, view)
    places = [evidence.snps[snp].place for snp in evidence.shown[:MOST_NAMED]]
    _name_points(axes, x[places], y[places], evidence.shown[:MOST_NAMED])
    axes.set_xlabel(f"Position on {label(evidence.chrom)} (Mb)")
    axes.set_ylabel("−log₁₀ p of the SNP alone")
    style.legend_above(axes, 9)
    return figure


def _mark_tss(axes: Axes, view: GeneView) -> None:
    gene, pos = view.gene, view.evidence.pos
    if gene.tss is not None and gene.chrom == view.evidence.chrom:
        reach = max(np.ptp(pos), 10_000)
        if pos[0] - reach < gene.tss < pos[-1] + reach:
            axes.axvline(gene.tss / 1e6, c=INK, lw=0.8, ls=":", label="TSS", zorder=1)


def inclusion(view: GeneView) -> Figure:
    figure, (axes,) = canvas(WIDE, 2.6)
    evidence = view.evidence
    assert evidence.pip is not None
    x = evidence.pos / 1e6
    axes.plot(x, evidence.pip, "o", ms=3, mew=0, c=GREY, label="In no set")
    looks = zip(view.sets.items(), cycle(style.SERIES), cycle(style.MARKERS))
    for (number, rows), colour, marker in looks:
        name = f"Set {number} ({counted(len(rows), 'SNP')})" if number <= MOST_NAMED else None
        pos, pip = [row.pos / 1e6 for row in rows], [row.pip for row in rows]
        axes.plot(pos, pip, marker, ms=5, mew=0, c=colour, label=name)
    top = max(float(evidence.pip.max()), 0.05)
    axes.set(ylim=(-0.04 * top, 1.2 * top), ylabel="Inclusion probability")
    axes.set_yticks(
        [tick for tick in MaxNLocator(4).tick_values(0, top) if tick <= min(1.2 * top, 1)]
    )
    _mark_tss(axes, view)
    if in_sets := [row.pos / 1e6 for rows in view.sets.values() for row in rows]:
        margin = max(0.3 * np.ptp(in_sets), 0.04 * np.ptp(x), 0.001)
        axes.set_xlim(min(in_sets) - margin, max(in_sets) + margin)
    firsts = [rows[0] for rows in view.sets.values()][:MOST_NAMED]
    points = np.array([row.pos / 1e6 for row in firsts]), np.array([row.pip for row in firsts])
    _name_points(axes, *points, [row.variant_id for row in firsts])
    axes.set_xlabel(f"Position on {label(evidence.chrom)} (Mb)")
    style.legend_above(axes, 8)
    return figure


def _name_points(axes: Axes, x: Floats, y: Floats, names: list[str]) -> None:
    """Put each name beside its point, on the side with more room, and clear of earlier names."""
    points = axes.transAxes.inverted().transform
    axes.autoscale_view()
    taken: list[tuple[float, float]] = []
    for point, name in zip(zip(x, y, strict=True), names, strict=True):
        across, up = points(axes.transData.transform(point))
        side = -1 if across > 0.7 else 1
        spot = across + 0.11 * side, min(up + 0.06, 0.96)
        while any(abs(spot[0] - a) < 0.2 and abs(spot[1] - b) < 0.065 for a, b in taken):
            spot = spot[0], spot[1] + (0.067 if up < 0.5 else -0.067)
        taken.append(spot)
        axes.annotate(
            label(name), point, spot, textcoords="axes fraction", size=8.5, va="center",
            ha="left" if side > 0 else "right",
            arrowprops={"arrowstyle": "-", "lw": 0.6, "color": INK, "shrinkA": 0, "shrinkB": 4},
            bbox={"fc": "white", "ec": "none", "alpha": 0.75, "pad": 1},
        )  # fmt: skip


def genotypes(view: GeneView) -> Figure:
    shown = view.evidence.shown[:MOST_PANELS]
    figure, panels = canvas(WIDE if len(shown) > 1 else HALF, 3.6, len(shown))
    for number, (axes, name) in enumerate(zip(panels, shown, strict=True)):
        _genotype_panel(axes, view, number, name)
    panels[0].set_ylabel(f"{view.unit.capitalize()}, adjusted")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="upper center", ncols=3)
    return figure


def _genotype_panel(axes: Axes, view: GeneView, number: int, name: str) -> None:
    dosage, y, snp = view.evidence.dosage[number], view.adjusted(number), view.evidence.snps[name]
    x = dosage + np.random.default_rng(0).uniform(-0.2, 0.2, len(y)) * (dosage == dosage.round())
    ends = np.array([-0.3, snp.ploidy + 0.3])
    lines = {}
    for tau in (0.25, 0.5, 0.75):
        slope = view.by_quantile[tau].slope[number]
        lines[tau] = np.quantile(y - slope * dosage, tau) + slope * ends
    # The axis shows the bulk, and samples beyond it are drawn at its edge.
    residual = view.at_median.residual
    reach = 1.5 * np.ptp(np.quantile(residual, [0.15, 0.85])) or np.abs(residual).max() or 1.0
    low, high = max(y.min(), lines[0.25].min() - reach), min(y.max(), lines[0.75].max() + reach)
    inside = (y >= low) & (y <= high)
    axes.plot(x[inside], y[inside], "o", ms=3.2, mew=0, c=BLUE, alpha=0.45)
    axes.plot(ends, lines[0.5], c=INK, lw=1.8, label="Median")
    axes.plot(
        ends, np.c_[lines[0.25], lines[0.75]], c=INK, lw=0.9, ls="--", label=["Quartiles", None]
    )
    axes.plot(
        x[y > high], np.full((y > high).sum(), high), "^", ms=5, c=ORANGE, label="Off the scale"
    )
    axes.plot(x[y < low], np.full((y < low).sum(), low), "v", ms=5, c=ORANGE)
    other, effect = label(snp.other_allele, 8), label(snp.effect_allele, 8)
    copies, spelt = range(snp.ploidy + 1), snp.ploidy <= 2 and snp.effect_allele != CODED
    calls = ["/".join([other] * (snp.ploidy - k) + [effect] * k) if spelt else k for k in copies]
    counts = np.bincount(dosage.round().astype(int), minlength=len(copies))
    axes.set_xticks(copies, [f"{call} ({n})" for call, n in zip(calls, counts, strict=True)])
    axes.set(xlim=(-0.45, snp.ploidy + 0.45), xlabel=f"Genotype at {label(name)} (samples)")
    axes.yaxis.set_major_locator(MaxNLocator(5))


def estimates(view: GeneView) -> Figure:
    figure, (axes,) = canvas(HALF, 3.6, left=1.6)
    chosen = {(row.variant_id, row.tau) for row in view.selected}
    dropped = [row for row in view.screened if (row.variant_id, row.tau) not in chosen]
    selected = sorted(view.selected, key=lambda row: -abs(row.slope))[:MOST_EFFECTS]
    dropped = sorted(dropped, key=lambda row: -abs(row.slope_rlasso))[
        : MOST_EFFECTS - len(selected)
    ]
    rows: list[SelectedRow | ScreenedRow] = [*selected, *dropped]
    axes.set_xlabel(f"Effect per allele ({view.unit})")
    if not rows:
        style.say(axes, "No SNP was screened or selected")
        return figure
    level = np.arange(len(rows))
    axes.axvline(0, c=GREY, lw=0.8)
    axes.plot(
        [row.slope_rlasso for row in rows], level - 0.16, "o", mfc="none", c=ORANGE, label="R-Lasso"
    )
    axes.plot(
        [row.slope for row in selected] + [0] * len(dropped),
        level + 0.16,
        "D",
        ms=5,
        c=BLUE,
        label="AR-Lasso",
    )
    if selected:
        low, high = np.array([(row.ci_low, row.ci_high) for row in selected], float).T
        axes.hlines(level[: len(selected)] + 0.16, low, high, BLUE, lw=1.6, label="95% interval")
    several = len(view.taus) > 1
    names = [
        label(row.variant_id, 13 if several else 20) + f", τ {row.tau:g}" * several for row in rows
    ]
    axes.set_yticks(level, names, size=8.5)
    axes.set_ylim(max(len(rows), 3) - 0.4, -0.6)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    style.legend_above(axes, 3)
    return figure


def quantiles(view: GeneView) -> Figure:
    figure, (axes,) = canvas(HALF, 3.6)
    taus, fits = np.array(list(view.by_quantile)), view.by_quantile.values()
    axes.axhline(0, c=GREY, lw=0.8)
    shown = view.evidence.shown[:MOST_PANELS]
    for k, (name, colour, marker) in enumerate(
        zip(shown, style.SERIES, style.MARKERS, strict=False)
    ):
        slope, low, high = np.array([(f.slope[k], f.low[k], f.high[k]) for f in fits]).T
        axes.fill_between(taus, low, high, color=colour, alpha=0.16, lw=0)
        axes.plot(taus, slope, marker=marker, ms=4.5, c=colour, label=label(name, 14))
    axes.set(xlim=(0, 1), xticks=[0.1, 0.25, 0.5, 0.75, 0.9], xlabel="Quantile of expression (τ)")
    axes.set_ylabel(f"Effect per allele ({view.unit})")
    axes.yaxis.set_major_locator(MaxNLocator(5))
    style.legend_above(axes, 3)
    return figure


def path(view: GeneView) -> Figure:
    # With the genotypes across the page, this figure has no neighbour and goes across it too.
    wide = len(view.evidence.shown) > 1
    figure, (axes,) = canvas(WIDE, 3.0) if wide else canvas(HALF, 3.6, top=0.55)
    found = min(view.evidence.paths, key=lambda candidate: abs(candidate.tau - 0.5))
    chosen = {row.variant_id for row in view.selected if row.tau == found.tau}
    named = [name for name in view.evidence.shown if name in chosen][:MOST_PANELS]
    colours = dict(zip(view.evidence.shown, cycle(style.SERIES)))
    flat = [0.0] * len(found.lambdas)
    if others := [slopes for name, slopes in found.slopes.items() if name not in named]:
        names = ["Other SNPs", *[None] * (len(others) - 1)]
        axes.plot(found.lambdas, np.array(others).T, c=GREY, lw=1, label=names)
    for name in named:
        slopes = found.slopes.get(name, flat)
        axes.plot(found.lambdas, slopes, "o-", ms=3, c=colours[name], label=label(name, 14))
    axes.axvline(found.lam, c=INK, lw=1, ls="--", label=f"Chosen, {found.lam:.3g}")
    if found.lambdas[-1] != found.lam:
        axes.axvline(
            found.lambdas[-1], c=INK, lw=1, ls=":", label=f"Screen, {found.lambdas[-1]:.3g}"
        )
    if not found.slopes:
        axes.text(0.5, 0.55, "No SNP enters", transform=axes.transAxes, ha="center")
        axes.set_ylim(-1, 1)
    axes.invert_xaxis()
    axes.set(xlabel=f"Penalty λ, loosening to the right (τ = {found.tau:g})")
    axes.set_ylabel(f"R-Lasso effect ({view.unit})")
    axes.locator_params(nbins=5)
    style.legend_above(axes, 6 if wide else 3)
    return figure


def residuals(view: GeneView) -> Figure:
    figure, (axes,) = canvas(HALF, 3.6)
    order = np.argsort(view.distance, kind="stable")
    y, n = view.distance[order], len(order)
    x = ndtri((np.arange(n) + 0.5) / n)
    far = np.abs(y) > OUTLYING
    axes.plot(x[[0, -1]], x[[0, -1]], c=INK, lw=0.9, ls="--", label="Normal noise")
    axes.plot(x[~far], y[~far], "o", ms=3, mew=0, c=BLUE, label="Samples")
    if far.any():
        axes.plot(x[far], y[far], "D", ms=4, mew=0, c=ORANGE, label="Outlying")
    if (largest := np.abs(y).max()) > 3 * OUTLYING:
        axes.set_yscale("asinh", linear_width=OUTLYING)
        powers = 10.0 ** np.arange(1, np.log10(largest) + 1, np.ceil(np.log10(largest) / 3))
        axes.set_yticks(
            [t for t in (*-powers, -3, 0, 3, *powers) if 1.3 * y[0] <= t <= 1.3 * y[-1]]
        )
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
    worst = [i for i in np.argsort(-np.abs(y), kind="stable")[:MOST_PANELS] if far[i]]
    _name_points(axes, x[worst], y[worst], [view.samples[order[i]] for i in worst])
    axes.set(xlabel="Expected under normal noise (SD)", ylabel="Residual (robust SD)")
    style.legend_above(axes, 3)
    return figure


FIGURES: dict[str, Callable[[GeneView], Figure]] = {
    draw.__name__: draw
    for draw in (locus, inclusion, genotypes, estimates, quantiles, path, residuals)
}


def figures_of(view: GeneView) -> dict[str, Callable[[GeneView], Figure]]:
    """A gene with no signal has no inclusion probabilities to show."""
    pip = view.evidence.pip
    mapped = pip is not None and pip.any()
    return {name: draw for name, draw in FIGURES.items() if mapped or draw is not inclusion}
