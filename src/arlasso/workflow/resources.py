"""Memory and time to ask of a cluster. They leave room above what docs/cluster.md measured."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from arlasso.config.values import parse_region
from arlasso.eqtl.reading import FEWEST_WINDOWS, MOST_BUDGETS
from arlasso.eqtl.stretch import BUDGET, BYTES_PER_CALL, BYTES_PER_USABLE, BYTES_PER_VARIANT
from arlasso.io.genotypes import GenotypeFile
from arlasso.io.genotypes.catalogue import SequentialFile
from arlasso.io.genotypes.matrix import MatrixFile
from arlasso.stats.defaults import COMPOSITE
from arlasso.workflow.contexts_plan import AnyPlan, ContextsPlan
from arlasso.workflow.plan import Plan

# A guess on the high side at common variants for each base pair, and at a whole chromosome.
DENSITY, LONGEST_CHROMOSOME = 0.004, 250_000_000
# And at how many variants a file has for each common one.
ALL_TO_USABLE = 3
# Time for one gene relative to the default rule for lambda.
EFFORT = {"pivotal": 1, "bic": 5, "cv": 30}
EFFORT_OF_A_NUMBER = 10
# How many times smaller a compressed table is taken to be.
PACKING = 8
# The most that a light stage takes on: bytes to read, of which one that is parsed counts many
# times; values of expression; and genes to merge.
LIGHT_BYTES, LIGHT_PARSING, LIGHT_VALUES, LIGHT_GENES = 500_000_000, 50, 2_000_000, 2000
LIGHT_CONTEXTS = 10


@dataclass(frozen=True)
class Need:
    mem_mb: float
    runtime: float  # minutes


def index(plan: Plan, wildcards: Any) -> Need:
    number = int(wildcards.number)
    sizes = [path.stat().st_size / 1e6 for path in plan.file_parts(number)]
    if isinstance(plan.files[number], SequentialFile):
        return Need(1500 + _held_whole(plan.files[number]), 10 + sizes[0] / 20)
    return Need(500 + 12 * sum(sizes[1:]), 10 + sum(sizes) / 1000)


def _held_whole(file: GenotypeFile) -> float:
    """Megabytes for a matrix: its list of variants, and itself if samples are its rows."""
    if not isinstance(file, MatrixFile):
        return 0.0
    parts = [(file.path, 4), *((path, 25) for path in file.companions)]
    plain = (".txt", ".tsv", ".csv", ".traw", ".raw", ".bim", ".pvar")
    return sum(
        path.stat().st_size / 1e6 * factor * (1 if path.suffix in plain else PACKING)
        for path, factor in parts
    )


def study(plan: Plan, wildcards: Any) -> Need:
    """For the rules that hold all the expression."""
    millions = plan.outline.samples * len(plan.outline.genes) / 1e6
    if plan.config.kinship not in ("none", "auto"):
        millions += 2 * plan.outline.samples**2 / 1e6
    if plan.config.genotype_pcs or plan.config.kinship == "auto":
        megabytes = sum(path.stat().st_size for path in plan.genotypes) / 1e6
        return Need(800 + 20 * millions + plan.outline.samples / 3, 10 + millions + megabytes / 20)
    return Need(600 + 20 * millions, 10 + millions / 10)


def _variants(plan: Plan) -> float:
    """A guess on the high side, from the sizes of the files: a quarter of a byte for a call."""
    return sum(file.path.stat().st_size for file in plan.files) * 4 / plan.outline.samples


def genome(plan: Plan, wildcards: Any) -> Need:
    """For a pass over all the variants."""
    variants = _variants(plan)
    return Need(1000 + min(variants, 2e7) * 1.5e-4, 10 + variants * plan.outline.samples / 1e8)


def fit(plan: Plan, wildcards: Any) -> Need:
    n, widest, seconds = plan.outline.samples, 0.0, 0.0
    covariates = (
        len(plan.outline.covariates) + plan.config.genotype_pcs + plan.config.expression_pcs
    )
    for settings, count in plan.distinct_settings(int(wildcards.number)):
        length = 2 * settings.window
        if settings.region:
            _, start, end = parse_region(settings.region)
            length = end - start
        variants = DENSITY * min(length, LONGEST_CHROMOSOME)
        widest = max(widest, variants * (3 if settings.lam == "cv" else 1))
        effort = EFFORT.get(str(settings.lam), EFFORT_OF_A_NUMBER) * len(settings.tau)
        effort *= max(settings.quantile_count // COMPOSITE, 1)
        seconds += count * n * (6e-8 * variants * effort + 2e-6 * covariates**1.5 / 7 * effort)
    window = widest * (BYTES_PER_CALL * n + BYTES_PER_USABLE + ALL_TO_USABLE * BYTES_PER_VARIANT)
    stretch = max(window, min(FEWEST_WINDOWS * window, MOST_BUDGETS * BUDGET)) / 1e6
    memory = max(1800, 900 + stretch + n / 125)  # the null draws take 8 kB for each sample
    if plan.outline.repeated or plan.config.kinship != "none":
        # Matrices of all pairs of samples, and each gene's window times one of them.
        memory += (
            110 if "predictdb" in plan.config.outputs else 70
        ) * n**2 / 1e6 + widest * 20 * n / 1e6
        seconds += 5e-9 * n**3 + len(plan.batches[int(wildcards.number)]) * 3e-10 * n**2 * widest
    if plan.config.trans:
        memory = max(memory, 1000 + min(_variants(plan), 2e7) * 1e-4)
        seconds += 1e-7 * _variants(plan) * n
    return Need(memory, 10 + seconds * (1 + len(plan.analyses)) / 120)


def summary(plan: Plan, wildcards: Any) -> Need:
    """For the merge and the front page."""
    genes = sum(map(len, plan.batches))
    return Need(800 + genes / 50, 10 + genes / 4000)


def pages(plan: Plan, wildcards: Any) -> Need:
    return Need(summary(plan, wildcards).mem_mb, 10 + plan.pages / plan.page_jobs / 50)


def pool(plan: ContextsPlan, wildcards: Any) -> Need:
    return Need(2000, 15 + plan.cell_file(int(wildcards.number)).stat().st_size / 1e8)


def donors(plan: ContextsPlan, wildcards: Any) -> Need:
    largest = max((study(own, wildcards) for own in plan.plans), key=lambda need: need.mem_mb)
    return Need(largest.mem_mb + 40 * _related_donors(plan) ** 2 / 1e6, 2 * largest.runtime)


def _related_donors(plan: ContextsPlan) -> int:
    if all(own.config.kinship == "none" for own in plan.plans):
        return 0
    return min(sum(own.outline.samples for own in plan.plans), len(plan.plans[0].files[0].samples))


def joint(plan: ContextsPlan, wildcards: Any) -> Need:
    largest = max(plan.plans, key=lambda own: own.outline.samples)
    like_a_fit, count = fit(largest, SimpleNamespace(number=0)), len(plan.plans)
    scores = 1e-5 * len(plan.batches[int(wildcards.number)]) * count * largest.outline.samples
    memory = like_a_fit.mem_mb + 2 * scores + 12 * _related_donors(plan) ** 2 / 1e6
    return Need(memory, 10 + like_a_fit.runtime * (1 + count / 20))


def joint_summary(plan: ContextsPlan, wildcards: Any) -> Need:
    """For the joint merge and the study's front page."""
    cells = sum(map(len, plan.batches)) * len(plan.plans)
    return Need(1000 + cells / 400, 10 + cells * len(plan.plans) / 2e6)


