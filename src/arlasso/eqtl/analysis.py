"""Where further analyses plug into a run. docs/architecture.md shows how to add one."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from arlasso.arrays import Floats
from arlasso.config import Config
from arlasso.eqtl.relatives import Relatives
from arlasso.store.batches import Batch
from arlasso.store.columns import Record, Row
from arlasso.store.layout import Layout
from arlasso.store.leftovers import Wanted
from arlasso.store.parts import Block, read_part
from arlasso.store.results import Results
from arlasso.store.tsv import write_table
from arlasso.study.prepare import PreparedStudy
from arlasso.study.task import Task

if TYPE_CHECKING:  # planning, the merge and the report have no use for the solver
    from arlasso.eqtl.gene_fit import GeneFit
    from arlasso.eqtl.locus import Window


@dataclass(frozen=True)
class FitJob:
    """What all the genes of a fit job share. `covariates` gives a gene's `covariate_basis`."""

    study: PreparedStudy
    seed: int
    layout: Layout
    relatives: Relatives
    covariates: Callable[[Task], Floats]


@dataclass(frozen=True)
class FittedGene:
    job: FitJob
    task: Task
    window: "Window"
    fit: "GeneFit"


@dataclass(frozen=True)
class Merging:
    """What the merge holds. `genes` are the rows of genes.tsv by ID, with their q-values."""

    config: Config
    layout: Layout
    batches: Sequence[Sequence[str]]
    genes: dict[str, dict[str, Any]]
    summary: dict[str, Any] = field(default_factory=dict)  # for run.json, by the analysis' name
    notes: list[str] = field(default_factory=list)  # for the console and the report

    @cached_property
    def study(self) -> PreparedStudy:
        """Without its genotypes, which the merge has no time to read."""
        return PreparedStudy(self.layout.study, [])

    @cached_property
    def batch(self) -> Callable[[int], Batch]:
        """By its number. Opening one reads a long list of members, so the last few stay open."""
        layout = self.layout
        return lru_cache(maxsize=4)(lambda number: Batch(layout.batch(number)))

    def rows(self, kind: type[Row]) -> Iterator[dict[str, Any]]:
        """The rows of this kind that the fit jobs stored, in the order of the genes."""
        for number in range(len(self.batches)):
            yield from self.batch(number).plain_rows(kind)

    def write_for_every_gene(self, kind: type[Row], rows: dict[str, dict[str, Any]]) -> None:
        """A table with one row for each gene, which is blank for a gene that `rows` lacks."""
        filled = (rows.get(gene) or kind(phenotype_id=gene).plain() for gene in self.genes)
        write_table(self.layout.root, kind, filled)

    def blocks(self, kind: type[Row], wanted: Callable[[str], bool]) -> Iterator[tuple[str, Any]]:
        """Likewise for a long table: each wanted gene with its rows, one gene at a time."""
        for number, genes in enumerate(self.batches):
            yield from read_part(self.layout.part(kind.FILE, number), list(filter(wanted, genes)))


@dataclass(frozen=True)
class Plot:
    """`draw` is given a row of `panels` matplotlib axes, whose colours are "C0", "C1" and so on."""

    name: str
    title: str
    caption: str
    draw: Callable[[Sequence[Any]], None]
    panels: int = 1
    height: float = 3.2
    wide: bool = True  # or half the page
    individual: bool = False  # whether it shows single samples


@dataclass(frozen=True)
class GeneCell:
    """In a listing, it links to the gene."""

    phenotype_id: str


@dataclass(frozen=True)
class Listing:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    warned: Collection[int] = ()  # the rows to set off, counted from 0


class GeneFinding(NamedTuple):
    """A line for a gene's page. A significant one has a `qval`, and earns the gene a saved page."""

    phenotype_id: str
    title: str
    text: str
    qval: float | None = None
    group: str | None = None  # by which a search finds the gene


class FurtherSnp(NamedTuple):
    """A significant SNP of a further analysis. `role` says what `effect` is the size of."""

    phenotype_id: str
    role: str
    variant_id: str
    chrom: str
    pos: int
    effect_allele: str
    other_allele: str
    effect: float | None
    qval: float

    @classmethod
    def of(cls, row: Any, role: str, effect: float | None) -> "FurtherSnp":
        """From a row that has the other fields."""
        given = vars(row) | {"role": role, "effect": effect}
        return cls._make(given[name] for name in cls._fields)


@dataclass(frozen=True)
class Section:
    """A part of the front page. Its `warnings` stand at the top of the page, with its plots.

    Its `snps` show in their genes' rows, and a search finds them.
    """

    title: str
    text: str
    plots: Sequence[Plot] = ()
    listings: Sequence[Listing] = ()
    warnings: Sequence[str] = field(default_factory=list)
    snps: Sequence[FurtherSnp] = ()
    downloads: Sequence[type[Record]] = ()  # tables to offer as spreadsheets


class Analysis:
    """One further result. It is made from `options`, so a fit job needs no config."""

    NAME: ClassVar[str]
    # The files that `prepare` writes, once, for all the fit jobs.
    PREPARED: ClassVar[tuple[str, ...]] = ()
    # The tables and the other files that `merge` writes.
    TABLES: ClassVar[tuple[type[Record], ...]] = ()
    FILES: ClassVar[tuple[str, ...]] = ()
    # What `of_gene` gives: rows, which the batch keeps, and blocks, which go to Parquet files.
    ROWS: ClassVar[tuple[type[Row], ...]] = ()
    BLOCKS: ClassVar[tuple[type[Row], ...]] = ()

    def __init__(self, options: Any) -> None:
        self.options = options

    @staticmethod
    def options_in(config: Config) -> Any:
        """As JSON, all of the config that `of_gene` depends on; None if the analysis is off."""
        raise NotImplementedError

    def is_served_by(self, earlier: Any) -> bool:
        """Whether a batch that was fitted with these `earlier` options need not be fitted again."""
        return bool(earlier == self.options)

    @property
    def options_to_prepare(self) -> Any:
        """The part of the options that `prepare` depends on."""
        return self.options

    def prepare(self, study: PreparedStudy, root: Path) -> None:
        """Runs before any fit, if there are PREPARED files."""

    def of_gene(self, gene: FittedGene) -> Iterable[Row | Block]:
        """Runs in the fit job, which has read the gene's window."""
        return ()

    def of_batch(self, job: FitJob, tasks: Sequence[Task]) -> Iterable[Block]:
        """Runs last in the fit job, on all its genes with usable expression, fitted or not."""
        return ()

    def merge(self, run: Merging) -> None:
        raise NotImplementedError

    def section(self, results: Results) -> Section:
        raise NotImplementedError

    def findings(self, results: Results) -> Iterable[GeneFinding]:
        return ()

    @classmethod
    def files(cls) -> list[str]:
        return [*(kind.FILE for kind in cls.TABLES), *cls.FILES]


def wanted_by(
    layout: Layout, batches: int, analyses: Sequence[Analysis], known: Sequence[type[Analysis]]
) -> Wanted:
    return Wanted(
        layout,
        batches,
        [name for analysis in analyses for name in (*analysis.files(), *analysis.PREPARED)],
        [kind.FILE for analysis in analyses for kind in analysis.BLOCKS],
        [name for analysis in known for name in analysis.PREPARED],
        [kind.FILE for analysis in known for kind in analysis.BLOCKS],
    )
