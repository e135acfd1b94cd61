"""A run's folder: where everything is, and reading it back."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from arlasso.io.archive import naming_damage, require_known_version
from arlasso.io.batches import Batch
from arlasso.io.tables import GeneRow, read_table


@dataclass(frozen=True)
class Layout:
    root: Path

    @property
    def study(self) -> Path:
        return self.root / "prepared" / "study.zip"

    def index(self, number: int | str) -> Path:
        return self.root / "prepared" / f"genotypes-{number}.zip"

    def batch(self, number: int | str) -> Path:
        return self.root / "batches" / f"batch-{number}.zip"

    @property
    def run(self) -> Path:
        return self.root / "run.json"

    @property
    def report(self) -> Path:
        return self.root / "report"

    @property
    def front_page(self) -> Path:
        return self.report / "index.html"

    def receipt(self, job: str) -> Path:
        return self.root / "prepared" / "receipts" / f"{job}.json"

    def log(self, job: str) -> Path:
        return self.root / "logs" / f"{job}.log"

    def benchmark(self, job: str) -> Path:
        return self.root / "benchmarks" / f"{job}.tsv"

    @property
    def paper(self) -> Path:
        return self.root / "paper"

    def page_list(self, number: int | str) -> Path:
        return self.report / "genes" / f".job-{number}.json"


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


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
    def _batch_numbers(self) -> dict[str, int]:
        """The batches hold the genes in the order of genes.tsv."""
        sizes = self.run["batch_sizes"]
        numbers = (number for number, size in enumerate(sizes) for _ in range(size))
        with naming_damage(self.layout.root / GeneRow.FILE):
            return {g.phenotype_id: k for g, k in zip(self.genes, numbers, strict=True)}

    def batch_of(self, gene_id: str) -> Batch:
        return self._batch(self._batch_numbers[gene_id])
