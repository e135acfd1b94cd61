"""A robust slope, error and p-value for each SNP alone, in one product.

They are those of least squares on a pseudo-response: the robust fit of the gene's strong signals,
plus its bounded scores. So strong effects keep their size, and z scores agree with the LD matrix.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.linalg import norm
from scipy.special import ndtri, stdtr

from arlasso.arrays import Floats
from arlasso.stats.association.gene_test import is_skewed
from arlasso.stats.association.location import Location, Response, working_response
from arlasso.stats.core.covariates import beside
from arlasso.stats.core.long_tails import CORRECTED_Z, shape, shapes_of, tail_widening
from arlasso.stats.core.null import LEAST_SHARE
from arlasso.stats.core.tails import SMALLEST_P
from arlasso.stats.core.transforms import robust_scale, usual_gap

# A signal is put in the fit above this log Bayes factor. Below it, the scores alone lose little,
# and a SNP that chance made the best does not get to vouch for itself.
STRONG_LOG_BF = 13.0
# Signals are no plain shifts if the spread of the noise follows them with this z score.
WIDENING_Z = 3.0
# Normal scores are smoothed over shifts of up to this many standard errors of a mean, and at least
# this many gaps between tied values.
REACH, REACH_IN_GAPS = 3.0, 1.5


class MappedSignal(Protocol):
    """As the fine-mapping gives it: the column that stands for it, and every column's evidence."""

    @property
    def column(self) -> int: ...

    @property
    def log_bf(self) -> Floats: ...


@dataclass(frozen=True)
class Marginals:
    """For each column, per unit of the input. `slope / se` is t on `df` degrees of freedom."""

    slope: Floats
    se: Floats
    df: int

    @property
    def p(self) -> Floats:
        return np.maximum(np.exp(log_t_p(self.slope / self.se, self.df)), SMALLEST_P)


@dataclass(frozen=True)
class PseudoResponse:
    """`values` are in the user's units, and orthogonal to the covariates."""

    values: Floats
    skew: float
    kurtosis: float  # in excess of the normal
    excess: float = 1.0  # of the noise's variance, where relatives share it
    signal_share: float = 0.0  # of the sum of squares, for the strong signals
    signal_excess: float = 1.0

    @classmethod
    def of(
        cls,
        model: Location,
        signals: Sequence[MappedSignal],
        own_units: Floats,
        y: Floats | None = None,
    ) -> "PseudoResponse":
        """`own_units` is y less its fit on the covariates, and whitened among relatives."""
        y = own_units if y is None else y
        strong = _strong(model, signals)
        fitted, basis = model.given(strong), model.design.basis
        working = working_response(fitted)
        before = model.responses[fitted.responses.index(working)]
        noise = working.scores
        values = beside(before.residual - working.residual + noise, basis)

        # Normal scores have no units, and need a way back to the user's.
        if model.tied and not strong:
            values *= _mean_per_score(values, own_units)
        elif working is not fitted.responses[0] and not signals:
            values *= _shift_per_score(y, working)
        elif model.tied or working is not fitted.responses[0]:
            held = model.given(strong or sorted(s.column for s in signals))
            added, left = _additive(model, held, y, own_units)
            if strong and _fits_better(added, values, held.design.basis):
                values, noise = added, left
            elif length := norm(held.design.basis @ values):
                # The normal scores keep their z scores, and take the signals' slopes.
                values *= norm(held.design.basis @ added) / length
        noise = beside(noise, basis)
        skew, kurtosis = shape(noise[None] / (np.sqrt(np.mean(noise**2)) or 1.0))
        found = cls(values, float(skew[0]), float(kurtosis[0]), fitted.design.excess(noise))
        if not strong:
            return found
        fit = values - beside(values, fitted.design.basis)
        share = float(fit @ fit / (values @ values or 1.0))
        return replace(found, signal_share=share, signal_excess=model.design.excess(fit))

    def marginals(self, model: Location) -> Marginals:
        """For the columns of `model`, which has the same covariates as that of this response."""
        design = model.design
        per_unit = design.x.per_scale * (1 if design.x is model.snps else model.snps.per_scale)
        n, df, length = design.x.n_samples, max(design.df - 1, 1), norm(self.values)
        r = design.correlations(self.values / (length or 1.0))
        unit = (length or 1.0) / (np.sqrt(n) * np.maximum(design.share, LEAST_SHARE))
        unit *= np.where(per_unit > 0, per_unit, 1.0)
        slope, se = r * unit, np.sqrt((1 - r * r) / df) * unit
        if design.resemblance and self.signal_share:
            # What a SNP leaves is noise and the rest of the signals, each with its own excess.
            rest = np.maximum(self.signal_share - r * r, 0) / (1 - r * r)
            se *= np.sqrt(rest * self.signal_excess + (1 - rest) * self.excess)
        elif design.resemblance:
            plain = design.deviance(np.maximum(np.abs(r), 1e-6))
            fair = design.resemblance.corrected(plain, self.excess)
            se *= np.sqrt(
                np.expm1(plain / (df - 0.5)) / np.expm1(np.minimum(fair / (df - 0.5), 50))
            )
        t = np.abs(slope / se)
        far = np.flatnonzero(t > CORRECTED_Z[0])
        skew, kurtosis = shapes_of(design.x, far)
        cumulants = self.skew * skew / np.sqrt(n), self.kurtosis * kurtosis / n
        se[far] *= tail_widening(t[far], *cumulants)
        return Marginals(slope, se, df)


