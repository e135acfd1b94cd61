"""A variant's imputation quality, as the INFO column of a VCF or a .pvar gives it."""

import math
import re

# The names that Minimac, Beagle and IMPUTE use, in order of preference.
QUALITY_KEYS = ("R2", "DR2", "INFO")
QUALITY = re.compile(rf"(?:^|;)({'|'.join(QUALITY_KEYS)})=([^;]*)")


def quality_in(info: str) -> str | None:
    if "R2=" not in info and "INFO=" not in info:  # far quicker than the pattern
        return None
    found = dict(QUALITY.findall(info))
    return next(found[key] for key in QUALITY_KEYS if key in found) if found else None


def quality(given: object, alts: int) -> list[float]:
    """A number for each ALT allele, or NaN, from one value or from one for each of them."""
    if given is None or given is True:  # a flag has no value
        return [math.nan] * alts
    parts = given if isinstance(given, tuple) else str(given).split(",")
    values = [_number(part) for part in parts]
    return values if len(values) == alts else [values[0] if len(values) == 1 else math.nan] * alts


def _number(part: str | float | None) -> float:
    try:
        value = math.nan if part is None else float(part)
    except ValueError:  # a dot
        return math.nan
    return value if abs(value) < 1e30 else math.nan
