"""Region queries for formats that have no index of positions: we keep a sorted list of our own."""

from abc import abstractmethod
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.io.genotypes.base import Chunk, GenotypeFile, Variant
from arlasso.store.archive import Archive, ArchiveWriter


class CataloguedFile(GenotypeFile):
    """A variant's `row` is its place in the file's own order."""

    @abstractmethod
    def _variants(self, writer: ArchiveWriter) -> Iterable[tuple[str, Variant]]:
        """Every variant with its chromosome, in file order."""

    @abstractmethod
    def _dosage(self, index: Archive, rows: Ints) -> Floats: ...

    def write_index(self, writer: ArchiveWriter) -> tuple[list[str], int]:
        numbers: dict[str, array[int]] = defaultdict(lambda: array("q"))
        texts: dict[str, bytearray] = defaultdict(bytearray)
        row = -1
        for row, (chrom, variant) in enumerate(self._variants(writer)):
            text = texts[chrom]
            begin = len(text)
            text += "\t".join(variant[1:]).encode()
            numbers[chrom].extend((variant.pos, row, begin, len(text)))
        for number, chrom in enumerate(numbers):
            entries = np.frombuffer(numbers[chrom], np.int64).reshape(-1, 4)
            in_order = entries[np.argsort(entries[:, 0], kind="stable")]
            writer.put_array(f"catalogue/{number}", np.ascontiguousarray(in_order.T))
            writer.put_array(f"names/{number}", np.frombuffer(texts[chrom], np.uint8))
        writer.put_json("catalogue", list(numbers))
        return list(numbers), row + 1

    def read(self, index: Archive, chrom: str, start: int, end: int) -> Iterator[Chunk]:
        entries, text = _chromosome(index, chrom)
        first, last = np.searchsorted(entries[0], [start, end + 1])
        for begin in range(first, last, self.chunk_size):
            part = entries[:, begin : min(begin + self.chunk_size, last)]
            variants = [
                Variant(pos, *text[left:right].decode().split("\t", 2))
                for pos, _, left, right in part.T.tolist()
            ]
            yield Chunk(variants, self._dosage(index, part[1]))


@lru_cache(maxsize=2)
def _chromosome(index: Archive, chrom: str) -> tuple[Ints, bytes]:
    number = index.json("catalogue").index(chrom)
    return index.array(f"catalogue/{number}"), index.array(f"names/{number}").tobytes()


class SequentialFile(CataloguedFile):
    """A file that can only be read from its start. Its dosages are copied into the index."""

    @abstractmethod
    def _chunks(self) -> Iterator[tuple[list[str], Chunk]]:
        """The whole file, with each variant's chromosome."""

    def _variants(self, writer: ArchiveWriter) -> Iterator[tuple[str, Variant]]:
        starts = [0]
        for chroms, chunk in self._chunks():
            calls = np.nan_to_num(chunk.dosage, nan=-1.0)
            whole = calls.astype(np.int8)
            stored = whole if np.array_equal(whole, calls) else calls
            writer.put_array(f"dosage/{len(starts) - 1}", stored)
            starts.append(starts[-1] + len(chroms))
            yield from zip(chroms, chunk.variants, strict=True)
        writer.put_array("starts", np.array(starts))

    def _dosage(self, index: Archive, rows: Ints) -> Floats:
        starts = index.array("starts")
        part = np.searchsorted(starts, rows, side="right") - 1
        dosage = np.empty((len(rows), len(self.samples)), np.float32)
        for number in np.unique(part):
            wanted = part == number
            dosage[wanted] = index.array(f"dosage/{number}")[rows[wanted] - starts[number]]
        dosage[dosage < 0] = np.nan
        return dosage
