"""The tables of the joint analysis."""

from dataclasses import dataclass

from arlasso.store.columns import Record, Row, column


@dataclass(frozen=True, kw_only=True)
class JointGeneRow(Row):
    FILE = "joint_genes.tsv"
    lead_variant_id: str | None = column("The SNP of its strongest signal over all contexts")
    n_contexts: int = column("Contexts in which it was fitted")
    n_contexts_with_effect: int = column("Of those, where a signal has an `lfsr` below `fdr`")
    pval_joint: float | None = column("That no variant of the window has an effect in any context")
    qval: float | None = column("Benjamini-Hochberg, over the genes that have a `pval_joint`")
    gene_name: str | None = column("As in `genes.tsv`")
    chrom: str | None = column("Likewise")
    tss: int | None = column("Likewise")
    n_egene_contexts: int = column("Contexts that call it an eGene by themselves")


@dataclass(frozen=True, kw_only=True)
class JointEffectRow(Row):
    FILE = "joint_effects.tsv"
    variant_id: str = column("The likeliest cause of the signal")
    context: str = column("Its name")
    effect_allele: str = column(
        "The allele that the slopes count, which is the same in all contexts"
    )
    other_allele: str = column("The other one")
    slope: float | None = column(
        "From this context alone, beside the gene's other signals, in its expression units per "
        "effect allele; `NA` if the gene was not fitted there, or its filters drop the SNP"
    )
    slope_se: float | None = column("Its standard error")
    posterior_slope: float | None = column(
        "The estimate from all contexts, in the same units; `NA` if the gene was not fitted there"
    )
    posterior_sd: float | None = column("Its standard deviation")
    lfsr: float | None = column(
        "Local false sign rate: the chance that the effect is 0, or has the other sign"
    )
    signal: int = column("Its number within the gene, from 1 for the strongest")
    chrom: str = column("The SNP's chromosome")
    pos: int = column("Its position")
    noise_sd: float | None = column(
        "The robust SD of the context's residuals. Slopes over it compare between contexts"
    )


@dataclass(frozen=True, kw_only=True)
class SharingRow(Record):
    FILE = "sharing.tsv"
    context_a: str = column("A context")
    context_b: str = column("A later one")
    n_signals: int = column("Signals that both measured, with an `lfsr` below `fdr` in either")
    same_sign: float | None = column("The share of those with an effect of one sign in both")
    same_size: float | None = column(
        "The share that are also within a factor of 2, each in units of its context's noise"
    )


JOINT_TABLES = (JointGeneRow, JointEffectRow, SharingRow)
