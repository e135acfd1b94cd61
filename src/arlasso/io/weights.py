"""Penalty weights for SNPs, or prior probabilities from which they follow."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from arlasso.errors import InputError, examples, quoted
from arlasso.io.genotypes.variant_table import ID_NAMES
from arlasso.io.tables.columns import plain_name
from arlasso.io.tables.numbers import is_missing
from arlasso.io.tables.reader import require_unique
from arlasso.io.tables.side import SideTable

# Header names, as `plain_name` leaves them. The last two have been used for both kinds of value.
WEIGHT_NAMES = ("weight", "weights", "penalty", "penaltyweight", "penaltyfactor", "prior",
                "priorweight")  # fmt: skip
SAYS_PROBABILITY = re.compile(r"snpvar|.*prob(ability|abilities|s)?|pip|priors|priorodds|pi")
# Values look like probabilities if none is above 1, and their median is below this.
SMALL = 0.05
# With a lower weight a SNP is often selected by chance, and with a higher one never.
WEIGHTS_FROM_PRIORS = (0.5, 10.0)


def read_weights(path: Path, notes: list[str] | None = None, are: str = "auto") -> dict[str, float]:
    """By variant ID. `are` says whether the values are `penalties` or `priors`."""
    notes = [] if notes is None else notes
    table = SideTable(path, notes, 2)
    ids, values = _columns(table)
    # A first row whose weight is missing or misspelt is a mistake to report, and not a header.
    title = table.header[values]
    has_header = title[:1].isalpha() and not is_missing(title)
    names, numbers = [], []
    for line, cells in table.records(has_header):
        names.append(variant := cells[ids])
        numbers.append(table.number(line, cells[values], variant, "weight"))
        if not numbers[-1] >= 0:
            raise table.error(line, f"the weight of {quoted(variant)} must be a number, 0 or more.")
    require_unique(names, "variant ID", path)
    if not names:
        notes.append(f"{path.name}: warning: it has no row of weights, so it changes nothing.")
        return {}
    found, title = np.array(numbers), title if has_header else ""
    if (_kind(path, title, found, notes) if are == "auto" else are) == "priors":
        if not found.any():
            raise InputError(f"{path}: every prior probability is 0. Is this the right column?")
        usual = np.median(found[found > 0])
        found = np.clip(np.sqrt(usual / np.maximum(found, 1e-6 * usual)), *WEIGHTS_FROM_PRIORS)
    return dict(zip(names, found.tolist(), strict=True))


def _columns(table: SideTable) -> tuple[int, int]:
    if len(table.columns) < 2:
        raise table.error(table.header_line, "weights need two columns: variant_id and weight.")
    numeric, texts = table.numeric(), table.named([name for name in ID_NAMES if name])
    said = [c for c in table.columns if SAYS_PROBABILITY.fullmatch(plain_name(table.header[c]))]
    named = table.named(["weight"]) or table.named(WEIGHT_NAMES) + said
    if len(table.columns) == 2:
        fitting = named or numeric or table.columns
        values = fitting[-1]
        return next(column for column in table.columns if column != values), values
    values = table.one_of(named or [c for c in numeric if c not in texts], "the weight", "weight")
    rows = table.preview
    unique = [c for c in table.columns if len({row[c] for row in rows}) == len(rows)]
    others = texts[:1] or [column for column in unique if column not in numeric]
    return table.one_of(others, "the variant's ID", "variant_id"), values


def _kind(path: Path, title: str, values: np.ndarray, notes: list[str]) -> str:
    name, positive = plain_name(title), values[values > 0]
    small = len(positive) and values.max() <= 1 and np.median(positive) < SMALL
    if SAYS_PROBABILITY.fullmatch(name) or (small and name.startswith("prior")):
        notes.append(
            f"{path.name}: {quoted(title)} was read as prior probabilities, so a larger value "
            "makes a SNP likelier. If they are penalties, set `weights_are: penalties`."
        )
        return "priors"
    if small or (name and name not in WEIGHT_NAMES[:-2]):
        which = f"the column {quoted(title)}" if title else "its values"
        notes.append(
            f"{path.name}: warning: {which} ({examples((f'{v:g}' for v in values[:3]), 3)}) could "
            "be penalties or prior probabilities, and were read as penalties, so a larger value "
            "makes a SNP less likely. Set `weights_are` to `penalties` or `priors`."
        )
    return "penalties"


def notes_on_weights(paths: Iterable[Path], settled: Mapping[Path, str] = {}) -> list[str]:
    """What reading these files had to decide. `settled` has the `weights_are` of some."""
    notes: list[str] = []
    for path in paths:
        read_weights(path, notes, settled.get(path, "auto"))
    return list(dict.fromkeys(notes))
