"""Covariates as an orthonormal basis, without the redundant ones."""

import numpy as np

from arlasso.arrays import Floats

# A row is redundant if less than this share of its length is new. Files hold rounded numbers, so
# proportions that sum to 1 miss that sum in about the fifth digit.
REDUNDANT = 1e-4


def orthonormal_rows(rows: Floats) -> tuple[Floats, list[int]]:
    """Unit rows that span `rows`, and which of them added something to those before."""
    basis, kept = np.empty(rows.shape), list[int]()
    for number, row in enumerate(rows):
        earlier, rest = basis[: len(kept)], row
        for _ in range(2 if kept else 0):  # Gram-Schmidt needs the second round to stay orthogonal
            rest = rest - (earlier @ rest) @ earlier
        if (square := rest @ rest) > REDUNDANT**2 * (row @ row):
            basis[len(kept)] = rest / np.sqrt(square)
            kept.append(number)
    return basis[: len(kept)], kept


def beside(rows: Floats, basis: Floats) -> Floats:
    """One row or several, less their projection on the unit rows `basis`."""
    return rows - rows @ basis.T @ basis


def covariate_basis(covariates: Floats) -> tuple[Floats, list[int]]:
    """Rows of norm sqrt(n) that, with an intercept, span `covariates` (q, n); and those needed."""
    shifted = covariates - covariates[:, :1]
    basis, kept = orthonormal_rows(shifted - shifted.mean(axis=1, keepdims=True))
    return basis * np.sqrt(covariates.shape[1]), kept


def with_intercept(basis: Floats) -> Floats:
    """Unit rows that span the intercept and the rows of `covariate_basis`."""
    n = basis.shape[1]
    return np.vstack([np.ones(n), basis]) / np.sqrt(n)


def extended(basis: Floats, more: Floats) -> Floats:
    """The rows of `covariate_basis`, and those that `more` adds to them."""
    free = with_intercept(basis)
    rest = more - more @ free.T @ free
    new = np.linalg.norm(rest, axis=1) > REDUNDANT * np.linalg.norm(more - more[:, :1], axis=1)
    return np.vstack([basis, orthonormal_rows(rest[new])[0] * np.sqrt(basis.shape[1])])
