"""Covariates as rows or as columns, numbers or categories."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from arlasso.arrays import Floats
from arlasso.errors import InputError, Problems, counted, examples, quoted, suggestion
from arlasso.io.samples import (
    FAMILY_COLUMNS,
    ID_COLUMNS,
    SampleKey,
    label_column,
    names_samples,
    sample_column,
)
from arlasso.io.tables.cells import Row
from arlasso.io.tables.columns import holds_row_numbers
from arlasso.io.tables.numbers import (
    AMBIGUOUS,
    MISSING_CODES,
    PLACEHOLDER,
    is_missing,
    looks_numeric,
    missing_codes,
    parse_number,
)
from arlasso.io.tables.reader import Table, require_unique

PEDIGREE_COLUMNS = ("sid", "pat", "mat", "id_1")
_DIGITS = r"[-+−]?[.,]?\d[\d.,]{0,30}"
# As a spreadsheet shows a negative number, a share or a price.
DRESSED_NUMBER = re.compile(
    rf"\(\s*[$€£]?{_DIGITS}\s*%?\s*\)|{_DIGITS}\s*[%€-]|-?[$€£'–]\s*{_DIGITS}"
)
WITH_UNIT = re.compile(rf"{_DIGITS}\s*([^\d\s.,].{{0,9}})")
# A column with more different numbers than this is a measurement, whatever else it holds.
MOST_NUMBERED = 10
MOST_PROBLEMS = 5


@dataclass(frozen=True)
class Covariate:
    """Numbers, or with `levels` the place of each sample's category there. NaN is missing.

    `codes` are the cells, such as -9, that were read as missing.
    """

    name: str
    values: Floats
    levels: list[str] | None = None
    codes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Covariates:
    samples: list[str]
    others: list[str]
    columns: list[Covariate]
    key_name: str = ""  # the header over its IDs, if they are a column


def read_covariates(
    path: Path, key: SampleKey, categorical: Collection[str], notes: list[str]
) -> Covariates:
    table = Table(path, notes)
    column, rows = sample_column(table, key), list(table.rows())
    if column is None:
        label = label_column(table, key)
        ids, names = table.header[label + 1 :], [cells[label] for _, cells in rows]
        grid = [([line] * len(ids), cells[label + 1 :]) for line, cells in rows]
    else:
        if key(table.header[column]):
            raise table.error(table.header_line, "add a header row that names the covariates.")
        others = [place for place in range(len(table.header)) if place != column]
        wanted = [c for c in others if not _is_label(table, c, column, rows, categorical)]
        if skipped := [table.header[c] for c in others if c not in wanted and table.header[c]]:
            notes.append(
                f"{path.name}: the IDs in {examples(skipped)} were not used as covariates."
            )
        ids, names = [cells[column] for _, cells in rows], [table.header[c] for c in wanted]
        numbers, by_column = (
            [line for line, _ in rows],
            list(zip(*(c for _, c in rows), strict=True)),
        )
        grid = [(numbers, list(by_column[place]) if rows else []) for place in wanted]
    require_unique(names, "covariate name", path)
    for name in sorted(set(categorical) - set(names)):
        raise InputError(
            f"categorical_covariates: {path} has no {quoted(name)}.{suggestion(name, names)}"
        )
    places = key.match(ids, path)
    plink = column is not None and table.header[column].lower() in ID_COLUMNS
    columns, problems = [], Problems()
    for name, (lines, cells) in zip(names, grid, strict=True):
        texts = list(map(cells.__getitem__, places.values()))
        values = None if name in categorical else table.plain_numbers(texts)
        if values is not None and not np.isin(values, MISSING_CODES).any():
            columns.append(Covariate(name, values))
            continue
        own = [(lines[place], cells[place], ids[place]) for place in places.values()]
        codes = _missing_codes(table, texts, plink)
        if codes:
            notes.append(
                f"{path.name}: {examples(sorted(codes))} in {quoted(name)} was read as a code for "
                f"missing ({counted(sum(cell in codes for _, cell, _ in own), 'value')})."
            )
        own = [(line, "" if cell in codes else cell, sample) for line, cell, sample in own]
        with problems.noted():
            covariate = _covariate(table, name, own, name in categorical)
            columns.append(replace(covariate, codes=tuple(sorted(codes))))
            if blanks := list(filter(PLACEHOLDER.fullmatch, covariate.levels or ())):
                notes.append(
                    f"{path.name}: {examples(blanks)} in {quoted(name)} counts as a category. If "
                    "it is a placeholder for a missing value, write NA."
                )
    problems.messages = problems.messages[:MOST_PROBLEMS]
    problems.raise_any()
    key_name = "" if column is None else table.header[column]
    return Covariates(list(places), [name for name in ids if not key(name)], columns, key_name)


def _is_label(
    table: Table, place: int, id_column: int, rows: list[Row], categorical: Collection[str]
) -> bool:
    """Whether a column holds row numbers, or further IDs of the samples or their families."""
    name = table.header[place]
    if name.lower() in (*FAMILY_COLUMNS, *ID_COLUMNS):
        return True
    if name in categorical:
        return False
    if table.header[id_column].lower() in ID_COLUMNS and name.lower() in PEDIGREE_COLUMNS:
        return True
    distinct = len({cells[place] for _, cells in rows}) == len(rows)
    numbering = place < id_column and (not name or (distinct and holds_row_numbers(table, place)))
    return numbering or (distinct and names_samples(name))


def _missing_codes(table: Table, cells: list[str], plink: bool) -> set[str]:
    """The cells that stand for a missing value: numbers such as -9, and PLINK's NONE."""
    words = {"NONE"} & set(cells) if plink else set()
    if not any(cell.startswith(("-9", "−9")) for cell in cells):
        return words
    parsed = {cell: parse_number(cell, table.decimal_mark) for cell in set(cells)}
    numbers = {cell: value for cell, value in parsed.items() if value is not None}
    values = np.array(list(numbers.values()))
    codes = missing_codes([values])
    # PLINK takes -9 for missing in its own files, unless other values lie on either side of it.
    if plink and not ((values != -9) & (np.abs(values + 9) <= 1)).any():
        codes.append(-9)
    return words | {cell for cell, value in numbers.items() if value in codes}


