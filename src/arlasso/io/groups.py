"""Groups of phenotypes, such as LeafCutter's clusters or a gene's exons."""

from collections.abc import Collection
from pathlib import Path

from arlasso.errors import InputError, counted, examples, quoted
from arlasso.io.tables.columns import plain_name
from arlasso.io.tables.numbers import is_missing
from arlasso.io.tables.reader import Table

GROUP_NAMES = ("groupid", "group", "gid", "clusterid", "cluster")


def read_groups(
    path: Path, phenotypes: Collection[str], is_expression: bool, notes: list[str]
) -> dict[str, str]:
    """Each grouped phenotype's group: from a table of the two, or from QTLtools' BED."""
    table, known = Table(path, [] if is_expression else notes), set(phenotypes)
    columns = _bed_columns(table) if is_expression else _table_columns(table, known)
    groups: dict[str, str] = {}
    rows = [(table.header_line, dict(enumerate(table.header))), *table.labels(columns)]
    for line, (phenotype, group) in ((line, map(cells.get, columns)) for line, cells in rows):
        if (
            phenotype in known
            and not is_missing(str(group))
            and groups.setdefault(str(phenotype), str(group)) != group
        ):
            raise table.error(
                line,
                f"{quoted(phenotype)} is in two groups, "
                f"{examples([groups[str(phenotype)], group])}. Keep one.",
            )
    if not groups:
        raise InputError(
            f"{path}: it gives no phenotype a group. It has "
            f"{examples(rows[-1][1][c] for c in columns)}, "
            f"and the expression has {examples(phenotypes, 3)}."
        )
    if strangers := [cells[columns[0]] for _, cells in rows[1:] if cells[columns[0]] not in known]:
        notes.append(
            f"{path.name}: the expression lacks {counted(len(strangers), 'phenotype')} of it "
            f"({examples(strangers, 3)})."
        )
    if alone := [phenotype for phenotype in phenotypes if phenotype not in groups]:
        if taken := sorted(set(alone) & set(groups.values())):
            raise InputError(
                f"{path}: {examples(taken)} names a group, and a phenotype that is in no group. "
                "Give that phenotype a group, or rename this one."
            )
        notes.append(
            f"{path.name} gives no group for {counted(len(alone), 'phenotype')}; each is a group "
            "of one."
        )
    return groups


def _bed_columns(table: Table) -> list[int]:
    signs = {cells[5] for cells in table.preview} if len(table.header) > 6 else {""}
    if not signs <= {"+", "-", "."}:
        raise InputError(
            f"groups: {table.path} has no column of groups. That needs QTLtools' six leading "
            "columns: #chr, start, end, phenotype, group and strand."
        )
    return [3, 4]


def _table_columns(table: Table, known: set[str]) -> list[int]:
    names = [plain_name(name) for name in table.header]
    if len(names) > 2:
        named = [column for column, name in enumerate(names) if name in GROUP_NAMES]
        if "phenotypeid" not in names or len(named) != 1:
            raise table.error(
                table.header_line,
                "groups need two columns, or the names phenotype_id and group_id.",
            )
        return [names.index("phenotypeid"), named[0]]
    if len(names) < 2:
        raise table.error(
            table.header_line, "groups need two columns: a phenotype's ID, and its group's."
        )
    first, second = (len(known & {cells[side] for _, cells in table.all_rows()}) for side in (0, 1))
    return [1, 0] if second > first or names[0] in GROUP_NAMES else [0, 1]
