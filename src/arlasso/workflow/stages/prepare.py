"""Before any fit: index the genotypes, pool the cells, and join each context's files."""

import json
import logging
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from arlasso.store.atomic import remove_others, write_text
from arlasso.workflow.stages import Need, Stage, receipts_of
from arlasso.workflow.stamps import FileState

if TYPE_CHECKING:
    from arlasso.config import Config
    from arlasso.config.sections import Cells
    from arlasso.io.genotypes import GenotypeFile, Options
    from arlasso.study.cell_counts import Counts
    from arlasso.workflow.context_plan import ContextPlan
    from arlasso.workflow.contexts import Pooling
    from arlasso.workflow.plan import Plan

log = logging.getLogger(__name__)
# How many times smaller a compressed table is taken to be.
PACKING = 8
# The most that a light job takes on: bytes to read, of which one that is parsed counts many
# times, and values of expression.
LIGHT_BYTES, LIGHT_PARSING, LIGHT_VALUES = 500_000_000, 50, 2_000_000


@dataclass(frozen=True, kw_only=True)
class IndexGenotypes(Stage):
    """Makes one file readable by region. All contexts share it."""

    RULE, LOG = "index_genotypes", "index"
    number: int | str
    options: "Options"

    @classmethod
    def planned(cls, plan: "Plan") -> Iterator[Self]:
        light = sum(map(_cost_of_indexing, plan.files)) <= LIGHT_BYTES
        for number, file in enumerate(plan.files):
            yield cls(
                layout=plan.layout,
                number=number,
                reads=tuple(map(FileState.of, (file.path, *file.companions))),
                options=file.options,
                need=_need_of_indexing(file, light),
            )

    @property
    def outputs(self) -> list[Path]:
        return [self.layout.index(self.number)]

    def run(self, checksums: bool = True) -> None:
        from arlasso.io.genotypes import open_file
        from arlasso.study.index import index_genotypes

        index_genotypes(open_file(self.reads[0].path, self.options), self.outputs[0], checksums)

    def rehearse(self) -> None:
        self.run(checksums=False)


def _cost_of_indexing(file: "GenotypeFile") -> int:
    """Any file is read whole, for its checksum. A sequential one is parsed, as companions are."""
    from arlasso.io.genotypes.catalogue import SequentialFile

    own = file.path.stat().st_size * (LIGHT_PARSING if isinstance(file, SequentialFile) else 1)
    return own + sum(path.stat().st_size * LIGHT_PARSING for path in file.companions)


def _need_of_indexing(file: "GenotypeFile", light: bool) -> Need:
    from arlasso.io.genotypes.catalogue import SequentialFile
    from arlasso.io.genotypes.matrix import MatrixFile

    own, *others = (path.stat().st_size / 1e6 for path in (file.path, *file.companions))
    if not isinstance(file, SequentialFile):
        return Need(500 + 12 * sum(others), 10 + (own + sum(others)) / 1000, light=light)
    held = 0.0
    if isinstance(file, MatrixFile):  # its list of variants, and itself if samples are its rows
        plain = (".txt", ".tsv", ".csv", ".traw", ".raw", ".bim", ".pvar")
        held = sum(
            path.stat().st_size / 1e6 * factor * (1 if path.suffix in plain else PACKING)
            for path, factor in [(file.path, 4), *((path, 25) for path in file.companions)]
        )
    return Need(1500 + held, 10 + own / 20, light=light)


@dataclass(frozen=True, kw_only=True)
class PoolCells(Stage):
    """Turns the cells that some contexts share, in one file or several, into a matrix for each."""

    RULE = "pool"
    number: int | str
    keys: "Cells"
    counts: "Counts"
    pools: tuple[tuple[str, str | None, list[str], str], ...]  # the fields of each `Pool`

    @classmethod
    def planned(cls, plan: "Plan") -> Iterator[Self]:
        found: dict[Any, list[tuple[Pooling, tuple[str, str | None, list[str], str]]]] = {}
        for own in plan.contexts:
            if pooling := own.pooling:
                pool = own.name, pooling.label, pooling.donors, str(own.config.expression)
                key = tuple(pooling.files), pooling.keys, tuple(pooling.counts.genes)
                found.setdefault(key, []).append((pooling, pool))
        for number, sharing in enumerate(found.values()):
            pooling = sharing[0][0]
            reads = tuple(map(FileState.of, pooling.files))
            yield cls(
                layout=plan.layout,
                number=number,
                reads=reads,
                keys=pooling.keys,
                counts=pooling.counts,
                pools=tuple(pool for _, pool in sharing),
                need=Need(2000, 15 + sum(file.size for file in reads) / 1e8),
            )

    @property
    def matrices(self) -> list[Path]:
        """Each with its table of donors."""
        from arlasso.study.pooled_donors import donor_table

        return [own for *_, path in self.pools for own in (Path(path), donor_table(Path(path)))]

    @property
    def outputs(self) -> list[Path]:
        return [self.layout.pooled(self.number), *self.matrices]

    def run(self) -> None:
        from arlasso.study.pseudobulk import Pool, write_pseudobulk

        pools = [Pool(*own) for own in self.pools]
        notes = write_pseudobulk([file.path for file in self.reads], self.keys, self.counts, pools)
        for note in notes:
            log.info("%s", note)
        write_text(self.outputs[0], json.dumps(notes))


