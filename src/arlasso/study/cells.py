"""What a file of single cells holds: where its counts are, and whose cells they are."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from arlasso import limits
from arlasso.config.model import Cells
from arlasso.errors import InputError, counted, examples, quoted, suggestion

if TYPE_CHECKING:
    from arlasso.io.anndata import CellFile

# The one context of a file whose cells are not told apart.
ALL_CELLS = "all"
USUAL_PLACES = ("counts", "raw_counts", "raw", "X")


@dataclass(frozen=True)
class Survey:
    matrix: str
    genes: list[str]
    cells: dict[str, dict[str, int]]  # how many, by context and donor
    notes: list[str]


def survey_cells(path: Path, keys: Cells) -> Survey:
    from arlasso.io.anndata import open_cells

    notes: list[str] = []
    with open_cells(path) as file:
        donor, donors = file.labels(keys.donor, "cells.donor")
        context, contexts = 0 * donor, [ALL_CELLS]
        if keys.context:
            context, contexts = file.labels(keys.context, "cells.context")
        name = _place_of_counts(file, keys.layer, notes)
        genes, matrix = file.genes(name, notes), file.matrices()[name]
    if (matrix.cells, matrix.genes) != (len(donor), len(genes)):
        raise InputError(
            f"{path}: {name} has {matrix.cells:,} cells by {matrix.genes:,} genes, but `obs` and "
            f"`var` list {len(donor):,} and {len(genes):,}. Write the file again."
        )
    if len(contexts) > limits.CONTEXTS:
        raise InputError(
            f"cells.context: {quoted(keys.context)} has {len(contexts):,} values in {path}, over "
            f"the limit of {limits.CONTEXTS} contexts. Name a column of cell types."
        )
    known = (donor >= 0) & (context >= 0)
    if not known.all():
        columns = " or ".join(map(quoted, filter(None, (keys.donor, keys.context))))
        notes.append(
            f"{path.name}: left out {counted(int((~known).sum()), 'cell')} with no {columns}."
        )
    cells: dict[str, dict[str, int]] = {}
    pairs, counts = np.unique(context[known] * len(donors) + donor[known], return_counts=True)
    for pair, count in zip(pairs.tolist(), counts.tolist(), strict=True):
        cells.setdefault(contexts[pair // len(donors)], {})[donors[pair % len(donors)]] = count
    if not cells:
        raise InputError(f"{path}: no cell has a donor and a context. Check `cells`.")
    return Survey(name, genes, cells, notes)


def _fault(values: np.ndarray) -> str | None:
    """Why these values are not counts."""
    if not len(values):
        return "only zeros"
    if not (values > 0).all():
        return "negative or missing values"
    odd = values[values != np.rint(values)]
    return f"values such as {odd[0]:.3g}" if len(odd) else None


def _place_of_counts(file: "CellFile", asked: str, notes: list[str]) -> str:
    """Judged by the values, since a name says little of what was done to them."""
    path, matrices = file.path, file.matrices()
    if asked != "auto":
        name = asked if asked in matrices else asked.removeprefix("layers/").removesuffix("/X")
        if name not in matrices:
            raise InputError(
                f"cells.layer: {path} has no {quoted(asked)}.{suggestion(asked, matrices)} "
                f"It has {examples(matrices, 20)}."
            )
        if (fault := _fault(matrices[name].sample())) and not fault.startswith("values"):
            raise InputError(
                f"cells.layer: {quoted(name)} of {path} has {fault}, and so no counts."
            )
        notes.append(
            f"{path.name}: warning: {quoted(name)} has {fault}, and was pooled as counts. That is "
            "right for corrected counts, but not for logs."
            if fault
            else f"{path.name}: the counts were taken from {_called(name)}, as `cells.layer` asks."
        )
        return name
    faults = {name: _fault(matrix.sample()) for name, matrix in matrices.items()}
    if not (whole := [name for name, fault in faults.items() if not fault]):
        seen = "; ".join(f"{_called(name)} has {fault}" for name, fault in faults.items())
        raise InputError(
            f"{path}: no raw counts were found: {seen or 'it has no matrix'}. Save the counts as "
            "a layer. If they were corrected and so are not whole, name them in `cells.layer`."
        )
    usual = [name for name in USUAL_PLACES if name in whole]
    if not usual and whole[1:]:
        raise InputError(
            f"{path}: the layers {examples(whole, 20)} all hold counts. Name one in `cells.layer`."
        )
    name = (usual or whole)[0]
    others = ", ".join(_called(other) for other in whole if other != name)
    notes.append(
        f"{path.name}: the counts were taken from {_called(name)}."
        + (f" There are also counts in {others}; `cells.layer` chooses." if others else "")
    )
    return name


def _called(name: str) -> str:
    return {"X": "X", "raw": "raw.X"}.get(name, f"the layer {quoted(name)}")


def counted_donors(
    cells: dict[str, int], is_genotyped: Callable[[str], object], fewest: int
) -> tuple[list[str], list[str]]:
    """The genotyped donors with enough cells in a context, and those with too few."""
    genotyped = [donor for donor in cells if is_genotyped(donor)]
    return [d for d in genotyped if cells[d] >= fewest], [d for d in genotyped if cells[d] < fewest]
