"""What a run would use and drop, found without fitting."""

import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from operator import attrgetter
from pathlib import Path

import numpy as np

from arlasso import limits
from arlasso.arrays import Bools, Ints
from arlasso.config import Config, Settings
from arlasso.errors import counted, examples
from arlasso.io.genotypes import Chunk, Variant
from arlasso.io.genotypes.base import short_allele
from arlasso.store.layout import Layout
from arlasso.study.cohort import FEWEST_SAMPLES
from arlasso.study.filters import poorly_imputed, screen_variants, too_few_copies, unfiltered_files
from arlasso.study.index import index_genotypes
from arlasso.study.load import genotype_files, weights_notes
from arlasso.study.named import named_by, unmatched
from arlasso.study.prepare import PreparedStudy, prepare_study
from arlasso.study.task import Task, require_small_window


@contextmanager
def scratch_study(config: Config) -> Iterator[PreparedStudy]:
    """The study prepared in a folder that is removed afterwards."""
    with tempfile.TemporaryDirectory() as scratch:
        layout, files = Layout(Path(scratch)), genotype_files(config)
        indexes = [layout.index(number) for number in range(len(files))]
        for file, index in zip(files, indexes, strict=True):
            index_genotypes(file, index, checksums=False)
        prepare_study(config, indexes, layout.study)
        yield PreparedStudy(layout.study, indexes)


def survey(study: PreparedStudy, tasks: list[Task], config: Config, scan: bool) -> list[str]:
    """Lines to print. With `scan`, every genotype is read once."""
    total, notes = study.facts["variants"], list(study.facts["notes"])
    reasons = {task.gene.id: _why_unfittable(study, task) for task in tasks}
    joins = list(study.facts["joined"]["told"])
    if scan:
        names = named_by([config.defaults], {t.settings.weights: t.weights for t in tasks})
        seen = dict.fromkeys((name for listed in names.values() for name in listed), False)
        total, dropped, positions, usable = _scan(study, config.defaults, seen)
        found = {key: sum(seen[name] for name in listed) for key, listed in names.items()}
        notes += dropped + unmatched(names, found, "the genotypes")
        joins += [
            f"{key}: {found[key]:,} of its {len(names[key]):,} SNPs match by ID." for key in names
        ]
        for task in tasks:
            require_small_window(task, _in_window(study, task, positions))
            if not _in_window(study, task, usable) and not _has_own_usable(study, task, config):
                reasons[task.gene.id] = reasons[task.gene.id] or "no usable variant"
    sections = [task.settings for task in tasks]
    notes += unfiltered_files(study.facts, sections) + weights_notes(sections)

    for reason in sorted(set(filter(None, reasons.values()))):
        genes = [gene for gene in reasons if reasons[gene] == reason]
        notes.append(
            f"Would not fit {counted(len(genes), 'gene')} with {reason} ({examples(genes)})."
        )
    return [
        f"Samples:    {len(study.cohort.samples):,}",
        f"Genes:      {len(tasks):,}" + (f" of {len(study.genes):,}" if config.only else ""),
        f"Covariates: {len(set(study.cohort.covariate_names)):,}",
        f"Variants:   {total:,}" if total else "Variants:   not counted",
        f"To fit:     {'' if scan else 'at most '}{sum(not why for why in reasons.values()):,}",
        *(f"- {note}" for note in (*joins, *notes)),
    ]


def _scan(
    study: PreparedStudy, settings: Settings, seen: dict[str, bool]
) -> tuple[int, list[str], dict[str, Ints], dict[str, Ints]]:
    """How many variants there are, what would happen to them, and where all and the usable lie.

    The IDs in `seen` are marked as they are met.
    """
    total, counts = 0, Counter[str]()
    positions, usable_positions = dict[str, Ints](), dict[str, Ints]()
    for chrom in study.genotypes.chromosomes:
        pos, kept = [np.empty(0, np.int64)], [np.empty(0, bool)]
        genotyped = np.flatnonzero(study.genotypes.genotyped([chrom]))
        for chunk in study.genotypes.read([chrom], 0, limits.POSITION) if len(genotyped) else ():
            whole = len(genotyped) == len(study.cohort.samples)
            usable, fates = _fates(chunk if whole else chunk.columns(genotyped), settings)
            counts.update({fate: int(which.sum()) for fate, which in fates.items()})
            total += len(usable)
            for v in chunk.variants if seen else ():
                alleles = map(short_allele, (v.other_allele, v.effect_allele))
                made = ":".join((chrom, str(v.pos), *alleles))
                seen.update((name, True) for name in (v.id, made) if name in seen)
            pos.append(np.array([variant.pos for variant in chunk.variants], np.int64))
            kept.append(usable)
        everywhere = np.concatenate(pos)
        positions[chrom] = np.sort(everywhere)
        usable_positions[chrom] = np.sort(everywhere[np.concatenate(kept)])
    notes = [f"Would {fate.format(counted(n, 'variant'))}." for fate, n in counts.items() if n]
    return total, notes, positions, usable_positions


