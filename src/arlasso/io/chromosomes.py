"""Chromosome names are text, and each file may spell them its own way."""

import re
from collections.abc import Collection

# PLINK's numbers for human chromosomes.
HUMAN_NUMBERS = {"x": "23", "y": "24", "xy": "25", "mt": "26"}


def bare_name(chrom: str) -> str:
    """chr01, Chr1 and 1 all become 1."""
    name = re.sub(r"^(chromosome|chr)[_ ]?(?=.)", "", chrom.lower())
    name = re.sub(r"^0+(?=\d)", "", name)
    return "mt" if name == "m" else name


def natural_key(chrom: str) -> tuple[tuple[int, int, str], ...]:
    """Sorts 2 before 10, and numbers before letters."""
    parts = re.findall(r"([0-9]{1,18})|([^0-9]+)", bare_name(chrom))
    return tuple((0, int(digits), "") if digits else (1, 0, text) for digits, text in parts)


def reconcile(wanted: Collection[str], available: Collection[str]) -> dict[str, list[str]]:
    """For each wanted name, the available names of the same chromosome."""
    spellings: dict[str, list[str]] = {}
    for chrom in available:
        spellings.setdefault(bare_name(chrom), []).append(chrom)
    asked = set(map(bare_name, wanted))
    # In a species with more autosomes, 23 is not X.
    human = not any(re.fullmatch(r"2[7-9]|[3-9]\d", name) for name in asked | spellings.keys())
    for letter, number in HUMAN_NUMBERS.items():
        pair = {letter, number}
        if human and not pair <= asked and len(found := pair & spellings.keys()) == 1:
            spellings[letter] = spellings[number] = spellings[found.pop()]
    return {chrom: spellings.get(bare_name(chrom), []) for chrom in wanted}
