"""The relationships between a study's samples: from a file, from the genotypes, or by donor."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from arlasso import limits
from arlasso.arrays import Floats, Ints
from arlasso.errors import InputError, counted, examples
from arlasso.io.kinship import read_relationships
from arlasso.io.near_matches import near_match_hint
from arlasso.io.samples import SampleKey
from arlasso.stats.core.families import (
    Kinship,
    blocks_of,
    dense,
    family_numbers,
    is_dense,
    pairs_above,
    submatrix,
    suits_blocks,
)
from arlasso.store.batches import Cohort

# As shares of the mean diagonal. Rounding and missing genotypes stay well within these.
MOST_ASYMMETRY, MOST_NEGATIVE = 1e-3, 0.25
FEWEST_SNPS = 50
# Genotypes that correlate this well are of one person, or of identical twins.
SAME_PERSON = 0.9
# Close relatives are nearly as alike as parent and child, and this many spreads beyond chance.
CLOSE, SPREADS = 0.35, 8.0
# All pairs are compared among up to this many samples.
MOST_COMPARED = 2500
ROWS_AT_ONCE = 1000


def kinship_of(
    path: Path,
    cohort: Cohort,
    key: SampleKey,
    notes: list[str],
    labels: Sequence[str] | None = None,
    joins: list[str] | None = None,
) -> Kinship:
    """A file's matrix in the cohort's order. `labels` are the samples' IDs in the expression.

    A sparse file stays sparse if the samples are many and their families small.

    Relationships belong to genotypes, so an ID that the genotypes have means that donor, whatever
    `sample_map` makes of a sample with the same label.
    """
    labels = labels or cohort.samples
    ids, matrix, alone = read_relationships(path, notes, {*key.genotyped, *key.renamed})
    row_of = {name: row for row, name in enumerate(ids)}
    by_label = all(label in row_of for label in labels) and not (
        all(donor in row_of for donor in cohort.genotype_ids) and key.genotyped & {*labels}
    )
    aliases = {key(name): row for name, row in row_of.items() if name not in key.genotyped}
    rows = {
        sample: row_of[label] if by_label else row_of.get(donor, aliases.get(donor))
        for sample, label, donor in zip(cohort.samples, labels, cohort.genotype_ids, strict=True)
    }
    if joins is not None:
        how = "the expression's IDs" if by_label else "the genotypes' IDs"
        joins.append(f"{path.name}: {counted(len(ids), 'sample')}, joined by {how}.")
    if lacking := [sample for sample, row in rows.items() if row is None]:
        hint = near_match_hint(sorted(set(ids) - set(rows)), lacking, path.name, "the study")
        strangers = [name for name in ids if name not in key.genotyped and not key(name)]
        misnamed = near_match_hint(strangers, lacking, path.name, "the study")
        if alone is None or misnamed or 0 < len(strangers) == len(ids):
            raise InputError(
                f"{path}: it lacks {counted(len(lacking), 'sample')} of the study "
                f"({examples(lacking, 3)}), and has {examples(ids, 3)}. "
                + (hint or "Make it for all the samples, or set `kinship: auto`.")
            )
        notes.append(
            f"{path.name} lists no relative of {counted(len(lacking), 'sample')} "
            f"({examples(lacking, 3)}), so they were taken to have none."
        )
        donor_of = dict(zip(cohort.samples, cohort.genotype_ids, strict=True))
        added = {d: row for row, d in enumerate(sorted({donor_of[s] for s in lacking}), len(ids))}
        rows |= {sample: added[donor_of[sample]] for sample in lacking}
        from scipy import sparse

        matrix = sparse.block_diag([matrix, alone * sparse.eye_array(len(added))], "csr", "f4")
        ids, matrix = [*ids, *added], sparse.csr_array(matrix)
    order = np.array(list(rows.values()))
    used, chosen = np.unique(order), submatrix(matrix, order)
    own, names = submatrix(matrix, used), [ids[k] for k in used]
    if len(order) > limits.KINSHIP_SAMPLES or suits_blocks(chosen):
        _require_small_families(path, chosen, cohort.samples)
        _require_covariances(path, own, names)
        return chosen
    _require_covariance(path, dense(own), names)
    return (dense(chosen) + dense(chosen).T) / 2


def require_room_for_all_pairs(count: int, what: str, remedy: str) -> None:
    if count > limits.KINSHIP_SAMPLES:
        raise InputError(
            f"{what} needs a matrix of all pairs, and {count:,} are more than the limit of "
            f"{limits.KINSHIP_SAMPLES:,} samples for that. {remedy}"
        )


def _require_small_families(path: Path, matrix: Kinship, samples: Sequence[str]) -> None:
    if is_dense(matrix):
        require_room_for_all_pairs(
            len(samples), str(path), "Give a sparse file, such as a .grm.sp."
        )
    family = family_numbers(matrix)
    if len(members := np.flatnonzero(family == np.bincount(family).argmax())) > limits.FAMILY:
        raise InputError(
            f"{path}: chains of relatives join {len(members):,} samples into one family "
            f"({examples((samples[k] for k in members.tolist()), 3)}). Among over "
            f"{limits.KINSHIP_SAMPLES:,} samples, the limit for a family is {limits.FAMILY:,}. "
            "Shared ancestry is the usual cause. Make the file with a higher cutoff, such as 0.1 "
            "for GCTA's `--make-bK-sparse`, and set `genotype_pcs` for the ancestry."
        )


def _require_covariances(path: Path, matrix: Kinship, ids: list[str]) -> None:
    """Of a sparse matrix, which is symmetric as it is read."""
    size = float(np.nanmean(matrix.diagonal()))
    for members, blocks in blocks_of(matrix):
        faulty = ~np.isfinite(blocks).all(axis=(1, 2))
        if not faulty.any():
            faulty = np.linalg.eigvalsh(blocks)[:, 0] <= -MOST_NEGATIVE * size
        for family in np.flatnonzero(faulty)[:1]:
            _require_covariance(path, blocks[family], [ids[k] for k in members[family]], size)


def _require_covariance(path: Path, matrix: Floats, ids: list[str], size: float = 0.0) -> None:
    for row, column in np.argwhere(~np.isfinite(matrix))[:1]:
        raise InputError(f"{path}: the value for {examples([ids[row], ids[column]])} is missing.")
    size, asymmetry = size or float(np.diag(matrix).mean()), np.abs(matrix - matrix.T)
    if asymmetry.max() > MOST_ASYMMETRY * np.abs(matrix).max():
        row, column = np.unravel_index(asymmetry.argmax(), matrix.shape)
        raise InputError(
            f"{path}: it is not symmetric. For {examples([ids[row], ids[column]])} it has "
            f"{matrix[row, column]:g} one way and {matrix[column, row]:g} the other."
        )
    try:
        np.linalg.cholesky(matrix + MOST_NEGATIVE * size * np.eye(len(ids)))
    except np.linalg.LinAlgError:
        raise InputError(
            f"{path}: it is far from positive semidefinite: an eigenvalue is "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}, beside a mean diagonal of {size:.3g}. Distances "
            "and KING's coefficients are so. Use `plink2 --make-rel`, or set `kinship: auto`."
        ) from None


def products(steps: Floats) -> Floats:
    """Sums over SNPs of the products of two samples' values. Whole steps make them exact."""
    total = np.zeros((steps.shape[1],) * 2)
    for start in range(0, len(steps), ROWS_AT_ONCE):
        part = steps[start : start + ROWS_AT_ONCE].astype(np.float32)
        total += part.T @ part
    return total


