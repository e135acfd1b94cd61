"""Reading a GWAS in pieces, each with its SNPs' places, alleles and z scores."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from arlasso import limits
from arlasso.arrays import Bools, Floats, Ints
from arlasso.errors import InputError, quoted
from arlasso.io.gwas.chain import Chain
from arlasso.io.gwas.formats import GWAS_VCF, SIGNED, SSF, columns_of
from arlasso.io.gwas.scores import doubt_about, log_p_values, size_of, z_scores
from arlasso.io.gwas.vcf import GwasVcf, is_vcf
from arlasso.io.tables.cells import Row
from arlasso.io.tables.numbers import is_missing, looks_rounded, parse_number
from arlasso.io.tables.reader import AS_NAN, Table
from arlasso.io.text import read_lines

ROWS_AT_ONCE, FIRST_ROWS = 50_000, 1000
STATISTICS = (*SIGNED, "se", "chisq", "pval", "log10_pval")
NUMBERS = (*STATISTICS, "frequency", "other_frequency", "n")
NO_NUMBER = AS_NAN | dict.fromkeys(("#NA", "NaN", "-nan", "-", "None"), "nan")
# An ID such as 1:12345:A:G or chr1_12345_A_G_b38. Its alleles may be missing.
SITE = re.compile(r"([^:_]+)[:_-](\d{1,12})(?:[:_-]([ACGT]+)[:_/-]([ACGT]+))?(?:[:_].*)?", re.I)
# The GWAS Catalog's codes for a row that it could not harmonise.
UNHARMONISED = frozenset({"9", "14", "15", "16", "17", "18"})
MAIN_TESTS = frozenset({"ADD", "ADD-CONDTL", "ADD-WGR-LR", "ADD-WGR-FIRTH", "ADD-WGR-SPA"})
ZERO_P = "have a p-value of 0 and nothing else to give their z score"


@dataclass(frozen=True)
class Associations:
    """Some rows. `chrom` counts in `chroms`; what the file lacks is empty, NaN, or position 0."""

    chroms: list[str]
    chrom: Ints
    pos: Ints
    ids: Sequence[str]
    effect_allele: list[str]
    other_allele: list[str]
    counts_ref: Bools  # where the file says that the effect allele is the reference allele
    z: Floats  # NaN in a row that is of no use
    frequency: Floats  # of the effect allele
    n: Floats


class Gwas:
    """Making one reads the header. `given` and `key` are the config's `columns`, and its name.

    As it is read, `rows` counts the rows, and `lost` those of no use, by the cause.
    """

    def __init__(
        self, path: Path, given: Mapping[str, str | None], key: str, chain: Path | None = None
    ) -> None:
        self.path, self.key, self.chain = path, key, chain
        self.notes: list[str] = []
        self.rows, self.lost = 0, Counter[str]()
        self._source: GwasVcf | Table
        if is_vcf(path):
            self._source, self._mark = GwasVcf(path, given.get("trait"), key), "."
            given, known = {role: name for role, name in given.items() if role != "trait"}, GWAS_VCF
        elif "trait" in given:
            raise InputError(f"{key}: `trait` is for a GWAS-VCF, and {path} is a table.")
        else:
            self._source, known = Table(path, self.notes), None
            self._mark = self._source.decimal_mark
        self.format, self.columns = columns_of(path, self._source.header, given, key, known)
        if (first := next(self._source.rows(), None)) is None:
            raise InputError(f"{path}: the file has a header and no rows.")
        self._placed_by_id = not {"chrom", "pos"} <= self.columns.keys()
        self.has_positions = not self._placed_by_id or self._ids_hold_positions()
        if chain and not self.has_positions:
            raise InputError(f"{path} has no positions to lift, so remove its `chain`.")
        self._shift = int(self._counts_from_zero())
        self.example_id = (
            first[1][self.columns["variant_id"]] if "variant_id" in self.columns else ""
        )

    def _ids_hold_positions(self) -> bool:
        rows, column = islice(self._source.rows(), FIRST_ROWS), self.columns["variant_id"]
        placed = [bool(SITE.fullmatch(cells[column])) for _, cells in rows]
        return 2 * sum(placed) > len(placed)

    def _counts_from_zero(self) -> bool:
        """The GWAS Catalog says so in a file beside the table."""
        beside = self.path.with_name(f"{self.path.name}-meta.yaml")
        lines = read_lines(beside) if beside.is_file() else ()
        if any(re.match(r"coordinate_system:\W*0-based", line) for _, line in lines):
            self.notes.append(f"Its positions count from 0, as {beside.name} says.")
            return True
        return False

    @property
    def description(self) -> str:
        names = {role: self._source.header[column] for role, column in self.columns.items()}
        allele = names.get("effect_allele") or f"the last allele of {names['site']}"
        used = (name for role, name in names.items() if role in STATISTICS)
        return (
            f"{self.path.name} was read as {self.format}. The effects are those of {allele}, and "
            f"come from {', '.join(used)}."
        )

    def pieces(self) -> Iterator[Associations]:
        rows, chain = self._source.rows(), Chain(self.chain) if self.chain else None
        while piece := list(islice(rows, ROWS_AT_ONCE)):
            self.rows += len(piece)
            if self.rows > limits.GWAS_ROWS:
                raise InputError(
                    f"{self.path} has more than the limit of {limits.GWAS_ROWS:,} rows. Take out "
                    "its rarest variants."
                )
            if piece := self._of_the_main_test(piece):
                yield self._parsed(piece, chain)

    def check_its_start(self) -> None:
        """Raises what its first rows show to be wrong."""
        if piece := self._of_the_main_test(list(islice(self._source.rows(), FIRST_ROWS))):
            self._parsed(piece, Chain(self.chain) if self.chain else None)

    def _of_the_main_test(self, piece: list[Row]) -> list[Row]:
        if (column := self.columns.get("test")) is None:
            return piece
        kept = [row for row in piece if row[1][column].upper() in MAIN_TESTS]
        self.lost["are of a covariate, or of a test other than ADD"] += len(piece) - len(kept)
        return kept

    def _parsed(self, piece: list[Row], chain: Chain | None) -> Associations:
        cells = {role: [row[k] for _, row in piece] for role, k in self.columns.items()}
        given = {role: self._numbers(piece, cells, role) for role in NUMBERS if role in cells}
        none, z = np.full(len(piece), np.nan), self._z(given, cells)
        if self._placed_by_id and self.has_positions:
            cells |= _parts_of_ids(cells["variant_id"], "site" in cells)
        chroms, chrom, pos = self._places(piece, cells)
        if self.has_positions:
            self._drop(z, pos == 0, "have no position")
        if chain:
            chroms, chrom, pos = chain.lifted(chroms, chrom, pos)
            self._drop(z, pos == 0, "have no place on the other build")
        effect, other = _alleles(cells)
        frequency = given.get("frequency", 1 - given.get("other_frequency", none))
        if "minor" in cells:
            frequency = np.where(_same(cells["minor"], effect), frequency, 1 - frequency)
        if ((frequency < 0) | (frequency > 1)).any():
            raise InputError(
                f"{self.path}: some frequencies are not between 0 and 1. Under `{self.key}`, name "
                "another column as `frequency`, or set it to null."
            )
        ref = cells.get("ref", [""] * len(z))
        counts_ref = _same(ref, ["EA"] * len(z) if self.format == SSF else effect)
        ids, n = cells.get("variant_id", [""] * len(z)), given.get("n", none)
        return Associations(chroms, chrom, pos, ids, effect, other, counts_ref, z, frequency, n)

    def _z(self, given: dict[str, Floats], cells: dict[str, list[str]]) -> Floats:
        log_p = np.full(len(next(iter(given.values()))), np.nan)
        if "pval" in given:
            log_p = log_p_values(given["pval"], cells["pval"])
        if "log10_pval" in given:  # METAL gives it a minus sign, and the others do not
            logs = -np.log(10) * np.abs(given["log10_pval"])
            log_p = np.where(np.isnan(logs), log_p, logs)
        from_p = size_of(log_p)
        z = z_scores(given, from_p)
        if doubt := doubt_about(given, z, from_p):
            raise InputError(f"{self.path}: {doubt}. Say what its columns hold under `{self.key}`.")
        zero = int((np.isnan(z) & np.isneginf(log_p)).sum())
        self.lost.update({ZERO_P: zero, "have no z score": int(np.isnan(z).sum()) - zero})
        if "code" in cells:
            self._drop(z, [code in UNHARMONISED for code in cells["code"]], "were not harmonised")
        if "failure" in cells:
            self._drop(z, ["TEST_FAIL" in cell for cell in cells["failure"]], "failed their test")
        return z

    def _drop(self, z: Floats, which: Bools | list[bool], cause: str) -> None:
        self.lost[cause] += int((~np.isnan(z[which])).sum())
        z[which] = np.nan

    def _places(
        self, piece: list[Row], cells: dict[str, list[str]]
    ) -> tuple[list[str], Ints, Ints]:
        if not self.has_positions:
            return [""], np.zeros(len(piece), np.int64), np.zeros(len(piece), np.int64)
        numbers = {name: k for k, name in enumerate(dict.fromkeys(cells["chrom"]))}
        pos = np.nan_to_num(self._numbers(piece, cells, "pos") + self._shift)
        odd = (pos % 1 > 0) | (pos > limits.POSITION)
        if "e" in "".join(cells["pos"]).lower():
            odd |= np.array(list(map(looks_rounded, cells["pos"])))
        for row in np.flatnonzero(odd)[:1]:
            raise InputError(
                f"{self.path}, line {piece[row][0]}: {quoted(cells['pos'][row])} is not a position "
                "in base pairs, with all its digits."
            )
        names = ["MT" if (name, self.format) == ("25", SSF) else name for name in numbers]
        chrom = np.fromiter(map(numbers.__getitem__, cells["chrom"]), np.int64, len(pos))
        return [name.removesuffix(".0") for name in names], chrom, pos.clip(0).astype(np.int64)

    def _numbers(self, piece: list[Row], cells: dict[str, list[str]], role: str) -> Floats:
        texts = list(map(NO_NUMBER.get, cells[role], cells[role]))
        with suppress(ValueError):
            if self._mark == ".":
                return np.array(texts, np.float64)
        values = []
        for (line, _), text in zip(piece, texts, strict=True):
            if (value := parse_number(text, self._mark)) is None:
                raise InputError(
                    f"{self.path}, line {line}: {quoted(text)} in column "
                    f"{quoted(self._source.header[self.columns[role]])} is not a number. Correct "
                    "it, or write NA if the value is missing."
                )
            values.append(value)
        return np.array(values)


def _same(first: Sequence[str], second: Sequence[str]) -> Bools:
    return np.array([a.upper() == b for a, b in zip(first, second, strict=True)], bool)


def _parts_of_ids(ids: list[str], with_alleles: bool) -> dict[str, list[str]]:
    parts = [found.groups("") if (found := SITE.fullmatch(name)) else ("",) * 4 for name in ids]
    roles = ("chrom", "pos", "other_allele", "effect_allele")[: 4 if with_alleles else 2]
    return {role: [own[k] for own in parts] for k, role in enumerate(roles)}


def _alleles(cells: dict[str, list[str]]) -> tuple[list[str], list[str]]:
    """In upper case. I and D are spelt out where the ID has the alleles."""
    effect = list(map(str.upper, cells["effect_allele"]))
    other = list(map(str.upper, cells.get("other_allele", [""] * len(effect))))
    if "alt" in cells:  # PLINK 2 counts either allele, and may not name the other
        sites = zip(effect, map(str.upper, cells["ref"]), map(str.upper, cells["alt"]), strict=True)
        other = [alt if own == ref else ref for own, ref, alt in sites]
    if absent := set(filter(is_missing, set(other))):
        other = ["" if allele in absent else allele for allele in other]
    for row in (k for k, own in enumerate(effect) if own in ("I", "D") and "variant_id" in cells):
        if (found := SITE.fullmatch(cells["variant_id"][row].upper())) and found[3]:
            short, long = sorted(found.group(3, 4), key=len)
            effect[row], other[row] = (long, short) if effect[row] == "I" else (short, long)
    return effect, other