def paper(plan: Plan, wildcards: Any) -> Need:
    return Need(1000, 10 + plan.config.paper.replicates / 20)


def for_rule(plan: AnyPlan, need: Callable[[Any, Any], Need]) -> dict[str, Callable[..., int]]:
    """A rule's `resources`, which double with each retry."""

    def resource(name: str) -> Callable[..., int]:
        return lambda wildcards, attempt: (
            math.ceil(getattr(need(plan.of(wildcards), wildcards), name)) * 2 ** (attempt - 1)
        )

    return {name: resource(name) for name in ("mem_mb", "runtime")}


def prepare_threads(plan: Plan) -> int:
    """Principal components are the only work that a second thread would speed up."""
    wanted = plan.config.genotype_pcs or plan.config.expression_pcs
    return min(1 + plan.outline.samples // 1000, 4) if wanted else 1


def is_light(plan: AnyPlan, stage: str) -> bool:
    """Whether a stage takes a few seconds and under 300 MB, much as planning does.

    Such a stage runs where Snakemake runs, since on a cluster it would only wait to be noticed.
    """
    if isinstance(plan, ContextsPlan):
        few = stage == "index" or len(plan.plans) <= LIGHT_CONTEXTS
        return few and all(is_light(own, stage) for own in plan.plans)
    config, outline = plan.config, plan.outline
    if stage == "index":
        # Any other file is read whole, for its checksum; a sequential one is also parsed.
        cost = sum(
            path.stat().st_size * (LIGHT_PARSING if slow else 1)
            for file in plan.files
            for path, slow in [(file.path, isinstance(file, SequentialFile))]
            + [(companion, True) for companion in file.companions]
        )
        return cost <= LIGHT_BYTES
    if stage == "prepare":
        small = sum(path.stat().st_size for path in plan.tables) * LIGHT_PARSING <= LIGHT_BYTES
        components = config.genotype_pcs or config.expression_pcs or config.kinship != "none"
        return small and not components and outline.samples * len(outline.genes) <= LIGHT_VALUES
    return sum(map(len, plan.batches)) <= LIGHT_GENES and not plan.parts(0)
