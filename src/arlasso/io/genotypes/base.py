"""What every genotype reader provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from arlasso import limits
from arlasso.arrays import Floats
from arlasso.errors import InputError, quoted
from arlasso.io.tables.reader import require_unique
from arlasso.store.archive import Archive, ArchiveWriter

CELLS_PER_CHUNK = 2**20
# Rounded probabilities can put a dosage just outside 0 to 2.
DOSAGE_SLACK = 0.005


class Variant(NamedTuple):
    """One ALT allele of one site. Sorting these gives the order used everywhere."""

    pos: int
    other_allele: str
    effect_allele: str
    id: str


@dataclass(frozen=True)
class Chunk:
    """Copies of the effect allele as float32, variants by samples, with NaN for missing."""

    variants: list[Variant]
    dosage: Floats


@dataclass(frozen=True)
class Options:
    dosage_field: str = "auto"
    bgen_ref: str = "auto"


class GenotypeFile(ABC):
    """One file. `write_index` runs once for a study, and `read` then fetches any region."""

    def __init__(self, path: Path, options: Options) -> None:
        self.path = path
        self.options = options
        self.notes: list[str] = []

    @property
    def companions(self) -> list[Path]:
        """The other files that are read with this one."""
        return []

    @cached_property
    def samples(self) -> list[str]:
        samples = self._read_samples()
        if not 0 < len(samples) <= limits.SAMPLES:
            raise InputError(
                f"{self.path}: {len(samples):,} samples. arlasso takes 1 up to the limit of "
                f"{limits.SAMPLES:,}; keep those that have expression."
            )
        require_unique(samples, "sample ID", self.path)
        return samples

    @property
    def chunk_size(self) -> int:
        return min(max(CELLS_PER_CHUNK // len(self.samples), 16), 4096)

    @abstractmethod
    def _read_samples(self) -> list[str]: ...

    def chromosomes(self) -> Iterable[str] | None:
        """The names, perhaps repeated, if they can be had without reading the genotypes."""
        return None

    @abstractmethod
    def write_index(self, writer: ArchiveWriter) -> tuple[list[str], int | None]:
        """Store what `read` needs. Returns the chromosomes and, if known, how many variants."""

    @abstractmethod
    def read(self, index: Archive, chrom: str, start: int, end: int) -> Iterator[Chunk]:
        """The variants with start <= pos <= end."""

    def checked(self, chunk: Chunk) -> Chunk:
        """Refuse impossible dosages."""
        dosage = chunk.dosage
        if not ((dosage < 0).any() or (dosage > 2).any()):
            return chunk
        outside = np.abs(dosage - 1) > 1 + DOSAGE_SLACK
        if outside.any():
            row, column = np.argwhere(outside)[0]
            variant = chunk.variants[row]
            raise InputError(
                f"{self.path}: variant {quoted(variant.id)} at position {variant.pos} has dosage "
                f"{dosage[row, column]:g} for sample {quoted(self.samples[column])}. "
                "Dosages must lie in 0 to 2; write a missing one as a dot."
            )
        np.clip(dosage, 0, 2, out=dosage)
        return chunk
