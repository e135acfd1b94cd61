"""Storing the study so that fit jobs start quickly, and reading it back."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from arlasso import limits
from arlasso.arrays import Bools, Floats
from arlasso.config import Config
from arlasso.errors import InputError, counted, examples, quoted
from arlasso.io.builds import stated_build
from arlasso.io.chromosomes import bare_name, reconcile
from arlasso.io.genotypes import Genotypes, Options
from arlasso.io.genotypes.files import Opener
from arlasso.stats.core.families import Kinship, is_dense
from arlasso.store.archive import Archive, write_archive
from arlasso.store.batches import Cohort
from arlasso.store.results import checksum, size_and_time
from arlasso.study.counts import count_signs, normalise, too_few_reads
from arlasso.study.genes import Gene
from arlasso.study.kinship import FEWEST_SNPS
from arlasso.study.load import (
    Study,
    component_names,
    genotype_files,
    genotype_options,
    load_study,
    match_chromosomes,
    table_files,
)
from arlasso.study.pooled_donors import allow_for_pooling, donor_table
from arlasso.study.snp_samples import MOST_SNPS, SnpSample, autosomes, quick_sample, thinned

GENES_PER_PART = 100
NEAR = 1_000_000
SPARSE_PARTS = ("data", "indices", "indptr")


def prepare_study(
    config: Config,
    indexes: Sequence[Path],
    path: Path,
    stamp: str = "",
    pooled_from: Path | None = None,
) -> list[str]:
    """Returns the notes. `stamp` is stored, to tell later whether the inputs have changed."""
    study = load_study(config, genotype_files(config), pooled_from=pooled_from)
    genotypes = Genotypes(indexes, genotype_options(config), study.cohort.genotype_ids)
    study, summaries = study.named_for(genotypes.chromosomes), genotypes.summaries
    notes = [note for summary in summaries for note in summary["notes"]] + study.notes
    notes += match_chromosomes(study.genes, genotypes.chromosomes)
    holders = Counter(bare_name(name) for summary in summaries for name in summary["chromosomes"])
    if shared := [name for name, count in holders.items() if count > 1]:
        notes.append(f"Several genotype files hold chromosome {examples(shared)}; all are used.")

    _require_shared_samples(study.genes, genotypes)

    signs, barely_expressed, enough = None, [], (config.min_reads, config.min_reads_share)
    if config.normalize == "tmm":
        ids, source = [gene.id for gene in study.genes], config.expression_files[0]
        barely_expressed = normalise(
            study.expression, ids, study.cohort.samples, source, notes, *enough
        )
    else:
        signs = count_signs(study.expression)

    if pooled_from:
        table, cohort = donor_table(config.expression_files[0]), study.cohort
        labels, count = study.joined.labels or cohort.samples, len(component_names(config))
        cohort = allow_for_pooling(table, labels, study.expression, cohort, count)
        study = replace(study, cohort=cohort)

    checksums = {name: digest for s in summaries for name, digest in s["checksums"].items()}
    counts = [summary["variants"] for summary in summaries]
    facts = {
        "notes": notes,
        "stamp": stamp,
        "checksums": checksums | {str(table): checksum(table) for table in table_files(config)},
        # With these, `open_results` finds the genotypes from any working directory.
        "workdir": str(Path.cwd()),
        "output": str(path.parent.parent),
        "sizes_and_times": {name: size_and_time(Path(name)) for name in checksums},
        "variants": None if None in counts else sum(counts),
        "without_r2": [Path(s["path"]).name for s in summaries if not s.get("gives_r2")],
        "options": vars(genotype_options(config)),
        "counts": signs,
        "pooled": bool(pooled_from),
        "barely_expressed": barely_expressed,
        "too_few_reads": too_few_reads(*enough),
        "levels": study.levels,
        "joined": vars(study.joined),
        "genotype_builds": _builds(Path(summary["path"]) for summary in summaries),
        "gene_builds": _builds(
            Path(name) for name in (config.annotation, *config.expression_files) if name
        ),
    }
    with write_archive(path) as writer:
        quick = quick_sample(genotypes, study.genes)
        _with_components(study, genotypes, config, quick, facts).write(writer)
        quick.write(writer, "quick_snps")
        facts["fittable"] = _fittable(study, genotypes, quick, set(barely_expressed))
        if config.kinship == "auto":
            _kinship_snps(genotypes, notes).write(writer, "kinship_snps")
        elif study.kinship is not None and is_dense(study.kinship):
            writer.put_array("kinship", study.kinship, compress=False)
        elif study.kinship is not None:
            for name in SPARSE_PARTS:
                writer.put_array(f"kinship/{name}", getattr(study.kinship, name))
        writer.put_json("facts", facts)
        writer.put_json("genes", [vars(gene) for gene in study.genes])
        if study.neighbours:
            writer.put_json("neighbours", study.neighbours)
        for part, start in enumerate(range(0, len(study.genes), GENES_PER_PART)):
            rows = np.array(study.expression[start : start + GENES_PER_PART])
            writer.put_array(f"expression/{part}", rows, compress=False)
    return notes


def _fittable(study: Study, genotypes: Genotypes, quick: SnpSample, set_aside: set[str]) -> int:
    """About how many genes will be fitted: those that vary, and lie where there are genotypes."""
    spans, wanted = {}, {gene.chrom for gene in study.genes if gene.chrom}
    for chrom, names in reconcile(wanted, genotypes.chromosomes).items():
        pos = quick.pos[quick.near(names, 0, limits.POSITION)]
        whole = range(limits.POSITION if names else 0)
        spans[chrom] = range(pos.min() - NEAR, pos.max() + NEAR) if len(pos) else whole
    return sum(
        gene.tss in spans.get(gene.chrom or "", ())
        and gene.id not in set_aside
        and bool(np.fmax.reduce(values) > np.fmin.reduce(values))
        for gene, values in zip(study.genes, study.expression, strict=True)
    )


def _builds(paths: Iterable[Path]) -> dict[str, str]:
    """The genome build of each file that states one. A .pgen's header is in its .pvar."""
    headers = (path.with_suffix(".pvar") if path.suffix == ".pgen" else path for path in paths)
    return {path.name: build for path in headers if (build := stated_build(path))}


