"""The parts of a config that have keys of their own."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator
from pydantic.fields import FieldInfo

from arlasso.config.values import (
    BasePairs,
    Count,
    FileName,
    Fraction,
    Listed,
    Names,
    OneOrMore,
    Positive,
    PositiveCount,
    RegionText,
    Text,
)
from arlasso.stats import defaults

if TYPE_CHECKING:
    from arlasso.io.gwas.reader import Gwas

Quantiles = Annotated[
    tuple[Fraction, ...],
    Field(min_length=1),
    Listed,
    AfterValidator(lambda v: tuple(sorted(set(v)))),
]
DosageField = Literal["auto", "DS", "GT", "HDS", "ADS", "AP", "EC", "GP", "PP", "PL", "GL"]


def key(default: Any, description: str, **more: Any) -> Any:
    return Field(default, description=description, **more)


class ConfigSection(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        defer_build=True,  # most jobs use one section, or none
    )

    @classmethod
    def by_key(cls) -> dict[str, FieldInfo]:
        return {field.alias or name: field for name, field in cls.model_fields.items()}

    @model_validator(mode="before")
    @classmethod
    def _empty_means_default(cls, data: Any) -> Any:
        """A key with nothing after it counts as not given, unless nothing is one of its values."""
        if not isinstance(data, dict):
            return {} if data is None else data
        valued = {name for name, field in cls.by_key().items() if field.default is not None}
        return {k: v for k, v in data.items() if v is not None or k not in valued}

    def plain(self, **options: Any) -> dict[str, Any]:
        """As JSON-ready values under the keys that users write."""
        return self.model_dump(mode="json", by_alias=True, **options)


class Settings(ConfigSection):
    """What can differ between genes."""

    tau: Quantiles = key((0.5,), "The quantile to fit, or a list of them. 0.5 is the median.")
    window: BasePairs = key(
        1_000_000, "Base pairs on each side of the anchor, both ends included. `500kb` also works."
    )
    anchor: Literal["tss", "gene_body"] = key(
        "tss", "`tss`, or `gene_body` to measure the window from the gene's two ends."
    )
    region: RegionText | None = key(
        None, "`chrom:start-end` or a whole chromosome, to use instead of the window."
    )
    maf: float = key(
        0.05, "The lowest minor allele frequency, among the gene's samples.", ge=0, le=0.5
    )
    call_rate: float = key(
        0.9, "The lowest share of samples with a genotype. The others get the mean.", ge=0, le=1
    )
    transform: Literal["none", "log1p", "inverse_normal"] = key(
        "none", "`none`, `log1p` or `inverse_normal`. Slopes are then on that scale."
    )
    covariates: Names | None = key(
        None,
        "The file's covariates to use, by name: all if not given, and none if `[]`. Principal "
        "components stay in, unless the list picks among them, as with `genotype_PC1`.",
    )
    keep_snps: Names = key((), "SNPs of the window that are fitted unpenalized, even if rare.")
    exclude_snps: Names = key((), "SNPs to leave out of the fit and the gene test.")
    weights: FileName | None = key(
        None, "A table of variant IDs and penalty weights (WR-Lasso). Other SNPs have weight 1."
    )
    lam: Literal["pivotal", "cv", "bic"] | Positive = key(
        "pivotal", "`pivotal`, `cv`, `bic` or a number. Larger selects fewer SNPs.", alias="lambda"
    )
    pivotal_level: Fraction = key(
        defaults.PIVOTAL_LEVEL,
        "The quantile of the null draws that sets the `pivotal` lambda, and that a signal must "
        "pass. Several `tau` share its error rate, except with `steps: 1`.",
    )
    penalty: Literal["scad", "mcp"] = key("scad", "`scad` or `mcp`: the source of the weights.")
    steps: Literal["auto"] | Annotated[PositiveCount, Field(le=1000)] = key(
        "auto",
        "How often to reweight; 1 is the paper's estimator. `auto` goes on until the weights "
        "settle, and then restarts, so that one cause gets one SNP.",
    )
    screen_ratio: Literal["auto"] | Positive = key(
        "auto",
        f"The screening lambda over that of the refit. `auto` is "
        f"{defaults.CALIBRATED_SCREEN_RATIO} with `pivotal` and more than one step, and "
        "otherwise 1.",
    )
    weight_scale: Positive = key(
        defaults.WEIGHT_SCALE,
        "Effects are compared with lambda times this many robust residual standard deviations.",
    )
    tss_prior: bool = key(
        True,
        "Whether the gene test, the credible sets and the selection favour SNPs near the TSS. "
        "The selection does not with `steps: 1`, or with a number for `lambda`.",
    )
    mac: Count = key(0, "The fewest copies of the minor allele, among the gene's samples.")
    imputation_r2: float = key(
        0.0, "The lowest R2, DR2 or INFO of a variant, where the file gives one.", ge=0, le=1
    )
    composite: Literal["auto"] | Annotated[PositiveCount, Field(le=defaults.MOST_QUANTILES)] = key(
        "auto",
        "How many quantiles around `tau` share each slope; 1 is the paper's loss. `auto` is "
        f"{defaults.COMPOSITE}, adapted to genes with many zeros or very heavy tails, "
        "and 1 with another `tau` or with `steps: 1`.",
    )
    weights_are: Literal["auto", "penalties", "priors"] = key(
        "auto",
        "Whether a larger value in `weights` counts against a SNP, as `penalties` do, or for it, "
        "as `priors` do. `auto` goes by the header, and warns of a doubt.",
    )

    @property
    def quantile_count(self) -> int:
        """What `composite` comes to, before the gene's expression is seen."""
        if self.composite != "auto":
            return self.composite
        return defaults.COMPOSITE if self.tau == (0.5,) and self.steps != 1 else 1


