"""A gene's figures along the genome: the evidence for each SNP, and its chance of being causal."""

from dataclasses import replace
from itertools import count

import numpy as np

from arlasso.errors import counted
from arlasso.report.charts.gene_track import GeneTrack
from arlasso.report.drawing.chart import DOTTED, Chart, empty_chart, sheet_of
from arlasso.report.drawing.marks import Sheet, Symbol
from arlasso.report.drawing.scales import Scale, round_ticks
from arlasso.report.gene_view import GeneView
from arlasso.report.style import (
    AMBER,
    BLUE,
    GREY,
    INK,
    MARKERS,
    ORANGE,
    PURPLE,
    SERIES,
    SKY,
    WIDE,
    label,
)

LD_CLASSES = ((0.0, GREY), (0.2, SKY), (0.4, BLUE), (0.6, AMBER), (0.8, ORANGE))
MOST_NAMED = 6
MB = 1e6


def locus(view: GeneView) -> Sheet:
    evidence, tss = view.evidence, _near_tss(view)
    x, y = evidence.pos / MB, -evidence.log10_p
    along = Scale.around(_title(view), x, tss, x[0] + np.array([-0.001, 0.001]), margin=0.03)
    sheet, box = sheet_of(WIDE, 3.7)
    track = GeneTrack(view, along, box)
    sheet.height += track.height
    box = box._replace(bottom=box.bottom + track.height, top=box.top + track.height)
    top = max(y.max() * 1.18, 3)
    chart = Chart(sheet, box, along, Scale("−log₁₀ p of the SNP alone", -0.02 * top, top))
    for place in tss:
        chart.vertical(place, DOTTED, "TSS")
    classes = np.searchsorted([low for low, _ in LD_CLASSES], evidence.r2 + 1e-9) - 1
    for number, (low, colour) in enumerate(LD_CLASSES):
        name = f"{low:g}–{low + 0.2:.2g}" if number else "r² < 0.2"
        symbol = Symbol(colour, 4.6 if number or len(x) < 200 else 3)
        chart.dots(x[classes == number], y[classes == number], symbol, name)

    selected = {row.variant_id for row in view.selected}
    for name, snps, symbol in (
        ("Screened", {row.variant_id for row in view.screened}, Symbol(None, 8.5, "o", INK)),
        ("Selected", selected, Symbol(PURPLE, 7, "D", INK)),
        ("Lead", {str(view.gene.lead_variant_id)} - selected, Symbol("white", 7, "^", INK)),
    ):
        if places := sorted(evidence.snps[snp].place for snp in snps):
            chart.dots(x[places], y[places], symbol, name)
    places = [evidence.snps[snp].place for snp in evidence.shown[:MOST_NAMED]]
    chart.name_points(x[places], y[places], list(map(label, evidence.shown[:MOST_NAMED])))
    track.draw(sheet)
    return _finished(chart)


def inclusion(view: GeneView) -> Sheet:
    evidence, tss = view.evidence, _near_tss(view)
    if evidence.pip is None:
        titles = _title(view), "Inclusion probability"
        return empty_chart(*sheet_of(WIDE, 2.6), *titles, "This gene was not fine-mapped")
    x, ends = evidence.pos / MB, np.r_[evidence.pos[[0, -1]] / MB, tss]
    margin = max(0.03 * np.ptp(ends), 0.001)
    if in_sets := [row.pos / MB for rows in view.sets.values() for row in rows]:
        ends = np.array(in_sets)
        margin = max(0.3 * np.ptp(ends), 0.04 * np.ptp(x), 0.001)
    along = Scale(_title(view), ends.min() - margin, ends.max() + margin)
    top = max(float(evidence.pip.max()), 0.05)
    upward = Scale("Inclusion probability", -0.04 * top, 1.2 * top)
    upward = replace(upward, ticks=round_ticks(0, min(1.2 * top, 1), 5))
    chart = Chart(*sheet_of(WIDE, 2.6), along, upward)
    for place in (place for place in tss if along.start < place < along.end):
        chart.vertical(place, DOTTED, "TSS")
    chart.dots(x, evidence.pip, Symbol(GREY, 3), "In no set")
    for (number, rows), series in zip(view.sets.items(), _series_of_sets(view), strict=True):
        colour, shape = SERIES[series % len(SERIES)], MARKERS[series % len(MARKERS)]
        name = f"Set {number} ({counted(len(rows), 'SNP')})" if number <= MOST_NAMED else None
        pos, pip = [row.pos / MB for row in rows], [row.pip for row in rows]
        chart.dots(pos, pip, Symbol(colour, 5, shape), name)
    firsts = [rows[0] for rows in view.sets.values()][:MOST_NAMED]
    names = [label(row.variant_id) for row in firsts]
    chart.name_points([row.pos / MB for row in firsts], [row.pip for row in firsts], names)
    return _finished(chart)


def _series_of_sets(view: GeneView) -> list[int]:
    """A set looks as its selected SNP does in the other figures, and as no other set does."""
    free = {name: place for place, name in enumerate(view.evidence.shown)}
    spare, series = count(len(free)), []
    for rows in view.sets.values():
        held = [row.variant_id for row in rows if row.variant_id in free]
        series.append(free.pop(held[0]) if held else next(spare))
    return series


def _title(view: GeneView) -> str:
    return f"Position on {label(view.evidence.chrom)} (Mb)"


def _near_tss(view: GeneView) -> list[float]:
    """The TSS in Mb, unless it is far from the window."""
    gene, pos = view.gene, view.evidence.pos
    if gene.tss is None or gene.chrom != view.evidence.chrom:
        return []
    reach = max(np.ptp(pos), 10_000)
    return [gene.tss / MB] if pos[0] - reach < gene.tss < pos[-1] + reach else []


def _finished(chart: Chart) -> Sheet:
    chart.legend()
    chart.sheet.targets |= {
        "box": chart.sheet.shares(chart.box),
        "x": [chart.x.start * MB, chart.x.end * MB],
        "y": [chart.y.start, chart.y.end],
    }
    return chart.sheet
