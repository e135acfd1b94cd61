"""Checks that need the genotypes, and the full report of `arlasso check`."""

import tempfile
from collections import Counter
from collections.abc import Collection
from pathlib import Path

import numpy as np

from arlasso import limits
from arlasso.config import Config, Settings
from arlasso.eqtl.cohort import FEWEST_SAMPLES
from arlasso.eqtl.filters import screen_variants
from arlasso.eqtl.prepare import PreparedStudy, index_genotypes, prepare_study
from arlasso.eqtl.stretch import Stretch, stretches
from arlasso.eqtl.study import genotype_files, resolve_genes
from arlasso.eqtl.task import Task, make_tasks
from arlasso.errors import InputError, counted, examples, quoted, suggestion
from arlasso.io.results import Layout


def check_settings(study: PreparedStudy, config: Config) -> list[Task]:
    """Stop on a region, SNP or weight that the data lacks. Returns the tasks of the whole run."""
    names = [(gene.id, gene.name) for gene in study.genes.values()]
    chosen, keys = resolve_genes(config, names, study.cohort.covariate_names)
    tasks = make_tasks(study, {gene: config.settings_for(keys.get(gene)) for gene in chosen})
    naming = []
    for task in tasks:
        settings = task.settings
        if settings.region and task.region and not study.spellings(task.region.chrom):
            raise InputError(
                f"region: the genotypes have no chromosome {quoted(task.region.chrom)}. "
                f"They have {examples(study.genotypes.chromosomes, 8)}."
            )
        # Lists under `defaults` serve all genes, so a window need not hold what they name.
        own = config.genes[keys[task.gene.id]] if task.gene.id in keys else Settings()
        if own.keep_snps or own.exclude_snps or own.weights:
            naming.append(task)
    for stretch, group in stretches(study, naming):
        for task in group:
            key = keys[task.gene.id]
            _check_named_snps(stretch, task, config.genes[key], f"genes.{key}")
    return tasks


def _check_named_snps(stretch: Stretch, task: Task, own: Settings, place: str) -> None:
    assert task.region is not None
    span = stretch.span(task.region)
    window = f"the window of {task.gene.id}"
    for key, names in (("keep_snps", own.keep_snps), ("exclude_snps", own.exclude_snps)):
        for name in (name for name in names if not stretch.find(name, span)):
            hint = suggestion(name, (stretch.name(j, span) for j in span))
            raise InputError(
                f"{place}.{key}: no SNP {quoted(name)} in {window}. Correct the ID or widen the "
                f"window.{hint}"
            )
    for name in own.keep_snps:
        dosage = stretch.dosage[np.isin(stretch.held, stretch.find(name, span))]
        if not screen_variants(dosage[:, task.present], 0.0, 0.0)[2].any():
            raise InputError(f"{place}.keep_snps: {quoted(name)} does not vary in these samples.")
    if own.weights and not any(stretch.find(name, span) for name in task.weights):
        raise InputError(
            f"{own.weights}: none of its SNPs ({examples(task.weights, 3)}) is in {window}, "
            f"which has {examples((stretch.name(j, span) for j in span), 3)}."
        )


def check(config: Config, scan: bool) -> list[str]:
    """Prepare the study in a scratch folder, and say what a run would use and drop."""
    with tempfile.TemporaryDirectory() as scratch:
        layout, files = Layout(Path(scratch)), genotype_files(config)
        indexes = [layout.index(number) for number in range(len(files))]
        for file, index in zip(files, indexes, strict=True):
            index_genotypes(file, index)
        notes = prepare_study(config, indexes, layout.study)
        study = PreparedStudy(layout.study, indexes)
        tasks = check_settings(study, config)
        total = study.facts["variants"]
        lines = [
            f"Samples:    {len(study.cohort.samples):,}",
            f"Genes:      {len(tasks):,}" + f" of {len(study.genes):,}" * bool(config.only),
            f"Covariates: {len(set(study.cohort.covariate_names)):,}",
        ]
        if scan:
            total, found = _scan(study, tasks, config.defaults)
            notes += found
        lines.append(f"Variants:   {total:,}" if total else "Variants:   not counted")
    return lines + [f"- {note}" for note in notes + _unfittable(tasks)]


def _scan(study: PreparedStudy, tasks: list[Task], settings: Settings) -> tuple[int, list[str]]:
    """Read every genotype once."""
    counts, positions = Counter[str](), {}
    for chrom in study.genotypes.chromosomes:
        usable_at = [np.empty(0, np.int64)]
        for chunk in study.genotypes.read([chrom], 0, limits.POSITION):
            _, called, usable = screen_variants(chunk.dosage, settings.maf, settings.call_rate)
            uncalled = ~usable & (called < settings.call_rate)
            counts["all"] += len(usable)
            counts[f"Would drop {{}} with a call rate below {settings.call_rate:g}."] += (
                uncalled.sum()
            )
            counts[f"Would drop {{}} with no variation or MAF below {settings.maf:g}."] += (
                ~usable & ~uncalled
            ).sum()
            counts["Would fill missing genotypes with the mean in {}."] += (
                usable & (called < 1)
            ).sum()
            counts["Would make an ID for {} without one."] += sum(
                v.id == "." for v in chunk.variants
            )
            usable_at.append(
                np.array([variant.pos for variant in chunk.variants], np.int64)[usable]
            )
        positions[chrom] = np.sort(np.concatenate(usable_at))
    total = counts.pop("all", 0)
    notes = [text.format(counted(int(n), "variant")) for text, n in counts.items() if n]

    def has_variants(task: Task) -> bool:
        if task.region is None:
            return False
        chrom, start, end = task.region
        ends = (
            np.searchsorted(positions[name], [start, end + 1]) for name in study.spellings(chrom)
        )
        return any(first < last for first, last in ends)

    if empty := [task.gene.id for task in tasks if not has_variants(task)]:
        notes.append(f"No usable variant near {counted(len(empty), 'gene')} ({examples(empty)}).")
    return total, notes


def _unfittable(tasks: Collection[Task]) -> list[str]:
    reasons: dict[str, list[str]] = {}
    for task in tasks:
        values = task.expression[task.present]
        if len(values) < FEWEST_SAMPLES:
            reason = "too few samples"
        elif values.min() == values.max():
            reason = "constant expression"
        elif not task.transformable:
            reason = "values of -1 or less, which log1p cannot take"
        else:
            continue
        reasons.setdefault(reason, []).append(task.gene.id)
    return [
        f"Would not fit {counted(len(genes), 'gene')} with {reason} ({examples(genes)})."
        for reason, genes in reasons.items()
    ]
