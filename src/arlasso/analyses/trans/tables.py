"""The tables of the trans scan. Each is kept by batch in Parquet, and merged into text."""

from dataclasses import dataclass

import numpy as np

from arlasso.store.columns import Record, Row, column, optional


@dataclass(frozen=True, kw_only=True)
class TransPair(Row):
    FILE = "batches/trans_pairs"
    variant_id: str = column("A distant variant")
    chrom: str = column("Its chromosome")
    pos: int = column("Its position", stored=np.int64)
    effect_allele: str = column("The allele that the slope counts")
    other_allele: str = column("The other one")
    af: float = column("Frequency of the effect allele")
    pval: float = column("Nominal, for this variant beside the gene's cis SNPs", stored=np.float64)
    slope: float = column("In expression units per effect allele")
    slope_se: float | None = column("Its standard error")


@dataclass(frozen=True, kw_only=True)
class TransSnp(TransPair):
    FILE = "batches/trans_snps"
    ci_low: float | None = column("Lower end of the 95% interval, which ignores selection")
    ci_high: float | None = column("Upper end")


@dataclass(frozen=True, kw_only=True)
class TransGene(Row):
    FILE = "batches/trans_genes"
    lead_variant_id: str | None = optional("The distant variant with the lowest p-value")
    pval_gene: float | None = column(
        "That no distant variant has an effect; `NA` if the gene was not scanned",
        stored=np.float64,
        default=None,
    )
    num_var: int = column("Distant variants that pass the default filters", default=0)


@dataclass(frozen=True, kw_only=True)
class TransScore(Row):
    FILE = "batches/trans_scores"
    score: float = column("Two genes' product of these is the correlation of their null z scores")


@dataclass(frozen=True, kw_only=True)
class TransPairRow(TransPair):
    FILE = "trans_pairs.tsv"


@dataclass(frozen=True, kw_only=True)
class TransSnpRow(TransSnp):
    FILE = "trans_snps.tsv"
    qval: float | None = optional("The gene's q-value in `trans_genes.tsv`")


@dataclass(frozen=True, kw_only=True)
class TransGeneRow(Row):
    FILE = "trans_genes.tsv"
    lead_variant_id: str | None = optional("The distant variant with the lowest p-value")
    pval_gene: float | None = optional(
        "That no distant variant has an effect; `NA` if the gene was not scanned"
    )
    qval: float | None = optional("Benjamini-Hochberg, over the genes that were scanned")
    num_var: int = column("Distant variants that pass the default filters", default=0)


@dataclass(frozen=True, kw_only=True)
class HotspotRow(Record):
    FILE = "trans_hotspots.tsv"
    variant_id: str = column("The variant with the most genes, of those within `trans.distance`")
    chrom: str = column("Its chromosome")
    pos: int = column("Its position")
    n_genes: int = column("Genes that it is paired with in `trans_pairs.tsv`")