class Report(ConfigSection):
    max_genes: Literal["all"] | Count = key(
        100,
        "Pages for this many of the strongest genes, or `all`. Up to as many again go to genes "
        "that share a GWAS signal, and to those with a trans effect or an interaction. Genes under "
        "`genes` get one too.",
    )
    formats: Annotated[tuple[Literal["png", "svg", "pdf"], ...], Listed] = key(
        ("png",), "Add `svg` or `pdf` to save each figure in that format as well."
    )
    individual_data: bool = key(
        True,
        "`false` leaves out sample IDs and all that is per person, for publishing.",
    )


class Cells(ConfigSection):
    donor: Text = key("donor_id", "The column of `obs` that names each cell's donor.")
    context: Annotated[Text | tuple[Text, ...] | None, OneOrMore] = key(
        None,
        "The column that names its cell type, or a list of columns to cross. Without it, all "
        "cells are one context, `all`.",
    )
    layer: Text = key(
        "auto", "Where the counts are: `X`, `raw` or a layer's name. `auto` judges by the values."
    )
    min_cells: PositiveCount = key(5, "The fewest cells with which a donor counts in a context.")
    depth: Text | None = key(
        None, "The column with its total count over all genes, for a file that holds only some."
    )
    size_factors: bool = key(
        True, "Rescale the donors if a few abundant genes have made their other genes high or low."
    )


class TransKeys(ConfigSection):
    pval: Annotated[float, Field(gt=0, le=0.05)] = key(1e-5, "Pairs below this p-value are listed.")
    distance: BasePairs = key(
        5_000_000, "Closer pairs on one chromosome are not trans. `5Mb` also works."
    )


def _by_role(columns: dict[str, str | None]) -> dict[str, str | None]:
    from arlasso.io.gwas.formats import role_named

    roles = {role_named(key): name for key, name in columns.items()}
    if len(roles) < len(columns):
        raise ValueError("two of its keys mean the same")
    return roles


class Trait(ConfigSection):
    file: FileName = key(..., "Its summary statistics. A path alone is short for this key.")
    columns: Annotated[dict[Text, Text | None], AfterValidator(_by_role)] = key(
        {},
        "Settles a header that is unknown or in doubt, as in `{effect_allele: A2}`. `null` has a "
        "column ignored.",
    )
    n: Annotated[Count, Field(ge=1)] | None = key(
        None, "Its number of people, for the report. No result needs it."
    )
    chain: FileName | None = key(None, "A chain file from its genome build to the genotypes'.")
    pval: Annotated[float, Field(ge=1e-300, le=1e-4)] = key(
        5e-8, "What a signal must pass. One within 1 Mb of another may have 20 times this."
    )

    @model_validator(mode="before")
    @classmethod
    def _a_path_alone(cls, data: Any) -> Any:
        return {"file": data} if isinstance(data, str) else data

    @property
    def files(self) -> list[Path]:
        return [Path(name) for name in (self.file, self.chain) if name]

    def opened(self, name: str) -> "Gwas":
        from arlasso.io.gwas.reader import Gwas

        return Gwas(self.files[0], self.columns, f"gwas.{name}.columns", *self.files[1:])


class Paper(ConfigSection):
    replicates: Annotated[PositiveCount, Field(ge=2)] = key(
        100, "Test sets, and as many validation sets, for each setting."
    )
