"""A sheet as a PNG with a fixed palette, which is a third of the size and far quicker to pack."""

from functools import cache, lru_cache
from itertools import combinations
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgb
from PIL import Image

from arlasso.arrays import Floats, Ints
from arlasso.report import style
from arlasso.report.drawing.marks import Sheet
from arlasso.report.drawing.painter import paint

TINTS, UNKNOWN, WHITE = 15, 255, 0xFFFFFFFF
# For each colour, cut to six bits of red, green and blue: its nearest in the palette, once seen.
_nearest = np.full(2**18, UNKNOWN, np.uint8)


@cache
def _palette() -> Floats:
    """White, tints of each colour for smooth edges, and blends for where two of them meet."""
    colours = (*style.SERIES, style.GREY, style.INK, style.AXIS)
    inks = [1 - np.array(to_rgb(colour)) for colour in colours]
    tints = [ink * (step + 1) / TINTS for ink in inks for step in range(TINTS)]
    blends = [(a + b) / 2 * depth for a, b in combinations(inks, 2) for depth in (0.3, 0.65, 1)]
    return np.round(255 * (1 - np.array([np.zeros(3), *tints, *blends])))


def _in_palette(pixels: Ints) -> Ints:
    """Each pixel has red in its lowest byte, then green and blue."""
    cells = (pixels >> 2 & 0x3F) | (pixels >> 4 & 0xFC0) | (pixels >> 6 & 0x3F000)
    found = _nearest.take(cells)
    if len(new := np.unique(cells[found == UNKNOWN])):
        rgb = 4 * (new[:, None] >> np.array([0, 6, 12]) & 0x3F) + 1.5
        _nearest[new] = ((_palette() ** 2).sum(axis=1) - 2 * rgb @ _palette().T).argmin(axis=1)
        found = _nearest.take(cells)
    return found


@lru_cache(maxsize=8)
def _renderer(width: int, height: int) -> RendererAgg:
    return RendererAgg(width, height, style.DPI)


def write_png(sheet: Sheet, path: Path) -> None:
    width, height = (round(length * style.DPI / 72) for length in (sheet.width, sheet.height))
    renderer = _renderer(width, height)
    pixels = np.asarray(renderer.buffer_rgba()).view("<u4").ravel()
    pixels[:] = WHITE
    paint(sheet, renderer)
    inked, indexes = np.flatnonzero(pixels != WHITE), np.zeros(len(pixels), np.uint8)
    indexes[inked] = _in_palette(pixels[inked])
    image = Image.fromarray(indexes.reshape(height, width))
    image.putpalette(_palette().astype(np.uint8).tobytes())
    image.save(path, compress_level=2, dpi=(style.DPI, style.DPI))