@dataclass(frozen=True, kw_only=True)
class Prepare(Stage):
    """Joins a context's samples and stores them, with SNPs for the checks and for kinship."""

    RULE = "prepare"
    config: "Config"  # only the keys that say what the study is
    indexes: list[Path]
    stamp: str
    pooled_from: Path | None

    @classmethod
    def planned(cls, plan: "Plan") -> Iterator[Self]:
        from arlasso.config import validate_config

        for own in plan.contexts:
            matrix = own.config.expression_files[0]
            pools = [job for job in plan.jobs(PoolCells) if matrix in job.matrices]
            yield cls(
                layout=own.layout,
                reads=(*own.genotype_states, *own.table_states),
                after=receipts_of([*plan.jobs(IndexGenotypes), *pools]),
                config=validate_config(own.study_keys),
                indexes=own.indexes,
                stamp=own.study_stamp,
                pooled_from=own.pooled_from,
                need=cls.need_of(own),
            )

    @staticmethod
    def need_of(own: "ContextPlan") -> Need:
        config, samples = own.config, own.outline.samples
        values = samples * len(own.outline.genes)
        components = config.genotype_pcs or config.expression_pcs
        # Principal components are the only work that a second thread would speed up.
        threads = min(1 + samples // 1000, 4) if components else 1
        millions = values / 1e6
        if config.kinship != "auto" and own.outline.all_pairs:
            millions += 2 * samples**2 / 1e6
        if config.genotype_pcs or config.kinship == "auto":
            megabytes = sum(file.size for file in own.genotype_states) / 1e6
            return Need(800 + 20 * millions + samples / 3, 10 + millions + megabytes / 20, threads)
        small = sum(file.size for file in own.table_states) * LIGHT_PARSING <= LIGHT_BYTES
        light = small and not components and config.kinship == "none" and values <= LIGHT_VALUES
        return Need(600 + 20 * millions + samples / 40, 10 + millions / 10, threads, light)

    @property
    def outputs(self) -> list[Path]:
        return [self.layout.study]

    def run(self) -> None:
        for note in self._prepare():
            log.info("%s", note)
            print(f"arlasso: {note}", file=sys.stderr)
        remove_others(self.layout.study.parent, ["genotypes-*.zip"], keep=self.indexes)

    def rehearse(self) -> None:
        self._prepare()

    def _prepare(self) -> list[str]:
        from arlasso.study.prepare import prepare_study

        return prepare_study(
            self.config, self.indexes, self.layout.study, self.stamp, self.pooled_from
        )


@dataclass(frozen=True, kw_only=True)
class PrepareAnalyses(Stage):
    """What further analyses make once for all the fits, as the genome for `trans`."""

    RULE = "prepare_analyses"
    analyses: dict[str, Any]
    files: list[str]
    indexes: list[Path]

    @classmethod
    def planned(cls, plan: "Plan") -> Iterator[Self]:
        for own in plan.contexts:
            if preparing := [analysis for analysis in own.analyses if analysis.PREPARED]:
                yield cls(
                    layout=own.layout,
                    reads=own.genotype_states,
                    after=receipts_of([*plan.jobs(IndexGenotypes), *plan.jobs(Prepare, own)]),
                    analyses={each.NAME: each.options_to_prepare for each in preparing},
                    files=[name for each in preparing for name in each.PREPARED],
                    indexes=own.indexes,
                    need=cls.need_of(own),
                )

    @staticmethod
    def need_of(own: "ContextPlan") -> Need:
        """For a pass over all the variants."""
        calls = own.variants * own.outline.samples
        return Need(1000 + min(own.variants, 2e7) * 1.5e-4, 10 + calls / 1e8)

    @property
    def outputs(self) -> list[Path]:
        return [self.layout.root / name for name in self.files]

    def run(self) -> None:
        from arlasso.analyses import analyses_with
        from arlasso.study.prepare import PreparedStudy

        study = PreparedStudy(self.layout.study, self.indexes)
        for analysis in analyses_with(self.analyses):
            analysis.prepare(study, self.layout.root)
