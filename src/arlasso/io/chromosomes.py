"""Chromosome names are text, and each file may spell them its own way."""

import re
from collections.abc import Collection
from functools import lru_cache

# PLINK's numbers for human chromosomes.
HUMAN_NUMBERS = {"x": "23", "y": "24", "xy": "25", "mt": "26"}
# PLINK lists the ends of X, where males have two copies, as chromosomes of their own.
ENDS_OF_X = ("xy", "par1", "par2")
SYNONYMS = {"m": "mt", "mito": "mt", "mtdna": "mt", "0x": "x", "0y": "y"}
# Names that a sex chromosome or the mitochondrion often has.
MAY_BE_HAPLOID = {"x", "y", "z", "w", "mt", "23", "24", "26"}
ROMAN = [tens + ones for tens in ("", "x", "xx") for ones in
         ("", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")]  # fmt: skip
ACCESSION = re.compile(r"(nc_|cm)(\d{6})\.\d+")
# Accessions run in the order of the chromosomes: the first one, the autosomes, and what follows.
ACCESSION_RUNS = (
    ("nc_", 1, 22, "x", "y"),  # human, in RefSeq
    ("cm", 663, 22, "x", "y"),  # human, in GenBank
    ("nc_", 60925, 22, "x", "y"),  # human, T2T-CHM13
    ("nc_", 12920, 0, "mt"),  # human
    ("nc_", 67, 19, "x", "y"),  # mouse
    ("nc_", 5089, 0, "mt"),  # mouse
    ("nc_", 1133, 16),  # budding yeast
    ("nc_", 1224, 0, "mt"),  # budding yeast
)
ACCESSIONS = {
    f"{prefix}{first + place:06}": str(name)
    for prefix, first, autosomes, *rest in ACCESSION_RUNS
    for place, name in enumerate([*range(1, autosomes + 1), *rest])
}


@lru_cache(maxsize=1024)
def bare_name(chrom: str) -> str:
    """chr01, Chr1, NC_000001.11 and 1 all become 1."""
    name = re.sub(r"^(chromosome|chrom|chr)[_ ]?(?=.)", "", chrom.lower())
    if found := ACCESSION.fullmatch(name):
        return ACCESSIONS.get(found[1] + found[2], name)
    name = re.sub(r"^0+(?=\d)", "", name)
    return SYNONYMS.get(name, name)


def may_be_haploid(chrom: str) -> bool:
    return bare_name(chrom) in MAY_BE_HAPLOID


@lru_cache(maxsize=1024)
def natural_key(chrom: str) -> tuple[tuple[int, int, str], ...]:
    """Sorts 2 before 10, and numbers before letters."""
    parts = re.findall(r"([0-9]{1,18})|([^0-9]+)", bare_name(chrom))
    return tuple((0, int(digits), "") if digits else (1, 0, text) for digits, text in parts)


def reconcile(wanted: Collection[str], available: Collection[str]) -> dict[str, list[str]]:
    """For each wanted name, the available names of the same chromosome."""
    ours, theirs = ({chrom: bare_name(chrom) for chrom in side} for side in (wanted, available))
    if _is_roman(ours.values()) != _is_roman(theirs.values()):
        ours, theirs = _in_arabic(ours, theirs), _in_arabic(theirs, ours)
    same = _aliases(set(ours.values()), set(theirs.values()))
    spellings: dict[str, list[str]] = {}
    for chrom, name in theirs.items():
        spellings.setdefault(same.get(name, name), []).append(chrom)
    return {
        chrom: [c for c in spellings.get(same.get(name, name), []) if not _other_build(chrom, c)]
        for chrom, name in ours.items()
    }


def _aliases(asked: set[str], held: set[str]) -> dict[str, str]:
    """The names that stand for X, Y or MT in these two sets."""
    same = dict.fromkeys(ENDS_OF_X, "x")
    # In a species with more autosomes, 23 is not X. Nor is it where one file has both names.
    if any(re.fullmatch(r"2[7-9]|[3-9]\d", name) for name in asked | held):
        return same
    letters = {number: letter for letter, number in HUMAN_NUMBERS.items()}
    for number, letter in letters.items():
        if any({number, letter} <= side for side in (asked, held)):
            return same
    if not (asked | held) & {*HUMAN_NUMBERS, *ENDS_OF_X}:
        return same  # numbers alone, which may all be autosomes
    same |= {number: same.get(letter, letter) for number, letter in letters.items()}
    if {"25", "x"} <= asked or not (asked | held) & {"x", *ENDS_OF_X}:
        del same["25"]
    return same


def _is_roman(names: Collection[str]) -> bool:
    return bool(set(names) & set(ROMAN) - {"x"})


def _in_arabic(names: dict[str, str], others: dict[str, str]) -> dict[str, str]:
    """X is the tenth of yeast's sixteen, but the sex chromosome after a worm's five."""
    if not _is_roman(names.values()):
        return names
    numbers = {numeral: str(number) for number, numeral in enumerate(ROMAN) if number}
    if "x" in others.values() or not set(names.values()) & set(ROMAN[6:]) - {"x"}:
        del numbers["x"]
    return {chrom: numbers.get(name, name) for chrom, name in names.items()}


def _other_build(one: str, other: str) -> bool:
    """Two accessions of one kind that differ, if only in their version, are two sequences."""
    first, second = ACCESSION.fullmatch(one.lower()), ACCESSION.fullmatch(other.lower())
    return bool(first and second and first[1] == second[1] and first[0] != second[0])
