"""What real files have and simulated ones lack: a site of three alleles, and a second tissue."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.io.genotypes.plink import BED_MAGIC
from arlasso.simulate.further import Table
from arlasso.simulate.genotypes import packed_bed

SECOND_FILES = ("second.bed", "second.bim", "second.fam", "second_expression.bed", "second.yaml")
SECOND_SAMPLES, NOT_EXPRESSED = 250, ("GENE06", "GENE19")
SECOND_CONFIG = b"""\
# A second tissue with the same cis effects. Its genotype files count the other allele of many SNPs.
relative_to: config
genotypes: second.bed
expression: second_expression.bed
output: results_second
outputs: [pairs]
report: {max_genes: 0}
"""


def as_table(rows: Iterable[Iterable[object]]) -> bytes:
    return "".join("\t".join(map(str, row)) + "\n" for row in rows).encode()


def with_third_allele(bim: Table, calls: Ints, snp: int) -> tuple[Table, Ints]:
    """As `bcftools norm` splits it: a second row with the same ID, for an allele of 3 people."""
    *site, counted, other = bim[snp]
    rare = np.zeros(calls.shape[1], calls.dtype)
    rare[np.flatnonzero(calls[snp] == 0)[:3]] = 1
    row = (*site, min(set("ACGT") - {counted, other}), other)
    return [*bim[: snp + 1], row, *bim[snp + 1 :]], np.insert(calls, snp + 1, rare, axis=0)


def second_tissue(
    rng: np.random.Generator,
    bim: Table,
    dosage: Ints,
    samples: list[str],
    genetic: dict[tuple[Any, ...], Floats],
) -> list[bytes]:
    """The SECOND_FILES. `genetic` has each gene's cis effects, under its first cells of a BED."""
    samples, flipped = samples[:SECOND_SAMPLES], rng.random(len(bim)) < 0.5
    calls = np.where(flipped[:, None], 2 - dosage, dosage)[:, : len(samples)]
    sites = (
        (*row[:4], *row[4:][:: -1 if flip else 1]) for row, flip in zip(bim, flipped, strict=True)
    )
    expression: list[Any] = [["#chr", "start", "end", "gene_id", *samples]]
    for gene, values in genetic.items():
        if gene[-1] not in NOT_EXPRESSED:
            y = 12 + values[: len(samples)] + rng.standard_t(5, len(samples))
            expression.append([*gene, *y.round(4)])
    fam = ((sample, sample, 0, 0, 0, -9) for sample in samples)
    return [BED_MAGIC + packed_bed(calls), *map(as_table, (sites, fam, expression)), SECOND_CONFIG]
