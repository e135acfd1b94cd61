"""From the files that name samples to one cohort.

A donor may have several samples, which share its genotypes.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from arlasso.config import Config
from arlasso.errors import InputError, Problems, counted, examples
from arlasso.io.covariates import Covariate, Covariates, read_covariates
from arlasso.io.expression import Expression, read_expression
from arlasso.io.genotypes import GenotypeFile
from arlasso.io.genotypes.matrix import MatrixFile
from arlasso.io.near_matches import near_match_hint
from arlasso.io.sample_list import read_sample_list
from arlasso.io.sample_map import read_sample_map
from arlasso.io.samples import SampleKey, names_samples
from arlasso.io.tables.reader import Table
from arlasso.store.batches import Cohort
from arlasso.study.cohort import encode_covariates, join_samples, present_levels

OF_DONORS = re.compile(r"geno|donor|subject|individual|patient|participant", re.IGNORECASE)


@dataclass(frozen=True)
class Joined:
    """How the files were joined. The lists have an ID for each sample of the cohort."""

    labels: list[str] = field(default_factory=list)  # in the expression
    covariate_rows: list[str] = field(default_factory=list)  # empty if there are no covariates
    unfitted: dict[str, str] = field(default_factory=dict)  # what `sample_map` says of the others
    told: list[str] = field(default_factory=list)  # a sentence on each file


@dataclass(frozen=True)
class Shortcuts:
    """For planning many contexts, which needs their genes and samples and no values."""

    skim: bool = False
    expression: Expression | None = None  # in place of a file that is yet to be written
    annotations: dict[Any, Any] = field(default_factory=dict)  # that have been read


def sample_key(
    config: Config,
    files: Sequence[GenotypeFile],
    notes: list[str],
    labels: Collection[str] | None,
    covariate_rows: dict[str, str],
) -> SampleKey:
    """`labels` are some of the expression's, which are otherwise taken from its file."""
    genotyped, renamed = frozenset(name for file in files for name in file.samples), {}
    if path := config.sample_map:
        if labels is None:
            start = Table(config.expression_files[0], [])
            labels = {*start.header, *(cell for row in start.preview for cell in row[:20])}
        renamed = read_sample_map(Path(path), genotyped, notes, labels, covariate_rows)
    return SampleKey(genotyped, files[0].path, renamed, own_names=True)


class SampleDonors:
    """The samples of the expression file. One goes by its donor's ID, unless the donor has more.

    If that would give two samples one ID, all keep their own.
    """

    def __init__(self, names: list[str], key: SampleKey, source: Path) -> None:
        self._key, self._names = key, names
        donors = [str(key(name)) for name in names]
        self._counts = Counter(donors)
        pairs = zip(names, donors, strict=True)
        self.samples = [name if self._counts[donor] > 1 else donor for name, donor in pairs]
        if len(set(self.samples)) < len(self.samples):
            self.samples = list(names)
        self.of = dict(zip(self.samples, donors, strict=True))
        self.labels = dict(zip(self.samples, names, strict=True))
        self.covariate_rows: dict[str, str] = {}  # each sample's, once `covariates` has joined them

    @property
    def genotyped(self) -> list[str]:
        """The samples that have genotypes, and the genotyped who have no sample."""
        return sorted({*self.samples, *(self._key.genotyped - self._counts.keys())})

    def added_to(self, cohort: Cohort, notes: list[str]) -> Cohort:
        donors = [self.of[sample] for sample in cohort.samples]
        if repeated := [donor for donor, count in Counter(donors).items() if count > 1]:
            notes.append(
                f"{counted(len(donors), 'sample')} come from {counted(len(set(donors)), 'donor')}. "
                f"Each donor's effect is modelled, as some recur ({examples(repeated, 3)})."
            )
        return cohort if donors == cohort.samples else replace(cohort, donors=donors)

    def covariates(
        self, table: Covariates, path: Path, given: Mapping[str, str] = {}
    ) -> Covariates:
        """With a row for each sample: its own if there is one, and otherwise its donor's.

        The donor's comes first if the header says that the IDs are donors'. `given` overrules both.
        """
        by_donor = bool(OF_DONORS.search(table.key_name))
        row_of = {name: row for row, name in enumerate(table.samples)}
        spare, expressed = defaultdict(list), set(self._names)
        for name in (name for name in table.samples if name not in expressed):
            spare[self._key(name)].append(name)
        rows = {}
        for name, sample in zip(self._names, self.samples, strict=True):
            donor = self.of[sample]
            others = spare[donor]
            if name in given:
                if given[name] not in row_of:
                    raise InputError(
                        f"{path}: it has no row {examples([given[name]])}, which `covariates_id` "
                        f"in `sample_map` names for {examples([name])}."
                    )
                rows[sample] = row_of[given[name]]
            elif by_donor and donor in row_of:
                rows[sample] = row_of[donor]
            elif name in row_of or donor in others:
                rows[sample] = row_of[name if name in row_of else donor]
            elif self._counts[donor] == 1 and len(others) > 1:
                raise InputError(
                    f"{path}: {examples(others)} all stand for {examples([donor])}, and none is "
                    f"the expression's {examples([name])}. Use the same IDs in both files."
                )
            elif self._counts[donor] == 1 and others:
                rows[sample] = row_of[others[0]]
        used, order = set(rows.values()), list(rows.values())
        unused = [name for name, row in row_of.items() if row not in used]
        # A row that went unused must not be joined by its name alone.
        left = [f"{name} (as {self._key(name)})" if name in self.of else name for name in unused]
        self.covariate_rows = {sample: table.samples[row] for sample, row in rows.items()}
        columns = [replace(column, values=column.values[order]) for column in table.columns]
        return Covariates(list(rows), [*table.others, *left], columns, table.key_name)

    def without_their_ids(self, table: Covariates, path: Path, notes: list[str]) -> Covariates:
        """A covariate with a category for each donor would absorb every genotype."""
        donors = [self.of[sample] for sample in table.samples]

        def is_donor(column: Covariate) -> bool:
            if column.levels is None and not names_samples(column.name):
                return False
            values = np.nan_to_num(column.values, nan=-1).tolist()
            pairs = len(set(zip(donors, values, strict=True)))
            return pairs == len(set(donors)) < len(set(values)) / 0.9 and pairs < len(donors)

        if names := [column.name for column in table.columns if is_donor(column)]:
            notes.append(
                f"{path.name}: warning: {examples(names)} has a value for each donor, which would "
                "absorb every genotype, so it was left out. The donor's effect is modelled anyway."
            )
        return replace(table, columns=[c for c in table.columns if c.name not in names])


