"""Where everything is in a run's folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")


@dataclass(frozen=True)
class Layout:
    root: Path
    drawn_in: Path | None = None  # a folder that takes the place of the report's

    @property
    def study(self) -> Path:
        return self.root / "prepared" / "study.zip"

    def index(self, number: int | str) -> Path:
        return self.root / "prepared" / f"genotypes-{number}.zip"

    @property
    def ready(self) -> Path:
        """An empty file, which says that all that the fits need is prepared."""
        return self.root / "prepared" / "ready"

    @property
    def set_aside(self) -> "Layout":
        """Where batches wait while some of their genes are fitted again."""
        return Layout(self.root / "prepared" / "earlier")

    def context(self, folder: str) -> "Layout":
        return Layout(self.root / "contexts" / folder)

    def pseudobulk(self, folder: str) -> Path:
        return self.root / "pseudobulk" / f"{folder}.tsv.gz"

    def pooled(self, number: int | str) -> Path:
        """What the pooling of one file of cells has to say. It is written after the matrices."""
        return self.root / "prepared" / f"cells-{number}.json"

    @property
    def donors(self) -> Path:
        return self.root / "prepared" / "donors.zip"

    @property
    def joint_ids(self) -> Path:
        """By context, its genes that the joint tables have under another ID."""
        return self.root / "batches" / "joint_ids.json"

    def joint_batch(self, number: int | str) -> Path:
        return self.root / "batches" / f"joint-{number}.zip"

    def batch(self, number: int | str) -> Path:
        return self.root / "batches" / f"batch-{number}.zip"

    def part(self, table: str, number: int | str) -> Path:
        """One batch's share of a table that is a folder of Parquet files."""
        return self.root / table / f"batch-{number}.parquet"

    @property
    def gwas(self) -> Path:
        return self.root / "batches" / "gwas"

    def gwas_models(self, number: int | str) -> Path:
        return self.gwas / f"models-{number}.zip"

    def gwas_trait(self, key: int | str) -> Path:
        return self.gwas / f"trait-{key}.zip"

    @property
    def written(self) -> Path:
        """Lists the further analyses' files, so that a later run knows which it may remove."""
        return self.root / "batches" / "written.json"

    @property
    def run(self) -> Path:
        return self.root / "run.json"

    @property
    def report(self) -> Path:
        return self.drawn_in or self.root / "report"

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


def share_of(items: Sequence[Item], job: int, jobs: int) -> Sequence[Item]:
    """The run of `items` that falls to one of several numbered jobs."""
    return items[len(items) * job // jobs : len(items) * (job + 1) // jobs]
