"""eQTL mapping by exact penalized quantile regression (Fan, Fan and Barut 2014)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from arlasso import moved

if TYPE_CHECKING:
    from arlasso.results import StoredGene, StoredResults, open_results
    from arlasso.stats.estimators import ARLasso, RLasso, WRLasso
    from arlasso.stats.on_arrays import FineMap, fine_map

__version__ = "0.4.0"
__all__ = [
    "ARLasso",
    "FineMap",
    "RLasso",
    "StoredGene",
    "StoredResults",
    "WRLasso",
    "__version__",
    "fine_map",
    "open_results",
]
_HOMES = {
    **dict.fromkeys(("ARLasso", "RLasso", "WRLasso"), "stats.estimators"),
    **dict.fromkeys(("FineMap", "fine_map"), "stats.on_arrays"),
    **dict.fromkeys(("StoredGene", "StoredResults", "open_results"), "results"),
}

moved.install()


def __getattr__(name: str) -> Any:
    # They import scikit-learn or pandas, which a fit job has no use for.
    if name in _HOMES:
        return getattr(import_module(f"arlasso.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'arlasso' has no attribute {name!r}")
