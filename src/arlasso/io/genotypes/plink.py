"""PLINK 1 (bed, bim, fam) and PLINK 2 (pgen, pvar, psam)."""

import os
import re
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.errors import InputError
from arlasso.io.genotypes.base import Chunk, Variant, as_floats
from arlasso.io.genotypes.catalogue import CataloguedFile
from arlasso.io.genotypes.plink_text import read_individuals, read_sites
from arlasso.io.text import first_bytes, require_file
from arlasso.store.archive import Archive, ArchiveWriter

BED_MAGIC = b"\x6c\x1b\x01"
# Importable since 0.1.0. Positions are now read by `parse_position`.
WHOLE_NUMBER = re.compile(r"-?[0-9]{1,18}")


def _packed_size(samples: list[str]) -> int:
    """The bytes that one variant takes in a .bed."""
    return (len(samples) + 3) // 4


class BedFile(CataloguedFile):
    """The effect allele is A1, the fifth column of the .bim."""

    @property
    def companions(self) -> list[Path]:
        return [self.path.with_suffix(".bim"), self.path.with_suffix(".fam")]

    def _read_samples(self) -> list[str]:
        if first_bytes(self.path, 3) != BED_MAGIC:
            raise InputError(
                f"{self.path}: not a PLINK .bed of genotypes. Write it with `plink2 --make-bed`."
            )
        samples = read_individuals(self.companions[1])
        if samples and (self.path.stat().st_size - len(BED_MAGIC)) % _packed_size(samples):
            raise InputError(
                f"{self.path}: its size does not fit the {len(samples):,} samples of "
                f"{self.companions[1].name}. One of them is cut off or from another set."
            )
        return samples

    def chromosomes(self) -> Iterator[str]:
        return (chrom for chrom, _ in groupby(site[0] for site in self._bim()))

    def _bim(self) -> Iterator[tuple[str, int, str, str, list[str], list[float]]]:
        bim, count = self.companions[0], 0
        for count, line in enumerate(read_sites(bim), 1):  # noqa: B007
            yield line
        size = self.path.stat().st_size
        expected = len(BED_MAGIC) + count * _packed_size(self.samples)
        if size != expected:
            raise InputError(
                f"{self.path}: {size:,} bytes, but the {count:,} variants of {bim.name} and "
                f"{len(self.samples):,} samples need {expected:,}. One of the three files is cut "
                "off or from another set."
            )

    def _variants(self, writer: ArchiveWriter) -> Iterator[tuple[str, Variant]]:
        for chrom, pos, name, second, first, _ in self._bim():
            yield chrom, Variant(pos, second, ",".join(first), name)

    def read_small(self, index: Archive, chrom: str, start: int, end: int) -> Iterator[Chunk]:
        diploid = self.options.given_ploidy in (None, 2)
        return self._read(index, chrom, start, end, self._calls if diploid else self._dosage)

    def _dosage(self, index: Archive, rows: Ints) -> Floats:
        return as_floats(self._calls(index, rows))

    def _calls(self, index: Archive, rows: Ints) -> Ints:
        calls = np.empty((len(rows), len(self.samples)), np.int8)
        try:
            self._reader.read_list(rows.astype(np.uint32), calls)
        except RuntimeError as error:
            raise InputError(f"{self.path}: it is cut off or damaged ({error}).") from None
        return calls

    @cached_property
    def _reader(self) -> Any:
        import pgenlib

        return pgenlib.PgenReader(os.fsencode(self.path), raw_sample_ct=len(self.samples))


class PgenFile(CataloguedFile):
    """Dosages where the file has them. A site with several ALT alleles has hard calls only."""

    _reader: Any = None

    @property
    def companions(self) -> list[Path]:
        """plink2 also reads a .pgen with a .bim and a .fam, so those stand in for its own."""
        return [self._beside(".pvar", ".pvar.zst", ".bim"), self._beside(".psam", ".fam")]

    def _beside(self, *suffixes: str) -> Path:
        paths = [self.path.with_suffix(suffix) for suffix in suffixes]
        return next((path for path in paths if path.exists()), paths[0])

    def _read_samples(self) -> list[str]:
        require_file(self.path)
        return read_individuals(self.companions[1])

    @contextmanager
    def _library_errors(self) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, UnicodeError) as error:
            raise InputError(
                f"{self.path}: it, its .pvar or its .psam is cut off, damaged or from another set "
                f"({str(error).strip()})."
            ) from None

    def _open(self, offsets: Ints) -> Any:
        import pgenlib

        return pgenlib.PgenReader(
            os.fsencode(self.path),
            raw_sample_ct=len(self.samples),
            variant_ct=len(offsets) - 1,
            allele_idx_offsets=offsets if offsets[-1] > 2 * (len(offsets) - 1) else None,
        )

    def chromosomes(self) -> Iterator[str]:
        return (chrom for chrom, _ in groupby(site[0] for site in read_sites(self.companions[0])))

    def _variants(self, writer: ArchiveWriter) -> Iterator[tuple[str, Variant]]:
        pvar, counts = self.companions[0], array("I", [0])
        if pvar.suffix == ".pvar" and Path(f"{pvar}.zst").exists():
            self.notes.append(f"Read {pvar.name}, and not the {pvar.name}.zst beside it.")
        for chrom, pos, name, ref, alts, r2 in read_sites(pvar):
            counts.append(1 + len(alts))
            self._r2.extend(r2)
            for alt in alts:
                yield chrom, Variant(pos, ref, alt, name)
        offsets = np.cumsum(counts, dtype=np.uintp)
        writer.put_array("allele_offsets", offsets)
        if len(counts) > 1:
            with self._library_errors():  # reading the last site shows whether the file is whole
                self._open(offsets).read(len(counts) - 2, np.empty(len(self.samples), np.int8))

    def _dosage(self, index: Archive, rows: Ints) -> Floats:
        if self._reader is None:
            self._offsets = index.array("allele_offsets")
            self._first_rows = self._offsets.astype(np.int64) - np.arange(len(self._offsets))
            self._reader = self._open(self._offsets)
        sites = np.searchsorted(self._first_rows, rows, side="right") - 1
        dosage = np.empty((len(rows), len(self.samples)), np.float32)
        calls = np.empty(len(self.samples), np.int8)
        with self._library_errors():
            for out, row, site in zip(dosage, rows.tolist(), sites.tolist(), strict=True):
                if self._offsets[site + 1] - self._offsets[site] == 2:
                    self._reader.read_dosages(site, out)
                else:
                    self._reader.read(site, calls, allele_idx=row - self._first_rows[site] + 1)
                    out[:] = calls
        dosage[dosage < 0] = np.nan
        return dosage
