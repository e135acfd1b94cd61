"""A relationship matrix: a labelled table, a list of pairs, plink2's .rel or GCTA's .grm."""

import re
from array import array
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from arlasso import limits
from arlasso.arrays import Floats, Ints
from arlasso.errors import InputError, counted, examples, quoted
from arlasso.io.near_matches import near_matches
from arlasso.io.tables.cells import Row, open_source
from arlasso.io.tables.columns import plain_name
from arlasso.io.tables.numbers import is_missing, looks_numeric, parse_number
from arlasso.io.tables.reader import require_unique
from arlasso.io.tables.side import SideTable
from arlasso.io.text import require_file

WITH_IDS = re.compile(r"(?P<stem>.*\.(rel|grm))(?P<ending>|\.bin|\.zst|\.gz|\.sp)")
CELLS_AT_ONCE = 200_000
# The number of cells in the first two lines of GCTA's text, and their first two.
GCTA_START = [(4, "1", "1"), (4, "2", "1")]
PAIR_NAMES = re.compile(r"(i?id|ind|indv|individual|sample|animal|line|var)[12ab]|row|col(umn)?")
# For each name of the value, what a sample has with itself; None if the name does not say.
VALUE_NAMES = {"value": None, "relationship": 1.0, "grm": 1.0, "pihat": 1.0, "kinship": 0.5,
               "kin": 0.5, "phi": 0.5, "relatednessphi": 0.5, "relatednessajk": 1.0,
               "propibd": 1.0}  # fmt: skip
# KING writes the pairs within families to one of these, and those between families to the other.
HALVES = {".kin": ".kin0", ".kin0": ".kin"}
UNNAMED = re.compile(r"(V|X|\.\.\.)?\d+")
MOST_IN_A_PAIR_LIST = 20


class Relationships(NamedTuple):
    """`alone` is set for a list of related pairs: what a sample that it omits has with itself.

    The matrix of such a list, and of a .grm.sp, is one of scipy's sparse arrays.
    """

    ids: list[str]
    matrix: Any
    alone: float | None = None


def kinship_files(path: Path) -> list[Path]:
    """The matrix, and the file of its IDs or the other half of its pairs, if it has one."""
    if found := WITH_IDS.fullmatch(path.name):
        return [path, path.with_name(f"{found['stem']}.id")]
    other = path.with_suffix(HALVES[path.suffix]) if path.suffix in HALVES else None
    return [path, other] if other and other.is_file() and other.stat().st_size else [path]


def read_kinship(
    path: Path, notes: list[str], known: Collection[str] = ()
) -> tuple[list[str], Floats]:
    """The IDs, and the matrix in their order. `known` IDs show which columns hold the samples."""
    ids, matrix, _ = read_relationships(path, notes, known)
    _require_few_samples(path, len(ids))
    return ids, matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def read_relationships(path: Path, notes: list[str], known: Collection[str]) -> Relationships:
    if WITH_IDS.fullmatch(path.name):
        return Relationships(*_with_id_file(path, kinship_files(path)[1], notes))
    table = SideTable(path, notes, 3)
    width, rows = len(table.header), len(table.preview)
    titled = len(_pair_columns(table)) == 2 and table.named(list(VALUE_NAMES))
    if titled or (width <= MOST_IN_A_PAIR_LIST and rows > width + 1):
        halves = (SideTable(other, notes, 3) for other in kinship_files(path)[1:])
        return _pairs([table, *halves], notes, known)
    _require_few_samples(path, width - MOST_IN_A_PAIR_LIST)
    return Relationships(*_square(table, notes, known))


