"""What the GWAS jobs store: for each batch its SNPs and models, and for each trait its findings."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.io.genotypes import Variant
from arlasso.store.archive import Archive, write_archive
from arlasso.store.batches import as_runs, from_runs
from arlasso.store.layout import Layout

# By chromosome, each variant with the frequency of its effect allele.
Frequencies = dict[str, dict[Variant, float]]


def trait_key(name: str) -> str:
    """For the names of a trait's job and file."""
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]
    return f"{re.sub('[^A-Za-z0-9]+', '_', name)[:30]}-{digest}"


def note_frequencies(known: dict[Variant, float], more: Iterable[tuple[Variant, float]]) -> None:
    """Genes with different samples disagree a little. The lowest counts, whatever their order."""
    for variant, frequency in more:
        if frequency < known.get(variant, 2.0):
            known[variant] = frequency


@dataclass(frozen=True)
class GeneSnps:
    """`members` are the window's SNPs, and the model's `snps` count among those."""

    id: str
    name: str | None
    chrom: str
    members: Ints
    snps: list[int]
    weights: list[float]


def write_snps(path: Path, sites: Frequencies, genes: Sequence[GeneSnps]) -> None:
    """The genes' members count among their chromosome's `sites`, which are in order."""
    with write_archive(path) as writer:
        writer.put_json("chromosomes", list(sites))
        for number, own in enumerate(sites.values()):
            writer.put_json(f"variants/{number}", list(zip(*own, strict=True)))
            writer.put_array(f"frequencies/{number}", np.array(list(own.values()), np.float32))
        writer.put_json("genes", [vars(g) | {"members": as_runs(g.members)} for g in genes])


class BatchSnps:
    def __init__(self, layout: Layout, number: int) -> None:
        self.number, self._archive = number, Archive(layout.gwas_models(number))
        self.chromosomes: list[str] = self._archive.json("chromosomes")

    def variants(self, chrom: str) -> list[Variant]:
        return list(map(Variant, *self._archive.json(f"variants/{self.chromosomes.index(chrom)}")))

    def frequencies(self, chrom: str) -> list[float]:
        return list(self._archive.array(f"frequencies/{self.chromosomes.index(chrom)}").tolist())

    @cached_property
    def _genes(self) -> dict[str, dict[str, Any]]:
        return {gene["id"]: gene for gene in self._archive.json("genes")}

    def ids(self, chrom: str | None = None) -> list[str]:
        return [name for name, gene in self._genes.items() if chrom in (None, gene["chrom"])]

    def gene(self, gene_id: str) -> GeneSnps:
        stored = self._genes[gene_id]
        return replace(GeneSnps(**stored), members=from_runs(stored["members"]))


class StudySnps:
    """The SNPs in any fitted gene's window, a chromosome at a time."""

    def __init__(self, layout: Layout, batches: int) -> None:
        self.batches = [BatchSnps(layout, number) for number in range(batches)]
        self.holders: dict[str, list[BatchSnps]] = defaultdict(list)
        for batch in self.batches:
            for chrom in batch.chromosomes:
                self.holders[chrom].append(batch)

    def of(self, chrom: str) -> dict[Variant, float]:
        known: dict[Variant, float] = {}
        for batch in self.holders[chrom]:
            note_frequencies(
                known, zip(batch.variants(chrom), batch.frequencies(chrom), strict=True)
            )
        return dict(sorted(known.items()))


def write_findings(
    path: Path,
    summary: Mapping[str, Any],
    tables: Mapping[str, Sequence[Mapping[str, Any]]],
    z: Mapping[tuple[int, str], Floats],
) -> None:
    """`z` is by batch and chromosome, for that batch's SNPs."""
    with write_archive(path) as writer:
        writer.put_json("summary", summary)
        for name, rows in tables.items():
            writer.put_json(name, rows)
        writer.put_json("z", list(z))
        for number, values in enumerate(z.values()):
            writer.put_array(f"z/{number}", values, compress=False)


class TraitFindings:
    def __init__(self, layout: Layout, trait: str) -> None:
        self._archive = Archive(layout.gwas_trait(trait_key(trait)))
        self.summary: dict[str, Any] = self._archive.json("summary")

    def rows(self, table: str) -> list[dict[str, Any]]:
        return list(self._archive.json(table))

    @cached_property
    def _parts(self) -> list[list[Any]]:
        return list(self._archive.json("z"))

    def z(self, batch: int, gene: GeneSnps) -> Floats:
        """At the gene's SNPs, with NaN where the GWAS has none."""
        number = self._parts.index([batch, gene.chrom])
        return self._archive.array(f"z/{number}")[gene.members].astype(np.float64)
