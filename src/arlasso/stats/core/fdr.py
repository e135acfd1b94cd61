"""False discovery rates across genes."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from arlasso.arrays import Floats


def benjamini_hochberg(p_values: Floats) -> Floats:
    """q-values. scipy.stats has this too, but importing it takes longer than the whole merge."""
    order = np.argsort(p_values)[::-1]
    q_values = np.empty(len(order))
    ranks = np.arange(len(order), 0, -1)
    q_values[order] = np.minimum.accumulate(p_values[order] * len(order) / ranks)
    return q_values


def with_q_values(
    rows: Iterable[dict[str, Any]], name: str, q_name: str = "qval"
) -> list[dict[str, Any]]:
    """The rows, with q-values from their p-values under `name`. One that has none gets none."""
    listed = [row | {q_name: None} for row in rows]
    tested = [row for row in listed if row[name] is not None]
    for row, q in zip(
        tested, benjamini_hochberg(np.array([row[name] for row in tested], float)), strict=True
    ):
        row[q_name] = float(q)
    return listed
