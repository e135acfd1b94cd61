"""Region queries for formats that have no index of positions: we keep a sorted list of our own."""

import math
from abc import abstractmethod
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.errors import counted
from arlasso.io.genotypes.base import Chunk, Options, Variant
from arlasso.io.genotypes.ploidy import PloidySurvey, ScaledFile, members
from arlasso.store.archive import Archive, ArchiveWriter


class CataloguedFile(ScaledFile):
    """A variant's `row` is its place in the file's own order."""

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        # The imputation quality of each row, which `_variants` fills in if the file may have it.
        self._r2 = array("f")

    @abstractmethod
    def _variants(self, writer: ArchiveWriter) -> Iterable[tuple[str, Variant]]:
        """Every variant with its chromosome, in file order."""

    @abstractmethod
    def _dosage(self, index: Archive, rows: Ints) -> Floats: ...

    def _copies(self, index: Archive, rows: Ints) -> Ints | None:
        return None

    def write_index(self, writer: ArchiveWriter) -> tuple[list[str], int]:
        numbers: dict[str, array[int]] = defaultdict(lambda: array("q"))
        texts: dict[str, bytearray] = defaultdict(bytearray)
        row, unplaced, self._r2 = -1, 0, array("f")
        for row, (chrom, variant) in enumerate(self._variants(writer)):
            if variant.pos < 1:  # PLINK's mark for a variant to leave out, or one with no place
                unplaced += 1
                continue
            text = texts[chrom]
            begin = len(text)
            text += "\t".join(variant[1:]).encode()
            numbers[chrom].extend((variant.pos, row, begin, len(text)))
        r2 = np.array(self._r2, np.float32)
        self.gives_r2 = not np.isnan(r2).all()
        for number, chrom in enumerate(numbers):
            entries = np.frombuffer(numbers[chrom], np.int64).reshape(-1, 4)
            in_order = entries[np.argsort(entries[:, 0], kind="stable")]
            writer.put_array(f"catalogue/{number}", np.ascontiguousarray(in_order.T))
            writer.put_array(f"names/{number}", np.frombuffer(texts[chrom], np.uint8))
            if self.gives_r2:
                writer.put_array(f"r2/{number}", r2[in_order[:, 1]])
        writer.put_json("catalogue", list(numbers))
        if unplaced:
            self.notes.append(
                f"{self.path.name}: left out {counted(unplaced, 'variant')} with a position of "
                "0 or less."
            )
        return list(numbers), row + 1 - unplaced

    def crowding(self, index: Archive, chrom: str, start: int, end: int, limit: int) -> int:
        first, last = np.searchsorted(_chromosome(index, chrom)[0][0], [start, end + 1])
        return int(last - first)

    def read(self, index: Archive, chrom: str, start: int, end: int) -> Iterator[Chunk]:
        return self._read(index, chrom, start, end, self._dosage)

    def _read(
        self, index: Archive, chrom: str, start: int, end: int, dosage: Callable[..., Any]
    ) -> Iterator[Chunk]:
        entries, text, r2 = _chromosome(index, chrom)
        first, last = np.searchsorted(entries[0], [start, end + 1])
        for begin in range(first, last, self.chunk_size):
            which = slice(begin, min(begin + self.chunk_size, last))
            rows = entries[1, which]
            variants = [
                Variant(pos, *text[left:right].decode().split("\t", 2))
                for pos, _, left, right in entries[:, which].T.tolist()
            ]
            chunk = Chunk(
                variants,
                dosage(index, rows),
                copies=self._copies(index, rows),
                r2=None if r2 is None else r2[which],
            )
            yield self._scaled(index, chrom, chunk)


@lru_cache(maxsize=4)  # X may come in four parts
def _chromosome(index: Archive, chrom: str) -> tuple[Ints, bytes, Floats | None]:
    number = index.json("catalogue").index(chrom)
    r2 = index.array(f"r2/{number}") if f"r2/{number}" in members(index) else None
    return index.array(f"catalogue/{number}"), index.array(f"names/{number}").tobytes(), r2


class SequentialFile(CataloguedFile):
    """A file that can only be read from its start. Its dosages are copied into the index."""

    @abstractmethod
    def _chunks(self) -> Iterator[tuple[list[str], Chunk]]:
        """The whole file, with each variant's chromosome."""

    def _ploidy(self, surveys: Iterable[PloidySurvey]) -> int | None:
        """The ploidy of the whole file, or None if each chromosome's calls are to decide."""
        return self.options.given_ploidy

    def _variants(self, writer: ArchiveWriter) -> Iterator[tuple[str, Variant]]:
        starts = [0]
        surveys: dict[str, PloidySurvey] = defaultdict(PloidySurvey)
        for chroms, chunk in self._chunks():
            calls = np.nan_to_num(chunk.dosage, nan=-1.0)
            whole = calls.astype(np.int8)
            stored = whole if np.array_equal(whole, calls) else calls
            writer.put_array(f"dosage/{len(starts) - 1}", stored)
            if chunk.copies is not None:
                writer.put_array(f"copies/{len(starts) - 1}", chunk.copies)
            starts.append(starts[-1] + len(chroms))
            self._r2.extend([math.nan] * len(chroms) if chunk.r2 is None else chunk.r2.tolist())
            rows = defaultdict(list)
            for row, chrom in enumerate(chroms):
                rows[chrom].append(row)
            for chrom, own in rows.items():
                surveys[chrom].add(chunk if len(rows) == 1 else chunk.rows(own))
            yield from zip(chroms, chunk.variants, strict=True)
        writer.put_array("starts", np.array(starts))
        self._write_scales(writer, surveys, self._ploidy(surveys.values()))

    def _gathered(self, index: Archive, name: str, rows: Ints, out: np.ndarray) -> bool:
        """Fill `out` with these rows of the stored parts. False if none of them is stored."""
        starts, found = index.array("starts"), False
        part = np.searchsorted(starts, rows, side="right") - 1
        for number in np.unique(part):
            if name == "dosage" or f"{name}/{number}" in members(index):
                wanted, found = part == number, True
                out[wanted] = index.array(f"{name}/{number}")[rows[wanted] - starts[number]]
        return found

    def _dosage(self, index: Archive, rows: Ints) -> Floats:
        dosage = np.empty((len(rows), len(self.samples)), np.float32)
        self._gathered(index, "dosage", rows, dosage)
        dosage[dosage < 0] = np.nan
        return dosage

    def _copies(self, index: Archive, rows: Ints) -> Ints | None:
        copies = np.full((len(rows), len(self.samples)), 2, np.int8)
        return copies if self._gathered(index, "copies", rows, copies) else None