def _strong(model: Location, signals: Sequence[MappedSignal]) -> list[int]:
    """The columns of the signals that are put in the fit.

    In a sparse gene, a rare allele can get a large Bayes factor by chance. Once in the fit, its
    carriers at 0 would count as outliers, which lifts it further. So there its score must also
    stand out, beside the other signals and with its long tail allowed for.
    """
    strong = sorted(s.column for s in signals if s.log_bf[s.column] > STRONG_LOG_BF)
    if not (model.tied and is_skewed(model.scores)):
        return strong
    return [
        column
        for column in strong
        if _corrected_z(model.given([k for k in strong if k != column]), column) ** 2 / 2
        > STRONG_LOG_BF
    ]


def _corrected_z(model: Location, column: int) -> float:
    n, which = len(model.scores), np.array([column])
    skew, kurtosis = shape(np.vstack([np.sqrt(n) * model.scores, model.design.x.take(which)]))
    z = np.sqrt(model.deviance[which])
    cumulants = skew[:1] * skew[1] / np.sqrt(n), kurtosis[:1] * kurtosis[1] / n
    return float((z / tail_widening(z, *cumulants))[0])


def _additive(
    model: Location, held: Location, y: Floats, own_units: Floats
) -> tuple[Floats, Floats]:
    """A pseudo-response in which the signals of `held` add in the user's units, and its noise.

    Normal scores of y bend a strong shift. Those of what the shift leaves do not.
    """
    if model.tied:
        return own_units, beside(own_units, held.design.basis)
    residual = held.responses[0].residual
    scores, rise = _smooth_normal_scores(residual, usual_gap(y))
    noise = scores / (rise.mean() or 1.0)
    return beside(model.responses[0].residual - residual + noise, model.design.basis), noise


def _fits_better(added: Floats, normal: Floats, basis: Floats) -> bool:
    """Whether the signals are plain shifts, which stand out more in `added` than in `normal`."""
    left, rival = beside(added, basis), beside(normal, basis)
    fit, spread = added - left, np.abs(left) - np.abs(left).mean()
    widens = np.sqrt(len(fit)) * abs(fit @ spread) > WIDENING_Z * norm(fit) * norm(spread)
    clearer = norm(fit) * norm(rival) > norm(normal - rival) * norm(left)
    return bool(clearer and not widens)


def _mean_per_score(scores: Floats, own_units: Floats) -> float:
    """Tied values cannot all shift, so the slope of such a gene is the change in its mean."""
    square = float(scores @ scores) or 1.0
    least = 0.1 * float(own_units @ own_units / square) ** 0.5
    return max(float(own_units @ scores) / square, least)


def _shift_per_score(y: Floats, normal: Response) -> float:
    """The shift of y that moves the scores of this fit of its normal scores by 1."""
    weights = normal.law.curvature(normal.law.levelled(normal.residual))
    return float(weights.sum() / (weights @ _smooth_normal_scores(y, usual_gap(y))[1]))


def _smooth_normal_scores(values: Floats, gap: float) -> tuple[Floats, Floats]:
    """Each sample's normal score, averaged over small shifts of its value, and how fast it rises.

    The shifts span the `gap` between tied values, so it does not matter how ties are broken.
    """
    n, order = len(values), np.argsort(values)
    in_order = values[order]
    reach = max(REACH * robust_scale(values - in_order[n // 2]) / np.sqrt(n), REACH_IN_GAPS * gap)
    shifts = reach * np.linspace(-1, 1, 8)
    # A sample that moves up does not overtake itself.
    ranks = np.searchsorted(in_order, in_order + shifts[:, None]) - (shifts[:, None] > 0)
    scores = np.empty((len(shifts), n))
    scores[:, order] = ndtri((np.arange(n) + 0.5) / n)[ranks]
    return scores.mean(axis=0), shifts @ scores / (shifts @ shifts)


def log_t_p(t: Floats, df: int) -> Floats:
    """The log of the two-sided p-value, from a table, since there are billions to be had."""
    root = np.sqrt(df * np.log1p(t * t / df))
    grid, remainder, gradient = _t_table(df)
    # The grid is even in the square root, so a value's step needs no search.
    within = np.fmin(root, grid[-1])
    step = (np.sqrt(within / grid[-1]) * (len(grid) - 1)).astype(np.intp)
    return remainder[step] + gradient[step] * (within - grid[step]) - root * root / 2


@lru_cache(maxsize=16)
def _t_table(df: int) -> tuple[Floats, Floats, Floats]:
    """What is left of log p beside its leading term, which is smooth in the root of that term."""
    grid = np.linspace(0, 1, 4000) ** 2 * min(38.0, 25 * np.sqrt(df))
    t = np.sqrt(df * np.expm1(grid * grid / df))
    remainder = np.log(np.maximum(2 * stdtr(df, -t), 1e-320)) + grid * grid / 2
    return grid, remainder, np.append(np.diff(remainder) / np.diff(grid), 0.0)
