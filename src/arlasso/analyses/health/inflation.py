"""The gene test on SNPs far from the gene, where nearly every finding is false."""

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from arlasso.analyses.health.finding import Finding, skipped
from arlasso.eqtl.analysis import FittedGene
from arlasso.store.columns import Row, column
from arlasso.study.prepare import PreparedStudy

if TYPE_CHECKING:
    from arlasso.stats.core.null import NullScan, Shuffles

# About this many tests are made in a study, on windows of this many SNPs of its quick sample.
TESTS, MOST_FOR_A_GENE, SNPS, FEWEST_SNPS, FEWEST_TESTS = 300, 4, 50, 10, 40
FAR, WINDOWS_KEPT = 5_000_000, 20
LEVEL, TOO_MANY, BEYOND_CHANCE = 0.05, 0.10, 1e-3


@dataclass(frozen=True, kw_only=True)
class DistantTest(Row):
    FILE = "distant_tests"
    pval: float = column("Of the gene test on a distant window")


def distant_tests(gene: FittedGene, asked: int | None = None) -> Iterator[DistantTest]:
    """Which genes are tested, and where, follows from their IDs, so batches change nothing.

    `asked` is the number of genes under `only`.
    """
    from arlasso.stats.association.gene_test import gene_test

    study, task = gene.job.study, gene.task
    lot = zlib.crc32(task.gene.id.encode())
    fitted = study.facts.get("fittable") or len(study.genes)
    fitted = min(fitted, asked or fitted)
    if lot % fitted >= TESTS or not task.region:
        return
    snps, (chrom, start, end) = study.quick_snps, task.region
    near = snps.near(study.spellings(chrom), start - FAR, end + FAR)
    far = np.ones((math.ceil(len(snps.pos) / SNPS), SNPS), bool)
    far.flat[near], far.flat[len(snps.pos) :] = False, False
    windows = np.flatnonzero(far.sum(axis=1) >= FEWEST_SNPS).tolist()
    for number in range(min(math.ceil(TESTS / fitted), MOST_FOR_A_GENE, len(windows))):
        window = windows[(lot // 7919 + number) % len(windows)]
        shuffles = gene.window.panel.null.shuffles
        whole = _scanned(study, window, task.present.tobytes(), shuffles)
        own = np.flatnonzero(far[window])
        model, null = gene.fit.on_columns(whole.x.subset(own), whole.subset(own))
        if null.share.any():
            test = gene_test(model, null, np.full(len(own), 1 / len(own)))
            yield DistantTest(phenotype_id=task.gene.id, pval=test.p_value)


@lru_cache(maxsize=WINDOWS_KEPT)
def _scanned(study: PreparedStudy, window: int, present: bytes, shuffles: "Shuffles") -> "NullScan":
    """The null draws cost more than the test, so genes share their windows."""
    from arlasso.solver import Columns
    from arlasso.stats.core.null import NullScan

    values = study.quick_snps.values[window * SNPS :][:SNPS, np.frombuffer(present, bool)]
    return NullScan.of(Columns.of(values.astype(np.float32).T), shuffles)


def inflation(p_values: Sequence[float], has_kinship: bool) -> Finding:
    from scipy.special import bdtrc

    count, low = len(p_values), sum(p < LEVEL for p in p_values)
    if count < FEWEST_TESTS:
        return skipped(f"It needs {FEWEST_TESTS} tests of fitted genes on SNPs over 5 Mb away.")
    found = (
        f"Of {count:,} tests of genes on distant SNPs, {low / count:.1%} have p < 0.05, where "
        "chance gives 5%."
    )
    if low / count <= TOO_MANY or bdtrc(low - 1, count, LEVEL) > BEYOND_CHANCE:
        return Finding("pass", low / count, found)
    fix = (
        "Set `expression_pcs`"
        if has_kinship
        else "Set `kinship: auto`, `genotype_pcs` or `expression_pcs`"
    )
    message = (
        f"{found} Relatives, ancestry or batches then give false eQTLs. {fix}. "
        "Strong trans effects, as in a cross, also raise this share."
    )
    return Finding("warn", low / count, message, {"p": sorted(p_values)})
