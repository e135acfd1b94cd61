"""PLINK's lists of samples (.fam, .psam) and of variants (.bim, .pvar)."""

from collections.abc import Collection, Iterator
from pathlib import Path

from arlasso import limits
from arlasso.errors import InputError, quoted
from arlasso.io.genotypes.imputation import quality, quality_in
from arlasso.io.tables.numbers import parse_position
from arlasso.io.text import read_lines

# The columns of a file with no header, by their number. The distance in cM may be left out.
BIM_COLUMNS = {
    6: ("#CHROM", "ID", "CM", "POS", "ALT", "REF"),
    5: ("#CHROM", "ID", "POS", "ALT", "REF"),
}
FAM_WIDTH = 6


def _fields(line: str, width: int) -> list[str]:
    """Tabs separate where they alone give a full line, so that an ID may hold a space."""
    by_tab = line.strip().split("\t")
    return by_tab if len(by_tab) == width and all(by_tab) else line.split()


def _header_and_rows(path: Path, starts: Collection[str]) -> Iterator[tuple[int, str, bool]]:
    """Each line that matters, and whether it is the header. Comments may stand above that."""
    in_body = False
    for number, line in read_lines(path):
        if not line.strip() or line.startswith("##"):
            continue
        is_header = not in_body and line.split(None, 1)[0] in starts
        if in_body or is_header or not line.startswith("#"):
            in_body = True
            yield number, line, is_header


def read_individuals(path: Path) -> list[str]:
    """IID from a .fam or .psam."""
    column, width, least, ids = 1, FAM_WIDTH, FAM_WIDTH - 1, list[str]()
    for number, line, is_header in _header_and_rows(path, ("#FID", "#IID")):
        if is_header:
            names = line.split()
            column = int(names[0] == "#FID")
            width = least = max(len(names), column + 1)
            continue
        fields = _fields(line, width)
        if len(fields) < least:
            raise InputError(
                f"{path}, line {number}: {len(fields)} fields, too few for a sample. "
                "Is the file cut off?"
            )
        ids.append(fields[column])
        if len(ids) > limits.SAMPLES:
            raise InputError(
                f"{path}: more samples than the limit of {limits.SAMPLES:,}. Keep those that "
                "have expression."
            )
    return ids


def read_sites(path: Path) -> Iterator[tuple[str, int, str, str, list[str], list[float]]]:
    """Each site's chromosome, position, ID, REF, ALT alleles and their imputation qualities."""
    names: tuple[str, ...] = ()
    for number, line, is_header in _header_and_rows(path, ("#CHROM",)):
        if not names:
            first = _fields(line, len(BIM_COLUMNS[6]))
            names = tuple(line.split()) if is_header else BIM_COLUMNS[5 if len(first) == 5 else 6]
            if lacking := [name for name in BIM_COLUMNS[5] if name not in names]:
                raise InputError(f"{path}, line {number}: add the column {lacking[0]}.")
            chrom, name, pos, alt, ref = map(names.index, BIM_COLUMNS[5])
            info = names.index("INFO") if "INFO" in names else None
            if is_header:
                continue
        fields = _fields(line, len(names))
        if len(fields) != len(names):
            raise InputError(
                f"{path}, line {number}: {len(fields)} fields, where {len(names)} are expected "
                f"({' '.join(names[:9])}). Is the file cut off?"
            )
        position = parse_position(fields[pos])
        if position is None:
            raise InputError(
                f"{path}, line {number}: {quoted(fields[pos])} is not a position in base pairs. "
                "Write it as a whole number, with all its digits."
            )
        alts = fields[alt].split(",")
        r2 = quality(None if info is None else quality_in(fields[info]), len(alts))
        yield fields[chrom], position, fields[name], fields[ref], alts, r2