def _kinship_snps(genotypes: Genotypes, notes: list[str]) -> SnpSample:
    snps = thinned(genotypes, autosomes(genotypes), MOST_SNPS)
    if len(snps.pos) < FEWEST_SNPS:
        raise InputError(
            f"kinship: `auto` needs {FEWEST_SNPS} common SNPs, and the genotypes have "
            f"{len(snps.pos)} that lie apart. Give a matrix that was made from the whole genome."
        )
    chromosomes = counted(len(set(snps.chrom.tolist())), "chromosome")
    notes.append(f"Kinship comes from {counted(len(snps.pos), 'common SNP')} on {chromosomes}.")
    return snps


def _require_shared_samples(genes: Sequence[Gene], genotypes: Genotypes) -> None:
    """Files that hold one chromosome are joined by variant, so they need samples in common."""
    wanted = {gene.chrom for gene in genes if gene.chrom}
    for chrom, spellings in sorted(reconcile(wanted, genotypes.chromosomes).items()):
        if not genotypes.genotyped(spellings).any():
            paths = (genotypes.summaries[k]["path"] for k, _ in genotypes.holders(spellings))
            raise InputError(
                f"genotypes: {examples(dict.fromkeys(paths))} all hold chromosome {quoted(chrom)}, "
                "but no sample is in all of them. Merge them, as `bcftools merge` does."
            )


def _with_components(
    study: Study, genotypes: Genotypes, config: Config, snps: SnpSample, facts: dict[str, Any]
) -> Cohort:
    """A number that is chosen here goes into the `facts`, with its reasons."""
    cohort, count = study.cohort, config.expression_pcs
    if not (config.genotype_pcs or count):
        return cohort
    from arlasso.study import components

    rows = [cohort.covariates]
    if config.genotype_pcs:
        rows.append(components.genotype_components(genotypes, config.genotype_pcs))
    scores = components.normal_scores(study.expression) if count else np.empty((0, 0))
    if count == "auto":
        sizes = components.detectable_effects(scores, np.vstack(rows), snps.values).round(5)
        count, facts["detectable_effects"] = int(sizes.argmin()), sizes.tolist()
        facts["notes"].append(f"`expression_pcs: auto` chose {counted(count, 'component')}.")
    if count:
        rows.append(components.spherical_components(scores, count, "expression"))
    names = component_names(config.model_copy(update={"expression_pcs": count}))
    return replace(
        cohort, covariate_names=cohort.covariate_names + names, covariates=np.vstack(rows)
    )


class PreparedStudy:
    def __init__(self, path: Path, indexes: Sequence[Path], opener: Opener | None = None) -> None:
        self._archive = archive = Archive(path)
        self.facts = archive.json("facts")
        self.cohort = Cohort.read(archive)
        self.genes = {fields["id"]: Gene(**fields) for fields in archive.json("genes")}
        self.genotypes = Genotypes(
            indexes, Options(**self.facts["options"]), self.cohort.genotype_ids, opener
        )
        chromosomes = {gene.chrom for gene in self.genes.values() if gene.chrom}
        # What the genotype files call a chromosome.
        self.spellings = cache(
            lambda chrom: reconcile({chrom, *chromosomes}, self.genotypes.chromosomes)[chrom]
        )
        self._rows = {gene: row for row, gene in enumerate(self.genes)}
        self._part = lru_cache(maxsize=2)(lambda number: archive.array(f"expression/{number}"))

    @cached_property
    def barely_expressed(self) -> set[str]:
        return set(self.facts.get("barely_expressed", ()))

    @property
    def labels(self) -> list[str]:
        """Each sample's ID in the expression file."""
        return list(self.facts.get("joined", {}).get("labels") or self.cohort.samples)

    @cached_property
    def quick_snps(self) -> SnpSample:
        return SnpSample.read(self._archive, "quick_snps")

    @cached_property
    def kinship_snps(self) -> SnpSample | None:
        """With `kinship: auto`."""
        stored = "kinship_snps.json" in self._archive
        return SnpSample.read(self._archive, "kinship_snps") if stored else None

    @property
    def kinship(self) -> Kinship | None:
        """With `kinship: FILE`."""
        if "kinship/data.npy" in self._archive:
            from scipy import sparse

            parts = tuple(self._archive.array(f"kinship/{name}") for name in SPARSE_PARTS)
            return sparse.csr_array(parts, (len(self.cohort.samples),) * 2)
        return self._archive.array("kinship") if "kinship.npy" in self._archive else None

    @cached_property
    def has_kinship(self) -> bool:
        forms = "kinship.npy", "kinship/data.npy", "kinship_snps.json"
        return any(form in self._archive for form in forms)

    @cached_property
    def has_relatives(self) -> bool:
        """Whether fits must allow for samples that are alike: by kinship, or by their donor."""
        return self.has_kinship or len(set(self.cohort.genotype_ids)) < len(self.cohort.samples)

    def genotyped(self, chrom: str) -> Bools:
        """Which of the cohort's samples have genotypes on a chromosome, as the genes name it."""
        return self.genotypes.genotyped(self.spellings(chrom))

    def expression(self, gene_id: str) -> Floats:
        part, row = divmod(self._rows[gene_id], GENES_PER_PART)
        return self._part(part)[row].copy()
