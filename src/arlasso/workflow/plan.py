"""The jobs of a run, and what each depends on, worked out while the Snakefile is read."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from contextlib import ExitStack, suppress
from functools import cached_property, partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from arlasso import __version__
from arlasso.analyses import ANALYSES, analyses_with, asked_for
from arlasso.analyses.contexts.scores import ContextScores
from arlasso.analyses.contexts.tables import JointGeneRow
from arlasso.config import Config, Settings
from arlasso.config.model import FILE_KEYS
from arlasso.eqtl.analysis import wanted_by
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
from arlasso.study.load import (
    STUDY_KEYS,
    genotype_files,
    resolve_genes,
    table_files,
    weight_files,
)
from arlasso.study.prepare import PreparedStudy
from arlasso.study.task import make_tasks
from arlasso.workflow.contexts import Context
from arlasso.workflow.fingerprints import fingerprint
from arlasso.workflow.outline import as_text, keep, outline_of, stamp
from arlasso.workflow.receipts import CACHE, digest, is_current, read_receipt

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


class Plan:
    """Making one runs the quick checks. Each `*_job` method gives a rule's one parameter.

    It is that of a whole run, or of one `context` of a `ContextsPlan`.
    """

    def __init__(self, config: Config, context: Context | None = None) -> None:
        self.config, self.context = config, context
        self.layout = self.each = Layout(Path(config.output))
        self.shared = context.shared if context else self.layout
        self.pooling = context.pooling if context else None
        self.files = list(context.files) if context else genotype_files(config)
        self.weights = weight_files([config.defaults, *config.genes.values()])
        self.tables = table_files(config)
        if self.pooling:
            self.tables[0] = self.pooling.file
        self.plans, self._fit_jobs = [self], dict[int, str]()
        problems = Problems()
        for path in (*self.tables, *self.weights):
            with problems.noted():
                require_file(path)
        problems.raise_any()
        for path in (*self.genotypes, *self.tables, *self.weights):
            if {"{", "}"} & set(str(path)):
                raise InputError(f"{path}: Snakemake takes braces for wildcards. Rename it.")
        require_own_folder(self.layout, JointGeneRow.FILE, "with")
        self._options = asked_for(config)
        self._options |= {ContextScores.NAME: {"name": context.name}} if context else {}
        self.analyses = analyses_with(self._options)
        written = {path.resolve() for path in self.merged_files}
        for path in (*self.genotypes, *self.tables, *self.weights):
            if path.resolve() in written:
                raise InputError(
                    f"{path} is an input, and a result would replace it. Change `output`."
                )

        self._study = config.plain(include=STUDY_KEYS)
        self._pooled = self.pooling and self.pooling.plain()
        self.study_stamp = stamp([*self.genotypes, *self.tables], [self._study, self._pooled])
        self.outline = outline_of(
            config,
            self.files,
            self.study_stamp,
            2 * GENES_PER_BATCH,
            context.shortcuts if context else None,
        )
        self.unknown_genes: dict[str, Callable[[], str]] = {}
        self.batches: list[list[str]] = []
        if context:
            self.config = config = self._with_its_own_genes()
            if context.config.only and not config.only:
                return
        chosen, keys = resolve_genes(config, self.outline.genes, self.outline.covariates)
        self._keys = {gene: keys[gene] for gene in chosen if gene in keys}
        # The trans scan and a `region` need no genotypes near the gene.
        self.idle = set(() if config.trans or config.defaults.region else self.outline.idle) - {
            *keys
        }
        size = GENES_PER_BATCH_OF_A_CONTEXT if context else GENES_PER_BATCH
        self.batches = split_genes(chosen, config.batches, self.outline.groups, self.idle, size)
        limit = config.report.max_genes
        self.pages = min(len(chosen), (len(chosen) if limit == "all" else limit) + len(self._keys))
        # 1 job for 100 pages and 15 for 20,000, so that starting up is a small part of each.
        self.page_jobs = math.ceil(math.sqrt(self.pages) / 10)
        self._check_settings(chosen)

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

    def of(self, wildcards: Any) -> "Plan":
        """The plan that a job belongs to."""
        return self

    def common(self, files: Callable[["Plan"], Iterable[Path]]) -> list[Path]:
        """As in a `ContextsPlan`."""
        return list(files(self))

    def pooled_by(self, plan: "Plan") -> list[Path]:
        """Likewise."""
        return []

    @property
    def targets(self) -> list[Path]:
        return [self.layout.front_page, self.layout.run]

    def _check_settings(self, genes: list[str]) -> None:
        """Look for the regions and SNPs that settings name, unless that needs a long copy first.

        This cannot be a rule that the fits wait for: when such a rule reruns, Snakemake either
        reruns every fit or, given `ancient`, overlooks their changed parameters.
        """
        defaults = self.config.defaults
        asking = {gene: self.settings(gene) for gene in (*genes[:1], *self._keys)}
        asking = {
            gene: own for gene, own in asking.items() if own.region or names_snps(own, defaults)
        }
        asked = [
            self.study_stamp,
            defaults.plain(),
            {gene: own.plain() for gene, own in asking.items()},
        ]
        passed = CACHE / f"checked-{stamp(self.weights, asked)}"
        if not asking or passed.exists():
            return
        with ExitStack() as stack:
            study = self._prepared()
            if study is None:
                unread = self.context and (self.pooling or self.context.shortcuts.skim)
                if unread or any(_is_slow_to_index(file) for file in self.files):
                    return
                plain = self.config.model_copy(
                    update={"genotype_pcs": 0, "expression_pcs": 0, "kinship": "none"}
                )
                study = stack.enter_context(scratch_study(plain))
            asking = {gene: own for gene, own in asking.items() if gene in study.genes}
            check_tasks(study, make_tasks(study, asking), defaults)
        keep(passed, "")

    def _prepared(self) -> PreparedStudy | None:
        """What an earlier run prepared, if it is whole and of these inputs."""
        with suppress(ResultsError):
            study = PreparedStudy(self.layout.study, self.indexes)
            if study.facts["stamp"] == self.study_stamp:
                return study
        return None

    @property
    def genotypes(self) -> list[Path]:
        return [path for number in range(len(self.files)) for path in self.file_parts(number)]

    def file_parts(self, number: int) -> list[Path]:
        return [self.files[number].path, *self.files[number].companions]

    @property
    def indexes(self) -> list[Path]:
        return [self.shared.index(number) for number in range(len(self.files))]

    @property
    def merged_files(self) -> list[Path]:
        """The main tables, then what the further analyses write in the merge."""
        further = (name for analysis in self.analyses for name in analysis.files())
        return [self.layout.root / name for name in (*(kind.FILE for kind in TABLES), *further)]

    @property
    def prepared_files(self) -> list[Path]:
        """What the further analyses prepare once, for all the fit jobs."""
        return [self.layout.root / name for analysis in self.analyses for name in analysis.PREPARED]

    def prepare_analyses_job(self) -> str:
        options = {a.NAME: a.options_to_prepare for a in self.analyses if a.PREPARED}
        return as_text(
            {"analyses": options, "output": self.config.output, "stamp": self.study_stamp}
        )

    def parts(self, number: int | str) -> list[Path]:
        """What a fit job writes besides its batch."""
        kinds = (kind for analysis in self.analyses for kind in analysis.BLOCKS)
        return [self.layout.part(kind.FILE, number) for kind in kinds]

    def settings(self, gene: str) -> Settings:
        return self.config.settings_for(self._keys.get(gene))

    def distinct_settings(self, number: int) -> list[tuple[Settings, int]]:
        """Those of a batch, each with its number of genes."""
        keys = Counter(map(self._keys.get, self.batches[number]))
        return [(self.config.settings_for(key), count) for key, count in keys.items()]

    def index_job(self, number: int) -> str:
        file = self.files[number]
        options = vars(file.options)
        return as_text(
            {"path": str(file.path), "options": options, "stamp": stamp(self.file_parts(number))}
        )

    def prepare_job(self) -> str:
        return as_text({"config": self._study, "stamp": self.study_stamp})

    def fit_job(self, number: int) -> str:
        """Only what this batch's results depend on, so that editing a gene reruns no other."""
        if number not in self._fit_jobs:
            self._fit_jobs[number] = self._fit_job(number)
        return self._fit_jobs[number]

    def _fit_job(self, number: int) -> str:
        genes, config = self.batches[number], self.config
        own = {gene: self.settings(gene) for gene in genes if gene in self._keys}
        sections = [config.defaults, *own.values()]
        placeless = [
            settings.plain() | {"weights": settings.weights and fingerprint(Path(settings.weights))}
            for settings in sections
        ]
        job = {
            "genes": genes,
            "defaults": config.defaults.plain(),
            "own": {gene: settings.plain() for gene, settings in own.items()},
            "seed": config.seed,
            "pooled": bool(self.pooling),
            "analyses": self._options,
            "identity": digest(as_text([self._identity, genes, list(own), placeless, config.seed])),
        }
        earlier = read_receipt(self.layout, f"fit-{number}").get("analyses") or {}
        if earlier != self._options and earlier.keys() == self._options.keys():
            before = as_text(job | {"analyses": earlier})
            serves = all(a.is_served_by(earlier[a.NAME]) for a in self.analyses)
            if serves and self._is_fitted(number, before):
                return before
        return as_text(job)

    @cached_property
    def _identity(self) -> str:
        """Of the study. Unlike its stamp, it stays when the files are moved, copied or touched."""
        named = {key: Path(name).name for key in FILE_KEYS if (name := self._study.get(key))}
        unplaced = {"genotypes": None}
        unplaced |= {"exclude_samples": None} if list_file(self.config.exclude_samples) else {}
        files = [fingerprint(path) for path in (*self.genotypes, *self.tables)]
        return digest(as_text([__version__, files, self._study | named | unplaced, self._pooled]))

    def _is_fitted(self, number: int, job: str) -> bool:
        return not self.lacks_parts(number) and is_current(
            self.layout, f"fit-{number}", job, self.layout.batch(number)
        )

    def is_fitted(self, number: int) -> bool:
        """Whether the batch stands, even if the study has to be indexed and prepared again."""
        return self._is_fitted(number, self.fit_job(number))

    def lacks_parts(self, number: int) -> bool:
        return not all(path.exists() for path in self.parts(number))

    @property
    def needs_merging(self) -> bool:
        """Whatever Snakemake's records say."""
        return self.has_leftovers or not all(path.exists() for path in self.merged_files)

    @property
    def has_leftovers(self) -> bool:
        return bool(wanted_by(self.layout, len(self.batches), self.analyses, ANALYSES).leftovers())

    def merge_job(self) -> str:
        job: dict[str, Any] = {
            "config": self.config.resolved(),
            "batches": self.batches,
            "own": self._keys,
        }
        job |= {"analyses": self._options, "pooled": bool(self.pooling)}
        return as_text(job | {"stamp": self.study_stamp})

    def report_job(self) -> str:
        """The report takes its settings from run.json."""
        counts = {"index": len(self.files), "fit": len(self.batches), "pages": self.page_jobs}
        job = {
            "output": self.config.output,
            "counts": counts,
            "prepares": bool(self.prepared_files),
        }
        return as_text(job | {"stamp": stamp(self.weights, self.merge_job())})

    def paper_job(self) -> str:
        job = {"output": str(self.shared.paper), "seed": self.config.seed, "version": __version__}
        return as_text(job | self.config.paper.plain())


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
