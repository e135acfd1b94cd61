"""Which contexts a study has, and for each the config and the source of its expression."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from arlasso import limits
from arlasso.config import Config
from arlasso.config.contexts import context_config, folders_for
from arlasso.config.model import Cells
from arlasso.config.values import beyond_the_locale, each_of
from arlasso.errors import InputError, Problems, counted, examples, quoted, suggestion
from arlasso.io.expression import Expression, read_expression
from arlasso.io.genotypes import GenotypeFile
from arlasso.io.near_matches import near_match_hint
from arlasso.io.sample_list import list_file, read_sample_list
from arlasso.io.samples import SampleKey
from arlasso.io.tables.numbers import is_missing
from arlasso.io.text import require_file
from arlasso.store.layout import Layout
from arlasso.study.cell_counts import Counts, find_counts
from arlasso.study.cells import (
    ALL_CELLS,
    Survey,
    counted_donors,
    doubtful_context,
    named,
    survey_cells,
    unlabelled,
)
from arlasso.study.cohort import FEWEST_SAMPLES
from arlasso.study.load import annotation_for
from arlasso.study.samples import Shortcuts, sample_key
from arlasso.workflow.stamps import as_text, remembered

# With more bytes of expression than this in all, planning leaves the numbers to the jobs.
QUICK_TO_READ = 100_000_000


@dataclass(frozen=True)
class Pooling:
    """How a context's expression comes from files of cells."""

    files: list[Path]
    keys: Cells
    survey: Survey
    counts: Counts
    label: str | None  # in the columns `keys.context`
    donors: list[str]

    def plain(self) -> list[Any]:
        return [self.keys.plain(), self.counts.matrices, self.label, self.donors]

    def without_values(self) -> Expression:
        genes = self.counts.genes
        return Expression(genes, [None] * len(genes), None, self.donors, [], [])


@dataclass(frozen=True)
class Context:
    """One with no name is a plain study."""

    name: str
    config: Config
    shared: Layout  # the study's, which holds the genotypes' indexes
    files: Sequence[GenotypeFile]
    pooling: Pooling | None = None
    shortcuts: Shortcuts = field(default_factory=Shortcuts)

    @property
    def pooled_from(self) -> Path | None:
        """What messages call its expression, if the user gave cells and not the matrix."""
        return named(self.pooling.files) if self.pooling else None


class ContextProblems:
    """The errors of all contexts. One that they share is told once."""

    def __init__(self) -> None:
        self._names: dict[str, list[str]] = {}

    @contextmanager
    def noted(self, name: str) -> Iterator[None]:
        with (own := Problems()).noted():
            yield
        for message in own.messages:
            self._names.setdefault(message, []).append(name)

    def raise_any(self) -> None:
        problems = Problems()
        problems.messages = [
            text if text.startswith("contexts") else f"In context {examples(names, 3)}: {text}"
            for text, names in self._names.items()
        ]
        problems.raise_any()


def contexts_of(study: Config, files: Sequence[GenotypeFile], notes: list[str]) -> list[Context]:
    """Cell types with too few donors are left out, with a warning in `notes`."""
    cells = _CellFiles()
    names = list(study.contexts) or list(cells.survey(study).cells)
    if len(names) > limits.CONTEXTS:
        raise InputError(f"contexts: {len(names):,} are over the limit of {limits.CONTEXTS}.")
    shared, problems, found = Layout(Path(study.output)), ContextProblems(), []
    for name, folder in folders_for(names).items():
        with problems.noted(name):
            if cause := beyond_the_locale(folder):
                raise InputError(f"its folder is to have that name, but {cause}.")
            config = context_config(study, name)
            config = config.model_copy(update={"output": str(shared.context(folder).root)})
            for path in config.expression_files:
                require_file(path)
            context = Context(name, config, shared, files)
            found += _pooled(context, cells, notes) if config.has_cells else [context]
    problems.raise_any()
    if not study.contexts:
        notes += [note for own in found for note in doubtful_context(own.name)]
    notes[:] = dict.fromkeys(notes)
    if not found:
        raise InputError(f"No context has {FEWEST_SAMPLES} donors. {' '.join(notes)}")
    if study.cells != Cells() and not any(own.pooling for own in found) and not notes:
        raise InputError("`cells` is for expression in an .h5ad file, and no context has one.")

    size = sum(own.config.expression_files[0].stat().st_size for own in found if not own.pooling)
    shortcuts = Shortcuts(skim=size > QUICK_TO_READ, annotations=cells.annotations)
    found = [
        replace(
            c,
            shortcuts=replace(
                shortcuts, expression=c.pooling.without_values() if c.pooling else None
            ),
        )
        for c in found
    ]
    return _with_own_exclusions(found)


class _CellFiles:
    """What files of cells hold. Contexts share them, so each is looked into once."""

    def __init__(self) -> None:
        self.annotations: dict[Any, Any] = {}
        self._found: dict[str, Any] = {}

    def survey(self, config: Config) -> Survey:
        paths, keys = config.expression_files, config.cells
        asked = keys.plain(exclude={"min_cells", "layer", "size_factors"})
        return Survey(**self._once("survey", paths, asked, lambda: survey_cells(paths, keys)))

    def counts(self, config: Config) -> Counts:
        paths, keys, genes = config.expression_files, config.cells, Path(str(config.annotation))
        annotation_of = partial(annotation_for, genes, notes=[], read=self.annotations)
        find = partial(find_counts, paths, keys, annotation_of)
        return Counts(**self._once("counts", [*paths, genes], [keys.layer, keys.depth], find))

    def _once(self, kind: str, paths: list[Path], asked: Any, find: Callable[[], Any]) -> Any:
        if (key := as_text([kind, paths, asked])) not in self._found:
            for path in paths:
                require_file(path)
            self._found[key] = remembered(kind, paths, asked, lambda: vars(find()))
        return self._found[key]


