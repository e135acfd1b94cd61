"""The annotation's genes under the locus, packed into lanes."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from arlasso.io.annotation import unversioned
from arlasso.report.drawing import lettering
from arlasso.report.drawing.marks import Box, Dots, Sheet, Symbol, Text, rectangle
from arlasso.report.drawing.scales import Scale
from arlasso.report.gene_view import GeneView
from arlasso.report.style import AXIS, GREY, INK, ORANGE, label
from arlasso.store.neighbours import Neighbour

LANES, LANE_HEIGHT, NAME_SIZE, ARROW = 8, 11.0, 7.5, 5.0
GAP = 10.0  # between genes, so that a name is clearly nearer its own
STRANDS = {"+": "plus strand", "-": "minus strand", None: "strand not given"}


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
    """Genes that find no room for a name share one more lane, where pointing names them."""

    def __init__(self, view: GeneView, along: Scale, box: Box) -> None:
        """`along` is in Mb."""
        self._view, self._along, self._box = view, along, box
        self._lanes: list[list[_Placed]] = [[] for _ in range(LANES + 1)]
        low, high = 1e6 * along.start, 1e6 * along.end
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
        shares = self._along.share([gene.start / 1e6, gene.end / 1e6]).clip(0, 1)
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
