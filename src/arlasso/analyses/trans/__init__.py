"""`trans`: every gene against every distant variant, given the gene's cis SNPs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from arlasso.analyses.trans.genome import CALLS, SITES, Genome, write_genome
from arlasso.analyses.trans.plot import draw_map
from arlasso.analyses.trans.tables import (
    HotspotRow,
    TransGene,
    TransGeneRow,
    TransPair,
    TransPairRow,
    TransSnp,
    TransSnpRow,
)
from arlasso.arrays import Floats
from arlasso.config import Config
from arlasso.eqtl.seam import Analysis, FitJob, FittedGene, Listing, Merging, Plot, Section
from arlasso.errors import counted
from arlasso.stats.fdr import with_q_values
from arlasso.store.columns import Row
from arlasso.store.parts import Block
from arlasso.store.results import Results
from arlasso.store.tsv import read_table, write_table
from arlasso.study.prepare import PreparedStudy
from arlasso.study.task import Task

FEWEST_FOR_A_HOTSPOT, LISTED = 3, 10


class Trans(Analysis):
    NAME, TABLES = "trans", (TransPairRow, TransGeneRow, TransSnpRow, HotspotRow)
    PREPARED, BLOCKS = (SITES, CALLS), (TransPair, TransGene, TransSnp)

    def __init__(self, options: Any) -> None:
        super().__init__(options)
        self._cis: dict[str, Floats] = {}

    @staticmethod
    def options_in(config: Config) -> Any:
        filters = config.defaults.plain(include={"maf", "call_rate", "mac", "imputation_r2"})
        return config.trans and config.trans.plain() | {"filters": filters}

    def prepare(self, study: PreparedStudy, root: Path) -> None:
        write_genome(study, self.options["filters"], root)

    def of_gene(self, gene: FittedGene) -> Sequence[Row]:
        self._cis[gene.task.gene.id] = gene.fit.data.x.take(np.array(gene.fit.held, int))
        return ()

    def of_batch(self, job: FitJob, tasks: Sequence[Task]) -> Iterator[Block]:
        from arlasso.analyses.trans.scan import scan
        from arlasso.analyses.trans.target import Target

        genome = Genome(job.layout.root, len(job.study.cohort.samples))
        distance = self.options["distance"]
        targets = [
            Target(
                job,
                genome,
                task,
                self._cis.get(task.gene.id, np.empty((0, task.present.sum()))),
                distance,
            )
            for task in tasks
            if task.gene.chrom is not None  # or else nothing is known to be distant
        ]
        if targets := [target for target in targets if target.distant]:
            yield from scan(genome, targets, self.options["pval"])

    def merge(self, run: Merging) -> None:
        def rows(kind: type[Row]) -> Iterator[dict[str, Any]]:
            return (
                row for _, found in run.blocks(kind, lambda gene: True) for row in found.to_pylist()
            )

        root, tally = run.layout.root, Counter[tuple[str, int, str]]()
        scanned = {row["phenotype_id"]: row for row in with_q_values(rows(TransGene), "pval_gene")}
        write_table(
            root,
            TransGeneRow,
            (scanned.get(gene) or TransGeneRow(phenotype_id=gene).plain() for gene in run.genes),
        )
        write_table(
            root,
            TransSnpRow,
            (row | {"qval": scanned[row["phenotype_id"]]["qval"]} for row in rows(TransSnp)),
        )

        def tallied() -> Iterator[dict[str, Any]]:
            for row in rows(TransPair):
                tally[row["chrom"], row["pos"], row["variant_id"]] += 1
                yield row

        write_table(root, TransPairRow, tallied())
        tests = sum(row["num_var"] for row in scanned.values())
        by_chance = self.options["pval"] * len(scanned)
        write_table(
            root,
            HotspotRow,
            _hotspots(tally, by_chance, tests / max(len(scanned), 1), self.options["distance"]),
        )
        run.summary[self.NAME] = {"tests": tests, "pairs": tally.total()}

    def section(self, results: Results) -> Section:
        root = results.layout.root
        fdr = results.run["config"]["fdr"]
        counts = results.run["summary"][self.NAME]
        scanned = [row for row in read_table(root, TransGeneRow) if row.qval is not None]
        hits = sorted(
            (row for row in scanned if (row.qval or 0.0) <= fdr),
            key=lambda row: row.pval_gene or 0.0,
        )
        snps = [row for row in read_table(root, TransSnpRow) if (row.qval or 0.0) <= fdr]
        names = {gene.phenotype_id: gene.gene_name or gene.phenotype_id for gene in results.genes}
        hotspots = [
            (row.variant_id, row.chrom, row.pos, row.n_genes)
            for row in read_table(root, HotspotRow)
        ]
        caption = (
            "Each point is a gene with one of its selected distant SNPs. A vertical line is a "
            "hotspot."
        )
        return Section(
            "Trans effects",
            f"{len(hits):,} of {counted(len(scanned), 'gene')} have a distant eQTL at a "
            f"{100 * fdr:g}% false "
            f"discovery rate. {counted(counts['pairs'], 'pair')} have p below "
            f"{self.options['pval']:g}, where "
            f"chance gives {counts['tests'] * self.options['pval']:,.0f}. Reads that map to two "
            "similar genes "
            "can make one's cis effect look like a trans effect on the other, so check such pairs.",
            [
                Plot(
                    "trans",
                    "Genes against their distant SNPs",
                    caption,
                    partial(draw_map, results.genes, snps),
                    height=4.4,
                    wide=len(snps) > 100,
                )
            ]
            if snps
            else [],
            [
                Listing(
                    "Hotspots", ["Variant", "Chromosome", "Position", "Genes"], hotspots[:LISTED]
                ),
                Listing(
                    "The strongest genes",
                    ["Gene", "Lead variant", "p", "q"],
                    [
                        (names[r.phenotype_id], r.lead_variant_id, r.pval_gene, r.qval)
                        for r in hits[:LISTED]
                    ],
                ),
            ],
        )


def _hotspots(
    tally: Counter[tuple[str, int, str]], by_chance: float, variants: float, distance: int
) -> Iterator[dict[str, Any]]:
    """Variants with more genes than chance would give to any, most first, and far apart."""
    from scipy.special import pdtrc

    taken: dict[str, list[int]] = {}
    for (chrom, pos, name), count in sorted(tally.items(), key=lambda item: (-item[1], item[0])):
        if count < FEWEST_FOR_A_HOTSPOT or variants * pdtrc(count - 1, by_chance) > 0.05:
            return
        if all(abs(pos - other) >= distance for other in taken.setdefault(chrom, [])):
            taken[chrom].append(pos)
            yield HotspotRow(variant_id=name, chrom=chrom, pos=pos, n_genes=count).plain()
