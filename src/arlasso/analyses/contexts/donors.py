"""The donors of all contexts, with their relationships from `kinship`, or else a check for them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from arlasso.analyses.health.samples import ClosePairs
from arlasso.arrays import Floats
from arlasso.io.chromosomes import reconcile
from arlasso.io.genotypes import Genotypes, Options
from arlasso.io.kinship import read_relationships
from arlasso.stats.core.families import dense, submatrix
from arlasso.store.archive import Archive, write_archive
from arlasso.store.batches import Cohort
from arlasso.study.kinship import products, require_room_for_all_pairs
from arlasso.study.prepare import PreparedStudy
from arlasso.study.snp_samples import MOST_SNPS, autosomes, quick_sample, thinned


def prepare_donors(
    studies: Sequence[Path], kinship: Sequence[str], indexes: Sequence[Path], path: Path
) -> None:
    """`kinship` holds the value of that key in each context."""
    prepared = [PreparedStudy(study, []) for study in studies]
    ids, options = _ids(prepared), prepared[0].facts["options"]
    chromosomes = {gene.chrom for study in prepared for gene in study.genes.values() if gene.chrom}
    if "auto" in kinship:
        genotypes = Genotypes(indexes, Options(**options), ids)
        matrix = products(thinned(genotypes, autosomes(genotypes), MOST_SNPS).values)
        known: Floats | None = matrix / np.diag(matrix).mean()
    else:
        known = _from_files(kinship, prepared, ids)
    with write_archive(path) as writer:
        writer.put_json("donors", {"ids": ids, "options": options, "chroms": sorted(chromosomes)})
        writer.put_json("relatives", relatives_across(studies, kinship, indexes))
        if known is not None:
            writer.put_array("root", _root(known), compress=False)


def relatives_across(
    studies: Sequence[Path], kinship: Sequence[str], indexes: Sequence[Path]
) -> list[str]:
    """A warning, if relatives are in different contexts and `kinship` does not know of them.

    No context's own check sees such a pair, but the joint analysis counts their evidence twice.
    """
    if "auto" in kinship or len(studies) < 2:
        return []
    prepared = [PreparedStudy(study, []) for study in studies]
    ids = _ids(prepared)
    genotypes = Genotypes(indexes, Options(**prepared[0].facts["options"]), ids)
    genes = {gene.id: gene for study in prepared for gene in study.genes.values()}
    snps = quick_sample(genotypes, list(genes.values())).values
    relatives = ClosePairs.sought(snps, np.arange(len(ids)))
    if not relatives or not relatives.pairs:
        return []
    present = np.array([np.isin(ids, study.cohort.genotype_ids) for study in prepared]).T
    known = _from_files(kinship, prepared, ids)
    pairs = {
        (a, b): value
        for (a, b), value in relatives.pairs.items()
        if (present[a] | present[b]).sum() > 1 and (known is None or known[a, b] < value / 2)
    }
    if not pairs:
        return []
    relatives = replace(relatives, pairs=pairs)
    unlisted = "" if known is None else ", and no `kinship` file relates them"
    return [
        f"Warning: some donors have a relative in another context{unlisted}. "
        f"{relatives.described(ids)} The noise that relatives share passes for a shared effect, so "
        f"`pval_joint` and `lfsr` are too small. {relatives.remedy}"
    ]


def stored_warnings(path: Path) -> list[str]:
    """Those of `relatives_across`, from the file that `prepare_donors` wrote."""
    return list(Archive(path).json("relatives"))


def _ids(studies: Sequence[PreparedStudy]) -> list[str]:
    return sorted({donor for study in studies for donor in study.cohort.genotype_ids})


def _from_files(
    kinship: Sequence[str], studies: Sequence[PreparedStudy], donors: Sequence[str]
) -> Floats | None:
    """The files also relate donors of different contexts, where they go by the genotypes' IDs."""
    if not (files := sorted(set(kinship) - {"none"})):
        return None
    remedy = "Run each context by itself, or leave out relatives."
    require_room_for_all_pairs(len(donors), "With `kinship`, the joint analysis", remedy)
    place = {donor: k for k, donor in enumerate(donors)}
    sources = [read_relationships(Path(file), [], place)[:2] for file in files]
    sources += [(s.cohort.genotype_ids, k) for s in studies if (k := s.kinship) is not None]
    matrix = np.eye(len(place))
    for ids, values in sources:
        rows = [row for row, donor in enumerate(ids) if donor in place]
        own, where = (
            dense(submatrix(values, np.array(rows, int))),
            [place[ids[row]] for row in rows],
        )
        if rows:
            matrix[np.ix_(where, where)] = np.nan_to_num(own / np.nanmean(np.diag(own)))
    return matrix


def _root(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values.clip(0))).astype(np.float32)


class Donors:
    """It reads genotypes as a prepared study does, with each donor as one sample."""

    def __init__(self, path: Path, indexes: Sequence[Path]) -> None:
        archive = Archive(path)
        stored = archive.json("donors")
        self.cohort = Cohort(stored["ids"], [], np.empty((0, len(stored["ids"]))))
        self.place = {donor: k for k, donor in enumerate(stored["ids"])}
        self.genotypes = Genotypes(indexes, Options(**stored["options"]), stored["ids"])
        # Times its transpose, it gives the relationships.
        self.root = archive.array("root").astype(np.float64) if "root.npy" in archive else None
        self._chromosomes = set(stored["chroms"])
        self.spellings = cache(
            lambda chrom: reconcile({chrom, *self._chromosomes}, self.genotypes.chromosomes)[chrom]
        )
