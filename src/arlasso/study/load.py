"""Everything about a study that can be read and checked in seconds."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from arlasso.arrays import Floats
from arlasso.config import Config, Settings
from arlasso.errors import InputError, counted, examples, quoted, suggestion
from arlasso.io.annotation import Annotation
from arlasso.io.chromosomes import ACCESSION, bare_name, reconcile
from arlasso.io.covariates import read_covariates
from arlasso.io.expression import read_expression
from arlasso.io.gene_names import GeneFinder
from arlasso.io.genotypes import GenotypeFile, Options, find_files, open_file
from arlasso.io.genotypes.matrix import MatrixFile
from arlasso.io.groups import read_groups
from arlasso.io.kinship import kinship_files
from arlasso.io.near_matches import near_match_hint
from arlasso.io.sample_map import read_sample_map
from arlasso.io.samples import SampleKey
from arlasso.io.text import require_file
from arlasso.store.batches import Cohort
from arlasso.store.neighbours import Neighbour, Neighbours
from arlasso.study.cohort import (
    encode_covariates,
    join_samples,
    present_levels,
    review_covariates,
    review_files,
)
from arlasso.study.donors import Donors
from arlasso.study.genes import Gene, place_genes
from arlasso.study.kinship import kinship_of

# The config keys that decide what the study is, as opposed to what is done with it.
STUDY_KEYS = {
    "genotypes", "expression", "covariates", "annotation", "sample_map", "dosage_field",
    "bgen_ref", "categorical_covariates", "missing_covariates", "genotype_pcs", "expression_pcs",
    "variants", "ploidy", "normalize", "kinship",
    "groups",
}  # fmt: skip


@dataclass(frozen=True)
class Study:
    """Genes are in order of position. `notes` tells of all that was dropped, filled or assumed."""

    cohort: Cohort
    genes: list[Gene]
    expression: list[Floats]
    notes: list[str]
    # The annotation's own names for its sequences, such as 29 for NC_037356.1.
    chromosomes: dict[str, str] = field(default_factory=dict)
    kinship: Floats | None = None  # from a file
    levels: dict[str, list[str]] = field(default_factory=dict)  # of each categorical covariate
    neighbours: Neighbours = field(default_factory=dict)  # every gene of the annotation

    def named_for(self, available: Collection[str]) -> "Study":
        """With those names in place of any accessions that the genotypes do not use."""
        matched = reconcile(self.chromosomes, available)
        names = {chrom: name for chrom, name in self.chromosomes.items() if not matched[chrom]}
        # An accession of another version in the genotypes is another build, and matches no name.
        if not names or any(ACCESSION.fullmatch(chrom.lower()) for chrom in available):
            return self
        genes = [replace(g, chrom=names[g.chrom]) if g.chrom in names else g for g in self.genes]
        pairs = examples((f"{chrom} = {name}" for chrom, name in names.items()), 3)
        note = f"Chromosomes were named as the annotation's region rows name them: {pairs}."
        neighbours: Neighbours = {}
        for chrom, own in self.neighbours.items():
            neighbours.setdefault(names.get(chrom, chrom), []).extend(own)
        return replace(self, genes=genes, neighbours=neighbours, notes=[*self.notes, note])


def genotype_options(config: Config) -> Options:
    return Options(config.dosage_field, config.bgen_ref, config.variants, config.ploidy)


def genotype_files(config: Config) -> list[GenotypeFile]:
    files = [open_file(path, genotype_options(config)) for path in find_files(config.genotypes)]
    if config.variants and not any(isinstance(file, MatrixFile) for file in files):
        raise InputError(
            f"`variants` is for genotypes that are a text matrix, but {files[0].path} has its own "
            "positions. Remove `variants`."
        )
    return files


def table_files(config: Config) -> list[Path]:
    names = (
        config.expression,
        config.covariates,
        config.annotation,
        config.sample_map,
        config.groups,
    )
    kinship = [] if config.kinship in ("none", "auto") else kinship_files(Path(config.kinship))
    return list(dict.fromkeys([*(Path(name) for name in names if name), *kinship]))


def weight_files(sections: Iterable[Settings]) -> list[Path]:
    return sorted({Path(settings.weights) for settings in sections if settings.weights})


def component_names(config: Config) -> list[str]:
    return [name for names in config.components.values() for name in names]


def load_study(config: Config, files: Sequence[GenotypeFile]) -> Study:
    notes: list[str] = []
    genotyped = frozenset(sample for file in files for sample in file.samples)
    renamed = (
        read_sample_map(Path(config.sample_map), genotyped, notes) if config.sample_map else {}
    )
    key = SampleKey(genotyped, files[0].path, renamed, own_names=True)

    source = Path(config.expression)
    expression = read_expression(source, key, notes, annotated=bool(config.annotation))
    donors, levels = Donors(expression.samples, key, source), {}
    _warn_of_near_matches(source, expression.samples, expression.others, key, notes)
    members = [
        ("the genotypes", donors.genotyped),
        _member(source, donors.samples, expression.others, key),
    ]
    if config.covariates:
        path = Path(config.covariates)
        table = read_covariates(path, key, config.categorical_covariates, notes)
        _warn_of_near_matches(path, table.samples, table.others, key, notes)
        table = donors.covariates(table, path)
        members.append(_member(path, table.samples, table.others, key))
        cohort = encode_covariates(table, join_samples(members, notes), config, notes)
        levels = present_levels(table, cohort.samples)
    elif config.categorical_covariates:
        raise InputError("`categorical_covariates` is given, but `covariates` is not.")
    else:
        samples = join_samples(members, notes)
        cohort = Cohort(samples, [], np.empty((0, len(samples))))
    cohort = donors.added_to(cohort, notes)
    review_files(
        [(file.path, file.samples) for file in files], sorted(set(cohort.genotype_ids)), notes
    )
    review_covariates(cohort, config.genotype_pcs + config.expression_pcs, config, notes)
    if config.expression_pcs >= len(expression.genes):
        raise InputError(f"expression_pcs: must be fewer than the {len(expression.genes)} genes.")

    annotation = (
        Annotation(Path(config.annotation), notes, expression.genes) if config.annotation else None
    )
    genes = place_genes(expression, source, annotation, notes)
    if config.groups:
        require_file(Path(config.groups))
        groups = read_groups(
            Path(config.groups), expression.genes, source.samefile(config.groups), notes
        )
        genes = [replace(gene, group=groups.get(gene.id)) for gene in genes]
    place = {sample: column for column, sample in enumerate(donors.samples)}
    columns = np.array([place[sample] for sample in cohort.samples])
    for row in expression.values:  # in place, since a second copy could be large
        row[: len(columns)] = row[columns]
    order = sorted(range(len(genes)), key=lambda row: genes[row].order())
    values = [expression.values[row][: len(columns)] for row in order]
    if gaps := sum(bool(np.isnan(row).any()) for row in values):
        notes.append(
            f"Expression is missing in some samples for {counted(gaps, 'gene')}; each is fitted "
            "on the samples that it has."
        )
    return Study(
        cohort,
        [genes[row] for row in order],
        values,
        notes,
        annotation.chromosomes if annotation else {},
        None
        if config.kinship in ("none", "auto")
        else kinship_of(Path(config.kinship), cohort, key, notes),
        levels,
        _neighbours(annotation) if annotation else {},
    )


def _neighbours(annotation: Annotation) -> Neighbours:
    found: Neighbours = {}
    for at in annotation.loci:
        neighbour = Neighbour(at.id, at.name, at.start, at.end, at.strand)
        found.setdefault(at.chrom, []).append(neighbour)
    return found


def _warn_of_near_matches(
    path: Path, samples: list[str], others: list[str], key: SampleKey, notes: list[str]
) -> None:
    unclaimed = key.genotyped - set(map(key, samples))
    if hint := near_match_hint(others, unclaimed, path.name, "the genotypes"):
        notes.append(f"{path.name}: warning: samples were left out. {hint}")


def _member(
    path: Path, samples: list[str], others: list[str], key: SampleKey
) -> tuple[str, list[str]]:
    """A table's name and all its samples."""
    # The sample map may take a genotyped ID to one that is not, and then it must not be joined.
    renamed = (
        f"{name} (as {key.renamed[name]})" if name in key.renamed else name for name in others
    )
    return path.name, [*samples, *renamed]


