"""A sparse relationship matrix as small blocks, one for each family or donor."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.stats.core.mixed import MANY_SAMPLES

# Floats, or one of scipy's sparse arrays.
Kinship = Any
# Blocks pay if a sample's family is, on average, no larger than this.
USUAL_FAMILY = 100


def is_dense(matrix: Kinship) -> bool:
    return isinstance(matrix, np.ndarray)


def dense(matrix: Kinship) -> Floats:
    return matrix if is_dense(matrix) else matrix.toarray()


def submatrix(matrix: Kinship, rows: Ints) -> Kinship:
    return matrix[np.ix_(rows, rows)] if is_dense(matrix) else matrix[rows][:, rows]


def family_numbers(matrix: Kinship) -> Ints:
    """Shared by the samples that any chain of relatives joins."""
    from scipy.sparse.csgraph import connected_components

    return np.asarray(connected_components(matrix, directed=False)[1], np.int64)


def suits_blocks(matrix: Kinship) -> bool:
    if is_dense(matrix) or (n := matrix.shape[0]) < MANY_SAMPLES:
        return False
    return bool(np.square(np.bincount(family_numbers(matrix))).sum() <= USUAL_FAMILY * n)


def blocks_of(matrix: Kinship) -> Iterator[tuple[Ints, Floats]]:
    """For each size of family: the samples of each such family, and their relationships."""
    family, entries = family_numbers(matrix), matrix.tocoo()
    size, order = np.bincount(family)[family], np.argsort(family, kind="stable")
    block, place = np.empty((2, len(family)), np.int64)
    for count in np.unique(size).tolist():
        members = order[size[order] == count].reshape(-1, count)
        block[members], place[members] = np.indices(members.shape)
        own, blocks = size[entries.row] == count, np.zeros((len(members), count, count))
        row, column = entries.row[own], entries.col[own]
        blocks[block[row], place[row], place[column]] = entries.data[own]
        yield members, blocks


def pairs_above(matrix: Kinship, least: float) -> tuple[Ints, Ints, Floats]:
    """The two samples, earlier first, and the correlation of each pair in which that is higher."""
    size = np.sqrt(np.maximum(matrix.diagonal(), 1e-300))
    if is_dense(matrix):
        first, second = np.nonzero(np.triu(matrix > least * size * size[:, None], 1))
        return first, second, matrix[first, second] / size[first] / size[second]
    entries = matrix.tocsr().sorted_indices().tocoo()
    closeness = entries.data / size[entries.row] / size[entries.col]
    own = (entries.row < entries.col) & (closeness > least)
    return entries.row[own], entries.col[own], closeness[own]