def _with_id_file(path: Path, id_file: Path, notes: list[str]) -> tuple[list[str], Any]:
    require_file(id_file, f"list of the samples of {path.name}")
    ids = _ids(id_file, notes)
    n = len(ids) if path.suffix == ".sp" else _require_few_samples(path, len(ids))
    if path.suffix == ".bin":
        values = _binary(path, n)
    else:
        rows = open_source(path, notes).rows()
        start = list(islice(rows, 2))
        blocks = _blocks(path, chain(start, rows))
        if path.suffix == ".sp" or [(len(c), *c[:2]) for _, c in start] == GCTA_START:
            return ids, _by_numbers(path, blocks, n, sparse=path.suffix == ".sp")
        values = np.concatenate([np.empty(0, np.float32), *blocks])
    lower = np.tri(n, dtype=bool)
    if len(values) not in (n * n, n * (n + 1) // 2):
        raise InputError(
            f"{path}: {len(values):,} values are neither a square nor a triangle for the {n:,} "
            f"samples of {id_file.name}. Is it cut off, or of other samples?"
        )
    if len(values) == n * n and values.reshape(n, n)[~lower].any():
        return ids, values.reshape(n, n)
    matrix = np.zeros((n, n), np.float32)
    matrix[lower] = values.reshape(n, n)[lower] if len(values) == n * n else values
    return ids, matrix + np.tril(matrix, -1).T


def _ids(path: Path, notes: list[str]) -> list[str]:
    table = SideTable(path, notes, 2)
    named = table.named(["iid"])
    column = named[0] if named else table.columns[:2][-1]  # FID comes first
    ids = [cells[column] for _, cells in table.records(bool(named))]
    require_unique(ids, "sample ID", path)
    return ids


def _binary(path: Path, n: int) -> Floats:
    """GCTA writes single precision, and plink2 either."""
    require_file(path)
    double = path.stat().st_size in (8 * n * n, 4 * n * (n + 1))
    return np.fromfile(path, "<f8" if double else "<f4").astype(np.float32)


def _blocks(path: Path, rows: Iterator[Row]) -> Iterator[Floats]:
    """The numbers of whole lines, many at a time."""
    cells: list[str] = []
    for line, row in chain(rows, [(0, [])]):
        cells += filter(None, row)
        if len(cells) > CELLS_AT_ONCE or not line:
            try:
                yield np.array(cells, np.float32)
            except ValueError as error:
                raise InputError(f"{path}: it must hold numbers alone ({error}).") from None
            cells = []


def _by_numbers(path: Path, blocks: Iterator[Floats], n: int, sparse: bool) -> Any:
    """GCTA's text has two row numbers, a count of SNPs and a value. `sparse` counts from 0."""
    matrix, width = np.full((0, 0) if sparse else (n, n), np.nan, np.float32), 3 if sparse else 4
    entries = [np.empty((0, 3), np.float32)]
    for block in blocks:
        rows = block[: len(block) // width * width].reshape(-1, width)
        places = rows[:, :2] - (not sparse)
        if len(block) % width or not ((places >= 0) & (places < n) & (places % 1 == 0)).all():
            raise InputError(
                f"{path}: each line must have {width} numbers, of which the first two are rows of "
                f"the {n:,} in its .grm.id. Is it cut off, or of other samples?"
            )
        if sparse:
            entries.append(rows)
        else:
            first, second = places.astype(np.int64).T
            matrix[first, second] = matrix[second, first] = rows[:, -1]
    if not sparse:
        return matrix
    rows = np.concatenate(entries)
    low, high = np.sort(rows[:, :2].astype(np.int64)).T
    return _symmetric(low, high, rows[:, 2], n)


def _symmetric(low: Ints, high: Ints, values: Floats, n: int) -> Any:
    """A sparse matrix from its upper half. Of a pair that is listed again, the last counts."""
    from scipy import sparse

    last = len(low) - 1 - np.unique((low * n + high)[::-1], return_index=True)[1]
    upper = sparse.csr_array((values[last], (low[last], high[last])), (n, n), np.float32)
    matrix = sparse.csr_array(upper + sparse.triu(upper, 1).T)
    matrix.eliminate_zeros()
    return matrix


def _require_few_samples(path: Path, count: int) -> int:
    if count > limits.KINSHIP_SAMPLES:
        raise InputError(
            f"{path}: {count:,} samples are more than the limit of {limits.KINSHIP_SAMPLES:,} for "
            "a dense relationship matrix. Keep those that have expression, or give the related "
            "pairs alone, as GCTA's .grm.sp does."
        )
    return count


def _square(table: SideTable, notes: list[str], known: Collection[str]) -> tuple[list[str], Floats]:
    """The values are the last columns of numbers, with IDs above them, beside them, or both."""
    header, preview = table.header, table.preview
    end = len(header)
    while end and not any(looks_numeric(row[end - 1]) for row in preview):
        end -= 1
    leading = [(row[end:], row[:MOST_IN_A_PAIR_LIST]) for _, row in table.records()]
    has_header = not _starts_with_values(table, end - len(leading), end)
    start = end - (len(leading) - has_header)
    beside = (after + before[: max(start, 0)] for after, before in leading[has_header:])
    titles, labels = header[start:end], list(zip(*beside, strict=True))
    square = 0 <= start < min(end, MOST_IN_A_PAIR_LIST) and any(
        looks_numeric(row[start]) for row in preview
    )
    if not (square and (has_header or labels)):
        raise InputError(
            f"{table.path}: a kinship table needs the same sample IDs in its header and in its "
            f"first column, or in one of the two, and a row for each column of values. It has "
            f"{counted(len(leading), 'row')} of {counted(end, 'cell')}. A matrix with no labels "
            "needs a name that ends in .rel, with its IDs in a .rel.id file."
        )
    rows = table.records(has_header)
    matrix = np.empty((len(titles),) * 2, np.float32)
    for number, (line, cells) in enumerate(rows):
        matrix[number] = table.numbers(line, cells[start:end], cells[0], titles)
    ids, order = _square_ids(table, titles if has_header else None, labels, known, notes)
    require_unique(ids, "sample ID", table.path)
    return ids, matrix if order is None else matrix[order]


def _starts_with_values(table: SideTable, start: int, end: int) -> bool:
    """Whether the first row is the first of a symmetric matrix in these columns."""
    if start < 0 or not table.preview:
        return False
    row, column = table.header[start + 1 : end], (cells[start] for cells in table.preview)
    pairs = np.array(
        [
            [parse_number(c, table.decimal_mark) for c in pair]
            for pair in zip(row, column, strict=False)
        ],
        float,
    )
    close = np.isclose(pairs.flat[::2], pairs.flat[1::2], 0.01, 1e-3)
    # In a table of bare numbers, the header's IDs equal the first column's too.
    is_corner = not looks_numeric(table.header[start]) or (
        all(map(str.isdecimal, row)) and len({*row}) == len(row)
    )
    return bool(len(close) and close.mean() > 0.8 and not is_corner)


def _square_ids(
    table: SideTable,
    titles: list[str] | None,
    labels: list[tuple[str, ...]],
    known: Collection[str],
    notes: list[str],
) -> tuple[list[str], list[int] | None]:
    """The IDs of the columns, and the rows in that order if theirs is another."""

    def hits(names: Iterable[str]) -> int:
        return sum(name in known for name in set(names))

    def counts(names: Collection[str]) -> bool:
        digits = [re.sub(r"\D", "", name) for name in names if UNNAMED.fullmatch(name)]
        return digits in ([str(k + first) for k in range(len(names))] for first in (0, 1))

    for column in (column for column in labels if titles and set(column) == set(titles)):
        if not counts(column) or hits(column) >= max(map(hits, labels)):
            require_unique(column, "sample ID", table.path)
            place = {name: row for row, name in enumerate(column)}
            return list(titles or ()), [place[name] for name in titles or ()]
    named = [column for column in labels if not counts(column)] or ([] if titles else labels)
    if not named:
        notes.append(f"{table.path.name}: its rows were taken to be in the order of its header.")
        return list(titles or ()), None
    own = list(max(reversed(named), key=hits))
    if titles and not counts(titles):
        same, cause, _ = near_matches(set(titles) - set(own), set(own) - set(titles))
        mended = [same.get(name, name) for name in titles]
        if odd := sorted(set(mended) ^ set(own)):
            raise InputError(
                f"{table.path}: a kinship table needs the same sample IDs in its header and in its "
                f"first column, and {examples(odd, 3)} are in only one of them."
            )
        require_unique(own, "sample ID", table.path)
        notes.append(f"{table.path.name}: its header spells the rows' IDs otherwise: {cause}.")
        place = {name: row for row, name in enumerate(own)}
        return max(mended, titles, key=hits), [place[name] for name in mended]
    notes.append(f"{table.path.name}: its columns were taken to be in the order of its rows.")
    return own, None


def _pair_columns(table: SideTable) -> list[int]:
    return [c for c in table.columns if PAIR_NAMES.fullmatch(plain_name(table.header[c]))]


def _sides_and_value(table: SideTable, known: Collection[str]) -> tuple[list[int], int]:
    if len(sides := _pair_columns(table)) != 2:
        texts = [column for column in table.columns if column not in table.numeric()]
        sides = (
            table.columns[:2] if len(table.columns) == 3 else sorted(table.holding(known) or texts)
        )
    if len(sides) != 2:
        raise table.error(
            table.header_line,
            "it has more rows than columns, so it was read as a list of pairs. That needs two "
            "columns of sample IDs and one of values; name them id1, id2 and value.",
        )
    # Beside its estimate, KING may give Phi, which the pedigree expects, and PropIBD.
    lesser = table.named(["phi", "propibd"]) if table.named(["kinship"]) else []
    named = [column for column in table.named(list(VALUE_NAMES)) if column not in lesser]
    others = [column for column in table.numeric() if column not in sides]
    return sides, table.one_of(named or others, "the relationship", "value")


def _pairs(tables: list[SideTable], notes: list[str], known: Collection[str]) -> Relationships:
    path, titles = tables[0].path, []
    number: dict[str, int] = {}
    places, values = array("i"), array("f")
    for table in tables:
        sides, value = _sides_and_value(table, known)
        titles.append(title := table.header[value])
        for line, cells in table.records(not (looks_numeric(title) or is_missing(title))):
            places.extend(number.setdefault(cells[side], len(number)) for side in sides)
            values.append(table.number(line, cells[value], cells[sides[0]], title))
    if tables[1:]:
        other = tables[1].path.name
        if len(set(map(plain_name, titles))) > 1:
            raise InputError(
                f"{path}: it is read with {other}, as KING parts its pairs between two such files, "
                f"but their values are {examples(titles)}. If they are not a pair, move one."
            )
        notes.append(f"{path.name}: the pairs of {other}, which lies beside it, were read too.")
    ids, n = list(number), len(number)
    (first, second), given = np.array(places, np.int64).reshape(-1, 2).T, np.array(values)
    # IBS0 marks KING's method, under which people of different ancestry fall far below 0.
    if tables[0].named(["ibs0"]) and (negative := int((given < 0).sum())):
        given = np.maximum(given, 0)
        notes.append(
            f"{path.name}: KING's coefficient is negative for {counted(negative, 'pair')}, which "
            "were taken to be unrelated."
        )
    low, high = np.minimum(first, second), np.maximum(first, second)
    pairs, example, pair_of = np.unique(low * n + high, return_index=True, return_inverse=True)
    with_itself = np.isin(np.arange(n), low[low == high])
    differing = np.abs(given[example][pair_of] - given) > 1e-3 * np.nanmax(np.abs(given), initial=0)
    for row in np.flatnonzero(differing)[:1]:
        pair = examples([ids[low[row]], ids[high[row]]])
        raise InputError(f"{path}: the pair {pair} is listed with two values. Keep one.")
    own = None
    if not (n and with_itself.all()):
        own = VALUE_NAMES.get(plain_name(title))
        if own is None or with_itself.any():
            lone = (name for name, paired in zip(ids, with_itself, strict=True) if not paired)
            raise InputError(
                f"{path}: {next(map(quoted, lone), 'a sample')} is not paired with "
                "itself, which could be 1 for relationships or 0.5 for kinship coefficients. Add "
                "those rows, or leave them all out and name the values `relationship` or `kinship`."
            )
        low, high, given = np.r_[low, :n], np.r_[high, :n], np.r_[given, np.full(n, own)]
        notes.append(f"{path.name}: by the name {quoted(title)}, a sample has {own:g} with itself.")
    if unlisted := n * (n - 1) // 2 - len(pairs) + int(with_itself.sum()):
        notes.append(f"{path.name}: {counted(unlisted, 'pair')} that it does not list count as 0.")
    return Relationships(ids, _symmetric(low, high, given, n), own)