def usable_in_windows(
    study: PreparedStudy, tasks: list[Task], settings: Settings
) -> Iterator[tuple[str, dict[Variant, float]]]:
    """By chromosome, the variants that pass the filters in any window, with their frequencies."""
    regions = sorted(task.region for task in tasks if task.region and not task.constant)
    for chrom, windows in groupby(regions, attrgetter("chrom")):
        found, done, genotyped = dict[Variant, float](), -1, np.flatnonzero(study.genotyped(chrom))
        for _, start, end in (own for own in windows if own.end > done and len(genotyped)):
            for whole in study.genotypes.read(study.spellings(chrom), max(start, done + 1), end):
                chunk = whole.columns(genotyped)
                frequency = screen_variants(chunk.dosage, 0.0, 0.0, chunk.ploidy)[0]
                usable = np.flatnonzero(_fates(chunk, settings)[0]).tolist()
                found |= {chunk.variants[row]: frequency.item(row) for row in usable}
            done = end
        yield chrom, dict(sorted(found.items()))


def _fates(chunk: Chunk, settings: Settings) -> tuple[Bools, dict[str, Bools]]:
    """The usable variants, and those to which each thing would happen. One filter drops each."""
    dosage = chunk.dosage
    _, called, passes = screen_variants(dosage, settings.maf, settings.call_rate, chunk.ploidy)
    poor = poorly_imputed(chunk.r2, settings.imputation_r2, len(dosage))
    uncalled = ~poor & ~passes & (called < settings.call_rate)
    few = ~poor & passes & too_few_copies(dosage, settings.mac, chunk.ploidy, chunk.copies)
    usable = passes & ~poor & ~few
    fates = {
        f"drop {{}} with an `imputation_r2` below {settings.imputation_r2:g}": poor,
        f"drop {{}} with a call rate below {settings.call_rate:g}": uncalled,
        f"drop {{}} with no variation or MAF below {settings.maf:g}": ~poor & ~passes & ~uncalled,
        f"drop {{}} with fewer than {settings.mac} copies of the minor allele (`mac`)": few,
        "fill missing genotypes with the mean in {}": usable & (called < 1),
        "make an ID for {} without one": np.array([v.id == "." for v in chunk.variants], bool),
    }
    if settings.imputation_r2:
        unrated = usable if chunk.r2 is None else usable & np.isnan(chunk.r2)
        fates["keep {} for which no imputation quality is given"] = unrated
    return usable, fates


def _has_own_usable(study: PreparedStudy, task: Task, config: Config) -> bool:
    """The filters count a gene's own samples, and follow its own settings."""
    if not task.region or not task.present.any():
        return False
    chrom, start, end = task.region
    everyone = np.array_equal(task.present, study.genotyped(chrom))
    if everyone and task.settings == config.defaults and not task.settings.keep_snps:
        return False
    chunks = study.genotypes.read(study.spellings(chrom), start, end)
    return any(
        _fates(chunk.columns(np.flatnonzero(task.present)), task.settings)[0].any()
        or any(variant.id in task.settings.keep_snps for variant in chunk.variants)
        for chunk in chunks
    )


def _in_window(study: PreparedStudy, task: Task, positions: dict[str, Ints]) -> int:
    if task.region is None:
        return 0
    chrom, start, end = task.region
    ends = (np.searchsorted(positions[name], [start, end + 1]) for name in study.spellings(chrom))
    return sum(int(last - first) for first, last in ends)


def _why_unfittable(study: PreparedStudy, task: Task) -> str | None:
    if task.region is None:
        return "no position"
    if not study.spellings(task.region.chrom):
        return "no usable variant, as their chromosome has no genotypes"
    if task.present.sum() < FEWEST_SAMPLES:
        return "too few samples"
    if task.gene.id in study.barely_expressed:
        return "too few reads"
    if task.constant:
        return "constant expression"
    return None if task.transformable else "values of -1 or less, which log1p cannot take"
