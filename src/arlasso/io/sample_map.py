"""The `sample_map`: other IDs for the genotyped samples."""

import re
from collections.abc import Collection
from pathlib import Path

from arlasso.errors import InputError, counted, examples, quoted
from arlasso.io.tables.reader import require_unique
from arlasso.io.tables.side import SideTable

# Words by which a header says whose IDs a column holds.
OF_GENOTYPES = re.compile(r"geno|(?<!c)dna|vcf|wgs|plink|snp", re.IGNORECASE)
OF_EXPRESSION = re.compile(r"expr|(?<![a-ln-z])rna|pheno|covar|transcript", re.IGNORECASE)


def read_sample_map(
    path: Path,
    genotyped: Collection[str],
    notes: list[str],
    expressed: Collection[str] = (),
    covariate_rows: dict[str, str] | None = None,
) -> dict[str, str]:
    """From a sample's ID to its donor's. The IDs show which column is which, or else the header.

    `expressed` holds some labels of the expression file. A column `covariates_id` names each
    sample's row of the covariates, and fills `covariate_rows`.
    """
    table = SideTable(path, notes, 2)
    third = table.named(["covariatesid"]) if len(table.columns) > 2 else []
    table.columns = [column for column in table.columns if column not in third]
    first, second = _two_columns(table, genotyped, expressed)
    rows = [cells for _, cells in table.records()]
    pairs = [(cells[first], cells[second]) for cells in rows]
    if not any(all(pair) and any(name in genotyped for name in pair) for pair in pairs):
        raise InputError(f"{path}: no row has both of its IDs. Fill in the empty column.")
    if halves := [a or b for a, b in pairs[1:] if not (a and b)]:
        notes.append(
            f"{path.name}: skipped {counted(len(halves), 'row')} with one ID ({examples(halves)})."
        )
    target = _genotype_side(table.path, pairs, genotyped)
    unique = dict.fromkeys((pair[1 - target], pair[target]) for pair in pairs if all(pair))
    require_unique([source for source, _ in unique], "sample ID", path)
    if moved := [f"{a} = {b}" for a, b in unique if a != b and a in genotyped]:
        notes.append(
            f"{path.name} gives another sample's genotypes to {counted(len(moved), 'ID')} that the "
            f"genotypes also have ({examples(moved, 3)})."
        )
    if third and covariate_rows is not None:
        given = zip(pairs[1:], (cells[third[0]] for cells in rows[1:]), strict=True)
        covariate_rows |= {pair[1 - target]: row for pair, row in given if row}
    return dict(unique.keys())


def _vote(name: str) -> int:
    """1 for a header that speaks of genotypes, -1 for one that speaks of expression, or 0."""
    return bool(OF_GENOTYPES.search(name)) - bool(OF_EXPRESSION.search(name))


def _two_columns(
    table: SideTable, genotyped: Collection[str], expressed: Collection[str]
) -> tuple[int, int]:
    donors = table.holding(genotyped)
    if len(table.columns) < 2:
        raise table.error(
            table.header_line,
            "a sample map needs two columns: a sample's ID, and its ID in the genotypes.",
        )
    if not donors:
        raise table.no_match(genotyped, "the genotypes")
    if len(table.columns) == 2:
        return table.columns[0], table.columns[1]

    def best(columns: list[int], name: str, vote: int) -> list[int]:
        voted = [column for column in columns if _vote(table.header[column]) == vote]
        return table.named([name.replace("_", "")]) or voted or columns

    samples, donors = table.holding(expressed), best(donors, "genotype_id", 1)
    # Of two columns that both hold the genotypes' IDs, the header or the rows must tell the way.
    if len(donors) == 2 and set(samples) <= set(donors):
        return donors[0], donors[1]
    donor = table.one_of(donors, "the genotypes' IDs", "genotype_id")
    samples = [column for column in samples if column != donor] or [
        column for column in table.columns if _vote(table.header[column]) < 0
    ]
    samples = best(samples, "expression_id", -1)
    return table.one_of(samples, "the expression's IDs", "expression_id"), donor


def _genotype_side(path: Path, pairs: list[tuple[str, str]], genotyped: Collection[str]) -> int:
    changes = {(a, b) for a, b in pairs if a and b and a != b}
    first, second = (len({pair[side] for pair in changes} & set(genotyped)) for side in (0, 1))
    if not (first and second):
        return 0 if first else 1
    votes = list(map(_vote, pairs[0]))
    if votes[0] != votes[1] and not any(name in genotyped for name in pairs[0]):
        return votes.index(max(votes))
    both_known = {(a, b) for a, b in changes if a in genotyped and b in genotyped}
    one_known = {pair for pair in changes - both_known if set(pair) & set(genotyped)}
    sides = {int(b in genotyped) for _, b in one_known}
    if len(sides) == 1 and len(one_known) > len(both_known):
        return sides.pop()  # most rows can be read in only one direction, and none in the other
    if not one_known and all((b, a) in changes for a, b in both_known):
        return 1  # samples swapped in pairs, which reads the same in both directions
    a, b = min(both_known or one_known)
    raise InputError(
        f"{path}: both columns hold IDs of the genotypes, so the row {examples([a, b])} "
        f"could mean that the expression of {quoted(a)} goes with the genotypes of {quoted(b)}, "
        "or the reverse. Add the header expression_id and genotype_id, each over its column."
    )
