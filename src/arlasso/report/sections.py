"""The parts of the front page that further analyses own."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from arlasso.analyses import analyses_with
from arlasso.eqtl.analysis import Plot, Section
from arlasso.report import style
from arlasso.store.atomic import remove_others
from arlasso.store.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_sections(results: Results, folder: Path, formats: Collection[str]) -> dict[str, Section]:
    """Each section by its analysis' name, with its plots saved in `folder`."""
    analyses = analyses_with(results.run.get("analyses", {}))
    sections = {analysis.NAME: analysis.section(results) for analysis in analyses}
    if not results.shows_individuals:
        for name, own in sections.items():
            sections[name] = replace(own, plots=[p for p in own.plots if not p.individual])
    plots = [plot for section in sections.values() for plot in section.plots]
    for plot in plots:
        style.save(partial(_figure, plot), folder / plot.name, formats)
    remove_others(folder, ["*"], [folder / f"{p.name}.{end}" for p in plots for end in formats])
    return sections


def _figure(plot: Plot) -> "Figure":
    figure, axes = style.canvas(style.WIDE if plot.wide else style.HALF, plot.height, plot.panels)
    figure.subplots_adjust(wspace=0.3)
    plot.draw(axes)
    return figure
