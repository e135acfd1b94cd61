"""One context, checked and cut into batches. A plain study is one context with no name."""

import math
from bisect import bisect_left
from collections.abc import Callable, Collection
from contextlib import ExitStack, suppress
from functools import cached_property, partial
from itertools import accumulate, pairwise
from pathlib import Path

from arlasso.analyses import analyses_with, asked_for
from arlasso.analyses.contexts.scores import ContextScores
from arlasso.analyses.contexts.tables import JointGeneRow
from arlasso.config import Config, Settings
from arlasso.config.model import FILE_KEYS
from arlasso.eqtl.named_snps import check_tasks, names_snps
from arlasso.errors import InputError, Problems, ResultsError
from arlasso.io.gene_names import GeneFinder
from arlasso.io.genotypes import GenotypeFile
from arlasso.io.genotypes.catalogue import SequentialFile
from arlasso.io.sample_list import list_file
from arlasso.io.text import require_file
from arlasso.store.columns import TABLES
from arlasso.store.layout import Layout
from arlasso.study.check import scratch_study
from arlasso.study.load import STUDY_KEYS, resolve_genes, table_files, weight_files
from arlasso.study.prepare import PreparedStudy
from arlasso.study.task import GeneSettings, make_tasks
from arlasso.workflow.contexts import Context
from arlasso.workflow.outline import outline_of
from arlasso.workflow.stamps import FileState, fingerprint, remembered, versioned

GENES_PER_BATCH = 320
# Contexts run side by side, and thousands of short jobs would only slow Snakemake and the queue.
GENES_PER_BATCH_OF_A_CONTEXT = 1000
QUICK_TO_COPY = 50_000_000


def require_own_folder(layout: Layout, sign: str, kind: str) -> None:
    """`sign` is a table that only the other kind of run writes."""
    if {"{", "}"} & set(str(layout.root)):
        raise InputError(f"{layout.root}: Snakemake takes braces for wildcards. Rename it.")
    if layout.root.is_file():
        raise InputError(f"output: {layout.root} is a file. Name a folder.")
    if (layout.root / sign).exists() and layout.run.exists():
        raise InputError(
            f"output: {layout.root} holds the results of a run {kind} contexts, which this run "
            "would partly replace. Name another folder, or delete that one."
        )


