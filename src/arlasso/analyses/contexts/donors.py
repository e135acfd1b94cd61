"""The donors of all contexts, with their relationships if any context has `kinship`."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from arlasso.arrays import Floats
from arlasso.io.chromosomes import reconcile
from arlasso.io.genotypes import Genotypes, Options
from arlasso.io.kinship import read_kinship
from arlasso.store.archive import Archive, write_archive
from arlasso.store.batches import Cohort
from arlasso.study.kinship import products
from arlasso.study.prepare import PreparedStudy
from arlasso.study.snp_samples import MOST_SNPS, autosomes, thinned


def prepare_donors(
    studies: Sequence[Path], kinship: Sequence[str], indexes: Sequence[Path], path: Path
) -> None:
    """`kinship` holds the value of that key in each context."""
    prepared = [PreparedStudy(study, []) for study in studies]
    ids = sorted({donor for study in prepared for donor in study.cohort.genotype_ids})
    options = prepared[0].facts["options"]
    chromosomes = {gene.chrom for study in prepared for gene in study.genes.values() if gene.chrom}
    with write_archive(path) as writer:
        writer.put_json("donors", {"ids": ids, "options": options, "chroms": sorted(chromosomes)})
        if "auto" in kinship:
            genotypes = Genotypes(indexes, Options(**options), ids)
            matrix = products(thinned(genotypes, autosomes(genotypes), MOST_SNPS).values)
            writer.put_array("root", _root(matrix / np.diag(matrix).mean()), compress=False)
        elif files := sorted(set(kinship) - {"none"}):
            place = {donor: k for k, donor in enumerate(ids)}
            writer.put_array("root", _root(_from_files(files, prepared, place)), compress=False)


def _from_files(
    files: Sequence[str], studies: Sequence[PreparedStudy], place: Mapping[str, int]
) -> Floats:
    """The files also relate donors of different contexts, where they go by the genotypes' IDs."""
    sources = [read_kinship(Path(file), [], place) for file in files]
    sources += [(s.cohort.genotype_ids, k) for s in studies if (k := s.kinship) is not None]
    matrix = np.eye(len(place))
    for ids, values in sources:
        rows = [row for row, donor in enumerate(ids) if donor in place]
        own, where = values[np.ix_(rows, rows)], [place[ids[row]] for row in rows]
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
