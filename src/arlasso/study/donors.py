"""Samples and their donors. A donor may have several samples, which share its genotypes."""

from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

from arlasso.errors import InputError, counted, examples
from arlasso.io.covariates import Covariates
from arlasso.io.samples import SampleKey
from arlasso.store.batches import Cohort


class Donors:
    """The samples of the expression file. One goes by its donor's ID, unless the donor has more."""

    def __init__(self, names: list[str], key: SampleKey, source: Path) -> None:
        self._key, self._names = key, names
        donors = [str(key(name)) for name in names]
        self._counts = Counter(donors)
        pairs = zip(names, donors, strict=True)
        self.samples = [name if self._counts[donor] > 1 else donor for name, donor in pairs]
        self.of = dict(zip(self.samples, donors, strict=True))
        if clashing := [name for name, count in Counter(self.samples).items() if count > 1]:
            raise InputError(
                f"{source}: {examples(clashing)} is the ID of one donor, and of a sample of "
                "another. Rename the sample."
            )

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

    def covariates(self, table: Covariates, path: Path) -> Covariates:
        """With a row for each sample: its own if there is one, and otherwise its donor's."""
        row_of = {name: row for row, name in enumerate(table.samples)}
        spare, expressed = defaultdict(list), set(self._names)
        for name in (name for name in table.samples if name not in expressed):
            spare[self._key(name)].append(name)
        rows = {}
        for name, sample in zip(self._names, self.samples, strict=True):
            donor = self.of[sample]
            others = spare[donor]
            if name in row_of or donor in others:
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
        columns = [replace(column, values=column.values[order]) for column in table.columns]
        return Covariates(list(rows), [*table.others, *left], columns)
