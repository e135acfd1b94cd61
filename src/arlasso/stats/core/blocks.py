"""Whitening family by family, which takes time and memory in line with the people.

A SNP is never whitened whole. What it is multiplied by is whitened in its place, so hard calls stay
bytes, and only its new length takes a pass of its own.
"""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from scipy import sparse

from arlasso.arrays import Floats, Ints
from arlasso.solver import Columns
from arlasso.solver.jit import kernel
from arlasso.stats.core.families import Kinship, blocks_of
from arlasso.stats.core.mixed import Covariance, Spectrum
from arlasso.stats.core.null import single_blocks, testable_share

MATRICES_KEPT = 4


@dataclass(frozen=True)
class BlockSpectrum(Spectrum):
    """`vectors` is sparse. K is not centred, which beside an intercept changes no likelihood."""

    _matrices: dict[bytes, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, relationships: Kinship) -> "BlockSpectrum":
        values, parts = np.empty(relationships.shape[0]), []
        for members, blocks in blocks_of(relationships):
            values[members], vectors = np.linalg.eigh(blocks)
            places = np.broadcast_arrays(members[:, None, :], members[:, :, None])
            parts.append([own.ravel() for own in (vectors.astype(np.float32), *places)])
        data, row, column = map(np.concatenate, zip(*parts, strict=True))
        values = np.maximum(values, 0.0)
        return cls(values / (values.mean() or 1.0), sparse.csr_array((data, (row, column))))

    def matrix(self, factors: Floats) -> "SparseProduct":
        """With K's eigenvectors and these eigenvalues. A gene uses the same few again and again."""
        if (key := factors.tobytes()) not in self._matrices:
            if len(self._matrices) == MATRICES_KEPT:
                del self._matrices[next(iter(self._matrices))]
            scaled = sparse.diags_array(factors) @ self.vectors
            self._matrices[key] = SparseProduct(self.vectors.T @ scaled)
        return self._matrices[key]

    def times(self, rows: Floats, factors: Floats) -> Floats:
        return self.matrix(factors).times(rows)


class SparseProduct:
    """A symmetric matrix, as its diagonal and the entries above that."""

    def __init__(self, matrix: Any) -> None:
        upper = sparse.triu(matrix, 1).tocsr().tocoo()
        self._entries = (
            matrix.diagonal().astype(np.float32),
            upper.row.astype(np.uint32),
            upper.col.astype(np.uint32),
            upper.data.astype(np.float32),
        )

    def times(self, rows: Floats) -> Floats:
        flat = np.ascontiguousarray(rows).reshape(-1, rows.shape[-1])
        return _times(flat, *self._entries).reshape(rows.shape)

    def squares(self, rows: Floats) -> Floats:
        """Each row times the matrix times itself."""
        return _squares(rows, *self._entries)


@kernel
def _times(rows: Floats, diagonal: Floats, first: Ints, second: Ints, values: Floats) -> Floats:
    out = np.empty_like(rows)
    for j in range(len(rows)):
        row, target = rows[j], out[j]
        for i in range(len(row)):
            target[i] = diagonal[i] * row[i]
        for e in range(len(values)):
            target[first[e]] += values[e] * row[second[e]]
            target[second[e]] += values[e] * row[first[e]]
    return out


@kernel
def _squares(rows: Floats, diagonal: Floats, first: Ints, second: Ints, values: Floats) -> Floats:
    out = np.empty(len(rows))
    for j in range(len(rows)):
        row, own, shared = rows[j], 0.0, 0.0
        for i in range(len(row)):
            own += diagonal[i] * row[i] * row[i]
        for e in range(len(values)):
            shared += values[e] * row[first[e]] * row[second[e]]
        out[j] = own + 2 * shared
    return out


@dataclass(frozen=True)
class Whitened(Columns):
    """The columns of `plain`, whitened. `per_scale` brings those back to a norm of sqrt(n)."""

    plain: Columns = field(kw_only=True)
    covariance: Covariance = field(kw_only=True)

    @classmethod
    def beside(cls, x: Columns, covariance: Covariance, free: Floats) -> tuple["Whitened", Floats]:
        """With the share of each one's length that the whitened unit rows `free` leave."""
        assert isinstance(covariance.spectrum, BlockSpectrum)
        inverse = covariance.spectrum.matrix(1 / covariance.values)
        back = covariance.whiten(free).astype(np.float32)
        squares, fitted = np.empty((2, len(x)))
        for some, block in single_blocks(x):
            count = some.stop - some.start
            squares[some] = inverse.squares(block)[:count]
            fitted[some] = np.square(block @ back.T, dtype=np.float64).sum(axis=1)[:count]
        squares = np.where(squares > 0, squares, np.inf)
        own = {f.name: getattr(x, f.name) for f in fields(Columns)}
        own["per_scale"] = np.sqrt(x.n_samples / squares)
        share = testable_share(1 - fitted / squares) * (own["per_scale"] > 0)
        return cls(**own, plain=x, covariance=covariance), share

    def subset(self, which: Ints) -> "Whitened":
        return replace(super().subset(which), plain=self.plain.subset(which))  # type: ignore[return-value,call-arg]

    def scores(self, a: Floats) -> Floats:
        return self.plain.scores(self.covariance.whiten(a)) * self.per_scale

    def take(self, which: Ints, out: Floats | None = None) -> Floats:
        out = self.plain.take(which, out)
        own = out[: len(which)]
        np.multiply(self.covariance.whiten(own), self.per_scale[which, None], out=own)
        return out
