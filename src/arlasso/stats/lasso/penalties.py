"""The weights of the penalty: from the derivative of a folded-concave one, or from a prior."""

from dataclasses import dataclass

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.stats import defaults
from arlasso.stats.core.prior import Prior
from arlasso.stats.core.regression import Regression


def scad_weights(size: Floats, knot: float, a: float) -> Floats:
    """1 up to `knot`, then falling in a line to 0 at `a * knot`."""
    return np.minimum(np.maximum(a * knot - size, 0.0) / ((a - 1) * knot), 1.0)


def mcp_weights(size: Floats, knot: float, a: float) -> Floats:
    """Falling in a line from 1 at 0 to 0 at `a * knot`."""
    return np.clip(1 - size / (a * knot), 0.0, 1.0)


PENALTIES = {"scad": scad_weights, "mcp": mcp_weights}


@dataclass(frozen=True)
class ConcavePenalty:
    """The penalty of the paper's equation 2.2, for the standardised slopes of some columns."""

    data: Regression
    lam: float
    kind: str
    knot: float
    a: float

    @property
    def flat(self) -> float:
        """The size up to which its derivative stays as it is at 0."""
        return self.knot if self.kind == "scad" else 0.0

    def shares(self, columns: Ints | slice, slopes: Floats) -> Floats:
        """Its derivative, as a share of that at 0."""
        return PENALTIES[self.kind](np.abs(slopes) * self.data.unit[columns], self.knot, self.a)

    def of(self, columns: Ints, slopes: Floats) -> Floats:
        """The integral of `shares`, which is flat at 1 and then falls in a line."""
        size = np.minimum(np.abs(slopes) * self.data.unit[columns], self.a * self.knot)
        flat = np.minimum(size, self.flat)
        area = flat + (size - flat) * (1 + self.shares(columns, slopes)) / 2
        return len(self.data.y) * self.lam * self.data.weights[columns] * area


def prior_weights(prior: Prior) -> Floats:
    """WR-Lasso weights, with a mean of 1, that ask less of a SNP that is likelier beforehand.

    A z score must pass a multiple of the weight, and it takes z² + 2 log(prior) to be probable.
    """
    weights = np.sqrt(defaults.PRIOR_OFFSET - prior.log_column)
    return weights / weights.mean()
