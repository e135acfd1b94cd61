"""Folded-concave penalties, as the weights that their derivatives give."""

import numpy as np

from arlasso.arrays import Floats


def scad_weights(size: Floats, knot: float, a: float) -> Floats:
    """1 up to `knot`, then falling in a line to 0 at `a * knot`."""
    return np.clip((a * knot - size) / ((a - 1) * knot), 0.0, 1.0)


def mcp_weights(size: Floats, knot: float, a: float) -> Floats:
    """Falling in a line from 1 at 0 to 0 at `a * knot`."""
    return np.clip(1 - size / (a * knot), 0.0, 1.0)


PENALTIES = {"scad": scad_weights, "mcp": mcp_weights}