class ContextPlan:
    """Making one runs the quick checks. It has no `batches` if `only` names none of its genes."""

    def __init__(self, context: Context) -> None:
        self.name, self.pooling, self._context = context.name, context.pooling, context
        self.config = config = context.config
        self.pooled_from = context.pooled_from
        self.layout = Layout(Path(config.output))
        self.indexes = [context.shared.index(number) for number in range(len(context.files))]
        self.options = asked_for(config)
        self.options |= {ContextScores.NAME: {"name": self.name}} if self.name else {}
        self.analyses = analyses_with(self.options)

        genotypes = [path for file in context.files for path in (file.path, *file.companions)]
        tables = table_files(config)
        tables[:1] = self.pooling.files if self.pooling else tables[:1]
        weights = weight_files([config.defaults, *config.genes.values()])
        further = [path for trait in config.gwas.values() for path in trait.files]
        self.inputs = [*genotypes, *tables, *weights, *further]
        self._require_usable_paths()
        # They are noted before they are read, so that the jobs see any change from here on.
        self.genotype_states, self.table_states, self.weight_states = (
            tuple(map(FileState.of, paths)) for paths in (genotypes, tables, weights)
        )
        self.study_keys = config.plain(include=STUDY_KEYS)
        self._study_files, self._study = [*genotypes, *tables], [self.study_keys, self.pooling]
        self.study_stamp = versioned(self.genotype_states, self.table_states, self._study)
        self.outline = outline_of(context, self._study_files, self._study, 2 * GENES_PER_BATCH)

        self.unknown_genes: dict[str, Callable[[], str]] = {}
        self.batches: list[list[str]] = []
        if self.name:
            self.config = self._with_its_own_genes()
        if self.config.only or not config.only:
            self._cut_into_batches()

    def _require_usable_paths(self) -> None:
        problems = Problems()
        for path in self.inputs:
            with problems.noted():
                require_file(path)
        problems.raise_any()
        require_own_folder(self.layout, JointGeneRow.FILE, "with")
        further = (name for analysis in self.analyses for name in analysis.files())
        names = (*(kind.FILE for kind in TABLES), *further)
        written = {(self.layout.root / name).resolve() for name in names}
        for path in self.inputs:
            if {"{", "}"} & set(str(path)):
                raise InputError(f"{path}: Snakemake takes braces for wildcards. Rename it.")
            if path.resolve() in written:
                raise InputError(
                    f"{path} is an input, and a result would replace it. Change `output`."
                )

    def _with_its_own_genes(self) -> Config:
        """A context may lack a gene that the config names. `unknown_genes` can raise the error."""
        config, unknown = self.config, self.unknown_genes
        finder = GeneFinder(self.outline.genes if config.genes or config.only else ())
        for key, names in (("genes", config.genes), ("only", config.only)):
            unknown |= {
                name: partial(finder.find, name, key) for name in names if not finder.knows(name)
            }
        genes = {name: own for name, own in config.genes.items() if name not in unknown}
        only = tuple(name for name in config.only if name not in unknown)
        return config.model_copy(update={"genes": genes, "only": only})

    def _cut_into_batches(self) -> None:
        config, outline = self.config, self.outline
        chosen, keys = resolve_genes(config, outline.genes, outline.covariates)
        self.keys = {gene: keys[gene] for gene in chosen if gene in keys}
        own = {gene: config.settings_for(key) for gene, key in self.keys.items()}
        self.settings = GeneSettings(config.defaults, own)
        # The trans scan and a `region` need no genotypes near the gene.
        self.idle = set(() if config.trans or config.defaults.region else outline.idle)
        self.idle -= {gene for gene, settings in own.items() if settings.region}
        size = GENES_PER_BATCH_OF_A_CONTEXT if self.name else GENES_PER_BATCH
        self.batches = split_genes(chosen, config.batches, outline.groups, self.idle, size)

        asking = {gene: self.settings.of(gene) for gene in (*chosen[:1], *own)}
        asking = {g: s for g, s in asking.items() if s.region or names_snps(s, config.defaults)}
        if asking and (self._prepared or not self._is_slow_to_prepare):
            asked = [self._study, config.defaults, asking]
            remembered("checked", self.inputs, asked, lambda: self._check_settings(asking))

    def _check_settings(self, asking: dict[str, Settings]) -> None:
        """Look for the regions and SNPs that settings name, so that no job is queued in vain."""
        with ExitStack() as stack:
            plain = {"genotype_pcs": 0, "expression_pcs": 0, "kinship": "none"}
            study = self._prepared or stack.enter_context(
                scratch_study(self.config.model_copy(update=plain))
            )
            asking = {gene: own for gene, own in asking.items() if gene in study.genes}
            check_tasks(study, make_tasks(study, asking), self.config.defaults)

    @cached_property
    def _prepared(self) -> PreparedStudy | None:
        """What an earlier run prepared, if it is whole and of these inputs."""
        with suppress(ResultsError):
            study = PreparedStudy(self.layout.study, self.indexes)
            if study.facts["stamp"] == self.study_stamp:
                return study
        return None

    @property
    def _is_slow_to_prepare(self) -> bool:
        unread = bool(self.pooling) or self._context.shortcuts.skim
        return unread or any(map(_is_slow_to_index, self._context.files))

    @cached_property
    def study_identity(self) -> str:
        """Unlike the study's stamp, it stays when the files are moved, copied or touched."""
        keys = self.study_keys
        named = {key: Path(name).name for key in FILE_KEYS if (name := keys.get(key))}
        unplaced = {"genotypes": None}
        unplaced |= {"exclude_samples": None} if list_file(self.config.exclude_samples) else {}
        files = list(map(fingerprint, self._study_files))
        return versioned(files, keys | named | unplaced, self.pooling)

    @cached_property
    def variants(self) -> float:
        """A guess on the high side, from the sizes of the files: a quarter of a byte for a call."""
        size = sum(file.path.stat().st_size for file in self._context.files)
        return size * 4 / self.outline.samples


def _is_slow_to_index(file: GenotypeFile) -> bool:
    return isinstance(file, SequentialFile) and file.path.stat().st_size > QUICK_TO_COPY


def split_genes(
    genes: list[str],
    batches: int | str,
    groups: dict[str, str],
    idle: Collection[str] = (),
    size: int = GENES_PER_BATCH,
) -> list[list[str]]:
    """Runs of neighbours that part no group. `auto` gives an even number, for two cores.

    `idle` genes cost nothing, and go along with their neighbours.
    """
    busy = [place + 1 for place, gene in enumerate(genes) if gene not in idle]
    busy[-1:] = [len(genes)]
    wanted = batches if isinstance(batches, int) else 2 * math.ceil(len(busy) / 2 / size)
    count = min(wanted, len(busy))
    last = {groups[gene]: place for place, gene in enumerate(genes) if gene in groups}
    ends = (last[groups[gene]] if gene in groups else place for place, gene in enumerate(genes))
    free = [place + 1 for place, reach in enumerate(accumulate(ends, max)) if reach == place]
    cuts = {free[bisect_left(free, busy[len(busy) * k // count - 1])] for k in range(1, count + 1)}
    return [genes[start:end] for start, end in pairwise([0, *sorted(cuts)])]
