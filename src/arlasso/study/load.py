"""Everything about a study that can be read and checked in seconds."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from arlasso.arrays import Floats
from arlasso.config import Config, Settings
from arlasso.errors import InputError, Problems, counted, examples, quoted, suggestion
from arlasso.io.annotation import Annotation, is_gtf
from arlasso.io.chromosomes import ACCESSION, bare_name, reconcile
from arlasso.io.gene_names import GeneFinder
from arlasso.io.genotypes import GenotypeFile, Options, find_files, open_file
from arlasso.io.genotypes.matrix import MatrixFile
from arlasso.io.groups import read_groups
from arlasso.io.kinship import kinship_files, read_relationships
from arlasso.io.sample_list import list_file
from arlasso.io.text import require_file
from arlasso.io.weights import notes_on_weights
from arlasso.stats.core.families import Kinship
from arlasso.store.batches import Cohort
from arlasso.store.neighbours import Neighbour, Neighbours
from arlasso.study.cohort import (
    review_covariates,
    review_files,
)
from arlasso.study.genes import Gene, place_genes, with_best_ids
from arlasso.study.kinship import kinship_of, require_room_for_all_pairs
from arlasso.study.samples import Joined, Samples, Shortcuts

# The config keys that decide what the study is, as opposed to what is done with it.
STUDY_KEYS = {
    "genotypes", "expression", "covariates", "annotation", "sample_map", "dosage_field",
    "bgen_ref", "categorical_covariates", "missing_covariates", "genotype_pcs", "expression_pcs",
    "variants", "ploidy", "normalize", "kinship",
    "groups", "exclude_samples", "zeros", "genotype_codes", "min_reads", "min_reads_share",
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
    kinship: Kinship | None = None  # from a file
    levels: dict[str, list[str]] = field(default_factory=dict)  # of each categorical covariate
    neighbours: Neighbours = field(default_factory=dict)  # every gene of the annotation
    joined: Joined = field(default_factory=Joined)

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
    return Options(
        config.dosage_field, config.bgen_ref, config.variants, config.ploidy, config.genotype_codes
    )


def genotype_files(config: Config) -> list[GenotypeFile]:
    files = [open_file(path, genotype_options(config)) for path in find_files(config.genotypes)]
    if config.variants and not any(isinstance(file, MatrixFile) for file in files):
        raise InputError(
            f"`variants` is for genotypes that are a text matrix, but {files[0].path} has its own "
            "positions. Remove `variants`."
        )
    if config.genotype_codes and not any(isinstance(file, MatrixFile) for file in files):
        raise InputError("`genotype_codes` is for genotypes that are a text matrix. Remove it.")
    return files


def table_files(config: Config) -> list[Path]:
    names = (
        *config.expression_files,
        config.covariates,
        config.annotation,
        config.sample_map,
        config.groups,
        list_file(config.exclude_samples),
    )
    kinship = [] if config.kinship in ("none", "auto") else kinship_files(Path(config.kinship))
    return list(dict.fromkeys([*(Path(name) for name in names if name), *kinship]))


def weight_files(sections: Iterable[Settings]) -> list[Path]:
    return sorted({Path(settings.weights) for settings in sections if settings.weights})


def weights_notes(sections: Sequence[Settings]) -> list[str]:
    settled = {Path(own.weights): own.weights_are for own in sections[::-1] if own.weights}
    return notes_on_weights(weight_files(sections), settled)


def component_names(config: Config) -> list[str]:
    return [name for names in config.components.values() for name in names]


def load_study(
    config: Config,
    files: Sequence[GenotypeFile],
    shortcuts: Shortcuts | None = None,
    pooled_from: Path | None = None,
) -> Study:
    """Its error names the problems of all the files that could be judged.

    Where the expression was `pooled_from` cells, messages name their file, which the user knows.
    """
    notes: list[str] = []
    problems, source = Problems(), config.expression_files[0]
    shortcuts = shortcuts or Shortcuts()
    samples = Samples(config, files, notes, problems, shortcuts, pooled_from)
    expression, cohort, told = samples.expression, samples.cohort, samples.joined.told
    fixed = 0 if config.expression_pcs == "auto" else config.expression_pcs
    if cohort:
        with problems.noted():
            holders = [(file.path, file.samples) for file in files]
            review_files(holders, sorted(set(cohort.genotype_ids)), notes)
        with problems.noted():
            review_covariates(cohort, config.genotype_pcs + fixed, config, notes)
    annotation, genes, groups, kinship = None, [], {}, None
    with problems.noted():
        if config.annotation:
            path, wanted = Path(config.annotation), expression.all_names if expression else []
            annotation = annotation_for(path, wanted, notes, shortcuts.annotations)
            expression = expression and with_best_ids(expression, source, annotation, notes)
        if expression:
            genes = place_genes(expression, pooled_from or source, annotation, notes)
    if expression and fixed >= len(expression.genes):
        count = len(expression.genes)
        problems.messages.append(f"expression_pcs: must be fewer than the {count} genes.")
    with problems.noted():
        if config.groups and expression:
            require_file(path := Path(config.groups))
            groups = read_groups(
                path, expression.genes, source.exists() and source.samefile(path), notes
            )
            told.append(f"{path.name}: groups for {counted(len(groups), 'phenotype')}, by ID.")
    with problems.noted():
        if config.kinship == "auto" and cohort:
            remedy = "Give the related pairs as a sparse file, such as GCTA's .grm.sp."
            require_room_for_all_pairs(len(cohort.samples), "kinship: `auto`", remedy)
        if config.kinship not in ("none", "auto"):
            path = Path(config.kinship)
            if cohort and samples.key:
                kinship = kinship_of(path, cohort, samples.key, notes, samples.joined.labels, told)
            else:
                read_relationships(path, notes, samples.key.genotyped if samples.key else ())
    problems.raise_any()
    assert expression is not None and cohort is not None

    if annotation:
        placed = counted(sum(gene.chrom is not None for gene in genes), "gene")
        told.append(f"{annotation.path.name}: with it, {placed} of {len(genes):,} have a place.")
    genes = [replace(gene, group=groups.get(gene.id)) for gene in genes] if groups else genes
    columns = np.array(samples.columns)
    for row in expression.values:  # in place, since a second copy could be large
        row[: len(columns)] = row[columns]
    order = sorted(range(len(genes)), key=lambda row: genes[row].order())
    values = [expression.values[row][: len(columns)] for row in order if expression.values]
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
        kinship,
        samples.levels,
        _neighbours(annotation) if annotation and values else {},
        samples.joined,
    )


def annotation_for(
    path: Path, wanted: Collection[str], notes: list[str], read: dict[Any, Any]
) -> Annotation:
    """`read` keeps those that have been. In a table, the `wanted` genes show the column of IDs."""
    if (same := (path, is_gtf(path) or frozenset(wanted))) not in read:
        read[same] = Annotation(path, notes, wanted)
    return read[same]


def _neighbours(annotation: Annotation) -> Neighbours:
    found: Neighbours = {}
    for at in annotation.loci:
        neighbour = Neighbour(at.id, at.name, at.start, at.end, at.strand)
        found.setdefault(at.chrom, []).append(neighbour)
    return found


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
    finder, keys, problems = (
        GeneFinder(genes if config.genes or config.only else ()),
        dict[str, str](),
        Problems(),
    )
    for key in config.genes:
        with problems.noted():
            if (first := keys.setdefault(finder.find(key, "genes"), key)) != key:
                raise InputError(f"genes: {examples([first, key])} are the same gene. Keep one.")
    known = [*covariates, *component_names(config)]
    sections = {"defaults": config.defaults} | {f"genes.{k}": v for k, v in config.genes.items()}
    for place, settings in sections.items():
        for name in sorted(set(settings.covariates or ()) - set(known)):
            hint = suggestion(name, known) or f" The study has {examples(known)}."
            problems.messages.append(f"{place}.covariates: unknown covariate {quoted(name)}.{hint}")
    problems.messages = problems.messages[:10]
    problems.raise_any()
    if config.interaction:
        name = config.interaction
        if config.expression_pcs == "auto" and name.startswith("expression_PC"):
            raise InputError("interaction: to use a component, give `expression_pcs` as a number.")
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
