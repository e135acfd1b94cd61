"""Import paths and names of earlier releases, which keep working through the tables here."""

import inspect
import sys
from collections.abc import Callable, Sequence
from functools import wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from itertools import chain
from operator import attrgetter
from types import ModuleType
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

# A released module, and the modules that hold its names now. One that still exists keeps its own
# names, and looks here only for those that it has lost.
MOVED: dict[str, tuple[str, ...]] = {
    "eqtl.check": ("study.check", "workflow.preflight"),
    "analyses.predictdb": ("analyses.predictdb_files",),
    "analyses.trans": ("retired.constants",),
    "analyses.trans.scan": ("analyses.trans.target",),
    "config.model": ("config.sections",),
    "eqtl.cohort": ("study.cohort",),
    "eqtl.components": ("study.components", "study.snp_samples"),
    "eqtl.filters": ("study.filters", "stats.core.copies"),
    "eqtl.gene": ("eqtl.gene_fit", "retired.constants"),
    "eqtl.gene_fit": ("retired.constants",),
    "eqtl.genes": ("study.genes",),
    "eqtl.prepare": ("study.prepare",),
    "eqtl.reading": ("eqtl.stretch",),
    "eqtl.reasons": ("eqtl.describe",),
    "eqtl.seam": ("eqtl.analysis",),
    "eqtl.settings_check": ("eqtl.named_snps",),
    "eqtl.sites": ("eqtl.panel",),
    "eqtl.stretch": ("io.genotypes.base",),
    "eqtl.study": ("study.load",),
    "eqtl.task": ("study.task",),
    "eqtl.window": ("eqtl.locus", "eqtl.panel"),
    "io.annotation": ("io.loci", "io.tables.columns"),
    "io.archive": ("store.archive",),
    "io.atomic": ("store.atomic",),
    "io.batches": ("store.batches",),
    "io.cells": ("io.tables.cells",),
    "io.expression": ("io.expression_columns",),
    "io.genotypes.htslib": ("io.genotypes.vcf_parser",),
    "io.genotypes.scaled": ("io.genotypes.ploidy",),
    "io.genotypes.vcf": ("io.genotypes.vcf_parser",),
    "io.genotypes.vcf_base": ("io.genotypes.vcf",),
    "io.genotypes.vcf_calls": ("io.genotypes.vcf_parser",),
    "io.genotypes.vcf_fields": ("io.genotypes.vcf_records",),
    "io.genotypes.vcf_records": ("io.chromosomes", "io.genotypes.vcf_parser"),
    "io.genotypes.vcf_sequential": ("io.genotypes.vcf",),
    "io.genotypes.vcf_text": ("io.genotypes.vcf_parser", "io.genotypes.vcf"),
    "io.gtf": ("io.annotation",),
    "io.numbers": ("io.tables.numbers",),
    "io.results": ("store.results", "store.layout"),
    "io.samples": ("io.sample_map",),
    "io.table": ("io.tables.reader",),
    "io.tables": ("store.columns", "store.tsv"),
    "io.tables.parquet": ("io.tables.cells",),
    "report.charts.gene_track": ("report.charts.locus",),
    "report.front_page": ("report.spreadsheets",),
    "report.gene_figures": ("report.charts.locus", "report.charts.effects"),
    "report.overview_figures": ("report.charts.overview",),
    "report.pointing": ("report.gene_page",),
    "report.sections": ("report.front_page",),
    "simulate.further": ("simulate.example",),
    "simulate.paper.least_squares": ("simulate.paper.comparison",),
    "solver.column_kernels": ("retired.codes",),
    "solver.highs": ("solver.simplex",),
    "solver.pivots": ("retired.codes",),
    "stats.adaptive": ("stats.lasso.recipe", "stats.lasso.screening", "stats.lasso.refit"),
    "stats.averaged_test": ("stats.association.gene_test",),
    "stats.bayes_factors": ("stats.finemap.signals", "stats.association.location"),
    "stats.confirm": ("retired.confirm",),
    "stats.copies": ("stats.core.copies",),
    "stats.covariates": ("stats.core.covariates",),
    "stats.credible": ("stats.finemap.credible",),
    "stats.estimators": ("retired.constants",),
    "stats.fdr": ("stats.core.fdr",),
    "stats.fine_mapping": ("stats.finemap.fine_mapping",),
    "stats.gene_test": ("retired.best_snp_test",),
    "stats.genome_wide": ("stats.association.genome_wide",),
    "stats.interaction": ("stats.association.interaction",),
    "stats.intervals": ("stats.lasso.intervals",),
    "stats.location": ("stats.association.location",),
    "stats.marginal": ("stats.association.marginal",),
    "stats.mixed": ("stats.core.mixed",),
    "stats.null": ("stats.core.null",),
    "stats.null_kernels": ("stats.core.null_kernels",),
    "stats.penalties": ("stats.lasso.penalties", "stats.core.transforms"),
    "stats.prediction": ("stats.finemap.prediction",),
    "stats.prior": ("stats.core.prior",),
    "stats.regression": ("stats.core.regression",),
    "stats.related": ("stats.association.whitening", "stats.lasso.intervals"),
    "stats.scores": ("stats.core.scores", "retired.best_snp_test"),
    "stats.selection": ("stats.lasso.selection", "stats.lasso.screening", "retired.stepwise"),
    "stats.signals": ("stats.finemap.signals", "retired.stepwise"),
    "stats.student": ("stats.association.student",),
    "stats.tails": ("stats.core.tails",),
    "stats.tmm": ("study.counts",),
    "stats.transforms": ("stats.core.transforms",),
    "stats.tuning": ("stats.lasso.selection",),
    "study.donors": ("study.samples",),
    "study.prepare": ("study.index",),  # since it is also `eqtl.prepare`
    "workflow.job_logs": ("workflow.jobs",),
    "workflow.jobs": ("retired.workflow",),
    "workflow.plan": ("workflow.context_plan", "workflow.outline", "workflow.stamps"),
    "workflow.receipts": ("workflow.stamps", "retired.workflow"),
    "workflow.resources": (
        "retired.resources",
        "workflow.stages.fit",
        "workflow.stages.merge",
        "workflow.stages.prepare",
    ),
}


