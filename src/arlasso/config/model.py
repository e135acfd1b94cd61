"""The top level of a config. The schema and config/README.md are generated from these classes."""

from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from arlasso.config.paths import FILE_KEYS, PLACEHOLDER, names_cells, placed
from arlasso.config.sections import (
    Cells,
    ConfigSection,
    DosageField,
    Paper,
    Report,
    Settings,
    Trait,
    TransKeys,
    key,
)
from arlasso.config.values import (
    Count,
    FileName,
    Fraction,
    Listed,
    Names,
    NotBoolean,
    OneOrMore,
    PositiveCount,
    Text,
    each_of,
)
from arlasso.store.batches import CHOSEN_PCS


def _by_name(contexts: Any) -> Any:
    """A list of names is short for contexts with no keys of their own."""
    if not isinstance(contexts, dict):
        listed = contexts if isinstance(contexts, list | tuple) else [contexts]
        names = [str(name) for name in listed if isinstance(name, str | int)]
        if len(set(names)) < len(listed):
            raise ValueError("write a list of names that all differ, or `name: {keys}` lines")
        contexts = dict.fromkeys(names)
    return {name: {} if own is None else own for name, own in contexts.items()}


# The keys that all contexts have in common.
SHARED_KEYS = (
    "genotypes", "variants", "dosage_field", "bgen_ref", "ploidy", "genotype_codes", "output",
    "report", "paper", "relative_to", "contexts", "gwas",
)  # fmt: skip


class Config(ConfigSection):
    genotypes: Annotated[tuple[FileName, ...], Field(min_length=1), Listed] = key(
        ...,
        "A .bed, .pgen, .vcf, .vcf.gz, .bcf or .bgen file, or a text matrix with `variants`; "
        "a list; or a `{chrom}` pattern.",
    )
    expression: Annotated[FileName | tuple[FileName, ...], OneOrMore] = key(
        ...,
        "Phenotype BED; or with `annotation`, a matrix, or single cells in one .h5ad file or a "
        "list of them.",
    )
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
    expression_pcs: Literal["auto"] | Count = key(
        0,
        "How many expression principal components to add likewise. `auto` chooses the number that "
        "gives the most power, for each context. Start with that.",
    )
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
    outputs: Annotated[tuple[Literal["pairs", "predictdb", "sumstats"], ...], Listed] = key(
        (), "Further files for other tools: any of `pairs`, `predictdb` and `sumstats`."
    )
    interaction: Text | None = key(
        None, "A covariate, numeric or of two categories, that may change the SNPs' effects."
    )
    groups: FileName | None = key(
        None, "Phenotype IDs with their group IDs; or the expression file, if it is QTLtools' BED."
    )
    trans: TransKeys | None = key(None, "Scan for distant effects. `trans: {}` takes the defaults.")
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
    contexts: Annotated[dict[Text, dict[str, Any]], BeforeValidator(_by_name)] = key(
        {},
        "Tissues, cell types or conditions on the same genotypes: a list of names for `{context}` "
        "in the paths, or each name with its own keys.",
    )
    cells: Cells = key(Cells(), "How to pool single cells, if `expression` is an .h5ad file.")
    gwas: dict[Text, Trait] = key(
        {},
        "Traits by name, each with its GWAS, for colocalisation and TWAS. Changing it refits "
        "nothing.",
    )

    @field_validator("expression")
    @classmethod
    def _only_cells_are_listed(cls, given: str | tuple[str, ...]) -> str | tuple[str, ...]:
        if not isinstance(given, str) and not names_cells(given):
            raise ValueError(
                "a list is for .h5ad files of cells. Join tables into one, or if each is a tissue, "
                "give it under `contexts`"
            )
        return given

    @model_validator(mode="before")
    @classmethod
    def _expression_of_contexts(cls, data: Any) -> Any:
        """The top level needs none if every context has its own."""
        if isinstance(data, dict) and data.get("contexts") and not data.get("expression"):
            for name, own in _by_name(data["contexts"]).items():
                if isinstance(own, dict) and not own.get("expression"):
                    raise ValueError(
                        f"contexts.{name} needs `expression`, as the top level has none"
                    )
            return data | {"expression": PLACEHOLDER}
        return data

    @property
    def has_cells(self) -> bool:
        return names_cells(self.expression)

    @property
    def expression_files(self) -> list[Path]:
        """Only cells may be in more than one."""
        return list(map(Path, each_of(self.expression)))

    @property
    def has_contexts(self) -> bool:
        return bool(self.contexts) or self.has_cells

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
        contexts = {name: placed(own, folder) for name, own in self.contexts.items()}
        changes = {"contexts": contexts, "relative_to": "workdir"}
        return Config.model_validate(placed(self.resolved(), folder) | changes)

    @property
    def components(self) -> dict[str, list[str]]:
        """The names of the principal components that are asked for, by their kind.

        Until `auto` has chosen them, one name stands for all those of expression.
        """
        counts = {"genotype": self.genotype_pcs, "expression": self.expression_pcs}
        return {
            kind: [CHOSEN_PCS]
            if count == "auto"
            else [f"{kind}_PC{k + 1}" for k in range(int(count))]
            for kind, count in counts.items()
        }

    def resolved(self) -> dict[str, Any]:
        """A config that says the same with every default spelt out."""
        genes = {gene: own.plain(exclude_unset=True) for gene, own in self.genes.items()}
        return self.plain(exclude={"genes"}) | {"genes": genes}

    @model_validator(mode="after")
    def _keep_the_components(self) -> "Config":
        """A list of covariates gains each kind of principal components of which it names none."""

        def completed(settings: Settings) -> Settings:
            if (listed := settings.covariates) is None:
                return settings
            kinds = (names for names in self.components.values() if set(names).isdisjoint(listed))
            return settings.model_copy(update={"covariates": (*listed, *chain(*kinds))})

        if self.has_contexts:  # each has components of its own
            return self

        genes = {gene: completed(own) for gene, own in self.genes.items()}
        vars(self).update(defaults=completed(self.defaults), genes=genes)  # it is frozen
        return self

    @model_validator(mode="after")
    def _contexts_are_sound(self) -> "Config":
        for name, own in self.contexts.items():
            for shared in (given for given in own if given in SHARED_KEYS):
                raise ValueError(
                    f"contexts.{name}: all contexts share `{shared}`; set it at the top"
                )
        for name in (*FILE_KEYS, "output", "genotypes"):
            if any(PLACEHOLDER in path for path in each_of(getattr(self, name))):
                if name in SHARED_KEYS:
                    raise ValueError(
                        f"all contexts share `{name}`, so it cannot hold {PLACEHOLDER}"
                    )
                if not self.contexts and (name == "expression" or not self.has_cells):
                    raise ValueError(f"`{name}` holds {PLACEHOLDER}, so list the `contexts`")
        if self.contexts:  # each is judged with its own keys
            return self
        if not self.has_cells and self.cells != Cells():
            raise ValueError(
                "`cells` is for expression in an .h5ad file. Save the cells as one, with that "
                "ending, or pool them yourself and remove `cells`"
            )
        if self.has_cells and not self.annotation:
            raise ValueError("an .h5ad file gives no positions, so it needs `annotation`")
        if self.has_cells and self.normalize != "none":
            raise ValueError("cells are scaled for depth as they are pooled; remove `normalize`")
        return self

    @model_validator(mode="after")
    def _no_contradictions(self) -> "Config":
        if self.contexts:
            return self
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
SECTIONS: dict[str, type[ConfigSection]] = {
    "defaults": Settings,
    "report": Report,
    "trans": TransKeys,
    "paper": Paper,
    "cells": Cells,
}
