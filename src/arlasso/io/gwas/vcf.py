"""A GWAS-VCF as the rows of a table."""

import re
from collections.abc import Iterator
from pathlib import Path

from arlasso.errors import InputError, examples, quoted
from arlasso.io.tables.cells import Row
from arlasso.io.text import open_bytes, read_lines

FIELDS = ("ES", "SE", "LP", "AF", "EZ", "SS", "NS")
FIRST_TRAIT = 9
RSID = re.compile(r"(?:^|;)RSID=([^;]+)")


def is_vcf(path: Path) -> bool:
    with open_bytes(path) as stream:
        start = stream.read(32)
    if start.startswith(b"BCF"):
        raise InputError(f"{path}: convert this GWAS to a VCF, as `bcftools view -Oz` does.")
    return b"##fileformat=VCF" in start


class GwasVcf:
    """`trait` names one of its columns of samples, and is needed if there are several."""

    header = ("CHROM", "POS", "ID", "REF", "ALT", *FIELDS)

    def __init__(self, path: Path, trait: str | None, key: str) -> None:
        self.path = path
        lines = (line for _, line in read_lines(path) if not line.startswith("##"))
        traits = next(lines, "").split("\t")[FIRST_TRAIT:]
        if trait not in traits and (trait or len(traits) != 1):
            raise InputError(
                f"{path} has the traits {examples(traits, 20)}. Name one as `trait` under `{key}`."
            )
        self._column = FIRST_TRAIT + traits.index(trait or traits[0])
        first = next(lines, "").split("\t")
        if first[FIRST_TRAIT:] and not {"ES", "EZ"} & set(first[FIRST_TRAIT - 1].split(":")):
            raise InputError(
                f"{path} is no GWAS-VCF: its FORMAT is {quoted(first[FIRST_TRAIT - 1])}, with "
                "neither ES nor EZ."
            )

    def rows(self) -> Iterator[Row]:
        """One for each ALT allele."""
        for number, line in read_lines(self.path):
            if not line or line[0] == "#":
                continue
            cells = line.split("\t")
            if len(cells) <= self._column:
                raise InputError(f"{self.path}, line {number}: the row is cut short.")
            given = dict(zip(cells[8].split(":"), cells[self._column].split(":"), strict=False))
            if cells[2] == ".":
                cells[2] = found[1] if (found := RSID.search(cells[7])) else given.get("ID", ".")
            values = [given.get(name, ".") for name in FIELDS]
            if "," not in cells[4]:
                yield number, cells[:5] + values
                continue
            for k, alt in enumerate(cells[4].split(",")):
                own = ((*value.split(",")[k:], ".")[0] for value in values)
                yield number, [*cells[:4], alt, *own]
