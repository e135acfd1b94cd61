"""z scores from whatever statistics a GWAS gives."""

from collections.abc import Mapping, Sequence

import numpy as np

from arlasso.arrays import Floats

# Below this, a p-value has lost digits or become 0 on being read.
TINY = 1e-300
# The z scores and the p-values are compared if there are so many, and may differ by this factor.
FEWEST_COMPARED, MOST_RATIO = 20, 1.3


def log_p_values(values: Floats, cells: Sequence[str]) -> Floats:
    """Natural logs. One such as 1e-500 comes from its text, and a plain 0 gives minus infinity."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(values)
        for row in np.flatnonzero(values < TINY).tolist():
            digits, _, power = cells[row].lower().replace(",", ".").partition("e")
            logs[row] = np.log(float(digits)) + np.log(10) * int(power or 0)
    return logs


def size_of(log_p: Floats) -> Floats:
    """|z| for two-sided p-values."""
    from scipy.special import ndtri_exp

    return np.where(np.isfinite(log_p) & (log_p <= 0), -ndtri_exp(log_p - np.log(2)), np.nan)


def z_scores(given: Mapping[str, Floats], from_p: Floats) -> Floats:
    """Each row by the best route that it has. `given` has the columns by their roles."""
    none = np.full(len(from_p), np.nan)
    beta, ratio, se, z, chisq = (
        given.get(role, none) for role in ("beta", "odds_ratio", "se", "z", "chisq")
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        beta = np.where(np.isnan(beta), np.log(ratio), beta)
        sign = np.sign(beta)
        routes = beta / np.where(se > 0, se, np.nan), z, sign * np.sqrt(chisq), sign * from_p
    found = none
    for route in routes:
        found = np.where(np.isnan(found) & np.isfinite(route), route, found)
    return found


def doubt_about(given: Mapping[str, Floats], z: Floats, from_p: Floats) -> str | None:
    """What shows that a column is not what its name says."""
    if (given.get("odds_ratio", z[:0]) < 0).any():
        return "its `odds_ratio` is negative in some rows, so it may be a `beta`"
    beta = given.get("beta", z[:0])
    beta = beta[~np.isnan(beta)]
    if len(beta) >= FEWEST_COMPARED and beta.min() > 0 and abs(np.median(beta) - 1) < 0.1:
        return "every `beta` is positive and about 1, so it may be an `odds_ratio`"
    if (given.get("pval", z[:0]) > 1.001).any():
        return "its `pval` is above 1 in some rows, so it may be a `log10_pval`"
    both = (from_p > 1) & (np.abs(z) > 0)
    if both.sum() >= FEWEST_COMPARED:
        ratio = float(np.median(np.abs(z[both]) / from_p[both]))
        if not 1 / MOST_RATIO < ratio < MOST_RATIO:
            return (
                f"its z scores are {ratio:.2g} times those of its p-values. `se: null` would go by "
                "the p-values alone, and `pval: null` or `log10_pval: null` by the others"
            )
    return None
