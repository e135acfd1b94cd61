"""Genotypes in a matrix that are not written as dosages: in letters, or by the user's own codes."""

import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from arlasso.arrays import Floats
from arlasso.errors import InputError, examples, quoted
from arlasso.io.genotypes.base import DOSAGE_SLACK, Variant
from arlasso.io.tables.numbers import PLACEHOLDER, is_missing, parse_number

CALL = re.compile(r"([A-Z+])[/|: ]?([A-Z+])|(\d)[/|](\d)|([A-Z+])")
NO_CALL = re.compile(r"[N0.?*-][/|: ]?[N0.?*-]|[NUX0]|UU|NC|NOCALL")
HETEROZYGOTES = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}
# R/qtl and GeneNetwork write H for a heterozygote, between two letters of their own.
EITHER = "H"
NO_ALLELES = ("other", "coded")


def is_call(cell: str) -> bool:
    return bool(CALL.fullmatch(cell.upper())) and not is_missing(cell)


@lru_cache(maxsize=4096)
def _alleles(cell: str) -> tuple[str, ...] | None:
    """Two of them, none for a missing call, or None if the cell is no call."""
    cell = cell.upper()
    if is_missing(cell) or PLACEHOLDER.fullmatch(cell):
        return ()
    if NO_CALL.fullmatch(cell) and not re.fullmatch("0[/|]0", cell):
        return ()
    if not (found := CALL.fullmatch(cell)):
        return None
    alleles = tuple(filter(None, found.groups()))
    if "N" in alleles:
        return ()
    return alleles if len(alleles) == 2 else tuple(HETEROZYGOTES.get(cell, 2 * cell))


def from_letters(
    path: Path, variant: Variant, cells: Sequence[str]
) -> list[tuple[Variant, Floats]]:
    """A row for each allele but the variant's other one, or else the first in the alphabet."""
    calls = {cell: _alleles(cell) for cell in set(cells)}
    known = {cell: own for cell, own in calls.items() if own is not None}
    seen = sorted({allele for own in known.values() for allele in own} - {EITHER})
    stated = [variant.other_allele.upper(), variant.effect_allele.upper()]
    by_number = all(map(str.isdecimal, seen))
    named = (variant.other_allele, variant.effect_allele) != NO_ALLELES and not by_number
    order = ["0", "1"] if by_number else stated if named else []
    order += [allele for allele in seen if allele not in order]
    unclear = len(order) > 2 and (named or by_number or (EITHER, EITHER) in known.values())
    if len(known) < len(calls) or unclear:
        beside = f", where its alleles are {examples(stated)}" if named else ""
        raise InputError(
            f"{path}: variant {quoted(variant.id)} has the calls {examples(sorted(calls), 8)}"
            f"{beside}. Write calls in letters such as AG, or as the numbers 0, 1 and 2; or list "
            "the codes for 0, 1 and 2 copies under `genotype_codes`."
        )
    order += NO_ALLELES[len(order) :]
    rows = []
    for allele in order[1:]:
        copies = {
            cell: np.nan if not own else 1 if EITHER in own else own.count(allele)
            for cell, own in known.items()
        }
        own = (
            variant
            if named or by_number
            else variant._replace(other_allele=order[0], effect_allele=allele)
        )
        rows.append((own, np.array([copies[cell] for cell in cells], np.float32)))
    return rows


def from_codes(path: Path, name: str, cells: Sequence[str], codes: Sequence[str]) -> Floats:
    """`codes` stand for 0, 1, 2 and so on. Between codes such as -1, 0 and 1 lie dosages."""
    numbers = [parse_number(code, ".") for code in codes]
    first = numbers[0] if numbers[0] is not None else np.nan
    counting = numbers == [first + k for k in range(len(codes))]
    copies: dict[str, float] = {}
    for cell in set(cells):
        number = parse_number(cell, ".")
        number = parse_number(cell, ",") if number is None else number
        if cell in codes:
            copies[cell] = codes.index(cell)
        elif number is not None and counting and 0 <= number - first <= len(codes) - 1:
            copies[cell] = number - first
        elif number is not None and number in numbers:
            copies[cell] = numbers.index(number)
        elif _alleles(cell) == ():
            copies[cell] = np.nan
        else:
            raise InputError(
                f"{path}: variant {quoted(name)} has the call {quoted(cell)}, which is not among "
                f"`genotype_codes` ({examples(codes)}). Correct it, or write NA if it is missing."
            )
    return np.array([copies[cell] for cell in cells], np.float32)


def require_dosages(path: Path, values: Floats, ploidy: int | None) -> None:
    """Two common codings could also be dosages with a flaw, so the user must say which it is."""
    low, high = (end.reduce(values, axis=None, initial=1.0) for end in (np.fmin, np.fmax))
    if -1 - DOSAGE_SLACK <= low < -0.5 and high <= 1 + DOSAGE_SLACK:
        raise InputError(
            f"{path}: its values run from -1 to 1. If the genotypes are coded -1, 0 and 1, as for "
            "rrBLUP, set `genotype_codes: [-1, 0, 1]`. If -1 marks a missing call, write NA for it."
        )
    if low == 1 and high == 3 and ploidy is None:
        raise InputError(
            f"{path}: its values run from 1 to 3. If the genotypes are coded 1, 2 and 3, as in "
            "R/qtl, set `genotype_codes: [1, 2, 3]`. If they count alleles, set `ploidy`."
        )
