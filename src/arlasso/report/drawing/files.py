"""A sheet as a matplotlib figure, and as files."""

from collections.abc import Callable, Collection
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matplotlib.artist import Artist

from arlasso.report import style
from arlasso.report.drawing.marks import Sheet
from arlasso.report.drawing.painter import paint
from arlasso.report.drawing.png import write_png
from arlasso.store.atomic import atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Marks(Artist):
    def __init__(self, sheet: Sheet) -> None:
        super().__init__()
        self.sheet = sheet

    def draw(self, renderer: Any) -> None:
        paint(self.sheet, renderer)

    def get_window_extent(self, renderer: Any = None) -> Any:
        return self.figure.bbox


def figure_of(sheet: Sheet) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure((sheet.width / 72, sheet.height / 72))
    figure.add_artist(_Marks(sheet))
    return figure


def as_figure(draw: Callable[..., Sheet]) -> Callable[..., "Figure"]:
    @wraps(draw)
    def drawn(*arguments: Any, **named: Any) -> "Figure":
        return figure_of(draw(*arguments, **named))

    return drawn


def save(sheet: Sheet, stem: Path, formats: Collection[str]) -> None:
    if "png" in formats:
        with atomic_path(stem.with_suffix(".png")) as scratch:
            write_png(sheet, scratch)
    if others := [ending for ending in formats if ending != "png"]:
        style.save(partial(figure_of, sheet), stem, others)
