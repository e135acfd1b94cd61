"""A gene's figures of its fit: the genotypes, the estimates, the path and the residuals."""

from dataclasses import replace
from itertools import cycle

import numpy as np
from scipy.special import ndtri

from arlasso.io.genotypes.variant_table import CODED
from arlasso.report.drawing import lettering
from arlasso.report.drawing.chart import DASHED, DOTTED, Chart, empty_chart, sheet_of
from arlasso.report.drawing.marks import TEXT, Box, Pen, Sheet, Symbol
from arlasso.report.drawing.scales import Axis, Ticks
from arlasso.report.gene_view import OUTLYING, GeneView
from arlasso.report.publishing import FEWEST_COUNTED
from arlasso.report.style import BLUE, GREY, HALF, INK, MARKERS, ORANGE, SERIES, WIDE, label
from arlasso.store.columns import QUANTILES, ScreenedRow, SelectedRow

MOST_PANELS, MOST_EFFECTS = 3, 9
PANEL_GAP = 40.0
ZERO = Pen(GREY, 0.8)


def genotypes(view: GeneView) -> Sheet:
    count = len(view.evidence.shown[:MOST_PANELS])
    sheet, box = sheet_of(WIDE if count > 1 else HALF, 3.6)
    step = (box.right - box.left + PANEL_GAP) / count
    for number in range(count):
        left = box.left + number * step
        own = box._replace(left=left, right=left + step - PANEL_GAP)
        _genotype_panel(sheet, own, view, number)
    return sheet


def _genotype_panel(sheet: Sheet, box: Box, view: GeneView, number: int) -> None:
    dosage, y = view.evidence.dosage[number], view.adjusted(number)
    snp = view.evidence.snps[view.evidence.shown[number]]
    x = dosage + np.random.default_rng(0).uniform(-0.2, 0.2, len(y)) * (dosage == dosage.round())
    ends = np.array([-0.3, snp.ploidy + 0.3])
    lines = []
    for tau in (0.25, 0.5, 0.75):
        slope = view.by_quantile[tau].slope[number]
        lines.append(np.quantile(y - slope * dosage, tau) + slope * ends)
    # The axis shows the bulk, and samples beyond it are drawn at its edge.
    residual = view.at_median.residual
    reach = 1.5 * np.ptp(np.quantile(residual, [0.15, 0.85])) or np.abs(residual).max() or 1.0
    low, high = max(y.min(), lines[0].min() - reach), min(y.max(), lines[2].max() + reach)
    if not view.individuals:  # the ends of the axis would give away the extreme samples
        low, high = lines[0].min(), lines[2].max()
    ticks = _genotype_ticks(view, number, box.right - box.left)
    title = f"Genotype at {label(snp.id, 20)}" + " (samples)" * ticks[0][1].endswith(")")
    chart = Chart(
        sheet,
        box,
        Axis(title, -0.45, snp.ploidy + 0.45, ticks),
        Axis.around("" if number else f"{view.unit.capitalize()}, adjusted", low, high, *lines),
    )
    inside = (y >= low) & (y <= high)
    if view.individuals:
        chart.dots(x[inside], y[inside], Symbol(BLUE, 3.2, alpha=0.45))
    else:
        chart.band(ends, lines[0], lines[2], BLUE, 0.16)
    chart.lines(ends, lines[1], Pen(INK, 1.8), "Median")
    chart.lines(ends, lines[::2], DASHED, "Quartiles")
    if view.individuals:
        chart.dots(x[y > high], high, Symbol(ORANGE, 5.5, "^"), "Off the scale")
        chart.dots(x[y < low], low, Symbol(ORANGE, 5.5, "v"))
    if not number:
        chart.legend()


def _genotype_ticks(view: GeneView, number: int, width: float) -> Ticks:
    """Genotypes are spelt out where there is room, and otherwise counted in effect alleles."""
    snp = view.evidence.snps[view.evidence.shown[number]]
    other, effect = label(snp.other_allele, 8), label(snp.effect_allele, 8)
    sizes = np.bincount(view.evidence.dosage[number].round().astype(int), minlength=snp.ploidy + 1)
    # One count that is left out would follow from the others.
    shown = view.individuals or sizes.min() >= FEWEST_COUNTED
    counts = [f" ({n})" if shown else "" for n in sizes]
    spelt = [
        (k, "/".join([other] * (snp.ploidy - k) + [effect] * k) + n) for k, n in enumerate(counts)
    ]
    fits = max(lettering.width(text, TEXT) for _, text in spelt) < width / (snp.ploidy + 0.9)
    if fits and snp.ploidy <= 2 and snp.effect_allele != CODED:
        return spelt
    return [(k, f"{k}{n}") for k, n in enumerate(counts)]


