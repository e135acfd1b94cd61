"""Groups of phenotypes, such as LeafCutter's clusters or a gene's exons."""

from collections.abc import Collection
from pathlib import Path

from arlasso.errors import InputError, counted, examples, quoted
from arlasso.io.near_matches import near_match_hint
from arlasso.io.tables.numbers import PLACEHOLDER, is_missing
from arlasso.io.tables.reader import Table
from arlasso.io.tables.side import SideTable

GROUP_NAMES = ("groupid", "group", "gid", "clusterid", "cluster")
GENE_NAMES = ("geneid", "gene")


def read_groups(
    path: Path, phenotypes: Collection[str], is_expression: bool, notes: list[str]
) -> dict[str, str]:
    """Each grouped phenotype's group: from a table of the two, or from QTLtools' BED."""
    known = set(phenotypes)
    if is_expression:
        bed = Table(path, [])
        first, second = _bed_columns(bed)
        rows = [(line, cells[first], cells[second]) for line, cells in bed.labels([first, second])]
    else:
        table = SideTable(path, notes, 2)
        first, second = _table_columns(table, known)
        records = table.records(table.header[first] not in known)
        rows = [(line, cells[first], cells[second]) for line, cells in records]
    if blanks := sorted({group for _, _, group in rows if PLACEHOLDER.fullmatch(group)}):
        notes.append(f"{path.name}: the placeholder {examples(blanks)} was read as no group.")
    groups: dict[str, str] = {}
    for line, phenotype, group in rows:
        given = phenotype in known and not is_missing(group) and group not in blanks
        if given and groups.setdefault(phenotype, group) != group:
            raise InputError(
                f"{path}, line {line}: {quoted(phenotype)} is in two groups, "
                f"{examples([groups[phenotype], group])}. Keep one."
            )
    if not groups:
        raise InputError(f"{path}: it gives no phenotype a group. Fill in the column of groups.")
    if strangers := [phenotype for _, phenotype, _ in rows if phenotype not in known]:
        hint = near_match_hint(strangers, known - set(groups), path.name, "the expression", "")
        lacked = f"{counted(len(strangers), 'phenotype')} of it ({examples(strangers, 3)})"
        level = "warning: " if hint else ""
        notes.append(f"{path.name}: {level}the expression lacks {lacked}. {hint}".strip())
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


def _table_columns(table: SideTable, known: set[str]) -> tuple[int, int]:
    if len(table.columns) < 2:
        raise table.error(
            table.header_line, "groups need two columns: a phenotype's ID, and its group's."
        )
    if not (holding := table.holding(known)):
        raise table.no_match(known, "the expression")
    named = table.named(GROUP_NAMES[:1]) or table.named(GROUP_NAMES)
    # A group may go by the ID of one of its phenotypes.
    fitting = table.named(["phenotypeid"]) or [c for c in holding if c not in named] or holding
    phenotype = table.one_of(
        fitting[:1] if len(table.columns) == 2 else fitting, "the phenotype's ID", "phenotype_id"
    )
    others = [column for column in table.columns if column != phenotype]
    named = [c for c in named if c in others] or [c for c in table.named(GENE_NAMES) if c in others]
    return phenotype, table.one_of(named or others, "the group", "group_id")
