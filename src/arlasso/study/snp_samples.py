"""Common SNPs from all over the genome, for ancestry, kinship and the checks of a study."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from arlasso import limits
from arlasso.arrays import Floats, Ints
from arlasso.io.chromosomes import may_be_haploid, natural_key, reconcile
from arlasso.io.genotypes import Chunk, Genotypes, Variant
from arlasso.store.archive import Archive, ArchiveWriter
from arlasso.study.filters import screen_variants
from arlasso.study.genes import Gene

MOST_SNPS = 20_000
# One SNP is taken from each stretch of this many base pairs, which doubles while they are too many.
FIRST_SPACING = 2000
COMMON, CALLED = 0.05, 0.9
# For a quick sample: the places looked at, by the size of the study, and the SNPs taken at each.
FEWEST_SPOTS, MOST_SPOTS, GENES_PER_SPOT, SNPS_PER_SPOT = 300, 2000, 4, 3
# Genotypes with no more calls than this are read whole instead.
QUICK_CALLS = 10_000_000
# Standardised dosages are stored in steps of 1/STEPS, as single bytes.
STEPS = 20


@dataclass(frozen=True)
class SnpSample:
    """In the order of the genome. `values` are standardised, SNPs by samples, and 0 if missing."""

    chromosomes: list[str]  # as the genotypes name them
    chrom: Ints  # each SNP's place in `chromosomes`
    pos: Ints
    values: Floats

    def near(self, spellings: Sequence[str], start: int, end: int) -> Ints:
        on = np.isin(
            self.chrom, [k for k, name in enumerate(self.chromosomes) if name in spellings]
        )
        return np.flatnonzero(on & (self.pos >= start) & (self.pos <= end))

    def write(self, writer: ArchiveWriter, name: str) -> None:
        writer.put_json(name, self.chromosomes)
        writer.put_array(f"{name}/sites", np.array([self.chrom, self.pos], np.int64))
        steps = np.clip(np.rint(STEPS * self.values), -127, 127).astype(np.int8)
        writer.put_array(f"{name}/values", steps, compress=False)

    @classmethod
    def read(cls, archive: Archive, name: str) -> "SnpSample":
        """`values` come back in whole steps, so that sums of their products are exact."""
        chrom, pos = archive.array(f"{name}/sites")
        return cls(archive.json(name), chrom, pos, archive.array(f"{name}/values"))


def autosomes(genotypes: Genotypes) -> list[str]:
    """Or all the chromosomes, if there is none. Sex chromosomes would make men look related."""
    names = sorted(genotypes.chromosomes, key=natural_key)
    return [name for name in names if not may_be_haploid(name)] or names


def thinned(genotypes: Genotypes, chromosomes: Sequence[str], most: int) -> SnpSample:
    """From one pass over these chromosomes, thinned by distance to weaken LD."""
    spacing = FIRST_SPACING
    taken: dict[tuple[int, int], tuple[Variant, Floats]] = {}
    for number, chrom in enumerate(chromosomes):
        for chunk in genotypes.read([chrom], 1, limits.POSITION):
            for variant, row in _common(chunk):
                stretch = number, variant.pos // spacing
                if stretch not in taken or variant < taken[stretch][0]:
                    taken[stretch] = variant, row
            while len(taken) > max(most, number + 1) and spacing < limits.POSITION:
                spacing, before, taken = 2 * spacing, taken, {}
                for (earlier, _), found in sorted(before.items(), reverse=True):
                    taken[earlier, found[0].pos // spacing] = found
    return _gathered(genotypes, chromosomes, [(key[0], *taken[key]) for key in sorted(taken)])


def quick_sample(genotypes: Genotypes, genes: Sequence[Gene]) -> SnpSample:
    """From a few hundred places among the genes, which takes a small part of a run's time."""
    chromosomes, counts = autosomes(genotypes), [s["variants"] for s in genotypes.summaries]
    spots = min(max(len(genes) // GENES_PER_SPOT, FEWEST_SPOTS), MOST_SPOTS)
    if None not in counts and sum(counts) * len(genotypes.samples) <= QUICK_CALLS:
        return thinned(genotypes, chromosomes, 2 * SNPS_PER_SPOT * spots)
    starts = defaultdict(list)
    spellings = reconcile({gene.chrom for gene in genes if gene.chrom}, chromosomes)
    for gene in genes:
        for name in spellings.get(gene.chrom or "", ()):
            starts[name].append(gene.tss)
    total, found, span = sum(map(len, starts.values())), [], 1000.0
    for number, chrom in enumerate(chromosomes):
        if tss := sorted(starts[chrom]):
            count = math.ceil(spots * len(tss) / total)
            ends = [max(tss[0] - 10**6, 1), tss[-1] + 10**6]
            anchors = np.unique([*ends, *tss])
            edges = np.interp(
                np.linspace(0, len(anchors) - 1, count + 1), range(len(anchors)), anchors
            )
            for start, end in pairwise(edges.astype(int).tolist()):
                chunks = islice(genotypes.read([chrom], start, min(start + int(span), end - 1)), 2)
                near = sorted((snp for c in chunks for snp in _common(c)), key=lambda snp: snp[0])
                found += [
                    (number, *snp)
                    for snp in near[:: len(near) // SNPS_PER_SPOT or 1][:SNPS_PER_SPOT]
                ]
                span = min(span * np.clip(SNPS_PER_SPOT / (len(near) + 0.5), 0.7, 2), 10**6)
    return _gathered(genotypes, chromosomes, found)


def _common(chunk: Chunk) -> Iterator[tuple[Variant, Floats]]:
    frequency, _, usable = screen_variants(chunk.dosage, COMMON, CALLED, chunk.ploidy)
    mean = chunk.ploidy * frequency[usable, None]
    rows = (chunk.dosage[usable] - mean) / np.sqrt(mean * (1 - frequency[usable, None]))
    for place, row in zip(np.flatnonzero(usable), np.nan_to_num(rows), strict=True):
        yield chunk.variants[place], row.astype(np.float32)


def _gathered(
    genotypes: Genotypes, chromosomes: Iterable[str], found: list[tuple[int, Variant, Floats]]
) -> SnpSample:
    chrom = np.array([number for number, _, _ in found], np.int64)
    pos = np.array([variant.pos for _, variant, _ in found], np.int64)
    values = np.array([row for _, _, row in found], np.float32).reshape(-1, len(genotypes.samples))
    return SnpSample(list(chromosomes), chrom, pos, values)
