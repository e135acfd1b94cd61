"""Whitened SNPs among many relatives, with no product of a whole window and an n × n matrix.

Along K's eigenvectors, whitening only rescales, whatever the heritability. So each SNP is turned
to those axes once for all its genes, and what it is multiplied by is turned to meet it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver import Columns
from arlasso.stats.core.mixed import Covariance

# Every product has this many rows, so that a SNP's rounding does not depend on its neighbours.
ROWS_AT_ONCE = 240


@dataclass(frozen=True)
class Rotated(Columns):
    """`along` holds the columns along the unit rows `axes`. They are used as if by sample."""

    along: Columns = field(kw_only=True)
    axes: Floats = field(kw_only=True)

    @classmethod
    def around(cls, along: Columns, axes: Floats) -> "Rotated":
        return cls(*(getattr(along, f.name) for f in fields(Columns)), along=along, axes=axes)

    @classmethod
    def whitened(
        cls, x: Columns, covariance: Covariance, turned: Floats | None = None
    ) -> "Rotated":
        """`turned`, which is overwritten, holds the columns along the axes if they are at hand."""
        axes = covariance.spectrum.vectors
        if turned is None:
            turned = x.take(np.arange(len(x))).astype(np.float32) @ axes.T
        turned *= (covariance.values**-0.5).astype(np.float32)
        return cls.around(Columns.of(turned.T, center=False), axes)

    def turned(self, rows: Floats) -> Floats:
        return (rows.astype(np.float32) @ self.axes.T).astype(np.float64)

    def subset(self, which: Ints) -> "Rotated":
        return self.around(self.along.subset(which), self.axes)

    def scores(self, a: Floats) -> Floats:
        return self.along.scores(self.turned(a))

    def take(self, which: Ints, out: Floats | None = None) -> Floats:
        out = self.along.take(which, out)
        out[:] = out.astype(np.float32) @ self.axes
        return out


class Rotations:
    """Keeps the turned SNPs of the last window, most of which the next gene has too."""

    def __init__(self) -> None:
        self._of: tuple[object, object] = (None, None)
        self._rows: dict[int, Floats] = {}

    def whitened(self, x: Columns, covariance: Covariance) -> Rotated:
        axes = covariance.spectrum.vectors
        if self._of[0] is not x.values or self._of[1] is not axes:
            self._of, self._rows = (x.values, axes), {}
        index, known = x.index.tolist(), self._rows
        self._rows = {row: known[row] for row in index if row in known}
        del known
        self._rows.update(
            _turned(x, np.flatnonzero([row not in self._rows for row in index]), axes)
        )
        return Rotated.whitened(x, covariance, np.array([self._rows[row] for row in index]))


def _turned(x: Columns, columns: Ints, axes: Floats) -> Iterator[tuple[int, Floats]]:
    for start in range(0, len(columns), ROWS_AT_ONCE):
        some = columns[start : start + ROWS_AT_ONCE]
        block = np.zeros((ROWS_AT_ONCE, x.n_samples), np.float32)
        block[: len(some)] = x.take(some)
        yield from zip(x.index[some].tolist(), block @ axes.T, strict=False)
