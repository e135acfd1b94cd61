"""A gene's figures along the genome: the evidence for each SNP, and its chance of being causal."""

from dataclasses import dataclass, replace
from itertools import chain, count

import numpy as np

from arlasso.arrays import Floats
from arlasso.errors import counted
from arlasso.io.annotation import unversioned
from arlasso.report.drawing import lettering
from arlasso.report.drawing.chart import DOTTED, Chart, empty_chart, sheet_of
from arlasso.report.drawing.marks import Box, Dots, Sheet, Symbol, Text, rectangle
from arlasso.report.drawing.scales import Axis, round_ticks
from arlasso.report.gene_view import GeneView
from arlasso.report.style import (
    AMBER,
    AXIS,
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
from arlasso.store.neighbours import Neighbour

LD_CLASSES = ((0.0, GREY), (0.2, SKY), (0.4, BLUE), (0.6, AMBER), (0.8, ORANGE))
MOST_NAMED = 6
MB = 1e6
LANES, LANE_HEIGHT, NAME_SIZE, ARROW = 8, 11.0, 7.5, 5.0
GAP = 10.0  # between genes, so that a name is clearly nearer its own
STRANDS = {"+": "plus strand", "-": "minus strand", None: "strand not given"}


def locus(view: GeneView) -> Sheet:
    evidence, tss = view.evidence, near_tss(view)
    x, y = evidence.pos / MB, -evidence.log10_p
    along = Axis.around(position_title(view), x, tss, x[0] + np.array([-0.001, 0.001]), margin=0.03)
    sheet, box = sheet_of(WIDE, 3.7)
    track = GeneTrack(view, along, box)
    sheet.height += track.height
    box = box._replace(bottom=box.bottom + track.height, top=box.top + track.height)
    top = max(y.max() * 1.18, 3)
    chart = Chart(sheet, box, along, Axis("−log₁₀ p of the SNP alone", -0.02 * top, top))
    for place in tss:
        chart.vertical(place, DOTTED, "TSS")
    dots_by_linkage(chart, x, y, evidence.r2)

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


def dots_by_linkage(chart: Chart, x: Floats, y: Floats, r2: Floats) -> None:
    classes = np.searchsorted([low for low, _ in LD_CLASSES], r2 + 1e-9).clip(1) - 1
    for number, (low, colour) in enumerate(LD_CLASSES):
        name = f"{low:g}–{low + 0.2:.2g}" if number else "r² < 0.2"
        symbol = Symbol(colour, 4.6 if number or len(x) < 200 else 3)
        chart.dots(x[classes == number], y[classes == number], symbol, name)


def inclusion(view: GeneView) -> Sheet:
    evidence, tss = view.evidence, near_tss(view)
    if evidence.pip is None:
        titles = position_title(view), "Inclusion probability"
        return empty_chart(*sheet_of(WIDE, 2.6), *titles, "This gene was not fine-mapped")
    x, ends = evidence.pos / MB, np.r_[evidence.pos[[0, -1]] / MB, tss]
    margin = max(0.03 * np.ptp(ends), 0.001)
    if in_sets := [row.pos / MB for rows in view.sets.values() for row in rows]:
        ends = np.array(in_sets)
        margin = max(0.3 * np.ptp(ends), 0.04 * np.ptp(x), 0.001)
    along = Axis(position_title(view), ends.min() - margin, ends.max() + margin)
    top = max(float(evidence.pip.max()), 0.05)
    upward = Axis("Inclusion probability", -0.04 * top, 1.2 * top)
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


def position_title(view: GeneView) -> str:
    return f"Position on {label(view.evidence.chrom)} (Mb)"


def near_tss(view: GeneView) -> list[float]:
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


@dataclass(frozen=True)
class _Placed:
    """The bar runs from `left` to `right`, and with its name from `first` to `last`."""

    gene: Neighbour
    lane: int
    left: float
    right: float
    first: float
    last: float
    name: str


class GeneTrack:
    """The annotation's genes under the locus, packed into lanes.

    Genes that find no room for a name share one more lane, where pointing names them.
    """

    def __init__(self, view: GeneView, along: Axis, box: Box) -> None:
        """`along` is in Mb."""
        self._view, self._along, self._box = view, along, box
        self._lanes: list[list[_Placed]] = [[] for _ in range(LANES + 1)]
        low, high = MB * along.start, MB * along.end
        genes = [gene for gene in view.neighbours if gene.end >= low and gene.start <= high]
        genes.sort(key=lambda g: (not self._is_own(g), g.name in (None, g.id), g.start - g.end))
        for gene in genes:
            placed = self._place(gene)
            self._lanes[placed.lane].append(placed)
        self.height = LANE_HEIGHT * sum(map(bool, self._lanes)) + 4 * bool(genes)

    def _is_own(self, neighbour: Neighbour) -> bool:
        own = self._view.gene.phenotype_id
        if neighbour.id == own or neighbour.name == own:
            return True
        same_name = neighbour.name == self._view.gene.gene_name
        return same_name and unversioned(neighbour.id) == unversioned(own)

    def _place(self, gene: Neighbour) -> _Placed:
        box, name = self._box, label(gene.name or gene.id, 18)
        shares = self._along.share([gene.start / MB, gene.end / MB]).clip(0, 1)
        left, right = (box.left + shares * (box.right - box.left)).tolist()
        right, room = max(right, left + 1), lettering.width(name, NAME_SIZE)
        first = left - (ARROW if gene.strand == "-" else 1)
        last = right + (ARROW if gene.strand == "+" else 1)
        # The name stands before the gene, unless the sheet ends there.
        first, last = (first - room - 1, last) if first > room + 2 else (first, last + room + 1)
        for number, lane in enumerate(self._lanes[:LANES]):
            if all(first > other.last + GAP or last < other.first - GAP for other in lane):
                return _Placed(gene, number, left, right, first, last, name)
        return _Placed(gene, LANES, left, right, left - 2, right + 2, "")

    def draw(self, sheet: Sheet) -> None:
        targets = []
        # Where genes overlap, pointing finds the first, so the shortest come first.
        for placed in sorted(chain(*self._lanes), key=lambda placed: placed.last - placed.first):
            gene, y = placed.gene, self.height - (placed.lane + 0.5) * LANE_HEIGHT
            own = self._is_own(gene)
            colour = ORANGE if own else AXIS if placed.name else GREY
            sheet.add(rectangle(Box(placed.left, y - 1.3, placed.right, y + 1.3), colour))
            if gene.strand:
                x, shape = (placed.right + 2, ">") if gene.strand == "+" else (placed.left - 2, "<")
                sheet.add(Dots(np.array([(x, y)]), Symbol(colour, ARROW, shape)))
            x, align = (
                (placed.first, 0) if placed.last <= placed.right + ARROW else (placed.last, 1)
            )
            sheet.add(Text(x, y, placed.name, align, NAME_SIZE, ORANGE if own else INK))
            lines = [
                *dict.fromkeys([gene.name or gene.id, gene.id]),
                f"{self._view.evidence.chrom}:{gene.start:,}–{gene.end:,}, {STRANDS[gene.strand]}",
            ]
            box = Box(placed.first, y - LANE_HEIGHT / 2, placed.last, y + LANE_HEIGHT / 2)
            targets.append({"box": sheet.shares(box), "lines": lines})
        sheet.targets |= {"genes": targets, "crowded": bool(self._lanes[LANES])}