# A released module, and the names in it that have changed: each old one with the new.
RENAMED: dict[str, dict[str, str]] = {
    "analyses.predictdb": {"Tried": "AccuracyRow"},
    "analyses.trans.target": {"Loci": "DistantLoci"},
    "config.model": {"Section": "ConfigSection", "Trans": "TransKeys"},
    "io.annotation": {"Locus": "GenePlace"},
    "io.expression_columns": {"Columns": "ColumnRoles"},
    "io.genotypes.ploidy": {"Survey": "PloidySurvey"},
    "io.genotypes.vcf_base": {"VcfFile": "IndexedVcf"},
    "io.genotypes.vcf_records": {"Site": "RecordSite"},
    "io.genotypes.vcf_text": {"TextVcf": "IndexedVcf"},
    "io.loci": {"Locus": "GenePlace"},
    "report.drawing.scales": {"Scale": "Axis"},
    "stats.adaptive": {"Fit": "WeightedFit"},
    "stats.averaged_test": {"averaged_test": "gene_test"},
    "stats.marginal": {"MENDED": "CORRECTED_Z"},
    "stats.related": {"Related": "WhitenedGene"},
    "stats.selection": {"screen_and_refit": "select"},
    "study.donors": {"Donors": "SampleDonors"},
}
_REPLACED: dict[tuple[ModuleType, str], tuple[ModuleType, str, Any]] = {}


def _homes(module: str) -> list[str]:
    return [f"arlasso.{home}" for home in MOVED.get(module.removeprefix("arlasso."), ())]


class _Forwarder(ModuleType):
    """An old path. A name that it has lost is read, and set, in the module that holds it now."""

    def _holder(self, name: str) -> tuple[ModuleType, str] | None:
        name = RENAMED.get(self.__name__.removeprefix("arlasso."), {}).get(name, name)
        homes = () if name.startswith("__") else map(import_module, _homes(self.__name__))
        return next(((home, name) for home in chain([self], homes) if name in vars(home)), None)

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":  # asked for by `from ... import *`
            holders = (self, *map(import_module, _homes(self.__name__)))
            names = [key for holder in holders for key in vars(holder) if key[0] != "_"]
            return names + list(RENAMED.get(self.__name__.removeprefix("arlasso."), ()))
        if found := self._holder(name):
            return getattr(*found)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing a submodule sets it on its package, and that must import nothing more.
        found = None if isinstance(value, ModuleType) else self._holder(name)
        holder, held = found or (self, name)
        if found and holder is not self:
            _REPLACED.setdefault((self, name), (holder, held, getattr(holder, held)))
        vars(holder)[held] = value

    def __delattr__(self, name: str) -> None:
        """Test tools undo a patch by deleting it, since the name was not the module's own."""
        if (self, name) in _REPLACED:
            setattr(*_REPLACED.pop((self, name)))
        else:
            super().__delattr__(name)


class _Loader:
    """Loads what is left at an old path, if anything, and forwards the rest."""

    def __init__(self, remaining: Any) -> None:
        self._remaining = remaining

    def __getattr__(self, name: str) -> Any:
        return getattr(self._remaining, name)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = _homes(module.__name__)
        renamed = module.__name__.removeprefix("arlasso.") in RENAMED
        if self._remaining is None and len(homes) == 1 and not renamed:
            sys.modules[module.__name__] = import_module(homes[0])
            return
        if self._remaining is not None:
            self._remaining.exec_module(module)
        module.__class__ = _Forwarder


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not (name.startswith("arlasso.") and name.removeprefix("arlasso.") in MOVED | RENAMED):
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


def formerly(**old_names: str) -> Callable[[Class], Class]:
    """For a dataclass whose field was released under another name: `formerly(weights="prior")`.

    The old name can still be read, and given as an argument, also to `dataclasses.replace`.
    """

    def with_old_names(kind: Any) -> Any:
        initialise, signature = kind.__init__, inspect.signature(kind.__init__)

        @wraps(initialise)
        def with_either_name(self: Any, *values: Any, **named: Any) -> None:
            for new, old in old_names.items():
                if old in named:
                    named[new] = named.pop(old)
            initialise(self, *values, **named)

        parameters = dict(signature.parameters)
        for new, old in old_names.items():
            setattr(kind, old, property(attrgetter(new)))
            parameters[new] = either = parameters[new].replace(name=old, default=None)
            parameters[old] = either.replace(name=new, kind=either.KEYWORD_ONLY)
        vars(with_either_name)["__signature__"] = signature.replace(
            parameters=list(parameters.values())
        )
        kind.__init__ = with_either_name
        return kind

    return with_old_names


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
