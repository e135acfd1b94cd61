"""eQTL mapping by exact penalized quantile regression (Fan, Fan and Barut 2014)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from arlasso import moved

if TYPE_CHECKING:
    from arlasso.stats.estimators import ARLasso, RLasso, WRLasso
    from arlasso.stats.on_arrays import FineMap, fine_map

__version__ = "0.3.0"
__all__ = ["ARLasso", "FineMap", "RLasso", "WRLasso", "__version__", "fine_map"]

moved.install()


def __getattr__(name: str) -> Any:
    # The estimators import scikit-learn, which a fit job has no use for.
    if name in __all__:
        module = "estimators" if name.endswith("Lasso") else "on_arrays"
        return getattr(import_module(f"arlasso.stats.{module}"), name)
    raise AttributeError(f"module 'arlasso' has no attribute {name!r}")