class Samples:
    """Each part is None if its file has a problem, or one on which it depends."""

    def __init__(
        self,
        config: Config,
        files: Sequence[GenotypeFile],
        notes: list[str],
        problems: Problems,
        shortcuts: Shortcuts,
        pooled_from: Path | None = None,
    ) -> None:
        self._shortcuts = shortcuts
        self._config, self._notes = config, notes
        self._source = pooled_from or config.expression_files[0]  # as messages call it
        # A mean of counts that is 0 was measured.
        self._zeros = "values" if pooled_from and config.zeros == "auto" else config.zeros
        self.key: SampleKey | None = None
        self.expression: Expression | None = None
        self.cohort: Cohort | None = None
        self.levels: dict[str, list[str]] = {}
        self.joined = Joined()
        self.columns: list[int] = []  # of the expression, for each sample of the cohort
        self._given_rows: dict[str, str] = {}
        self._excluded: set[str] = set()
        with problems.noted():
            labels = shortcuts.expression.samples if shortcuts.expression else None
            self.key = sample_key(config, files, notes, labels, self._given_rows)
        if self.key is None:
            return
        with problems.noted():
            self.expression = self._read_expression(self.key)
            _require_no_skipped_sample(files, self.expression, self.key, self._source)
        with problems.noted():
            table = self._read_covariates(self.key)
            if self.expression:
                self._join(self.key, self.expression, table)

    def _read_expression(self, key: SampleKey) -> Expression:
        config, notes, shortcuts = self._config, self._notes, self._shortcuts
        path = config.expression_files[0]
        found = shortcuts.expression or read_expression(
            path, key, notes, bool(config.annotation), self._zeros, shortcuts.skim
        )
        if config.exclude_samples:
            names = read_sample_list(config.exclude_samples, {*found.samples, *found.others}, notes)
            notes.append(
                f"Left out {counted(len(names), 'sample')} under `exclude_samples` "
                f"({examples(sorted(names))})."
            )
            found, self._excluded = found.without(names), names
            if not found.samples:
                raise InputError("exclude_samples: it leaves no sample. Name fewer.")
        _warn_of_near_matches(self._source, found.samples, found.others, key, notes)
        return found

    def _read_covariates(self, key: SampleKey) -> Covariates | None:
        config = self._config
        if not config.covariates:
            if config.categorical_covariates:
                raise InputError("`categorical_covariates` is given, but `covariates` is not.")
            return None
        rows = {row: donor for name, row in self._given_rows.items() if (donor := key(name))}
        key, path = replace(key, renamed=key.renamed | rows), Path(config.covariates)
        table = read_covariates(path, key, config.categorical_covariates, self._notes)
        _warn_of_near_matches(path, table.samples, table.others, key, self._notes)
        return table

    def _join(self, key: SampleKey, expression: Expression, table: Covariates | None) -> None:
        notes, donors = self._notes, SampleDonors(expression.samples, key, self._source)
        members = [
            ("the genotypes", donors.genotyped),
            _member(self._source, donors.samples, expression.others, key),
        ]
        if table is None:
            samples = join_samples(members, notes)
            cohort = Cohort(samples, [], np.empty((0, len(samples))))
        else:
            path = Path(str(self._config.covariates))
            table = donors.covariates(table, path, self._given_rows)
            table = donors.without_their_ids(table, path, notes)
            members.append(_member(path, table.samples, table.others, key))
            cohort = encode_covariates(table, join_samples(members, notes), self._config, notes)
            self.levels = present_levels(table, cohort.samples)
        self.cohort = cohort = donors.added_to(cohort, notes)
        place = {sample: column for column, sample in enumerate(donors.samples)}
        self.columns = [place[sample] for sample in cohort.samples]
        labels = [donors.labels[sample] for sample in cohort.samples]
        rows = [donors.covariate_rows[sample] for sample in cohort.samples] if table else []
        others = {*expression.samples, *expression.others, *self._excluded} - {*labels}
        unfitted = {name: donor for name, donor in key.renamed.items() if name in others}
        self.joined = Joined(labels, rows, unfitted)
        self._tell(key, cohort.genotype_ids, table)

    def _tell(self, key: SampleKey, donors: list[str], table: Covariates | None) -> None:
        labels, rows, told = self.joined.labels, self.joined.covariate_rows, self.joined.told
        mapped = sum(label != donor for label, donor in zip(labels, donors, strict=True))
        how = f", {mapped:,} of them through `sample_map`" if mapped else " by their own IDs"
        told.append(
            f"{self._source.name}: {counted(len(labels), 'sample')} joined to the genotypes{how}."
        )
        if not table:
            return
        name = Path(str(self._config.covariates)).name
        each = list(zip(rows, labels, donors, strict=True))
        own = sum(row == label for row, label, _ in each)
        by_donor = sum(row == donor != label for row, label, donor in each)
        ways = {"the sample's ID": own, "the donor's ID": by_donor}
        ways["another ID in `sample_map`"] = len(each) - own - by_donor
        told.append(
            f"{name}: joined by {', '.join(f'{w} for {n:,}' for w, n in ways.items() if n)}."
        )
        doubtful = [
            label for row, label, donor in each if row == label != donor and label in key.genotyped
        ]
        if set(doubtful) - set(self._given_rows) and not OF_DONORS.search(table.key_name):
            self._notes.append(
                f"{name}: warning: {counted(len(doubtful), 'sample')} that `sample_map` moves to "
                "other genotypes kept the covariates under their old label "
                f"({examples(doubtful, 3)}). That is right for what was measured on the sample, "
                "such as its batch. If the rows describe the donors, add a column covariates_id to "
                "the map, with each sample's row."
            )


