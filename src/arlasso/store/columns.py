"""The result tables. Each column is declared here alone, and the docs are generated from it."""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, TypeVar


def column(description: str, name: str | None = None, stored: Any = None, **options: Any) -> Any:
    """`stored` is the column's type in Parquet, where numbers otherwise have 32 bits."""
    return field(metadata={"description": description, "name": name, "stored": stored}, **options)


def optional(description: str) -> Any:
    return column(description, default=None)


@dataclass(frozen=True, kw_only=True)
class Record:
    """A row of any table. `FILE` is the table's path in the run's folder."""

    FILE: ClassVar[str]

    @classmethod
    def columns(cls) -> dict[str, str]:
        """Names as they stand in the file, with their meanings."""
        return {f.metadata["name"] or f.name: f.metadata["description"] for f in fields(cls)}

    def plain(self) -> dict[str, Any]:
        """For JSON, which has no NaN."""
        return {name: value if value == value else None for name, value in vars(self).items()}


@dataclass(frozen=True, kw_only=True)
class Row(Record):
    """A row that belongs to one gene."""

    phenotype_id: str = column("The gene's ID in the expression file")


@dataclass(frozen=True, kw_only=True)
class GeneRow(Row):
    FILE = "genes.tsv"
    gene_name: str | None = column("From the annotation, or from a GCT file")
    chrom: str | None = column("Spelt as for the expression")
    tss: int | None = column("Transcription start site, counted from 1")
    status: str = column(
        "`ok`, `no_variants`, `constant`, `too_few_samples`, `low_expression` or `failed`"
    )
    message: str | None = optional("Why the gene was not fitted, or has p ≤ 0.05 but no SNP")
    n_samples: int = column("Samples with a value for this gene")
    num_var: int | None = optional("Variants in the window after filters, copies included")
    lead_variant_id: str | None = optional(
        "The SNP that stands for the strongest signal, or else the likeliest"
    )
    lead_direction: int | None = optional("1 if its effect allele raises expression, else -1")
    pval_gene: float | None = optional("That no variant in the window has an effect")
    qval: float | None = optional("Benjamini-Hochberg, over the genes with status `ok`")
    n_selected: int = column("Distinct SNPs selected at any tau", default=0)
    lead_distance: int | None = optional("The lead variant's position less the TSS")
    lead_effect: str | None = optional("`location` if it shifts expression, or `spread`")
    num_filtered: int | None = optional("Variants left out by any filter, or by `exclude_snps`")
    num_imputed: int | None = optional("Variants with missing genotypes, which got the mean")
    n_fallbacks: int | None = optional("Fits made by HiGHS because the simplex gave up")
    num_low_r2: int | None = optional("Of `num_filtered`, those below `imputation_r2`")
    num_low_mac: int | None = optional("And those that pass the other filters, but not `mac`")
    heritability: float | None = optional(
        "With `kinship`, the share of the residual variance that relatives share; with repeated "
        "donors alone, that a donor's samples share"
    )
    expression_sd: float | None = optional("The robust SD of expression, for coloc's `sdY`")
    lead_effect_allele: str | None = optional("The allele that `lead_slope` counts")
    lead_other_allele: str | None = optional("The other one")
    lead_slope: float | None = optional(
        "Robust effect of the lead variant alone, in expression units per allele, as in `pairs`"
    )
    lead_slope_se: float | None = optional("Its standard error")
    lead_pval: float | None = optional("Its nominal p-value, which ignores the choice of the lead")
    strongest_pval: float | None = optional("The lowest p-value of any one variant's scores")
    strongest_distance: int | None = optional(
        "That variant's position less the TSS. Unlike the lead's, it owes nothing to the prior"
    )


