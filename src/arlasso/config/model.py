"""Every config key, declared once. The schema and config/README.md are generated from this."""

from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator
from pydantic.fields import FieldInfo

from arlasso.config.values import (
    BasePairs,
    Count,
    FileName,
    Fraction,
    Listed,
    Names,
    NotBoolean,
    Positive,
    PositiveCount,
    RegionText,
    Text,
)
from arlasso.stats import defaults

Quantiles = Annotated[
    tuple[Fraction, ...],
    Field(min_length=1),
    Listed,
    AfterValidator(lambda v: tuple(sorted(set(v)))),
]
DosageField = Literal["auto", "DS", "GT", "HDS", "ADS", "AP", "EC", "GP", "PP", "PL", "GL"]


def key(default: Any, description: str, **more: Any) -> Any:
    return Field(default, description=description, **more)


class Section(BaseModel):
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


class Settings(Section):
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
        "settle.",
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


class Report(Section):
    max_genes: Literal["all"] | Count = key(
        100,
        "Pages for this many of the strongest genes, or `all`. Genes under `genes` get one too.",
    )
    formats: Annotated[tuple[Literal["png", "svg", "pdf"], ...], Listed] = key(
        ("png",), "Add `svg` or `pdf` to save each figure in that format as well."
    )


class Trans(Section):
    pval: Annotated[float, Field(gt=0, le=0.05)] = key(1e-5, "Pairs below this p-value are listed.")
    distance: BasePairs = key(
        5_000_000, "Closer pairs on one chromosome are not trans. `5Mb` also works."
    )


class Paper(Section):
    replicates: Annotated[PositiveCount, Field(ge=2)] = key(
        100, "Test sets, and as many validation sets, for each setting."
    )


# The keys of `Config` that each name one input file.
FILE_KEYS = (
    "expression",
    "covariates",
    "annotation",
    "sample_map",
    "variants",
    "kinship",
    "groups",
)


