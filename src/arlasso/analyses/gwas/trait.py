"""One trait in one context: its signals, the genes that share them, and the TWAS."""

import gc
import logging
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from arlasso.analyses.gwas.genotypes import LinkagePanel
from arlasso.analyses.gwas.matching import SiteIndex
from arlasso.analyses.gwas.stored import GeneSnps, StudySnps, trait_key, write_findings
from arlasso.analyses.gwas.tables import (
    LEAST_COVERAGE,
    ColocalisationRow,
    GwasSignalRow,
    TwasRow,
)
from arlasso.analyses.gwas.vetting import Matched, match, told
from arlasso.arrays import Floats
from arlasso.config.sections import Trait
from arlasso.eqtl.stretch import is_id, made_id
from arlasso.errors import counted, examples
from arlasso.io.genotypes import Variant
from arlasso.stats.core.fdr import with_q_values
from arlasso.stats.core.tails import SMALLEST_P, log_chi_square_p
from arlasso.stats.gwas.chromosome import REACH, Chromosome
from arlasso.stats.gwas.coloc import coverage_of, hypotheses
from arlasso.stats.gwas.signals import MOST_NEAR, GwasSignal, find_gwas_signals
from arlasso.store.batches import Batch, SetEvidence
from arlasso.store.layout import Layout
from arlasso.study.prepare import PreparedStudy

log = logging.getLogger(__name__)
# A row that the study lacks is told of if its z is this many times the best that it has nearby.
STRONGER = 1.25
DISAGREE = "The z scores here disagree with the study's LD"


def analyse_trait(
    name: str, trait: Trait, study: PreparedStudy, layout: Layout, batches: int
) -> None:
    snps = StudySnps(layout, batches)
    sites = SiteIndex((chrom, snps.of(chrom)) for chrom in snps.holders)
    matched = match(trait.opened(name), sites, trait.n)
    fits = lru_cache(maxsize=1)(lambda number: Batch(layout.batch(number)))
    signals, pairs, twas = list[GwasSignalRow](), list[ColocalisationRow](), list[TwasRow]()
    shown: dict[tuple[int, str], Floats] = {}
    for chrom, span in sites.spans.items():
        own = _OnChromosome(name, chrom, list(snps.of(chrom)), study, matched.z[span], trait.pval)
        place, first = {variant: k for k, variant in enumerate(own.variants)}, len(pairs)
        for batch in snps.holders[chrom]:
            places = np.array([place[variant] for variant in batch.variants(chrom)])
            shown[batch.number, chrom] = own.data.z[places].clip(-6e4, 6e4).astype(np.float16)
            for gene in map(batch.gene, batch.ids(chrom)):
                gene = replace(gene, members=places[gene.members])
                near = own.signals_near(gene)
                sets = fits(batch.number).sets(gene.id) if near else []
                found = list(own.colocalised(gene, sets, near))
                pairs += found
                twas += [own.twas(gene, found)] if gene.snps else []
        signals += own.signal_rows(pairs[first:], matched, sites.place[span])
        del own
        gc.collect()  # its caches of genotypes refer to themselves, and jobs seldom collect

    order = {gene: k for k, gene in enumerate(g for batch in snps.batches for g in batch.ids())}
    for rows in (pairs, twas):
        rows.sort(key=lambda row: order[row.phenotype_id])
    summary = matched.summary
    if doubted := [row.variant_id for row in signals if DISAGREE in (row.warning or "")]:
        summary["warnings"].append(
            f"{name}: at {len(doubted):,} of {counted(len(signals), 'signal')}, the z scores "
            f"disagree with the study's LD ({examples(doubted, 3)}). Some alleles may be swapped, "
            "or the GWAS may be of another ancestry. See `warning` in gwas_signals.tsv."
        )
    log.info("%s", " ".join(told(summary)))
    for warning in summary["warnings"]:
        log.warning("%s", warning)
    tables = {
        GwasSignalRow.FILE: [row.plain() for row in signals],
        ColocalisationRow.FILE: [row.plain() for row in pairs],
        TwasRow.FILE: with_q_values((row.plain() for row in twas), "pval"),
    }
    write_findings(layout.gwas_trait(trait_key(name)), summary, tables, shown)


def _p_value(z: float) -> float:
    return max(float(np.exp(log_chi_square_p(np.array(z**2)))), SMALLEST_P)


def _best(pairs: list[ColocalisationRow]) -> ColocalisationRow | None:
    judged = (pair for pair in pairs if pair.pp_h4 is not None)
    return max(judged, key=lambda pair: (pair.pp_h4, pair.phenotype_id), default=None)


