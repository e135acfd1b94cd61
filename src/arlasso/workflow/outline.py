"""As much of a study as planning needs. Every cluster job plans again, so it is kept on disk."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from arlasso.io.chromosomes import reconcile
from arlasso.io.genotypes import GenotypeFile
from arlasso.io.genotypes.catalogue import SequentialFile
from arlasso.stats.core.families import is_dense
from arlasso.study.load import Study, load_study, match_chromosomes
from arlasso.workflow.contexts import Context
from arlasso.workflow.stamps import digest, remembered

QUICK_TO_SKIM = 200_000_000
GENES_IN_A_MARK, PIECES, PIECE_BYTES = 100, 64, 2**14


@dataclass(frozen=True)
class Outline:
    samples: int
    genes: list[tuple[str, str | None]]
    covariates: list[str]
    repeated: bool = False  # whether some donor has several samples
    groups: dict[str, str] = field(default_factory=dict)
    idle: list[str] = field(default_factory=list)  # genes that are known to have no genotypes
    chroms: list[str | None] = field(default_factory=list)  # of each gene
    tss: list[int] = field(default_factory=list)  # likewise
    marks: list[str] = field(default_factory=list)  # of each sample; equal data have equal marks
    all_pairs: bool = False  # whether the samples' relationships are a dense matrix


def outline_of(context: Context, inputs: Sequence[Path], keys: Any, few_genes: int) -> Outline:
    """`inputs` and `keys` say what the study is.

    Idle genes are sought only among more than `few_genes`, where that could spare jobs.
    """
    files = context.files

    def work_out() -> dict[str, Any]:
        study = load_study(context.config, files, context.shortcuts, context.pooled_from)
        _require_a_shared_chromosome(study, files)
        repeated = len(set(study.cohort.genotype_ids)) < len(study.cohort.samples)
        outline = Outline(
            len(study.cohort.samples),
            [(gene.id, gene.name) for gene in study.genes],
            study.cohort.covariate_names,
            repeated,
            {gene.id: gene.group for gene in study.genes if gene.group},
            _without_genotypes(study, files) if len(study.genes) > few_genes else [],
            [gene.chrom for gene in study.genes],
            [gene.tss for gene in study.genes],
            _marks(study, context) if context.name else [],
            context.config.kinship == "auto" or is_dense(study.kinship),
        )
        return vars(outline)

    return Outline(**remembered("outline", inputs, keys, work_out))


def _marks(study: Study, context: Context) -> list[str]:
    """From some of each sample's values, or where those are unread, from its file and its ID."""
    if study.expression:
        some = np.array(study.expression[:: len(study.expression) // GENES_IN_A_MARK + 1])
        # With a few whole numbers, two people could have the same values by chance.
        pairs = zip(study.cohort.genotype_ids, some.T.tolist(), strict=True)
        return [digest(str(pair)) for pair in pairs]
    pooling, paths = context.pooling, context.config.expression_files
    source: list[Any] = sorted(map(_glimpse, pooling.files if pooling else paths))
    source += [pooling.label, pooling.counts.matrices] if pooling else []
    return [digest(str([source, label])) for label in study.joined.labels]


def _glimpse(path: Path) -> str:
    """A digest of pieces from all over a file, which its copies share."""
    size, seen = path.stat().st_size, hashlib.sha256()
    with path.open("rb") as file:
        for start in range(0, size, max(size // PIECES, PIECE_BYTES)):
            file.seek(start)
            seen.update(file.read(PIECE_BYTES))
    return f"{size} {seen.hexdigest()}"


def _without_genotypes(study: Study, files: Sequence[GenotypeFile]) -> list[str]:
    """None are named if that would take a long pass over a file."""
    wanted, available = {gene.chrom for gene in study.genes}, set[str]()
    if len(wanted) < 2:
        return []
    for file in files:
        slow = isinstance(file, SequentialFile) and file.path.stat().st_size > QUICK_TO_SKIM
        if slow or (names := _all_chromosomes(file)) is None:
            return []
        available.update(names)
    genes = study.named_for(available).genes
    matched = reconcile({gene.chrom for gene in genes if gene.chrom}, available)
    return [gene.id for gene in genes if not matched.get(gene.chrom or "")]


def _all_chromosomes(file: GenotypeFile) -> Any:
    def work_out() -> list[str] | None:
        return None if (names := file.all_chromosomes()) is None else sorted(names)

    return remembered("chromosomes", [file.path, *file.companions], None, work_out)


def _require_a_shared_chromosome(study: Study, files: Sequence[GenotypeFile]) -> None:
    """Reads no further than the first match. Files that must be copied first are judged later."""
    wanted = {gene.chrom for gene in study.genes if gene.chrom} | set(study.chromosomes.values())
    seen: dict[str, None] = {}
    for file in files:
        if (names := file.chromosomes()) is None:
            return
        for name in (name for name in names if name not in seen):
            seen[name] = None
            if any(reconcile(wanted, [name]).values()):
                return
    match_chromosomes(study.genes, seen)
