"""The gene test and the credible sets for one response, on arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from arlasso.arrays import Floats, Ints
from arlasso.solver import Columns
from arlasso.stats import defaults
from arlasso.stats.association.location import Location
from arlasso.stats.core.copies import copy_classes, merge_copies
from arlasso.stats.core.covariates import covariate_basis, with_intercept
from arlasso.stats.core.null import NullScan, Shuffles
from arlasso.stats.core.prior import Prior, distance_odds
from arlasso.stats.core.regression import Regression
from arlasso.stats.finemap.credible import credible_sets
from arlasso.stats.finemap.fine_mapping import FineMapping
from arlasso.stats.finemap.signals import COVERAGE
from arlasso.stats.lasso.recipe import Recipe
from arlasso.stats.lasso.selection import Tuning, select, weakest_first

FEWEST_SPARE_SAMPLES = 10


@dataclass(frozen=True)
class FineMap:
    """What `fine_map` found. Columns of X are given by their number."""

    p_value: float  # that no column has an effect
    pip: Floats  # for each column, the probability that it is causal
    selected: Ints  # the best representative of each signal, strongest first
    sets: list[Ints]  # for each signal that can be located, its columns, most probable first
    min_r2: Floats  # for each set, the lowest r² within it
    log_bf: Floats  # sets by columns: natural logs of Bayes factors, with no prior in them


def fine_map(
    X: ArrayLike,
    y: ArrayLike,
    covariates: ArrayLike | None = None,
    *,
    distance: ArrayLike | None = None,
    prior: ArrayLike | None = None,
    coverage: float = COVERAGE,
    pivotal_level: float = defaults.PIVOTAL_LEVEL,
    random_state: int | None = 0,
) -> FineMap:
    """Robust credible sets, started from AR-Lasso's columns.

    X is samples by SNPs, and `covariates` samples by covariates; an intercept is always fitted.
    `distance` from the TSS gives the pipeline's prior, and `prior` multiplies it by any odds.
    """
    target = _checked("y", y, (None,))
    n = len(target)
    x = _checked("X", X, (n, None))
    z = (
        np.empty((n, 0))
        if covariates is None
        else _checked("covariates", np.c_[covariates], (n, None))
    )
    odds: Floats = np.ones(x.shape[1]) if prior is None else _checked("prior", prior, x.shape[1:])
    if distance is not None:
        odds = odds * distance_odds(_checked("distance", distance, x.shape[1:]))
    basis = covariate_basis(z.T)[0]
    if (odds < 0).any() or not odds.any():
        raise ValueError("X needs a column whose prior is above 0, and no prior may be below 0.")
    if not (0 < coverage < 1 and 0 < pivotal_level < 1):
        raise ValueError("coverage and pivotal_level must lie between 0 and 1.")
    if n - len(basis) <= FEWEST_SPARE_SAMPLES or np.ptp(target) == 0:
        raise ValueError(
            f"y must vary, and outnumber the covariates by over {FEWEST_SPARE_SAMPLES}."
        )

    # Copies are compared on a fixed grid, so each column is first brought to the range of dosages.
    classes = copy_classes((2 * (x - x[0]) / np.maximum(np.ptp(x, axis=0), 1e-300)).T)
    chosen, column_of = merge_copies(classes, np.argsort(-odds, kind="stable"))
    columns, chances = Columns.of(np.asfortranarray(x[:, chosen])), Prior(odds, column_of)
    null = NullScan.of(columns, Shuffles(with_intercept(basis), random_state))
    usable = (null.share > 0) & (chances.column > 0)
    data = Regression(columns, target, basis, np.where(usable, 1.0, np.inf))
    simplex = data.simplex()
    model = Location.of(data, simplex, null)
    recipe = Recipe(level=pivotal_level, calibrated=True)
    selection = select(data, simplex.copy(defaults.COMPOSITE), 0.5, recipe, Tuning(lambda: null))
    start = weakest_first(data, selection)
    mapping = FineMapping.of(model, null, chances, chances, pivotal_level, [], start)
    sets = credible_sets(columns, mapping.signals, chances, coverage)
    return FineMap(
        p_value=mapping.test.p_value,
        pip=mapping.pip,
        selected=chosen[[signal.column for signal in mapping.signals]],
        sets=[found.snps for found in sets],
        min_r2=np.array([found.min_r2 for found in sets]),
        log_bf=np.array([found.signal.log_bf[column_of] for found in sets]).reshape(-1, len(odds)),
    )


def _checked(name: str, values: ArrayLike, shape: tuple[int | None, ...]) -> Floats:
    array = np.asarray(values, np.float64)
    if array.ndim != len(shape) or any(
        n not in (None, m) for n, m in zip(shape, array.shape, strict=True)
    ):
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise ValueError(f"{name} has shape {array.shape}, where ({wanted}) is needed.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity.")
    return array