class Config(Section):
    genotypes: Annotated[tuple[FileName, ...], Field(min_length=1), Listed] = key(
        ...,
        "A .bed, .pgen, .vcf, .vcf.gz, .bcf or .bgen file, or a text matrix with `variants`; "
        "a list; or a `{chrom}` pattern.",
    )
    expression: FileName = key(..., "Phenotype BED, or a matrix together with `annotation`.")
    covariates: FileName | None = key(None, "A table with covariates as rows or as columns.")
    annotation: FileName | None = key(None, "GTF, GFF3, BED or a table: positions and gene names.")
    sample_map: FileName | None = key(
        None, "Two columns that pair other IDs with genotype IDs. A donor may have several samples."
    )
    output: FileName = key("results", "The folder for everything that a run writes.")
    seed: Count = key(1, "Seeds the null draws and the cross-validation folds.")
    fdr: Fraction = key(0.05, "The false discovery rate at which a gene counts as an eGene.")
    only: Names = key((), "Gene IDs or names to fit. Empty means all.")
    batches: Literal["auto"] | PositiveCount = key(
        "auto", "The number of fit jobs, or `auto`. It never changes a result."
    )
    dosage_field: DosageField = key(
        "auto",
        "For VCF and BCF. `auto` reads DS, else GT, else HDS, ADS, AP, EC, GP, PP, PL or GL. "
        "Naming one of these insists on it.",
    )
    bgen_ref: Literal["auto", "first", "last"] = key(
        "auto", "Which BGEN allele is REF: `first`, `last`, or `auto` to judge by frequency."
    )
    categorical_covariates: Names = key((), "Covariates whose numbers are labels, such as a batch.")
    missing_covariates: Literal["stop", "drop", "impute"] = key(
        "stop", "`stop`, `drop` the sample, or `impute` the median or the commonest category."
    )
    genotype_pcs: Count = key(0, "How many genotype principal components to add as covariates.")
    expression_pcs: Count = key(0, "How many expression principal components to add likewise.")
    defaults: Settings = key(Settings(), "Settings for every gene.")
    genes: dict[Text, Settings] = key({}, "Settings for single genes, by ID or name.")
    report: Report = key(Report(), "What the report draws. Changing it refits nothing.")
    paper: Paper = key(Paper(), "For the `paper` target alone: the paper's simulation study.")
    variants: FileName | None = key(
        None, "Positions, and alleles if any, for `genotypes` that are a text matrix."
    )
    ploidy: Literal["auto"] | Annotated[PositiveCount, Field(le=63)] = key(
        "auto", "Dosages run from 0 to this number. `auto` takes it from each file's own values."
    )
    normalize: Literal["none", "tmm"] = key(
        "none",
        "`tmm` turns raw counts into scaled counts per million, and sets aside barely expressed "
        "genes.",
    )
    kinship: FileName = key(
        "none",
        "`auto` to allow for relatives and ancestry from the genotypes, or a file with a "
        "relationship matrix.",
    )
    outputs: Annotated[tuple[Literal["pairs", "predictdb"], ...], Listed] = key(
        (), "Further files for other tools: any of `pairs` and `predictdb`."
    )
    interaction: Text | None = key(
        None, "A covariate, numeric or of two categories, that may change the SNPs' effects."
    )
    groups: FileName | None = key(
        None, "Phenotype IDs with their group IDs; or the expression file, if it is QTLtools' BED."
    )
    trans: Trans | None = key(None, "Scan for distant effects. `trans: {}` takes the defaults.")
    exclude_samples: Names = key(
        (), "Samples to leave out, by their IDs in the expression file; or a file that lists them."
    )
    zeros: Literal["auto", "values", "missing"] = key(
        "auto",
        "Whether 0 in the expression is one of its `values`, or means `missing`. `auto` is "
        "`values`, with a warning if the zeros lie far from all else.",
    )
    genotype_codes: Names = key(
        (), "For a text matrix: what stands for 0, 1 and 2 copies, such as `[-1, 0, 1]`."
    )
    min_reads: Annotated[float, Field(ge=0), NotBoolean] = key(
        6, "With `normalize: tmm`, a gene is set aside unless enough samples have this many reads."
    )
    min_reads_share: Annotated[float, Field(ge=0, le=1), NotBoolean] = key(
        0.2, "The share of the samples that is enough."
    )
    relative_to: Literal["workdir", "config"] = key(
        "workdir",
        "Where relative paths start: in the working directory, or in the folder of this `config`.",
    )

    @model_validator(mode="before")
    @classmethod
    def _trans_as_a_switch(cls, data: Any) -> Any:
        """`trans: true` turns the scan on, and `false` turns it off."""
        switch: dict[str, Any] = {"true": {}, "false": None}
        said = str(data.get("trans", "")).lower() if isinstance(data, dict) else ""
        return data | {"trans": switch[said]} if said in switch else data

    def settings_for(self, gene_key: str | None) -> Settings:
        """The defaults, overlaid with what stands under that key of `genes`."""
        if gene_key is None:
            return self.defaults
        own = self.genes[gene_key]
        given = {name: getattr(own, name) for name in own.model_fields_set}
        if given.keys() & {"window", "anchor"}:
            given.setdefault("region", None)
        return self.defaults.model_copy(update=given)

    def placed_at(self, file: Path) -> "Config":
        """With `relative_to: config`, its paths start at the folder of this config file."""
        if self.relative_to != "config":
            return self
        folder = file.parent.resolve()

        def placed(settings: Settings) -> Settings:
            moved = {"weights": str(folder / settings.weights)} if settings.weights else {}
            return settings.model_copy(update=moved)

        given = {name: getattr(self, name) for name in (*FILE_KEYS, "output")}
        listed = [folder / name for name in self.exclude_samples[:1] if len(name) < 250]
        in_file = len(self.exclude_samples) == 1 and any(map(Path.is_file, listed))
        if self.kinship in ("none", "auto"):
            del given["kinship"]
        return self.model_copy(
            update={name: str(folder / path) for name, path in given.items() if path}
            | {"genotypes": tuple(str(folder / path) for path in self.genotypes)}
            | {"defaults": placed(self.defaults), "relative_to": "workdir"}
            | ({"exclude_samples": (str(listed[0]),)} if in_file else {})
            | {"genes": {key: placed(own) for key, own in self.genes.items()}}
        )

    @property
    def components(self) -> dict[str, list[str]]:
        """The names of the principal components that are asked for, by their kind."""
        counts = {"genotype": self.genotype_pcs, "expression": self.expression_pcs}
        return {kind: [f"{kind}_PC{k + 1}" for k in range(count)] for kind, count in counts.items()}

    def resolved(self) -> dict[str, Any]:
        """A config that says the same with every default spelt out."""
        genes = {key: own.plain(exclude_unset=True) for key, own in self.genes.items()}
        return self.plain(exclude={"genes"}) | {"genes": genes}

    @model_validator(mode="after")
    def _keep_the_components(self) -> "Config":
        """A list of covariates gains each kind of principal components of which it names none."""

        def completed(settings: Settings) -> Settings:
            if (listed := settings.covariates) is None:
                return settings
            kinds = (names for names in self.components.values() if set(names).isdisjoint(listed))
            return settings.model_copy(update={"covariates": (*listed, *chain(*kinds))})

        genes = {key: completed(own) for key, own in self.genes.items()}
        vars(self).update(defaults=completed(self.defaults), genes=genes)  # it is frozen
        return self

    @model_validator(mode="after")
    def _no_contradictions(self) -> "Config":
        if self.normalize != "tmm" and (self.min_reads, self.min_reads_share) != (6, 0.2):
            raise ValueError("`min_reads` and `min_reads_share` need `normalize: tmm`")
        if self.genotype_codes and not 2 <= len(set(self.genotype_codes)) == len(
            self.genotype_codes
        ):
            raise ValueError("`genotype_codes` needs two or more codes that all differ")
        for gene_key in (None, *self.genes):
            place = "defaults" if gene_key is None else f"genes.{gene_key}"
            settings = self.settings_for(gene_key)
            if both := set(settings.keep_snps) & set(settings.exclude_snps):
                raise ValueError(f"{place}: {min(both)!r} is under both keep_snps and exclude_snps")
            if (
                self.interaction
                and settings.covariates is not None
                and self.interaction not in settings.covariates
            ):
                raise ValueError(
                    f"{place}.covariates must hold {self.interaction!r}, which `interaction` names"
                )
        return self


# The keys whose values are themselves sections.
SECTIONS: dict[str, type[Section]] = {
    "defaults": Settings,
    "report": Report,
    "trans": Trans,
    "paper": Paper,
}