def _pooled(context: Context, files: _CellFiles, notes: list[str]) -> list[Context]:
    config, name = context.config, context.name
    paths, keys = config.expression_files, config.cells
    survey, label = files.survey(config), name if keys.context else None
    if (cells := survey.cells.get(label or ALL_CELLS)) is None:
        columns = " with ".join(map(quoted, each_of(keys.context)))
        raise InputError(
            f"{named(paths)} has no cells whose {columns} is {quoted(name)}."
            f"{suggestion(name, survey.cells)} It has {examples(survey.cells, 60)}."
        )
    counts, key = files.counts(config), sample_key(config, context.files, [], survey.donors, {})
    notes += [*survey.notes, *counts.notes, *_strangers(named(paths), keys, survey, key)]
    if keys.min_cells > 1 and all(set(own.values()) == {1} for own in survey.cells.values()):
        raise InputError(
            f"{named(paths)} has one row for each donor and context, so its cells seem to be "
            "pooled already. To fit those rows, set `min_cells: 1` under `cells`."
        )
    donors, sparse = counted_donors(cells, key, keys.min_cells)
    if len(donors) < FEWEST_SAMPLES:
        cause = f"it has {counted(len(donors), 'genotyped donor')} with {keys.min_cells} cells"
        is_enough = len(donors) + len(sparse) >= FEWEST_SAMPLES
        way = " A lower `cells.min_cells` would keep more." if is_enough else ""
        notes.append(skipped(name, f"{cause} or more, and needs {FEWEST_SAMPLES}.{way}"))
        return []
    if sparse:
        notes.append(
            f"{name}: left out {counted(len(sparse), 'donor')} with fewer than {keys.min_cells} "
            f"cells ({examples(sparse)})."
        )
    matrix = {
        "expression": str(context.shared.pseudobulk(Path(config.output).name)),
        "cells": Cells(),
    }
    config = Config.model_validate(config.resolved() | matrix)
    pooling = Pooling(paths, keys, survey, counts, label, donors)
    return [replace(context, config=config, pooling=pooling)]


def _strangers(path: Path, keys: Cells, survey: Survey, key: SampleKey) -> list[str]:
    """Notes on the donors that have no genotypes."""
    everyone, notes = survey.donors, []
    strangers = [donor for donor in everyone if not key(donor)]
    hint = near_match_hint(strangers, key.genotyped, path.name, "the genotypes")
    if len(strangers) == len(everyone):
        raise InputError(
            f"{path}: no donor has genotypes. {quoted(keys.donor)} holds "
            f"{examples(everyone, 3)}, and the genotypes have "
            f"{examples(sorted(key.genotyped), 3)}. "
            + (hint or "Name another column in `cells.donor`, or give a `sample_map`.")
        )
    if blanks := list(filter(is_missing, strangers)):
        count = sum(own.get(blank, 0) for own in survey.cells.values() for blank in blanks)
        notes.append(unlabelled(path, count, keys.donor, blanks))
    if strangers := [donor for donor in strangers if donor not in blanks]:
        notes.append(
            f"{path.name}: warning: left out {counted(len(strangers), 'donor')} with no genotypes "
            f"({examples(strangers)}). {hint}".strip()
        )
    return notes


def skipped(name: str, cause: str) -> str:
    return f"Warning: the context {quoted(name)} was skipped: {cause}"


def _with_own_exclusions(contexts: list[Context]) -> list[Context]:
    """A sample under `exclude_samples` need be in only one of the contexts that the list is for."""
    lists: dict[tuple[str, ...], list[Context]] = {}
    for context in contexts:
        lists.setdefault(context.config.exclude_samples, []).append(context)
    changed = {}
    for given, own in lists.items():
        if not given or not (own[1:] or own[0].pooling):
            continue
        labels = [_labels(context) for context in own]
        in_files = (d for c in own if c.pooling for d in c.pooling.survey.donors)
        names = read_sample_list(given, {*in_files}.union(*labels), [])
        for context, known in zip(own, labels, strict=True):
            listed = tuple(sorted(names & known))
            if list_file(listed):
                raise InputError(f"exclude_samples: {quoted(listed[0])} is a sample and a file.")
            config = context.config.model_copy(update={"exclude_samples": listed})
            changed[context.name] = replace(context, config=config)
    return [changed.get(context.name, context) for context in contexts]


def _labels(context: Context) -> set[str]:
    if context.pooling:
        return set(context.pooling.donors)
    config, path = context.config, context.config.expression_files[0]

    def work_out() -> list[str]:
        key = sample_key(config, context.files, [], None, {})
        found = read_expression(path, key, [], bool(config.annotation), skim=True)
        return [*found.samples, *found.others]

    return set(remembered("labels", [path], None, work_out))