def _looks_measured(present: list[str]) -> bool:
    """Whether these are numbers, if badly written ones, and not the names of categories."""
    plain = [cell for cell in present if looks_numeric(cell) or AMBIGUOUS.fullmatch(cell)]
    if len(plain) == len(present):
        return True
    dressed = [cell for cell in present if DRESSED_NUMBER.fullmatch(cell)]
    if 2 * (len(plain) + len(dressed)) >= len(present):
        return True
    # Categories may be called 1 and 2 beside `other`, but they are not called 0.107.
    fractions = {cell for cell in plain if re.search(r"[.,]\d*[1-9]", cell)}
    return len(fractions) > 2 or len(set(plain)) > MOST_NUMBERED


def _covariate(
    table: Table, name: str, cells: list[tuple[int, str, str]], categorical: bool
) -> Covariate:
    """`cells` holds the line, the text and the sample of each value."""
    present = [cell for _, cell, _ in cells if not is_missing(cell)]
    if not categorical and _looks_measured(present):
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
    units = {found and found[1] for found in map(WITH_UNIT.fullmatch, levels)}
    if not categorical and len(levels) > MOST_NUMBERED and len(units) == 1 and None not in units:
        raise InputError(
            f"{table.path}: {quoted(name)} has numbers with a unit ({examples(levels, 3)}). Remove "
            "the unit or, if the values are labels, list it under `categorical_covariates`."
        )
    code = {level: float(number) for number, level in enumerate(levels)}
    return Covariate(name, np.array([code.get(cell, np.nan) for _, cell, _ in cells]), levels)
