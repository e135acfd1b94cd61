"""A sheet's marks on any of matplotlib's renderers."""

from functools import cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Bbox

from arlasso.report.drawing import lettering
from arlasso.report.drawing.marks import Area, Dots, Lines, Sheet, Text

EDGE_WIDTH = 0.9
_rgba = cache(to_rgba)


@cache
def _marker(shape: str, size: float) -> tuple[Path, Any]:
    marker = MarkerStyle(shape)
    return marker.get_path(), marker.get_transform() + Affine2D().scale(size)


def paint(sheet: Sheet, renderer: Any) -> None:
    painter = _Painter(renderer)
    for mark in sheet.marks:
        context = renderer.new_gc()
        context.set_linewidth(0)
        match mark:
            case Dots():
                painter.dots(mark, context)
            case Lines():
                painter.lines(mark, context)
            case Area():
                painter.area(mark, context)
            case Text():
                painter.text(mark, context)
        context.restore()


class _Painter:
    def __init__(self, renderer: Any) -> None:
        self.renderer, self.scale = renderer, renderer.points_to_pixels(1.0)
        self.to_device = Affine2D().scale(self.scale)

    def dots(self, mark: Dots, context: Any) -> None:
        symbol = mark.symbol
        if symbol.edge:
            context.set_linewidth(EDGE_WIDTH)
            context.set_foreground(_rgba(symbol.edge), isRGBA=True)
        context.set_snap(False)
        fill = symbol.fill and _rgba(symbol.fill, symbol.alpha)
        shape = _marker(symbol.shape, symbol.size * self.scale)
        self.renderer.draw_markers(context, *shape, Path(mark.points), self.to_device, fill)

    def lines(self, mark: Lines, context: Any) -> None:
        context.set_linewidth(mark.pen.width)
        context.set_foreground(_rgba(mark.pen.colour), isRGBA=True)
        context.set_dashes(0, mark.pen.dashes)
        if mark.clip:
            context.set_clip_rectangle(Bbox(np.reshape(mark.clip, (2, 2)) * self.scale))
        codes = np.full(mark.points.shape[:2], Path.LINETO)
        codes[:, 0] = Path.MOVETO
        path = Path(mark.points.reshape(-1, 2), codes.ravel())
        self.renderer.draw_path(context, path, self.to_device)

    def area(self, mark: Area, context: Any) -> None:
        path = Path(np.vstack([mark.points, mark.points[:1]]), closed=True)
        self.renderer.draw_path(context, path, self.to_device, _rgba(mark.fill, mark.alpha))

    def text(self, mark: Text, context: Any) -> None:
        """Pixels are made from outlines, which is quick. In SVG and PDF it stays text."""
        if not mark.text.strip():
            return
        back = mark.align * lettering.width(mark.text, mark.size)
        down = lettering.MIDDLE * mark.size
        x, y = (mark.x + down, mark.y - back) if mark.upright else (mark.x - back, mark.y - down)
        x, y, colour = x * self.scale, y * self.scale, _rgba(mark.colour)
        if isinstance(self.renderer, RendererAgg):
            size = mark.size * self.scale
            cos, sin = (0, size) if mark.upright else (size, 0)
            place = Affine2D(np.array([[cos, -sin, round(x)], [sin, cos, round(y)], [0, 0, 1.0]]))
            context.set_snap(False)
            self.renderer.draw_path(context, lettering.outline(mark.text), place, colour)
        else:
            if self.renderer.flipy():
                y = self.renderer.get_canvas_width_height()[1] - y
            context.set_foreground(colour, isRGBA=True)
            font = FontProperties(family=[lettering.FAMILY, "sans-serif"], size=mark.size)
            self.renderer.draw_text(context, x, y, mark.text, font, 90 * mark.upright)
