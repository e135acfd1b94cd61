"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

MISSING = frozenset({"", ".", "na", "n/a", "nan", "null", "#n/a", "<na>"})
_EXPONENT = r"([eE][-+]?\d+)?"
NUMBER = {
    ".": re.compile(r"[-+]?(\d+\.?\d*|\.\d+)" + _EXPONENT, re.ASCII),
    ",": re.compile(r"[-+]?(\d+,?\d*|,\d+)" + _EXPONENT, re.ASCII),
}
# Thousands marks that cannot be decimal marks: a space, two groups, or a decimal part after them.
GROUPED = {
    mark: re.compile(
        rf"[-+]?[1-9]\d{{0,2}}(([ '’\xa0\u202f]\d{{3}})+([{mark}]\d+)?"
        rf"|([{other}]\d{{3}})+([{other}]\d{{3}}|[{mark}]\d+))"
    )
    for mark, other in (".,", ",.")
}
AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def parse_number(cell: str, mark: str) -> float | None:
    """The finite value, NaN for a missing one, or None if the cell is neither."""
    if is_missing(cell):
        return math.nan
    cell = cell.replace("−", "-")
    if not NUMBER[mark].fullmatch(cell):
        if not GROUPED[mark].fullmatch(cell):
            return None
        cell = re.sub(rf"[^-\d{mark}]", "", cell)
    value = float(cell.replace(",", "."))
    return value if math.isfinite(value) else None


def looks_numeric(cell: str) -> bool:
    return not is_missing(cell) and any(parse_number(cell, mark) is not None for mark in ".,")


def decimal_mark(cells: Iterable[str], separator: str) -> str:
    """The mark that most of the telling cells use. 1,234 tells nothing."""
    votes, commas = 0, False
    for cell in cells:
        if AMBIGUOUS.fullmatch(cell):
            commas |= "," in cell
        elif "," in cell or "." in cell:
            votes += (parse_number(cell, ",") is not None) - (parse_number(cell, ".") is not None)
    return "," if votes > 0 or (votes == 0 and commas and separator == ";") else "."
