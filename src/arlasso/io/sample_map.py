"""The `sample_map`: other IDs for the genotyped samples."""

import re
from collections.abc import Collection
from pathlib import Path

from arlasso.errors import InputError, counted, examples, quoted
from arlasso.io.near_matches import near_match_hint
from arlasso.io.tables.reader import Table, require_unique

# Words by which a header says whose IDs a column holds.
OF_GENOTYPES = re.compile(r"geno|(?<!c)dna|vcf|wgs|plink|snp", re.IGNORECASE)
OF_EXPRESSION = re.compile(r"expr|(?<![a-ln-z])rna|pheno|covar|transcript", re.IGNORECASE)


def read_sample_map(path: Path, genotyped: Collection[str], notes: list[str]) -> dict[str, str]:
    """Two columns in either order. The IDs show which is the genotypes', or else the header."""
    table = Table(path, notes)
    first, second = _two_columns(table)
    pairs = [(cells[first], cells[second]) for _, cells in table.all_rows()]
    if not any(name in genotyped for pair in pairs for name in pair):
        names = [name for pair in pairs for name in pair]
        hint = near_match_hint(names, genotyped, path.name, "the genotypes")
        raise InputError(
            f"{path}: no ID matches the genotypes. It has {examples(pairs[-1])}, "
            f"and they have {examples(sorted(genotyped), 3)}. {hint or 'Correct the IDs.'}"
        )
    if not any(all(pair) and set(pair) & set(genotyped) for pair in pairs):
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
            f"genotypes also have ({examples(moved, 3)}), in expression and covariates alike."
        )
    return dict(unique.keys())


def _vote(name: str) -> int:
    """1 for a header that speaks of genotypes, -1 for one that speaks of expression, or 0."""
    return bool(OF_GENOTYPES.search(name)) - bool(OF_EXPRESSION.search(name))


def _two_columns(table: Table) -> tuple[int, int]:
    if len(table.header) == 2:
        return 0, 1
    votes = list(map(_vote, table.header))
    if votes.count(1) != 1 or votes.count(-1) != 1:
        raise table.error(
            table.header_line,
            f"a sample map has two columns, not {len(table.header)}: an ID of the expression or "
            "covariates, and that sample's ID in the genotypes. To keep further columns, name "
            "those two expression_id and genotype_id.",
        )
    return votes.index(-1), votes.index(1)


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
