"""What every genotype reader provides."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from arlasso import limits
from arlasso.arrays import Floats, Ints
from arlasso.errors import InputError, quoted
from arlasso.io.tables.reader import require_unique
from arlasso.store.archive import Archive, ArchiveWriter

CELLS_PER_CHUNK = 2**20
# Rounded probabilities can put a dosage just outside 0 to 2.
DOSAGE_SLACK = 0.005
LONGEST_ALLELE = 30
# In `Chunk.copies`, a dosage that stands as the file gave it: with no call, or by a haploid one.
UNSTATED, HAPLOID_AS_STATED = 0, -1


class Variant(NamedTuple):
    """One ALT allele of one site. Sorting these gives the order used everywhere."""

    pos: int
    other_allele: str
    effect_allele: str
    id: str


@dataclass(frozen=True)
class Chunk:
    """Copies of the effect allele as float32, variants by samples, with NaN for missing.

    Dosages run from 0 to `ploidy`. Where some calls have another number of alleles, as males have
    on X, they are scaled to that range too, and `copies` gives each call's own number. `r2` is
    each variant's imputation quality, if the file gives any.

    Inside a reader, before `Scale.apply`, every call is on 0 to 2, and `copies` also marks the
    dosages whose scale is still open.

    Only from `read_small`, hard calls may come as int8, with a negative number for missing.
    """

    variants: list[Variant]
    dosage: Floats
    ploidy: int = 2
    copies: Ints | None = None
    r2: Floats | None = None

    def rows(self, which: Sequence[int]) -> "Chunk":
        copies = None if self.copies is None else self.copies[list(which)]
        r2 = None if self.r2 is None else self.r2[list(which)]
        variants = [self.variants[row] for row in which]
        return Chunk(variants, self.dosage[list(which)], self.ploidy, copies, r2)

    def columns(self, which: Ints) -> "Chunk":
        """Some samples. Where `which` is -1, the sample is not in the file, and is missing."""
        if np.array_equal(which, np.arange(self.dosage.shape[1])):
            return self
        dosage = self.dosage.take(which, axis=1)
        dosage[:, which < 0] = -1 if dosage.dtype == np.int8 else np.nan
        copies = None if self.copies is None else self.copies.take(which, axis=1)
        return Chunk(self.variants, dosage, self.ploidy, copies, self.r2)


@dataclass(frozen=True)
class Options:
    dosage_field: str = "auto"
    bgen_ref: str = "auto"
    variants: str | None = None
    ploidy: int | str = "auto"
    codes: Sequence[str] = ()

    @property
    def given_ploidy(self) -> int | None:
        return self.ploidy if isinstance(self.ploidy, int) else None


class GenotypeFile(ABC):
    """One file. `write_index` runs once for a study, and `read` then fetches any region."""

    def __init__(self, path: Path, options: Options) -> None:
        self.path = path
        self.options = options
        self.notes: list[str] = []
        self.gives_r2 = False  # known once `write_index` has run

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

    def all_chromosomes(self) -> Iterable[str] | None:
        """As `chromosomes`, but by a quick pass over the file if need be."""
        return self.chromosomes()

    @abstractmethod
    def write_index(self, writer: ArchiveWriter) -> tuple[list[str], int | None]:
        """Store what `read` needs. Returns the chromosomes and, if known, how many variants."""

    @abstractmethod
    def read(self, index: Archive, chrom: str, start: int, end: int) -> Iterator[Chunk]:
        """The variants with start <= pos <= end."""

    def read_small(self, index: Archive, chrom: str, start: int, end: int) -> Iterator[Chunk]:
        """As `read`, but in bytes if the file holds nothing but diploid hard calls."""
        return self.read(index, chrom, start, end)

    def crowding(self, index: Archive, chrom: str, start: int, end: int, limit: int) -> int:
        """How many variants a region holds. It is exact only as to whether they exceed `limit`."""
        count = 0
        for chunk in self.read(index, chrom, start, end):
            if (count := count + len(chunk.variants)) > limit:
                break
        return count

    def checked(self, chunk: Chunk) -> Chunk:
        """Refuse impossible dosages."""
        dosage, given = chunk.dosage, self.options.given_ploidy
        top = np.array(chunk.ploidy, np.float32)
        if given and chunk.copies is not None:
            top = np.where(chunk.copies == UNSTATED, np.float32(given), top)
        if not ((dosage < 0).any() or (dosage > top).any()):
            return chunk
        outside = (dosage < -DOSAGE_SLACK) | (dosage > top + 2 * DOSAGE_SLACK)
        if outside.any():
            row, column = np.argwhere(outside)[0]
            variant, value = chunk.variants[row], dosage[row, column]
            limit = np.broadcast_to(top, dosage.shape)[row, column]
            # Show it as the file has it, which for a haploid or a polyploid is on another scale.
            own = 0 if chunk.copies is None else max(int(chunk.copies[row, column]), 0)
            value, limit = (value * own / limit, own) if own else (value, limit)
            raise InputError(
                f"{self.path}: variant {quoted(variant.id)} at position {variant.pos} has dosage "
                f"{value:g} for sample {quoted(self.samples[column])}. Dosages must lie in 0 to "
                f"{limit:g}; write a missing one as a dot. If the samples have another ploidy "
                "and the file has no calls to show it, set `ploidy`."
            )
        np.clip(dosage, 0, top, out=dosage)
        return chunk


def as_calls(dosage: Floats) -> Ints | None:
    """As bytes with -1 for missing, if all the others are whole numbers."""
    if dosage.dtype == np.int8:
        return dosage  # type: ignore[return-value]
    filled = np.fmax(dosage, np.float32(-1))
    calls = filled.astype(np.int8)
    return calls if np.array_equal(calls, filled) else None


def as_floats(dosage: Floats | Ints) -> Floats:
    """As float32 with NaN for missing, from that or from bytes."""
    values = dosage.astype(np.float32, copy=False)
    if dosage.dtype == np.int8 and dosage.min(initial=0) < 0:
        values[dosage < 0] = np.nan
    return values


def short_allele(allele: str) -> str:
    if len(allele) <= LONGEST_ALLELE:
        return allele
    return f"{allele[:10]}~{hashlib.sha256(allele.encode()).hexdigest()[:8]}"
