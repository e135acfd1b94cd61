"""`trans`: every gene against every distant variant, given the gene's cis SNPs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from arlasso.analyses.trans.genome import CALLS, SITES, Genome, write_genome
from arlasso.analyses.trans.hotspots import Chance, Site, hotspots
from arlasso.analyses.trans.plot import draw_map
from arlasso.analyses.trans.tables import (
    HotspotRow,
    TransGene,
    TransGeneRow,
    TransPair,
    TransPairRow,
    TransScore,
    TransSnp,
    TransSnpRow,
)
from arlasso.arrays import Floats
from arlasso.config import Config, Settings
from arlasso.eqtl.analysis import (
    Analysis,
    FitJob,
    FittedGene,
    FurtherSnp,
    GeneCell,
    GeneFinding,
    Listing,
    Merging,
    Plot,
    Section,
)
from arlasso.errors import counted
from arlasso.stats.core.fdr import with_q_values
from arlasso.store.columns import Row
from arlasso.store.parts import Block, numbers_of
from arlasso.store.results import Results
from arlasso.store.tsv import read_table, write_table
from arlasso.study.prepare import PreparedStudy
from arlasso.study.task import Task

LISTED = 10
GENOME_FILTERS = ("maf", "call_rate", "mac", "imputation_r2")


def unused_keys(config: Config) -> list[str]:
    """A note on the settings that were given, and that trans does not follow."""
    each, shared = [config.defaults, *config.genes.values()], config.defaults

    def has_other_filters(own: Settings) -> bool:
        others = (name for name in GENOME_FILTERS if name != "maf")
        return own.maf < shared.maf or any(getattr(own, k) != getattr(shared, k) for k in others)

    instead = {
        "`tau` (it fits around the median)": any(own.tau != (0.5,) for own in each),
        "`lambda` (it sets a genome-wide one by `pivotal_level`)": any(
            own.lam != "pivotal" for own in each
        ),
        "`weights` (it weighs all distant SNPs alike)": any(own.weights for own in each),
        "a gene's own variant filters (it takes those of `defaults`)": any(
            map(has_other_filters, each)
        ),
    }
    unused = ", ".join(text for text, given in instead.items() if given)
    return [f"These apply to the cis windows, but not to `trans`: {unused}."] if unused else []


class Trans(Analysis):
    NAME, TABLES = "trans", (TransPairRow, TransGeneRow, TransSnpRow, HotspotRow)
    PREPARED, BLOCKS = (SITES, CALLS), (TransPair, TransGene, TransSnp, TransScore)

    def __init__(self, options: Any) -> None:
        super().__init__(options)
        self._cis: dict[str, Floats] = {}

    @staticmethod
    def options_in(config: Config) -> Any:
        filters = config.defaults.plain(include=set(GENOME_FILTERS))
        return config.trans and config.trans.plain() | {"filters": filters}

    def is_served_by(self, earlier: Any) -> bool:
        """A scan for a looser threshold holds every pair of a stricter one."""
        same = self.options | {"pval": earlier["pval"]} == earlier
        return bool(same and earlier["pval"] >= self.options["pval"])

    @property
    def options_to_prepare(self) -> Any:
        return {"filters": self.options["filters"]}

    def prepare(self, study: PreparedStudy, root: Path) -> None:
        write_genome(study, self.options["filters"], root)

    def of_gene(self, gene: FittedGene) -> Sequence[Row]:
        self._cis[gene.task.gene.id] = gene.fit.data.x.take(np.array(gene.fit.held, int))
        return ()

    def of_batch(self, job: FitJob, tasks: Sequence[Task]) -> Iterator[Block]:
        from arlasso.analyses.trans.target import Target, scan

        genome = Genome(job.layout.root, len(job.study.cohort.samples))

        def target_of(task: Task) -> Target:
            cis = self._cis.get(task.gene.id, np.empty((0, task.present.sum())))
            return Target(job, genome, task, cis, self.options["distance"])

        # Nothing is known to be distant from a gene that has no place.
        targets = [target_of(task) for task in tasks if task.gene.chrom is not None]
        if targets := [target for target in targets if target.distant]:
            yield from scan(genome, targets, self.options["pval"])

    def merge(self, run: Merging) -> None:
        def rows(kind: type[Row]) -> Iterator[dict[str, Any]]:
            return (
                row for _, found in run.blocks(kind, lambda gene: True) for row in found.to_pylist()
            )

        root, tally = run.layout.root, Counter[Site]()
        scanned = {row["phenotype_id"]: row for row in with_q_values(rows(TransGene), "pval_gene")}
        run.write_for_every_gene(TransGeneRow, scanned)
        snps = (row | {"qval": scanned[row["phenotype_id"]]["qval"]} for row in rows(TransSnp))
        write_table(root, TransSnpRow, snps)

        def listed() -> Iterator[tuple[Site, dict[str, Any]]]:
            # A batch may have been scanned down to a looser threshold.
            for row in (row for row in rows(TransPair) if row["pval"] < self.options["pval"]):
                yield (row["chrom"], row["pos"], row["variant_id"]), row

        def tallied() -> Iterator[dict[str, Any]]:
            for site, row in listed():
                tally[site] += 1
                yield row

        def pairs_of(sites: list[Site]) -> dict[Site, dict[str, float]]:
            from scipy.special import ndtri

            found: dict[Site, dict[str, float]] = {site: {} for site in sites}
            for site, row in ((site, row) for site, row in listed() if site in found):
                found[site][row["phenotype_id"]] = np.copysign(ndtri(row["pval"] / 2), row["slope"])
            return found

        def scores_of(genes: set[str]) -> dict[str, Floats]:
            blocks = run.blocks(TransScore, genes.__contains__)
            return {gene: numbers_of(own["score"]) for gene, own in blocks}

        write_table(root, TransPairRow, tallied())
        tests = sum(row["num_var"] for row in scanned.values())
        chance = Chance(len(scanned), tests / max(len(scanned), 1), self.options["pval"])
        found = hotspots(tally, pairs_of, scores_of, chance, self.options["distance"])
        write_table(root, HotspotRow, map(HotspotRow.plain, found))
        run.summary[self.NAME] = {"tests": tests, "pairs": tally.total()}
        run.notes.extend(unused_keys(run.config))

    def findings(self, results: Results) -> Iterator[GeneFinding]:
        root, fdr = results.layout.root, results.run["config"]["fdr"]
        effects: dict[str, list[str]] = {}
        for snp in read_table(root, TransSnpRow):
            effects.setdefault(snp.phenotype_id, []).append(
                f"Each {snp.effect_allele} of {snp.variant_id}, at {snp.chrom}:{snp.pos:,}, has an "
                f"effect of {snp.effect:.3g}."
            )
        for row in read_table(root, TransGeneRow):
            if row.qval is not None and row.qval <= fdr:
                snps = effects.get(row.phenotype_id, [f"Its lead is {row.lead_variant_id}."])
                text = " ".join([f"This gene has a distant eQTL (q = {row.qval:.2g}).", *snps])
                yield GeneFinding(row.phenotype_id, "Trans effect", text, row.qval)

    def section(self, results: Results) -> Section:
        root, fdr = results.layout.root, results.run["config"]["fdr"]
        counts, level = results.run["summary"][self.NAME], self.options["pval"]
        scanned = [row for row in read_table(root, TransGeneRow) if row.qval is not None]
        hits = [row for row in scanned if (row.qval or 0.0) <= fdr]
        hits.sort(key=lambda row: row.pval_gene or 0.0)
        text = (
            f"{len(hits):,} of {counted(len(scanned), 'gene')} have a distant eQTL at a "
            f"{100 * fdr:g}% false discovery rate. {counted(counts['pairs'], 'pair')} have p below "
            f"{level:g}, where chance gives {counts['tests'] * level:,.0f}. Reads that map to two "
            "similar genes can make one's cis effect look like a trans effect on the other, so "
            "check such pairs."
        )
        snps = [row for row in read_table(root, TransSnpRow) if (row.qval or 0.0) <= fdr]
        plot = Plot(
            "trans",
            "Genes against their distant SNPs",
            "Each point is a gene with one of its selected distant SNPs. A vertical line is a "
            "hotspot.",
            partial(draw_map, results.genes, snps),
            height=4.4,
            wide=len(snps) > 100,
        )
        hotspots = [(r.variant_id, r.chrom, r.pos, r.n_genes) for r in read_table(root, HotspotRow)]
        strongest = [
            (GeneCell(row.phenotype_id), row.lead_variant_id, row.pval_gene, row.qval)
            for row in hits[:LISTED]
        ]
        listings = [
            Listing("Hotspots", ["Variant", "Chromosome", "Position", "Genes"], hotspots[:LISTED]),
            Listing("The strongest genes", ["Gene", "Lead variant", "p", "q"], strongest),
        ]
        found = [FurtherSnp.of(row, "Trans effect", row.effect) for row in snps]
        return Section(
            "Trans effects",
            text,
            [plot] if snps else [],
            listings,
            snps=found,
            downloads=self.TABLES,
        )
