"""One look for every figure."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING

import matplotlib
from matplotlib.rcsetup import cycler

from arlasso.store.atomic import atomic_path

if TYPE_CHECKING:  # these are slow to import, and most reports need no axes of matplotlib's
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
SKY, AMBER, GREY, INK = "#56B4E9", "#E69F00", "#B4BAC2", "#22272E"
AXIS = "#6B7480"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, AMBER, SKY)
MARKERS = ("o", "s", "D", "^", "v", "P")
WIDE, HALF = 10.0, 5.0
DPI = 130
LONGEST_LABEL = 24

RC = {
    "font.size": 9.5,
    "text.parse_math": False,  # IDs may hold dollar signs
    "text.color": INK,
    "text.hinting": "none",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": AXIS,
    "axes.prop_cycle": cycler(color=(*SERIES, GREY, INK)),
    "axes.titlesize": 9.5,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 1.1,
    "savefig.dpi": DPI,
    "svg.fonttype": "none",
    "svg.hashsalt": "arlasso",
    "pdf.fonttype": 42,
}
SAVE_OPTIONS = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}


def canvas(
    width: float, height: float, panels: int = 1, left: float = 0.85, top: float = 0.4
) -> tuple["Figure", list["Axes"]]:
    """Margins are fixed, in inches, because automatic layout draws a figure twice."""
    from matplotlib.figure import Figure

    figure = Figure((width, height))
    grid = {"left": left / width, "right": 1 - 0.2 / width, "wspace": 0.16}
    grid |= {"bottom": 0.55 / height, "top": 1 - top / height}
    row = list(figure.subplots(1, panels, squeeze=False, gridspec_kw=grid)[0])
    for axes in row:
        # The usual formatter puts a power of ten in the corner where the legend is.
        axes.yaxis.set_major_formatter("{x:.7g}")
    return figure, row


def legend_above(axes: "Axes", columns: int) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.1)


def say(axes: "Axes", message: str) -> None:
    """In place of data."""
    axes.text(0.5, 0.5, message, transform=axes.transAxes, ha="center", color=AXIS)
    axes.set(xticks=[], yticks=[])


def label(text: str, most: int = LONGEST_LABEL) -> str:
    # matplotlib leaves a label that starts with an underscore out of the legend.
    text = f" {text}" if text.startswith("_") else text
    return text if len(text) <= most else f"{text[: most - 7]}…{text[-6:]}"


def distinct_labels(texts: Sequence[str]) -> list[str]:
    """Texts that `label` would cut alike are shown from the word in which they first differ."""
    labels = list(map(label, texts))
    for clash in {own for own in labels if labels.count(own) > 1}:
        alike = [k for k, own in enumerate(labels) if own == clash]
        letters = zip(*(texts[k] for k in alike), strict=False)
        shared = sum(1 for _ in takewhile(lambda own: len(set(own)) == 1, letters))
        start = max(texts[alike[0]].rfind(" ", 0, shared) + 1, shared - 8)
        for k in alike:
            labels[k] = label(f"…{texts[k][start:]}" if start else texts[k])
    return [own if labels.count(own) == 1 else f"{own} ({k})" for k, own in enumerate(labels, 1)]


def save(draw: Callable[[], "Figure"], stem: Path, formats: Iterable[str]) -> None:
    with matplotlib.rc_context(RC), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = draw()
        for ending in formats:
            with atomic_path(stem.with_suffix(f".{ending}")) as scratch:
                figure.savefig(scratch, **SAVE_OPTIONS[ending])  # type: ignore[arg-type]