class _OnChromosome:
    def __init__(
        self,
        trait: str,
        chrom: str,
        variants: list[Variant],
        study: PreparedStudy,
        z: Floats,
        level: float,
    ) -> None:
        self._trait, self._chrom, self.variants = trait, chrom, variants
        pos = np.array([variant.pos for variant in variants], np.int64)
        self.data = Chromosome(pos, z, LinkagePanel(study, chrom, variants).centred)
        self._signals = find_gwas_signals(self.data, level)
        self._leads = np.array([signal.lead for signal in self._signals], np.int64)
        self._ids = Counter(variant.id for variant in variants)

    def _name(self, snp: int) -> str:
        variant = self.variants[snp]
        serves = is_id(variant.id) and self._ids[variant.id] == 1
        return variant.id if serves else made_id(self._chrom, variant)

    def signals_near(self, gene: GeneSnps) -> list[GwasSignal]:
        return self._signals[slice(*self._leads.searchsorted(gene.members[[0, -1]] + [0, 1]))]

    def colocalised(
        self, gene: GeneSnps, sets: list[SetEvidence], near: list[GwasSignal]
    ) -> Iterator[ColocalisationRow]:
        for number, own in enumerate(sets, 1):
            coverage = coverage_of(self.data, gene.members, own.log_bf)
            for signal in near:
                found: dict[str, Any] = dict.fromkeys(("pp_h3", "pp_h4", "direction"))
                if coverage >= LEAST_COVERAGE:
                    h3, h4 = hypotheses(own.log_bf, signal.log_bf_of(gene.members))[3:].tolist()
                    ours, theirs = self.data.rows(np.array([gene.members[own.member], signal.lead]))
                    way = own.direction * signal.z * float(ours @ theirs)
                    found = {"pp_h3": h3, "pp_h4": h4, "direction": -1 if way < 0 else 1}
                yield ColocalisationRow(
                    trait=self._trait,
                    phenotype_id=gene.id,
                    gene_name=gene.name,
                    cs_id=number,
                    variant_id=own.name,
                    gwas_variant_id=self._name(signal.lead),
                    gwas_pval=_p_value(self.data.z[signal.lead]),
                    coverage=round(coverage, 4),
                    **found,
                )

    def twas(self, gene: GeneSnps, pairs: list[ColocalisationRow]) -> TwasRow:
        z, coverage = self.data.twas(gene.members[gene.snps], np.array(gene.weights))
        judged, best = coverage >= LEAST_COVERAGE, _best(pairs)
        return TwasRow(
            trait=self._trait,
            phenotype_id=gene.id,
            gene_name=gene.name,
            z=z if judged else None,
            pval=_p_value(z) if judged else None,
            qval=None,
            coverage=round(coverage, 4),
            pp_h4=best.pp_h4 if best else None,
        )

    def signal_rows(
        self, pairs: list[ColocalisationRow], matched: Matched, places: np.ndarray
    ) -> Iterator[GwasSignalRow]:
        by_signal = defaultdict(list)
        for pair in pairs:
            by_signal[pair.gwas_variant_id].append(pair)
        for signal in self._signals:
            name, variant = self._name(signal.lead), self.variants[signal.lead]
            own, z = by_signal[name], self.data.z.item(signal.lead)
            best = _best(own)
            yield GwasSignalRow(
                trait=self._trait,
                variant_id=name,
                chrom=self._chrom,
                pos=variant.pos,
                pval=_p_value(z),
                best_gene=best.phenotype_id if best else None,
                best_pp_h4=best.pp_h4 if best else None,
                n_genes=len({pair.phenotype_id for pair in own if pair.is_shared}),
                n_genes_tested=len({pair.phenotype_id for pair in own}),
                effect_allele=variant.effect_allele,
                other_allele=variant.other_allele,
                z=z,
                z_conditional=signal.z,
                warning=". ".join(self._doubts(signal, matched, places[signal.lead])) or None,
            )

    def _doubts(self, signal: GwasSignal, matched: Matched, place: int) -> Iterator[str]:
        if signal.left_out:
            yield f"{DISAGREE}: left out {counted(signal.left_out, 'SNP')} against tight proxies"
        elif signal.outlying:
            yield DISAGREE
        if 2 * abs(self.data.z[signal.lead]) < abs(signal.z):
            yield "It shows only beside the other signals here, and so rests on the study's LD"
        if signal.crowded:
            yield f"The search stopped at {MOST_NEAR} signals within 1 Mb"
        near = slice(*matched.missed_places.searchsorted([place - REACH // 2, place + REACH // 2]))
        missed = np.abs(matched.missed_z[near]).max(initial=0.0)
        if missed > STRONGER * np.nanmax(np.abs(self.data.z[self.data.around(signal.lead)])):
            yield f"A stronger SNP nearby, with a z of {missed:.1f}, could not be matched"
