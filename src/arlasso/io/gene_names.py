"""Finding a gene by what a user calls it."""

from collections import defaultdict
from collections.abc import Iterable

from arlasso.errors import InputError, examples, quoted, suggestion
from arlasso.io.annotation import unversioned


class GeneFinder:
    def __init__(self, ids_and_names: Iterable[tuple[str, str | None]]) -> None:
        self._ids: set[str] = set()
        self._by_name: dict[str, list[str]] = defaultdict(list)
        self._by_stem: dict[str, list[str]] = defaultdict(list)
        for gene_id, name in ids_and_names:
            self._ids.add(gene_id)
            self._by_stem[unversioned(gene_id)].append(gene_id)
            if name:
                self._by_name[name].append(gene_id)

    def knows(self, text: str) -> bool:
        return text in self._ids or text in self._by_name or text in self._by_stem

    def find(self, text: str, asked_in: str) -> str:
        """The ID of the gene with this ID, this name, or this ID without its version."""
        if text in self._ids:
            return text
        found = self._by_name.get(text) or self._by_stem.get(text)
        if not found:
            hint = suggestion(text, [*sorted(self._ids), *self._by_name])
            hint = hint or f" Genes here are called {examples(sorted(self._ids), 3)}."
            raise InputError(f"{asked_in}: unknown gene {quoted(text)}.{hint}")
        if len(found) > 1:
            raise InputError(f"{asked_in}: {quoted(text)} could be {examples(found)}. Use its ID.")
        return found[0]