def people(cohort: Cohort, relationships: Kinship | None) -> Ints:
    """A number for each sample, shared by those of one donor or with the same genotypes."""
    numbers = np.unique(cohort.genotype_ids, return_inverse=True)[1]
    if relationships is not None:
        earlier, later, _ = pairs_above(relationships, SAME_PERSON)
        for sample, pair in zip(*np.unique(later, return_index=True), strict=True):
            if numbers[sample] != numbers[earlier[pair]]:
                numbers[numbers == numbers[sample]] = numbers[earlier[pair]]
    return numbers


def likeness(values: Floats) -> Floats:
    """1 for duplicates, 0.5 for siblings and 0 for the unrelated, from the SNPs by samples.

    Each sample is judged against its own nearer quarter of the others, so that shared ancestry
    does not pass for kinship.
    """
    products = values.T @ values
    distance = np.diag(products)[:, None] + np.diag(products) - 2 * products
    usual = np.maximum(np.quantile(distance, 0.25, axis=1), 1e-9)
    return 1 - 2 * distance / (usual[:, None] + usual)


def close_pairs(values: Floats) -> tuple[Ints, Ints, Floats, float]:
    """Every pair's two samples and likeness, and the bar above which a pair is closely related."""
    first, second = np.triu_indices(values.shape[1], 1)
    found = likeness(values.astype(np.float32))[first, second]
    low, middle = np.quantile(found, [0.16, 0.5])
    return (
        first,
        second,
        found,
        float(np.clip(middle + SPREADS * (middle - low), CLOSE, SAME_PERSON)),
    )


def families(persons: Ints, relationships: Kinship | None, snps: Floats) -> Ints:
    """Close relatives share a number. They are joined closest first, up to a fifth of the samples.

    Without `relationships` they are sought in `snps`, if the study is small enough for that.
    """
    n = len(persons)
    first: Any
    second: Any
    closeness: Any
    if relationships is not None:
        first, second, closeness = pairs_above(relationships, CLOSE)
    elif len(snps) >= 2 * FEWEST_SNPS and n <= MOST_COMPARED:
        first, second, closeness, bar = close_pairs(snps)
        first, second, closeness = (part[closeness > bar] for part in (first, second, closeness))
    else:
        return persons
    numbers, sizes = persons.copy(), np.bincount(persons)
    for pair in np.argsort(-closeness, kind="stable"):
        a, b = numbers[first[pair]], numbers[second[pair]]
        if a != b and sizes[a] + sizes[b] <= n / 5:
            numbers[numbers == b], sizes[a] = a, sizes[a] + sizes[b]
    return numbers
