"""Reading a finished run back."""

import hashlib
import json
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from arlasso.store.archive import naming_damage, require_known_version
from arlasso.store.batches import Batch
from arlasso.store.columns import SINCE, GeneRow, Row
from arlasso.store.layout import Layout
from arlasso.store.tsv import read_table


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def size_and_time(path: Path) -> list[int]:
    """While they stay, a file is taken to be unchanged, which spares reading it for a checksum."""
    state = path.stat()
    return [state.st_size, state.st_mtime_ns]


def read_json(path: Path) -> Any:
    with naming_damage(path):
        return json.loads(path.read_text(encoding="utf-8"))


class Results:
    """What the merge wrote."""

    def __init__(self, root: Path) -> None:
        self.layout = Layout(root)
        self.run = read_json(self.layout.run)
        require_known_version(self.run.get("format_version"), self.layout.run)
        self._batch = lru_cache(maxsize=2)(lambda number: Batch(self.layout.batch(number)))

    @cached_property
    def genes(self) -> list[GeneRow]:
        return list(read_table(self.layout.root, GeneRow))

    @cached_property
    def labels(self) -> dict[str, str]:
        """By each gene's ID, its name if it has one."""
        return {gene.phenotype_id: gene.gene_name or gene.phenotype_id for gene in self.genes}

    @cached_property
    def batch_numbers(self) -> dict[str, int]:
        """The batches hold the genes in the order of genes.tsv."""
        sizes = self.run["batch_sizes"]
        numbers = (number for number, size in enumerate(sizes) for _ in range(size))
        with naming_damage(self.layout.root / GeneRow.FILE):
            return {g.phenotype_id: k for g, k in zip(self.genes, numbers, strict=True)}

    @property
    def shows_individuals(self) -> bool:
        return bool(self.run["config"]["report"].get("individual_data", True))

    @property
    def traits(self) -> list[str]:
        """The names under `gwas`."""
        return list(self.run["config"].get("gwas", ()))

    @cached_property
    def _joint_ids(self) -> dict[str, dict[str, str]]:
        return read_json(self.layout.joint_ids) if self.layout.joint_ids.exists() else {}

    def own_ids(self, context: str) -> dict[str, str]:
        """By a study's ID for a gene, the one that this context has, if that is another."""
        return {joint: own for own, joint in self._joint_ids.get(context, {}).items()}

    @property
    def allows_for_selection(self) -> bool:
        """Whether the intervals of the selected SNPs do."""
        return bool(self.run["format_version"] >= 4)

    def has(self, kind: type[Row]) -> bool:
        """Whether the release that made these results wrote this table."""
        return bool(self.run["format_version"] >= SINCE.get(kind, 1))

    def batch_of(self, gene_id: str) -> Batch:
        return self._batch(self.batch_numbers[gene_id])


def is_warning(note: str) -> bool:
    """Whether a study's note tells of a doubt, and not just of a rule that was followed."""
    return "warning:" in note.lower()