@dataclass(frozen=True, kw_only=True)
class SelectedRow(Row):
    FILE = "selected_snps.tsv"
    tau: float = column("The quantile, as the settings name it")
    variant_id: str = column("Of identical SNPs, the one nearest the TSS")
    chrom: str = column("The SNP's chromosome")
    pos: int = column("Its position, counted from 1")
    effect_allele: str = column("ALT; A1 in a `.bim`; `coded` for a matrix with no alleles")
    other_allele: str = column("REF; A2 in a `.bim`")
    af: float = column("Frequency of the effect allele among the gene's called samples")
    start_distance: int | None = column("Position less the TSS, whatever the strand")
    slope: float = column(
        "AR-Lasso's own slope, in expression units per effect allele. A weak one is shrunk "
        "towards 0"
    )
    slope_se: float | None = column(
        "Its kernel standard error given the selected SNPs; for one quantile, as in quantreg"
    )
    ci_low: float | None = column(
        "Lower end of the 95% interval, which allows for selection and holds both `slope` and "
        "`slope_refit`"
    )
    ci_high: float | None = column("Upper end")
    slope_rlasso: float = column("R-Lasso effect; 0 if screening missed the SNP")
    weight: float = column(
        "Its penalty weight in the last fit, the prior's part included; 0 means no shrinkage"
    )
    lam: float = column("Lambda of the AR-Lasso fit", name="lambda")
    qval: float | None = optional("The gene's q-value")
    slope_refit: float = column(
        "The effect to quote: the slope in an unpenalized fit of the selected SNPs"
    )
    refit_se: float | None = column(
        "Its less biased standard error, from which the interval starts"
    )
    n_proxies: int = column("Other SNPs in the window with r² ≥ 0.8")
    cs_id: int | None = optional(
        "The credible set of its signal, which need not hold this SNP; `NA` if there is none"
    )
    pip: float | None = optional(
        "The probability that it is causal; `NA` if it stands for no signal"
    )
    top_variant_id: str | None = optional(
        "The SNP that best stands for its signal after fine-mapping, or else this SNP itself"
    )
    top_pip: float | None = optional("That SNP's probability")
    quantiles: str | None = optional("The quantiles that share `slope`, separated by commas")


QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
# The `message` of an eGene with no SNP, unless its fit has given a better reason.
TOO_WEAK = "No SNP: the evidence is too weak to name one; a lower `pivotal_level` selects more"


@dataclass(frozen=True, kw_only=True)
class QuantileRow(Row):
    FILE = "quantile_effects.tsv"
    variant_id: str = column("A SNP that was selected at any `tau`")
    slope_q10: float = column(
        "Its effect on the 0.1 quantile, per effect allele, in an unpenalized fit of all the "
        "gene's selected SNPs. The covariates are held at their slopes over all five quantiles"
    )
    slope_q25: float = column("On the lower quartile")
    slope_q50: float = column("On the median")
    slope_q75: float = column("On the upper quartile")
    slope_q90: float = column("On the 0.9 quantile")
    pval_heterogeneity: float | None = column(
        "That each genotype shifts all quantiles alike; `NA` if there are too few samples or values"
    )
    qval_heterogeneity: float | None = optional("Benjamini-Hochberg, over the rows of this table")
    effect_allele: str = column("The allele that the slopes count")
    other_allele: str = column("The other one")
    pval_dominance: float | None = optional(
        "That heterozygotes lie midway between the homozygotes; `NA` unless each of the three "
        "genotypes has 10 people"
    )


@dataclass(frozen=True, kw_only=True)
class CredibleRow(Row):
    FILE = "credible_sets.tsv"
    cs_id: int = column("The set's number within the gene, from 1 for the strongest")
    variant_id: str = column("A SNP in the set. Identical SNPs each have a row")
    chrom: str = column("The SNP's chromosome")
    pos: int = column("Its position")
    effect_allele: str = column("As in `selected_snps.tsv`")
    other_allele: str = column("The other one")
    af: float = column("Frequency of the effect allele")
    pip: float = column("Posterior inclusion probability: that this SNP is a cause of any signal")
    cs_size: int = column("SNPs in the set")
    cs_min_r2: float = column("The lowest r² between two of them")
    cs_log10bf: float = column("log₁₀ Bayes factor for the signal, given the gene's others")
    qval: float | None = optional("The gene's q-value")


@dataclass(frozen=True, kw_only=True)
class ScreenedRow(Row):
    FILE = "screened_snps.tsv"
    tau: float = column("The quantile")
    variant_id: str = column("A SNP chosen by R-Lasso")
    slope_rlasso: float = column("R-Lasso effect, in expression units per effect allele")
    lam: float = column("Lambda of the screening fit", name="lambda")
    chrom: str = column("The SNP's chromosome")
    pos: int = column("Its position")
    effect_allele: str = column("The allele that the slope counts")
    other_allele: str = column("The other one")


@dataclass(frozen=True, kw_only=True)
class ProxyRow(Row):
    FILE = "ld_proxies.tsv"
    variant_id: str = column("A selected SNP")
    proxy_id: str = column("Another SNP in the window")
    r2: float = column("Their squared correlation in the gene's samples, at least 0.8")
    proxy_pos: int = column("The proxy's position")
    proxy_allele: str = column("Its allele that goes with the selected SNP's effect allele")


TABLES: tuple[type[Row], ...] = (
    GeneRow,
    SelectedRow,
    ScreenedRow,
    ProxyRow,
    CredibleRow,
    QuantileRow,
)
# The first format version that has each table, if it is not 1.
SINCE: dict[type[Row], int] = {CredibleRow: 2, QuantileRow: 3}
AnyRow = TypeVar("AnyRow", bound=Record)