def estimates(view: GeneView) -> Sheet:
    chosen = {(row.variant_id, row.tau) for row in view.selected}
    selected = sorted(view.selected, key=lambda row: -abs(row.slope_refit))[:MOST_EFFECTS]
    dropped = [row for row in view.screened if (row.variant_id, row.tau) not in chosen]
    dropped.sort(key=lambda row: -abs(row.slope_rlasso))
    rows: list[SelectedRow | ScreenedRow] = [*selected, *dropped[: MOST_EFFECTS - len(selected)]]
    title = f"Effect per allele ({view.unit})"
    if not rows:
        return empty_chart(*sheet_of(HALF, 3.6), title, "", "No SNP was screened or selected")
    several = len(view.taus) > 1
    names = [
        label(row.variant_id, 13 if several else 20) + f", τ {row.tau:g}" * several for row in rows
    ]
    screened = [row.slope_rlasso for row in rows]
    final = [row.slope for row in selected] + [0.0] * (len(rows) - len(selected))
    intervals = np.array([(row.ci_low, row.ci_high) for row in selected], float)
    chart = Chart(
        *sheet_of(HALF, 3.6, left=115),
        Axis.around(title, 0, screened, final, intervals),
        Axis("", max(len(rows), 3) - 0.4, -0.6, list(enumerate(names))),
    )
    level = np.arange(len(rows))
    chart.vertical(0, ZERO)
    chart.dots(screened, level - 0.24, Symbol(None, 6, edge=ORANGE), "R-Lasso")
    chart.dots(final, level, Symbol(None, 5.5, "D", edge=BLUE), "AR-Lasso")
    if selected:
        chart.lines(intervals, level[: len(selected), None] + 0.24, Pen(BLUE, 1.6))
        refits = [row.slope_refit for row in selected]
        chart.dots(refits, level[: len(selected)] + 0.24, Symbol(BLUE, 6), "Unshrunk")
    chart.legend()
    return chart.sheet


def quantiles(view: GeneView) -> Sheet:
    taus, shown = np.array(list(view.by_quantile)), view.evidence.shown[:MOST_PANELS]
    fits = np.array([(fit.slope, fit.low, fit.high) for fit in view.by_quantile.values()]).T
    chart = Chart(
        *sheet_of(HALF, 3.6),
        Axis("Quantile of expression (τ)", 0, 1, [(tau, f"{tau:g}") for tau in QUANTILES]),
        Axis.around(f"Effect per allele ({view.unit})", 0, fits[: len(shown)]),
    )
    for (_, low, high), colour in zip(fits[: len(shown)], SERIES, strict=False):
        chart.band(taus, low, high, colour, 0.16)
    chart.horizontal(0, ZERO)
    for name, (slope, _, _), colour, shape in zip(shown, fits, SERIES, MARKERS, strict=False):
        chart.lines(taus, slope, Pen(colour, 1.5))
        chart.dots(taus, slope, Symbol(colour, 5.5, shape), label(name, 20))
    chart.legend()
    return chart.sheet


def path(view: GeneView) -> Sheet:
    found = view.path
    chosen = {row.variant_id for row in view.selected if row.tau == found.tau}
    named = [name for name in view.evidence.shown if name in chosen][:MOST_PANELS]
    colours = dict(zip(view.evidence.shown, cycle(SERIES)))
    title = f"Penalty λ, loosening to the right (τ = {found.tau:g})"
    # Where nothing was screened there is one lambda, and the axis starts from twice that.
    rising = Axis.around(title, found.lambdas, found.lam, found.lam * (1 if found.slopes else 2))
    chart = Chart(
        # With the genotypes across the page, this figure has no neighbour and goes across it too.
        *(sheet_of(WIDE, 3.0) if len(view.evidence.shown) > 1 else sheet_of(HALF, 3.6)),
        Axis(title, rising.end, rising.start),
        Axis.around(f"R-Lasso effect ({view.unit})", 0, *found.slopes.values()),
    )
    if others := [slopes for name, slopes in found.slopes.items() if name not in named]:
        chart.lines(found.lambdas, others, Pen(GREY, 1), "Other SNPs")
    for name in named:
        slopes = found.slopes.get(name, 0.0)
        chart.lines(found.lambdas, slopes, Pen(colours[name], 1.5), label(name, 20))
        chart.dots(found.lambdas, slopes, Symbol(colours[name], 4))
    chart.vertical(found.lam, DASHED, f"Chosen, {found.lam:.3g}")
    if found.lambdas[-1] != found.lam:
        chart.vertical(found.lambdas[-1], DOTTED, f"Screen, {found.lambdas[-1]:.3g}")
    if not found.slopes:
        chart.say("No SNP enters")
    chart.legend()
    return chart.sheet


def residuals(view: GeneView) -> Sheet:
    order = np.argsort(view.distance, kind="stable")
    distance, n = view.distance[order], len(order)
    x, far = ndtri((np.arange(n) + 0.5) / n), np.abs(distance) > OUTLYING
    y, normal, upward = distance, x, Axis.around("Residual (robust SD)", distance, x)
    if (largest := np.abs(distance).max()) > 3 * OUTLYING:
        # The axis is linear in the middle and logarithmic in the tails.
        y, normal = np.arcsinh(distance / OUTLYING), np.arcsinh(x / OUTLYING)
        upward = Axis.around(upward.title, y, normal)
        powers = 10.0 ** np.arange(1, np.log10(largest) + 1, np.ceil(np.log10(largest) / 3))
        inner = (-3, 0, 3) if largest < 1e4 else (0,)
        ticks = [
            (np.arcsinh(t / OUTLYING), f"{t:g}".replace("-", "−"))
            for t in (*-powers, *inner, *powers)
        ]
        upward = replace(upward, ticks=[t for t in ticks if upward.start <= t[0] <= upward.end])
    chart = Chart(*sheet_of(HALF, 3.6), Axis.around("Expected under normal noise (SD)", x), upward)
    chart.lines(x, normal, DASHED, "Normal noise")
    chart.dots(x[~far], y[~far], Symbol(BLUE, 3), "Samples")
    if far.any():
        chart.dots(x[far], y[far], Symbol(ORANGE, 4, "D"), "Outlying")
    worst = [i for i in np.argsort(-np.abs(y), kind="stable")[:MOST_PANELS] if far[i]]
    chart.name_points(x[worst], y[worst], [label(view.samples[order[i]]) for i in worst])
    chart.legend()
    return chart.sheet
