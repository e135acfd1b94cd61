"""The three tables of `gwas`."""

from dataclasses import dataclass

from arlasso.store.columns import Record, column

# Above this `pp_h4`, a pair of signals is said to share its cause.
SHARED = 0.8
# With less `coverage` there is no number, since a distinct cause would often pass for a shared one.
LEAST_COVERAGE = 0.65


@dataclass(frozen=True, kw_only=True)
class TraitRow(Record):
    trait: str = column("Its name under `gwas`")


@dataclass(frozen=True, kw_only=True)
class GwasSignalRow(TraitRow):
    FILE = "gwas_signals.tsv"
    variant_id: str = column("The signal's lead SNP, among those that the study has")
    chrom: str = column("Its chromosome")
    pos: int = column("Its position, on the study's build")
    pval: float = column("Its p-value in the GWAS, from `z`, and no less than 1e-300")
    best_gene: str | None = column(
        "The gene with the highest `pp_h4`, however low that is; `NA` if no pair has one"
    )
    best_pp_h4: float | None = column("That `pp_h4`")
    n_genes: int = column(f"Genes that share the signal, at `pp_h4` above {SHARED}")
    n_genes_tested: int = column("Genes that have a credible set, and the signal in their window")
    effect_allele: str = column("The allele that the z scores count, as in `selected_snps.tsv`")
    other_allele: str = column("The other one")
    z: float = column("The lead's z score in the GWAS")
    z_conditional: float = column("And given the trait's other signals nearby")
    warning: str | None = column("Why the signal is in doubt, if it is")


@dataclass(frozen=True, kw_only=True)
class ColocalisationRow(TraitRow):
    FILE = "colocalisation.tsv"
    phenotype_id: str = column("The gene")
    cs_id: int = column("Its signal, as in `credible_sets.tsv`")
    variant_id: str = column("The SNP that stands for that signal")
    gwas_variant_id: str = column("The lead of a GWAS signal in the gene's window")
    gwas_pval: float = column("Its p-value")
    pp_h3: float | None = column("The probability that the two signals have different causes")
    pp_h4: float | None = column(
        f"That they have the same cause. Both are `NA` if `coverage` is under {LEAST_COVERAGE}"
    )
    direction: int | None = column(
        "1 if the allele for more expression goes with more of the trait, and else -1. It means "
        "little unless `pp_h4` is high"
    )
    coverage: float = column("The share of the eQTL signal that the GWAS's SNPs capture")
    gene_name: str | None = column("As in `genes.tsv`")

    @property
    def is_shared(self) -> bool:
        return (self.pp_h4 or 0.0) > SHARED


@dataclass(frozen=True, kw_only=True)
class TwasRow(TraitRow):
    FILE = "twas.tsv"
    phenotype_id: str = column("A gene with a usable prediction model")
    z: float | None = column(
        "Positive if more predicted expression goes with more of the trait; `NA` if `coverage` is "
        f"under {LEAST_COVERAGE}"
    )
    pval: float | None = column("Two-sided")
    qval: float | None = column("Benjamini-Hochberg, over the trait's genes in this context")
    coverage: float = column("The share of the predicted expression that the GWAS's SNPs capture")
    pp_h4: float | None = column("The gene's highest in `colocalisation.tsv`, for this trait")
    gene_name: str | None = column("As in `genes.tsv`")


@dataclass(frozen=True, kw_only=True)
class WithContext(Record):
    context: str = column("The context's name")


@dataclass(frozen=True, kw_only=True)
class JoinedSignalRow(WithContext, GwasSignalRow):
    pass


@dataclass(frozen=True, kw_only=True)
class JoinedColocalisationRow(WithContext, ColocalisationRow):
    pass


@dataclass(frozen=True, kw_only=True)
class JoinedTwasRow(WithContext, TwasRow):
    pass


GWAS_TABLES: tuple[type[Record], ...] = (GwasSignalRow, ColocalisationRow, TwasRow)
# The same at the top of a study with contexts.
JOINED_TABLES: tuple[type[Record], ...] = (JoinedSignalRow, JoinedColocalisationRow, JoinedTwasRow)
