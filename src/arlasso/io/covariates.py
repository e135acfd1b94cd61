"""Covariates as rows or as columns, numbers or categories."""

import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from arlasso.arrays import Floats
from arlasso.errors import InputError, examples, quoted, suggestion
from arlasso.io.samples import SampleKey, sample_column
from arlasso.io.tables.numbers import is_missing, looks_numeric
from arlasso.io.tables.reader import Table, require_unique

FAMILY_COLUMNS = ("fid", "#fid")


@dataclass(frozen=True)
class Covariate:
    """Numbers, or with `levels` the place of each sample's category there. NaN is missing."""

    name: str
    values: Floats
    levels: list[str] | None = None


@dataclass(frozen=True)
class Covariates:
    samples: list[str]
    others: list[str]
    columns: list[Covariate]


def read_covariates(
    path: Path, key: SampleKey, categorical: Collection[str], notes: list[str]
) -> Covariates:
    table = Table(path, notes)
    column, rows = sample_column(table, key), list(table.rows())
    if column is None:
        ids, names = table.header[1:], [cells[0] for _, cells in rows]
        grid = [[(line, cell) for cell in cells[1:]] for line, cells in rows]
    else:
        if key(table.header[column]):
            raise table.error(table.header_line, "add a header row that names the covariates.")
        wanted = [
            place
            for place, name in enumerate(table.header)
            if place != column and name.lower() not in FAMILY_COLUMNS and (name or place > column)
        ]
        ids, names = [cells[column] for _, cells in rows], [table.header[c] for c in wanted]
        grid = [[(line, cells[place]) for line, cells in rows] for place in wanted]
    require_unique(names, "covariate name", path)
    for name in sorted(set(categorical) - set(names)):
        raise InputError(
            f"categorical_covariates: {path} has no {quoted(name)}.{suggestion(name, names)}"
        )
    places = key.match(ids, path)
    columns = [
        _covariate(table, name, [(*cells[p], ids[p]) for p in places.values()], name in categorical)
        for name, cells in zip(names, grid, strict=True)
    ]
    return Covariates(list(places), [name for name in ids if not key(name)], columns)


def _covariate(
    table: Table, name: str, cells: list[tuple[int, str, str]], categorical: bool
) -> Covariate:
    """`cells` holds the line, the text and the sample of each value."""
    present = [cell for _, cell, _ in cells if not is_missing(cell)]
    if not categorical and 2 * sum(map(looks_numeric, present)) >= len(present):
        try:
            values = [table.number(line, cell, sample, name) for line, cell, sample in cells]
        except InputError as error:
            raise InputError(
                f"{error} If the values are labels, list it under `categorical_covariates`."
            ) from None
        return Covariate(name, np.array(values))

    levels = sorted(set(present))
    spelling: dict[str, str] = {}
    for level in levels:
        gist = "".join(unicodedata.normalize("NFKC", level).casefold().split()).rstrip(".")
        if not categorical and spelling.setdefault(gist, level) != level:
            raise InputError(
                f"{table.path}: {quoted(name)} has {examples([spelling[gist], level])}. "
                "Spell them alike or, if they differ, list it under `categorical_covariates`."
            )
    if len(levels) > max(10, 0.9 * len(present)):
        raise InputError(
            f"{table.path}: {quoted(name)} is text that differs for nearly every sample "
            f"({examples(levels, 3)}). Write it as plain numbers, or remove it."
        )
    code = {level: float(number) for number, level in enumerate(levels)}
    return Covariate(name, np.array([code.get(cell, np.nan) for _, cell, _ in cells]), levels)