def _require_no_skipped_sample(
    files: Sequence[GenotypeFile], expression: Expression, key: SampleKey, source: Path
) -> None:
    """A matrix of genotypes is read alone, so a sample called AF or CM passes for a remark."""
    samples = {key.renamed.get(name, name) for name in expression.others} - {"", *expression.texts}
    for file in (file for file in files if isinstance(file, MatrixFile)):
        if lost := sorted(samples.intersection(file.skipped_columns)):
            raise InputError(
                f"{file.path}: {examples(lost)} would be skipped, since by its name or its first "
                f"cells it describes the variants, but {source.name} has a sample of that name. "
                "If it is that sample, write its missing calls as NA, or rename it and pair the "
                "names in a `sample_map`. If it is not, remove the column."
            )


def _warn_of_near_matches(
    path: Path, samples: list[str], others: list[str], key: SampleKey, notes: list[str]
) -> None:
    unclaimed = key.genotyped - set(map(key, samples))
    if hint := near_match_hint(others, unclaimed, path.name, "the genotypes"):
        notes.append(f"{path.name}: warning: samples were left out. {hint}")


def _member(
    path: Path, samples: list[str], others: list[str], key: SampleKey
) -> tuple[str, list[str]]:
    """A table's name and all its samples."""
    # The sample map may take a genotyped ID to one that is not, and then it must not be joined.
    renamed = (
        f"{name} (as {key.renamed[name]})" if name in key.renamed else name for name in others
    )
    return path.name, [*samples, *renamed]