def match_chromosomes(genes: Sequence[Gene], available: Collection[str]) -> list[str]:
    """Stop if no gene is on a genotyped chromosome; otherwise say what was matched or not."""
    wanted = list(dict.fromkeys(gene.chrom for gene in genes if gene.chrom))
    matched = reconcile(wanted, available)
    if not any(matched.values()):
        raise InputError(
            f"No chromosome name matches: the genes are on {examples(wanted, 8)}, and the "
            f"genotypes on {examples(available, 8)}. Rename them in one of the files."
        )
    notes = []
    if absent := [chrom for chrom in wanted if not matched[chrom]]:
        count = sum(gene.chrom in absent for gene in genes)
        notes.append(
            f"No genotypes on {examples(absent)}, which leaves out {counted(count, 'gene')}."
        )
    pairs = [(chrom, name) for chrom in wanted for name in matched[chrom] if name != chrom]
    # A letter matched to a number is the pair most worth a second look.
    pairs.sort(key=lambda pair: bare_name(pair[0]) == bare_name(pair[1]))
    if pairs:
        notes.append(f"Chromosome names matched: {examples((f'{a} = {b}' for a, b in pairs), 3)}.")
    return notes


def resolve_genes(
    config: Config, genes: Sequence[tuple[str, str | None]], covariates: Collection[str]
) -> tuple[list[str], dict[str, str]]:
    """The IDs to fit, and for each gene with its own settings, its key under `genes`."""
    finder, keys = GeneFinder(genes), dict[str, str]()
    for key in config.genes:
        if (first := keys.setdefault(finder.find(key, "genes"), key)) != key:
            raise InputError(f"genes: {examples([first, key])} are the same gene. Keep one.")
    known = [*covariates, *component_names(config)]
    sections = {"defaults": config.defaults} | {f"genes.{k}": v for k, v in config.genes.items()}
    for place, settings in sections.items():
        for name in sorted(set(settings.covariates or ()) - set(known)):
            hint = suggestion(name, known) or f" The study has {examples(known)}."
            raise InputError(f"{place}.covariates: unknown covariate {quoted(name)}.{hint}")
    if config.interaction:
        name = config.interaction
        if name not in known:
            hint = suggestion(name, known) or f" The study has {examples(known)}."
            raise InputError(f"interaction: unknown covariate {quoted(name)}.{hint}")
        if (count := known.count(name)) > 1:
            raise InputError(
                f"interaction: {quoted(name)} has {count + 1} categories, and needs two. "
                "Compare two at a time, or code them as numbers."
            )
    only = {finder.find(name, "only") for name in config.only}
    return [gene for gene, _ in genes if not only or gene in only], keys
