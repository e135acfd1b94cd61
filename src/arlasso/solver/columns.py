"""The candidate columns of X, standardised on demand and never copied at full precision."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arlasso.arrays import Bools, Floats, Ints
from arlasso.solver import column_kernels as kernels

HUGE_PAGE = 2**21
# A column of codes is padded with zeros to a multiple of this, so that no loop has a slow end.
LANES = 64
BY_COLUMN = ("index", "center", "per_scale", "offset", "error", "own_error")


class Anchor(NamedTuple):
    """A vector, and its product with u for each column of an X that is stored by sample."""

    a: Floats
    product: Floats


@dataclass(frozen=True)
class Columns:
    """Column j is (values[index[j]] - center[j]) * per_scale[j], which has norm sqrt(n).

    It is close to per_scale[j] * code + offset[j]. The codes make a pass over X four times
    smaller, or eight times for the rows of `values` that are `whole`, and `own_error` bounds what
    that costs. `error` bounds it for any codes. A column with no length has `per_scale` 0.

    With `fill`, a negative value or code is a missing call, and stands for that row's entry of it.
    If X is stored `by_sample`, there are no codes, and a product starts from that of `anchor`.
    """

    values: Floats
    codes: Ints
    by_sample: bool
    index: Ints
    center: Floats
    per_scale: Floats
    offset: Floats
    error: Floats
    own_error: Floats | None = None
    anchor: Anchor | None = None
    whole: Bools | None = None
    whole_codes: Ints | None = None
    fill: Floats | None = None  # NaN for a row that has no gap

    @classmethod
    def of(cls, x: Floats, center: bool = True, likely: Floats | None = None) -> "Columns":
        """Wrap `x` (samples, columns), which must not change while the result is in use.

        `likely` is a guess at the first vector that it will be multiplied by. It may save a pass.
        """
        n, p = x.shape
        if x.dtype not in (np.float32, np.int8):
            x = x.astype(np.float64, copy=False)
        moments, anchor, whole, whole_codes = np.zeros((4, p)), None, None, None
        by_sample = x.flags.c_contiguous and not x.flags.f_contiguous
        if by_sample:
            values, codes = _read_only(x.T), _empty_codes(0, p, np.uint16)
            anchor = Anchor(np.zeros(n) if likely is None else likely, moments[kernels.PRODUCT])
            kernels.measure_by_sample(values.T, anchor.a, moments)
        else:
            values = _read_only(np.ascontiguousarray(x.T))
            # Memory that is never written costs nothing, so each kind has room for all columns.
            codes = _empty_codes(p, n + -n % LANES, np.uint16)
            whole_codes = _empty_codes(p, n + -n % LANES, np.int8)
            whole = kernels.encode_columns(values, codes, whole_codes, moments)

        scaling = np.empty((4, p))
        origin = values[:, 0].astype(np.float64)
        if not kernels.scale_columns(origin, moments, n, bool(center), scaling):
            raise ValueError(
                "Input X contains NaN or infinity."
                if not np.isfinite(x).all()
                else "Input X has a column whose spread is outside 1e-25 to 1e25. Rescale it."
            )
        mean, per_scale, offset, error = scaling
        rest = kernels.own_errors(moments, n, per_scale), anchor, whole, whole_codes
        return cls(values, codes, by_sample, np.arange(p), mean, per_scale, offset, error, *rest)

    @classmethod
    def of_calls(cls, calls: Ints) -> "Columns":
        """From bytes (columns, samples), which are their own codes. A missing call is negative."""
        (p, n), values = calls.shape, _read_only(np.ascontiguousarray(calls))
        moments, scaling = np.zeros((4, p)), np.empty((4, p))
        fill = kernels.measure_calls(values, moments)
        kernels.scale_columns(np.zeros(p), moments, n, True, scaling)
        mean, per_scale, offset, error = scaling
        rest = kernels.own_errors(moments, n, per_scale), None, np.ones(p, bool), values, fill
        codes = _empty_codes(0, n, np.uint16)
        return cls(values, codes, False, np.arange(p), mean, per_scale, offset, error, *rest)

    def with_calls(self, rows: Ints, calls: Ints) -> "Columns":
        """With these of its columns measured and multiplied exactly as `of_calls` does it."""
        own, (p, n) = Columns.of_calls(calls), self.values.shape
        assert self.whole is not None
        assert self.whole_codes is not None
        whole, whole_codes = self.whole.copy(), _empty_codes(p, n, np.int8)
        whole_codes[whole] = self.whole_codes[whole, :n]
        fill = np.full(p, np.nan, np.float32)
        whole[rows], whole_codes[rows], fill[rows] = True, calls, own.fill
        found = replace(self, whole=whole, whole_codes=_read_only(whole_codes), fill=fill)
        for name in BY_COLUMN[1:]:
            getattr(found, name)[rows] = getattr(own, name)
        return found

    def __len__(self) -> int:
        return len(self.index)

    @property
    def n_samples(self) -> int:
        return self.values.shape[1]

    def subset(self, which: Ints) -> "Columns":
        """Some of the columns, with no copy of their values."""
        held = {name: getattr(self, name) for name in BY_COLUMN}
        return replace(
            self, **{k: values[which] for k, values in held.items() if values is not None}
        )

    def take(self, which: Ints, out: Floats | None = None) -> Floats:
        """Standardised columns in float64, one to a row."""
        if out is None:
            out = np.empty((len(which), self.n_samples))
        index, center, per_scale = self.index[which], self.center[which], self.per_scale[which]
        kernels.gather(self.values, index, center, per_scale, out, self.fill)
        return out

    def imputed(self, which: Ints | slice) -> tuple[Floats, Ints]:
        """Values with no gaps, and the rows of them that hold these columns."""
        index = self.index[which]
        if self.fill is None or np.isnan(self.fill[index]).all():
            return self.values, index
        rows = self.values[index]
        return _read_only(np.where(rows < 0, self.fill[index, None], rows)), np.arange(len(rows))

    def scores(self, a: Floats) -> Floats:
        """x_j'a for every column, from the codes: good to about three digits.

        Several rows of `a` share one pass over X, and each gives a row.
        """
        return self.per_scale * self._products(a) + self.offset * a.sum(axis=-1, keepdims=True)

    def score_bounds(self, a: Floats) -> Floats:
        """A close upper bound on |x_j'a| for every column. Grids of lambda start from it."""
        return kernels.bound_scores(self._products(a), a, self.per_scale, self.offset, self.error)

    def tight_bounds(self, a: Floats, near: Anchor | None = None) -> tuple[Floats, Anchor | None]:
        """A closer one. With many samples, the other lets many columns pass for broken.

        What comes with it is `near` for the next call, which is cheap if few values of a change.
        """
        if self.by_sample:
            near = Anchor(a.copy(), self._by_sample(a, near))
        product = near.product.take(self.index) if near else self._products(a)
        error = self.error if self.own_error is None else self.own_error
        return kernels.bound_scores(product, a, self.per_scale, self.offset, error), near

    def _by_sample(self, a: Floats, near: Anchor | None = None) -> Floats:
        known = near or self.anchor or Anchor(np.zeros(len(a)), np.zeros(len(self.values)))
        return kernels.updated_product(self.values.T, known.a, a, known.product)

    def _products(self, a: Floats) -> Floats:
        rows, shape = a.reshape(-1, a.shape[-1]), (*a.shape[:-1], len(self))
        if self.by_sample:
            return np.reshape([self._by_sample(row).take(self.index) for row in rows], shape)
        product = np.empty((len(rows), len(self)), np.float32)
        for codes, fill, places, index in self._by_kind:
            single = np.zeros((len(rows), codes.shape[1]), np.float32)
            single[:, : rows.shape[1]] = rows
            product[:, places] = kernels.multiply_by_rows(codes, index, single, fill)
        return product.reshape(shape)

    @cached_property
    def _by_kind(self) -> list[tuple[Ints, Floats | None, Ints | slice, Ints]]:
        """Each kind of codes in use, with the places of its columns here and their rows in it."""
        if self.whole is None or self.whole_codes is None:
            return [(self.codes, None, slice(None), self.index)]
        whole = self.whole[self.index]
        gaps = np.zeros(len(whole), bool) if self.fill is None else ~np.isnan(self.fill[self.index])
        if whole.all() and not gaps.any():
            return [(self.whole_codes, None, slice(None), self.index)]
        kinds = (
            (self.whole_codes, None, whole & ~gaps),
            (self.whole_codes, self.fill, gaps),
            (self.codes, None, ~whole),
        )
        return [
            (c, fill, np.flatnonzero(own), self.index[own]) for c, fill, own in kinds if own.any()
        ]


def _empty_codes(rows: int, columns: int, dtype: type[np.integer]) -> Ints:
    """Aligned so that Linux can give huge pages. Faulting in small ones costs as much as a fit."""
    size = np.dtype(dtype).itemsize * rows * columns
    if size < HUGE_PAGE // 4:
        return np.empty((rows, columns), dtype)
    room = np.empty(size + 2 * HUGE_PAGE, np.uint8)
    start = -room.ctypes.data % HUGE_PAGE
    return room[start : start + size].view(dtype).reshape(rows, columns)


def _read_only(array: np.ndarray) -> np.ndarray:
    """numba compiles writable and read-only arrays separately; this makes all inputs one kind."""
    view = array.view()
    view.flags.writeable = False
    return view
