"""Finding samples in a table, by IDs that are text and are kept whole."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from arlasso.errors import InputError, examples
from arlasso.io.tables.numbers import is_missing, looks_numeric
from arlasso.io.tables.reader import Table, require_unique

ID_COLUMNS = ("iid", "#iid", "id_2")
# A sample's ID is looked for in this many leading columns.
LEADING = 3


@dataclass(frozen=True)
class SampleKey:
    """The genotyped samples, and the `sample_map` from other IDs to theirs."""

    genotyped: frozenset[str]
    source: Path
    renamed: dict[str, str] = field(default_factory=dict)

    def __call__(self, name: str) -> str | None:
        mapped = self.renamed.get(name, name)
        return mapped if mapped in self.genotyped else None

    def count(self, names: Iterable[str]) -> int:
        return len({self(name) for name in names} - {None})

    def match(self, names: list[str], path: Path) -> dict[str, int]:
        """For each genotyped sample among `names`, its place there."""
        require_unique(names, "sample ID", path)
        places: dict[str, int] = {}
        for place, name in enumerate(names):
            if (sample := self(name)) is not None and places.setdefault(sample, place) != place:
                raise InputError(
                    f"{path}: {examples([names[places[sample]], name])} both stand for "
                    f"{examples([sample])}. Keep one of them in `sample_map`."
                )
        return places


def sample_column(table: Table, key: SampleKey) -> int | None:
    """The column that holds the sample IDs, or None if the header does.

    Labels that stand far to the right are first moved to the front.
    """
    if not table.preview:
        raise InputError(f"{table.path}: the table has a header but no rows.")
    _bring_labels_forward(table, key)
    across = key.count(table.header[1:])
    leading = range(min(LEADING, len(table.header) - 1))
    if across and not any(key.count(row[column] for row in table.preview) for column in leading):
        return None
    rows = [cells[:LEADING] for _, cells in table.rows()]
    named = [column for column in leading if table.header[column].lower() in ID_COLUMNS]
    found = {column: key.count(row[column] for row in rows) for column in named or leading}
    column = max(found, key=found.__getitem__, default=0)
    down = found.get(column, 0)
    if not across and not down:
        raise InputError(
            f"{table.path}: no sample ID matches the genotypes. Its header has "
            f"{examples(table.header[::-1], 3)}; its first column has "
            f"{examples((row[0] for row in rows), 3)}; {key.source} has "
            f"{examples(sorted(key.genotyped), 3)}. Correct the IDs, or give a `sample_map`."
        )
    if named and down:
        return column
    if across == down and len(rows) == len(table.header) - 1:
        raise InputError(
            f"{table.path}: both the header and the first column look like sample IDs. "
            "Name the column of sample IDs IID, or rename the other kind."
        )
    # With numbers for IDs, both may match. Samples are the kind that matches more completely.
    share_across, share_down = across / (len(table.header) - 1), down / max(len(rows), 1)
    return None if across * share_across >= down * share_down else column


def _bring_labels_forward(table: Table, key: SampleKey) -> None:
    columns = list(zip(*table.preview, strict=True))
    if key(table.header[0]) and key.count(table.header) > 1:
        for place, (name, cells) in enumerate(zip(table.header, columns, strict=True)):
            if not key(name) and not any(looks_numeric(c) or is_missing(c) for c in cells):
                return table.lead_with(place)
        raise table.error(
            table.header_line, "the first column is a sample's. Put a column of names before it."
        )
    if not key.count(table.header):
        hits = [key.count(cells) for cells in columns]
        if (best := hits.index(max(hits))) >= min(LEADING, len(hits) - 1):
            table.lead_with(best)
    return None


def read_sample_map(path: Path, genotyped: Collection[str], notes: list[str]) -> dict[str, str]:
    """Two columns in either order; the one with more genotyped IDs is the target."""
    table = Table(path, notes)
    if len(table.header) != 2:
        raise table.error(
            table.header_line,
            f"a sample map has two columns, not {len(table.header)}: an ID of the expression or "
            "covariates, and that sample's ID in the genotypes.",
        )
    pairs = [cells for _, cells in table.all_rows()]
    first, second = (sum(pair[side] in genotyped for pair in pairs) for side in (0, 1))
    if not first + second:
        raise InputError(
            f"{path}: no ID matches the genotypes. It has {examples(pairs[-1])}, "
            f"and they have {examples(sorted(genotyped), 3)}."
        )
    unique = dict.fromkeys((b, a) if first > second else (a, b) for a, b in pairs if a and b)
    require_unique([source for source, _ in unique], "sample ID", path)
    return dict(unique.keys())
