"""What all traits need of one batch: the SNPs of its windows, and its prediction models."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from arlasso.analyses.gwas.stored import Frequencies, GeneSnps, note_frequencies, write_snps
from arlasso.analyses.predictdb import prediction_of
from arlasso.arrays import Bools, Floats
from arlasso.eqtl.batch import logged_failure
from arlasso.eqtl.locus import Loci, Locus
from arlasso.io.genotypes import Variant
from arlasso.store.batches import SharedSites
from arlasso.study.task import Task


@dataclass
class _Neighbours:
    """Genes whose `members` count among the same `variants`."""

    shared: SharedSites
    chrom: str
    variants: list[Variant]
    frequency: Floats
    used: Bools
    genes: list[GeneSnps] = field(default_factory=list)

    @classmethod
    def of(cls, locus: Locus) -> "_Neighbours":
        panel = locus.window.panel
        variants = [panel.stretch.variants[place] for place in panel.places.tolist()]
        used = np.zeros(len(variants), bool)
        return cls(locus.sites.shared, panel.stretch.chrom, variants, panel.frequency, used)


def store_models(loci: Loci, tasks: Sequence[Task], path: Path) -> None:
    """`tasks` are the batch's genes that were fitted."""
    groups: list[_Neighbours] = []

    def add(locus: Locus) -> None:
        if not groups or groups[-1].shared is not locus.sites.shared:
            groups.append(_Neighbours.of(locus))
        own, gene, members = groups[-1], locus.task.gene, locus.window.members
        own.used[members] = True
        own.genes.append(GeneSnps(gene.id, gene.name, own.chrom, members, *_model(locus, loci)))

    for _ in map(add, loci.of(tasks)):  # which holds on to no locus
        pass
    sites: Frequencies = {}
    for own in groups:
        rows = np.flatnonzero(own.used).tolist()
        found = ((own.variants[row], own.frequency.item(row)) for row in rows)
        note_frequencies(sites.setdefault(own.chrom, {}), found)
    sites = {chrom: dict(sorted(known.items())) for chrom, known in sites.items()}
    places = {chrom: {v: k for k, v in enumerate(known)} for chrom, known in sites.items()}
    genes: dict[str, GeneSnps] = {}
    for own in groups:
        place = np.array([places[own.chrom].get(variant, -1) for variant in own.variants])
        genes |= {gene.id: replace(gene, members=place[gene.members]) for gene in own.genes}
    write_snps(path, sites, [genes[task.gene.id] for task in tasks])


def _model(locus: Locus, loci: Loci) -> tuple[list[int], list[float]]:
    try:
        found = prediction_of(
            locus.task, locus.window, locus.regression, locus.prior, loci.relatives, locus.seed
        )
    except Exception as error:  # its colocalisation stands
        logged_failure(error, f"The prediction model of {locus.task.gene.id}")
        return [], []
    return found.members.tolist(), found.weights.tolist()
