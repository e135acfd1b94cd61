"""The data of the paper's Section 6."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arlasso.arrays import Floats
from arlasso.solver import Columns
from arlasso.stats.core.regression import Regression

N, P = 100, 400
TAU = 0.5
SIGNAL = (2, 0, 1.5, 0, 0.8, 0, 0, 1, 0, 1.75, 0, 0, 0.75, 0, 0, 0.3)
# The correlation of neighbouring columns, in an AR(1) model.
DESIGNS = {"independent": 0.0, "correlated": 0.5}
NOISES: dict[str, Callable[[np.random.Generator, int], Floats]] = {
    "normal": lambda rng, n: rng.normal(0, np.sqrt(2), n),
    "mn1": lambda rng, n: rng.normal(0, np.where(rng.random(n) < 0.9, 1, 5)),
    "mn2": lambda rng, n: rng.normal(0, rng.uniform(1, 5, n)),
    "laplace": lambda rng, n: rng.laplace(0, 1, n),
    "t4": lambda rng, n: np.sqrt(2) * rng.standard_t(4, n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
}


@dataclass(frozen=True)
class Sample:
    """One data set. As in the paper, there is no intercept."""

    x: Floats
    y: Floats
    beta: Floats

    @cached_property
    def regression(self) -> Regression:
        n, p = self.x.shape
        x = Columns.of(self.x, center=False)
        return Regression(x, self.y, np.empty((0, n)), np.ones(p), intercept=False)

    def unscaled(self, coef: Floats) -> Floats:
        """From columns of norm sqrt(n) back to those of x."""
        return coef * self.regression.x.per_scale

    def l2_loss(self, estimate: Floats) -> float:
        return float(np.linalg.norm(estimate - self.beta))


def draw_sample(
    rng: np.random.Generator,
    design: str,
    noise: str,
    n: int = N,
    signal: tuple[float, ...] = SIGNAL,
) -> Sample:
    rho, columns = DESIGNS[design], rng.normal(size=(P, n))
    for j in range(1, P if rho else 0):
        columns[j] = rho * columns[j - 1] + np.sqrt(1 - rho**2) * columns[j]
    beta = np.pad(np.array(signal, np.float64), (0, P - len(signal)))
    return Sample(columns.T, beta @ columns + NOISES[noise](rng, n), beta)
