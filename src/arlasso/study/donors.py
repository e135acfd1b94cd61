"""Samples and their donors. A donor may have several samples, which share its genotypes."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from arlasso.errors import InputError, counted, examples
from arlasso.io.covariates import Covariate, Covariates
from arlasso.io.samples import SampleKey, names_samples
from arlasso.store.batches import Cohort

OF_DONORS = re.compile(r"geno|donor|subject|individual|patient|participant", re.IGNORECASE)


class Donors:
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
            values = np.nan_to_num(column.values, nan=-1).tolist()
            is_label = column.levels is not None or names_samples(column.name)
            pairs = len(set(zip(donors, values, strict=True)))
            return (
                is_label
                and pairs == len(set(donors)) < len(set(values)) / 0.9
                and pairs < len(donors)
            )

        if names := [column.name for column in table.columns if is_donor(column)]:
            notes.append(
                f"{path.name}: warning: {examples(names)} has a value for each donor, which would "
                "absorb every genotype, so it was left out. The donor's effect is modelled anyway."
            )
        return replace(table, columns=[c for c in table.columns if c.name not in names])
