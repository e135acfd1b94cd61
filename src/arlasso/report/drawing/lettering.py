"""Text as outlines, in matplotlib's own font. Each letter is traced once."""

import warnings
from functools import cache, lru_cache

import matplotlib
import numpy as np
from matplotlib.ft2font import FT2Font
from matplotlib.path import Path

from arlasso.arrays import Floats, Ints

FAMILY = "DejaVu Sans"
TRACED_AT = 1000
# How far the middle of a line of digits lies above its baseline, as a share of the font's size.
MIDDLE = 0.36


@cache
def _font() -> FT2Font:
    font = FT2Font(f"{matplotlib.get_data_path()}/fonts/ttf/DejaVuSans.ttf")
    font.set_size(TRACED_AT, 72)
    return font


@cache
def _letter(letter: str) -> tuple[Floats, Ints, float]:
    """The corners and codes of its outline at size 1, and the room that it takes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a letter that the font lacks is drawn as a box
        glyph = _font().load_char(ord(letter))
    corners, codes = _font().get_path()
    return corners / TRACED_AT, codes, glyph.linearHoriAdvance / 2**16 / TRACED_AT


def width(text: str, size: float) -> float:
    return size * sum(_letter(letter)[2] for letter in text)


@lru_cache(maxsize=2000)
def outline(text: str) -> Path:
    corners, codes, widths = zip(*map(_letter, text), strict=True)
    joined = np.concatenate(corners)
    joined[:, 0] += np.repeat(np.cumsum([0, *widths[:-1]]), list(map(len, codes)))
    return Path(joined, np.concatenate(codes))
