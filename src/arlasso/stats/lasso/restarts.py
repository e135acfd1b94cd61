"""Where to start the reweighting again, in search of a lower folded-concave objective.

R-Lasso often shares a strong effect between SNPs in LD. They all lose their penalty, and then
reweighting can drop none of them. A restart puts the penalty back on some selected SNPs, and lifts
it from at most one SNP in their place. Least squares on the fit's own scores foretells which such
exchanges may pay. It only proposes: the linear program and the objective decide.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver.basis import add_scaled
from arlasso.solver.jit import kernel
from arlasso.stats.core.covariates import beside
from arlasso.stats.core.regression import Regression
from arlasso.stats.lasso.penalties import ConcavePenalty
from arlasso.stats.lasso.recipe import WeightedFit

# SNPs with this r² or more may be sharing one effect.
LINKED_R2 = 0.1
# A SNP is no candidate if the others leave less than this share of its variance.
LEAST_LEFT = 0.02


@dataclass(frozen=True)
class Exchange:
    """`change` is that of the objective, as least squares foretells it."""

    change: float
    penalized: tuple[int, ...]
    freed: int | None

    def weights(self, data: Regression, fit: WeightedFit) -> Floats:
        weights = fit.weights.copy()
        weights[list(self.penalized)] = data.weights[list(self.penalized)]
        if self.freed is not None:
            weights[self.freed] = 0.0
        return weights


class Exchanges:
    """`density` is that of the noise at the fitted quantiles, which is the loss's curvature."""

    def __init__(self, data: Regression, penalty: ConcavePenalty, density: float) -> None:
        self._data, self._penalty, self._density = data, penalty, density
        self._squares = len(data.y) * (
            np.ones(len(data.x)) if data.share is None else data.share**2
        )
        self._products: dict[int, Floats] = {}
        # Up to this slope, a column has its whole penalty.
        self._shrunk = np.where(np.isfinite(data.weights), penalty.flat / data.unit, np.inf)

    def of(self, fit: WeightedFit) -> list[Exchange]:
        """The most promising first."""
        x, support = self._data.x, fit.solution.support
        # Of every column with each selected one, beside the covariates.
        new = [column for column in support.tolist() if column not in self._products]
        rows = beside(x.take(np.array(new, int)), self._data.free)
        pull, *more = x.scores(np.vstack([fit.solution.dual / self._density, rows]))
        self._products.update(zip(new, more, strict=True))
        products = np.array([self._products[column] for column in support.tolist()])
        self._costs = self._penalty.of(support, fit.solution.coef[support])
        found = (
            exchange
            for places in self._sets_to_replace(support, products[:, support])
            for exchange in self._replacing(fit, list(places), products, pull)
        )
        return sorted(found, key=lambda exchange: exchange.change)

    def _sets_to_replace(self, support: Ints, gram: Floats) -> list[tuple[int, ...]]:
        """Places in the support: none, each SNP, each linked pair, and each SNP with its links."""
        places = np.flatnonzero(self._data.weights[support] > 0).tolist()
        linked = gram**2 >= LINKED_R2 * np.outer(np.diag(gram), np.diag(gram))
        pairs = (pair for pair in combinations(places, 2) if linked[pair])
        groups = (tuple(other for other in places if linked[place, other]) for place in places)
        return list(dict.fromkeys([(), *((place,) for place in places), *pairs, *groups]))

    def _replacing(
        self, fit: WeightedFit, places: list[int], products: Floats, pull: Floats
    ) -> Iterator[Exchange]:
        """With nothing, and with the best SNP. The other unshrunk SNPs make up what they can."""
        support, half = fit.solution.support, self._density / 2
        out, slopes = support[places], fit.solution.coef[support[places]]
        rest = [k for k in np.flatnonzero(fit.weights[support] == 0).tolist() if k not in places]
        # Each column's product with what the fit leaves unexplained once `out` are gone.
        scores, among = pull + slopes @ products[places], products[rest]
        inverse, own = _inverse(among[:, support[rest]]), scores[support[rest]]
        lost = slopes @ (pull[out] + scores[out]) - own @ inverse @ own
        change = half * lost - self._costs[places].sum()
        if places and len(out) < np.count_nonzero(self._data.weights[support]):
            yield Exchange(change, tuple(out.tolist()), None)

        # The lasso overlooks a SNP only if those in the fit hide part of its score.
        most_left = 2.0 if places else 1 - LINKED_R2
        # A SNP that gains nothing costs nothing, and that is the exchange for no SNP.
        least = LEAST_LEFT * len(self._data.y), self._shrunk
        columns, beside_rest, left = _candidates(
            scores, among, inverse @ among, own, self._squares, most_left, *least
        )
        slope = beside_rest / left
        net = self._penalty.of(columns, slope) - half * slope * beside_rest
        if len(out) == 1 and fit.weights[out[0]] == 0:  # to free it again would change nothing
            net[columns == out[0]] = np.inf
        if len(columns):
            best = int(net.argmin())
            yield Exchange(change + net[best], tuple(out.tolist()), int(columns[best]))


def _inverse(gram: Floats) -> Floats:
    return np.linalg.pinv(gram, 1e-6) if len(gram) > 1 else 1 / np.where(gram > 0, gram, np.inf)


@kernel
def _candidates(
    scores: Floats,
    among: Floats,
    through: Floats,
    own: Floats,
    squares: Floats,
    most_left: float,
    least_left: float,
    least_slope: Floats,
) -> tuple[Ints, Floats, Floats]:
    """The columns that could be freed, with their scores and squares beside the SNPs that stay."""
    left, columns, count = squares.copy(), np.empty(len(scores), np.int64), 0
    for k in range(len(own)):
        add_scaled(scores, -own[k], through[k], len(scores))
        for j in range(len(scores)):
            left[j] -= among[k, j] * through[k, j]
    for j in range(len(scores)):
        usable = least_left < left[j] < most_left * squares[j]
        if usable and abs(scores[j]) > least_slope[j] * left[j]:
            columns[count], scores[count], left[count] = j, scores[j], left[j]
            count += 1
    return columns[:count], scores[:count], left[:count]
