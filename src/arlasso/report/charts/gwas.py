"""A GWAS beside a gene's eQTL: one over the other along the genome, and one against the other."""

import numpy as np

from arlasso.arrays import Floats
from arlasso.report.charts.locus import MB, dots_by_linkage, near_tss, position_title
from arlasso.report.drawing.chart import BOTTOM, DOTTED, Chart, sheet_of
from arlasso.report.drawing.marks import Sheet, Symbol
from arlasso.report.drawing.scales import Axis
from arlasso.report.gene_view import GeneView
from arlasso.report.gwas import GeneTrait
from arlasso.report.style import HALF, INK
from arlasso.stats.core.tails import log_chi_square_p

HEIGHT = 4.2
OF_GWAS, OF_EQTL = "GWAS, −log₁₀ p", "eQTL, −log₁₀ p"


def gwas_sheets(view: GeneView, traits: list[GeneTrait]) -> dict[str, Sheet]:
    sheets = {}
    for number, trait in enumerate(traits):
        if trait.z is not None:
            heights = -log_chi_square_p(trait.z**2) / np.log(10)
            names = view.evidence.sites.names() if view.evidence.sites else []
            wanted = {pair.gwas_variant_id for pair in trait.pairs}
            leads = [place for place, name in enumerate(names) if name in wanted]
            sheets[f"gwas-{number}"] = _along(view, heights, leads)
            sheets[f"versus-{number}"] = _against(view, heights, leads)
    return sheets


def _upward(title: str, heights: Floats) -> Axis:
    top = max(1.08 * float(np.nanmax(heights)), 3)
    return Axis(title, -0.02 * top, top)


def _mark(chart: Chart, x: Floats, y: Floats, leads: list[int]) -> None:
    if leads:
        chart.dots(x[leads], y[leads], Symbol(None, 9, "s", INK), "GWAS signal")


def _along(view: GeneView, heights: Floats, leads: list[int]) -> Sheet:
    evidence, typed = view.evidence, ~np.isnan(heights)
    x, own = evidence.pos / MB, -evidence.log10_p
    title = position_title(view)
    ends = x, x[0] + np.array([-0.001, 0.001])
    sheet, box = sheet_of(HALF, HEIGHT)
    middle = (box.bottom + box.top) / 2
    upper = box._replace(bottom=middle + BOTTOM / 3)
    lower = box._replace(top=middle - BOTTOM / 3)
    above = Chart(sheet, upper, Axis.around("", *ends, margin=0.03), _upward(OF_GWAS, heights))
    below = Chart(sheet, lower, Axis.around(title, *ends, margin=0.03), _upward(OF_EQTL, own))
    dots_by_linkage(above, x[typed], heights[typed], evidence.r2[typed])
    dots_by_linkage(below, x, own, evidence.r2)
    for chart, y in ((above, heights), (below, own)):
        _mark(chart, x, y, leads)
        for place in near_tss(view):
            chart.vertical(place, DOTTED, "TSS")
    above.legend()
    return sheet


def _against(view: GeneView, heights: Floats, leads: list[int]) -> Sheet:
    own, typed = -view.evidence.log10_p, ~np.isnan(heights)
    chart = Chart(*sheet_of(HALF, HEIGHT), _upward(OF_EQTL, own), _upward(OF_GWAS, heights))
    dots_by_linkage(chart, own[typed], heights[typed], view.evidence.r2[typed])
    _mark(chart, own, heights, leads)
    chart.legend()
    return chart.sheet
