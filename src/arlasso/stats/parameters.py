"""What each parameter of the estimators may be. scikit-learn's tools for this are private."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from arlasso.stats.defaults import MOST_QUANTILES
from arlasso.stats.lasso.penalties import PENALTIES


class ParameterError(ValueError, TypeError):
    """Of both kinds, as scikit-learn's own is."""


@dataclass(frozen=True)
class Rule:
    words: str
    allows: Callable[[Any], bool]

    def __or__(self, other: "Rule") -> "Rule":
        return Rule(f"{self.words}, or {other.words}", lambda v: self.allows(v) or other.allows(v))


def _number(words: str, allows: Callable[[Any], bool]) -> Rule:
    return Rule(words, lambda value: isinstance(value, float | Real) and allows(value))


def _one_of(*names: str) -> Rule:
    return Rule(" or ".join(map(repr, names)), lambda v: isinstance(v, str) and v in names)


POSITIVE = _number("a number above 0", lambda value: 0 < value < np.inf)
FRACTION = _number("a number between 0 and 1", lambda value: 0 < value < 1)
COUNT = Rule("a whole number from 1", lambda v: isinstance(v, Integral) and int(v) >= 1)
SWITCH = Rule("True or False", lambda value: isinstance(value, bool | np.bool_))
NONE = Rule("None", lambda value: value is None)
SEED = Rule("a whole number below 2**32", lambda v: isinstance(v, Integral) and 0 <= int(v) < 2**32)
ARRAY = Rule(
    "an array", lambda v: (hasattr(v, "__len__") or hasattr(v, "__array__")) and not np.isscalar(v)
)
RULES = {
    "quantile": FRACTION,
    "alpha": _one_of("pivotal", "cv", "bic")
    | _number("a number from 0", lambda v: 0 <= v < np.inf),
    "fit_intercept": SWITCH,
    "standardize": SWITCH,
    "random_state": SEED
    | NONE
    | Rule("a RandomState", lambda v: isinstance(v, np.random.RandomState)),
    "pivotal_level": FRACTION,
    "composite": Rule(
        f"a whole number from 1 to {MOST_QUANTILES}",
        lambda v: COUNT.allows(v) and v is not True and v <= MOST_QUANTILES,
    ),
    "weights": NONE | ARRAY,
    "penalty": _one_of(*PENALTIES),
    "a": _number("a number above 1", lambda value: 1 < value < np.inf),
    "steps": COUNT | _one_of("auto"),
    "scale": _one_of("auto") | POSITIVE,
    "screen_ratio": _one_of("auto") | POSITIVE,
}


def check_parameters(owner: str, given: Mapping[str, Any]) -> None:
    for name, rule in RULES.items():
        if name in given and not rule.allows(given[name]):
            raise ParameterError(
                f"The {name!r} parameter of {owner} must be {rule.words}. "
                f"Got {given[name]!r} instead."
            )
