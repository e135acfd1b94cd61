"""What a run would use and drop, found without fitting."""

import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from arlasso import limits
from arlasso.arrays import Ints
from arlasso.config import Config, Settings
from arlasso.errors import counted, examples
from arlasso.store.layout import Layout
from arlasso.study.cohort import FEWEST_SAMPLES
from arlasso.study.filters import screen_variants
from arlasso.study.load import genotype_files
from arlasso.study.prepare import PreparedStudy, index_genotypes, prepare_study
from arlasso.study.task import Task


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
    reasons = {task.gene.id: _why_unfittable(task) for task in tasks}
    if scan:
        total, dropped, usable = _scan(study, config.defaults)
        notes += dropped
        for task in (task for task in tasks if not _has_variants(study, task, usable)):
            reasons[task.gene.id] = reasons[task.gene.id] or "no usable variant"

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
        *(f"- {note}" for note in notes),
    ]


def _scan(study: PreparedStudy, settings: Settings) -> tuple[int, list[str], dict[str, Ints]]:
    """How many variants there are, what would happen to them, and where the usable ones lie."""
    total, counts, positions = 0, Counter[str](), dict[str, Ints]()
    for chrom in study.genotypes.chromosomes:
        usable_at = [np.empty(0, np.int64)]
        for chunk in study.genotypes.read([chrom], 0, limits.POSITION):
            _, called, usable = screen_variants(chunk.dosage, settings.maf, settings.call_rate)
            uncalled = ~usable & (called < settings.call_rate)
            fates = {
                f"drop {{}} with a call rate below {settings.call_rate:g}": uncalled,
                f"drop {{}} with no variation or MAF below {settings.maf:g}": ~usable & ~uncalled,
                "fill missing genotypes with the mean in {}": usable & (called < 1),
                "make an ID for {} without one": np.array([v.id == "." for v in chunk.variants]),
            }
            counts.update({fate: int(which.sum()) for fate, which in fates.items()})
            total += len(usable)
            usable_at.append(np.array([v.pos for v in chunk.variants], np.int64)[usable])
        positions[chrom] = np.sort(np.concatenate(usable_at))
    notes = [f"Would {fate.format(counted(n, 'variant'))}." for fate, n in counts.items() if n]
    return total, notes, positions


def _has_variants(study: PreparedStudy, task: Task, usable: dict[str, Ints]) -> bool:
    if task.region is None:
        return False
    chrom, start, end = task.region
    ends = (np.searchsorted(usable[name], [start, end + 1]) for name in study.spellings(chrom))
    return any(first < last for first, last in ends)


def _why_unfittable(task: Task) -> str | None:
    if task.present.sum() < FEWEST_SAMPLES:
        return "too few samples"
    if task.constant:
        return "constant expression"
    return None if task.transformable else "values of -1 or less, which log1p cannot take"
