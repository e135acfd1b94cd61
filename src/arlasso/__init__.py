"""eQTL mapping by exact penalized quantile regression (Fan, Fan and Barut 2014)."""

from typing import TYPE_CHECKING, Any

from arlasso import moved

if TYPE_CHECKING:
    from arlasso.stats.estimators import ARLasso, RLasso, WRLasso

__version__ = "0.1.0"
__all__ = ["ARLasso", "RLasso", "WRLasso", "__version__"]

moved.install()


def __getattr__(name: str) -> Any:
    # The estimators import scikit-learn, which a fit job has no use for.
    if name in __all__:
        from arlasso.stats import estimators

        return getattr(estimators, name)
    raise AttributeError(f"module 'arlasso' has no attribute {name!r}")
