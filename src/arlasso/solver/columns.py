"""The candidate columns of X, standardised on demand and never copied at full precision."""

from dataclasses import dataclass, replace

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver import column_kernels as kernels

FLOAT32_ROUNDING = 2.0**-24
# A column whose spread is this small beside its level differs from a constant by rounding alone.
CONSTANT = 1e-15
# Spreads that the codes can hold with room to spare.
SMALLEST, LARGEST = 1e-25, 1e25


@dataclass(frozen=True)
class Columns:
    """Column j is (values[index[j]] - center[j]) * per_scale[j], which has norm sqrt(n).

    It is close to per_scale[j] * code + offset[j]. The 16-bit codes make a pass over X four times
    smaller, and `error` bounds what that costs. A column with no length has `per_scale` 0.
    """

    values: Floats
    codes: Ints
    by_sample: bool
    index: Ints
    center: Floats
    per_scale: Floats
    offset: Floats
    error: Floats

    @classmethod
    def of(cls, x: Floats, center: bool = True) -> "Columns":
        """Wrap `x` (samples, columns), which must not change while the result is in use."""
        n, p = x.shape
        if x.dtype not in (np.float32, np.int8):
            x = x.astype(np.float64, copy=False)
        moments = np.zeros((2, p))
        by_sample = x.flags.c_contiguous and not x.flags.f_contiguous
        if by_sample:
            values = _read_only(x.T)
            codes = np.empty((n + -n % kernels.SAMPLES_PER_SWEEP, p), np.uint16)
            kernels.encode_by_sample(values.T, codes, moments)
        else:
            values = _read_only(np.ascontiguousarray(x.T))
            codes = np.empty((p, n), np.uint16)
            kernels.encode_by_column(values, codes, moments)

        origin = values[:, 0].astype(np.float64)
        lean, square = moments / n
        size = np.sqrt(square)
        if not (size <= LARGEST).all() or ((size > 0) & (size < SMALLEST)).any():
            raise ValueError(
                "Input X contains NaN or infinity."
                if not np.isfinite(x).all()
                else f"Input X has a column with a spread outside {SMALLEST} to {LARGEST}."
            )
        mean, scale = origin + lean, np.sqrt(np.maximum(square - lean * lean, 0.0))
        if center:
            scale[scale <= CONSTANT * np.abs(origin)] = 0.0
        else:
            mean, scale = np.zeros(p), np.hypot(scale, mean)
        per_scale = 1.0 / np.where(scale > 0, scale, np.inf)
        # By Cauchy and Schwarz, times |a| this bounds the rounding of the codes and of their sum.
        rounding = (kernels.CODE_ROUNDING + (n + 2) * FLOAT32_ROUNDING) * np.sqrt(n)
        offset, error = (origin - mean) * per_scale, rounding * size * per_scale
        return cls(values, codes, by_sample, np.arange(p), mean, per_scale, offset, error)

    def __len__(self) -> int:
        return len(self.index)

    @property
    def n_samples(self) -> int:
        return self.values.shape[1]

    def subset(self, which: Ints) -> "Columns":
        """Some of the columns, with no copy of their values."""
        fields = ("index", "center", "per_scale", "offset", "error")
        return replace(self, **{name: getattr(self, name)[which] for name in fields})

    def take(self, which: Ints, out: Floats | None = None) -> Floats:
        """Standardised columns in float64, one to a row."""
        if out is None:
            out = np.empty((len(which), self.n_samples))
        index, center, per_scale = self.index[which], self.center[which], self.per_scale[which]
        kernels.gather(self.values, index, center, per_scale, out)
        return out

    def scores(self, a: Floats) -> Floats:
        """x_j'a for every column, from the codes: good to about three digits."""
        single = np.zeros(len(a) + kernels.SAMPLES_PER_SWEEP, np.float32)
        single[: len(a)] = a
        if self.by_sample:
            product = kernels.multiply_by_sample(self.codes, single)[self.index]
        else:
            product = kernels.multiply_by_column(self.codes, self.index, single)
        return self.per_scale * product + self.offset * a.sum()

    def score_bounds(self, a: Floats) -> Floats:
        """A close upper bound on |x_j'a| for every column."""
        return np.abs(self.scores(a)) + self.error * np.sqrt(a @ a)


def _read_only(array: Floats) -> Floats:
    """numba compiles writable and read-only arrays separately; this makes all inputs one kind."""
    view = array.view()
    view.flags.writeable = False
    return view
