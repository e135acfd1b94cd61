"""What a figure is made of. Lengths are in points, from the lower left corner."""

import hashlib
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from arlasso.arrays import Floats
from arlasso.report.style import INK

TEXT, SMALL = 9.5, 8.5


class Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float


@dataclass(frozen=True)
class Symbol:
    """`shape` is one of `style.MARKERS`, or < or >."""

    fill: str | None
    size: float = 4.0
    shape: str = "o"
    edge: str | None = None
    alpha: float = 1.0


@dataclass(frozen=True)
class Pen:
    colour: str = INK
    width: float = 0.9
    dashes: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Dots:
    points: Floats
    symbol: Symbol


@dataclass(frozen=True)
class Lines:
    """`points` has the shape (lines, points of each, 2)."""

    points: Floats
    pen: Pen
    clip: Box | None = None


@dataclass(frozen=True)
class Area:
    points: Floats
    fill: str
    alpha: float = 1.0


@dataclass(frozen=True)
class Text:
    """`align` says which part of the line is at the place: 0 for its start, 1 for its end."""

    x: float
    y: float
    text: str
    align: float = 0.5
    size: float = TEXT
    colour: str = INK
    upright: bool = False


Mark = Dots | Lines | Area | Text


@dataclass
class Sheet:
    """`targets` tells the page where things are, so that a reader can point at them."""

    width: float
    height: float
    marks: list[Mark] = field(default_factory=list)
    targets: dict[str, object] = field(default_factory=dict)

    def add(self, *marks: Mark) -> None:
        self.marks += marks

    def shares(self, box: Box) -> list[float]:
        """Left, top, right and bottom as shares of the sheet, measured from its top left."""
        across, down = np.array(box[::2]) / self.width, 1 - np.array(box[1::2]) / self.height
        return np.round([across[0], down[1], across[1], down[0]], 5).tolist()

    def digest(self) -> bytes:
        digest = hashlib.sha256(repr((self.width, self.height)).encode())
        for mark in self.marks:
            for part in vars(mark).values():
                digest.update(
                    part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode()
                )
        return digest.digest()


def rectangle(box: Box, fill: str, alpha: float = 1.0) -> Area:
    left, bottom, right, top = box
    return Area(np.array([(left, bottom), (right, bottom), (right, top), (left, top)]), fill, alpha)
