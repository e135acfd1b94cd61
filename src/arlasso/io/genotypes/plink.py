"""PLINK 1 (bed, bim, fam) and PLINK 2 (pgen, pvar, psam)."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from arlasso import limits
from arlasso.arrays import Floats, Ints
from arlasso.errors import InputError, quoted
from arlasso.io.genotypes.base import Variant
from arlasso.io.genotypes.catalogue import CataloguedFile
from arlasso.io.text import first_bytes, read_lines, require_file
from arlasso.store.archive import Archive, ArchiveWriter

BED_MAGIC = b"\x6c\x1b\x01"
WHOLE_NUMBER = re.compile(r"-?[0-9]{1,18}")


def _fields(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Tabs separate where they give a full line, so that an ID may hold a space."""
    for number, line in read_lines(path):
        if line.strip() and not line.startswith("##"):
            by_tab = line.strip().split("\t")
            yield number, by_tab if len(by_tab) >= 5 and all(by_tab) else line.split()


def _individual_ids(path: Path) -> list[str]:
    """IID from a .fam or .psam."""
    column, least, ids = 1, 5, []
    for number, fields in _fields(path):
        if fields[0] in ("#FID", "#IID"):
            column, least = int(fields[0] == "#FID"), max(len(fields), 1 + (fields[0] == "#FID"))
        elif len(fields) < least:
            raise InputError(f"{path}, line {number}: {len(fields)} fields, too few for a sample.")
        else:
            ids.append(fields[column])
    return ids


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
        samples = _individual_ids(self.companions[1])
        if samples and (self.path.stat().st_size - len(BED_MAGIC)) % _packed_size(samples):
            raise InputError(
                f"{self.path}: its size does not fit the {len(samples):,} samples of "
                f"{self.companions[1].name}. One of them is cut off or from another set."
            )
        return samples

    def chromosomes(self) -> Iterator[str]:
        return (chrom for chrom, _ in groupby(fields[0] for _, fields in self._bim()))

    def _bim(self) -> Iterator[tuple[int, list[str]]]:
        bim, count = self.companions[0], 0
        for count, line in enumerate(_fields(bim), 1):  # noqa: B007
            yield line
        size, expected = (
            self.path.stat().st_size,
            len(BED_MAGIC) + count * _packed_size(self.samples),
        )
        if size != expected:
            raise InputError(
                f"{self.path}: {size:,} bytes, but the {count:,} variants of {bim.name} and "
                f"{len(self.samples):,} samples need {expected:,}. One of the three files is cut "
                "off or from another set."
            )

    def _variants(self, writer: ArchiveWriter) -> Iterator[tuple[str, Variant]]:
        bim = self.companions[0]
        for number, fields in self._bim():
            if len(fields) != 6:
                raise InputError(f"{bim}, line {number}: {len(fields)} fields, where a .bim has 6.")
            chrom, name, _, pos, first, second = fields
            if not WHOLE_NUMBER.fullmatch(pos) or int(pos) > limits.POSITION:
                raise InputError(
                    f"{bim}, line {number}: {quoted(pos)} is not a position in base pairs."
                )
            yield chrom, Variant(int(pos), second, first, name)

    def _dosage(self, index: Archive, rows: Ints) -> Floats:
        from pysnptools.snpreader import Bed

        # pysnptools takes seconds and hundreds of MB to open a whole genome, so it gets an excerpt.
        size, p = _packed_size(self.samples), len(rows)
        with self.path.open("rb") as file, tempfile.NamedTemporaryFile(suffix=".bed") as excerpt:
            excerpt.write(BED_MAGIC)
            for row in rows.tolist():
                file.seek(len(BED_MAGIC) + row * size)
                excerpt.write(file.read(size))
            excerpt.flush()
            # Given these three, it looks for no .fam or .bim, where it could not read `chr22`.
            stand_ins = {"iid": np.full((len(self.samples), 2), "0"), "sid": np.full(p, "0")}
            bed = Bed(excerpt.name, count_A1=True, pos=np.ones((p, 3)), num_threads=1, **stand_ins)
            return np.asarray(bed.read(order="F", dtype=np.float32).val.T)


class PgenFile(CataloguedFile):
    """Dosages where the file has them. A site with several ALT alleles has hard calls only."""

    _reader: Any = None

    @property
    def companions(self) -> list[Path]:
        plain, packed = self.path.with_suffix(".pvar"), self.path.with_suffix(".pvar.zst")
        pvar = packed if packed.exists() and not plain.exists() else plain
        return [pvar, self.path.with_suffix(".psam")]

    def _read_samples(self) -> list[str]:
        require_file(self.path)
        return _individual_ids(self.companions[1])

    @contextmanager
    def _library_errors(self) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, UnicodeError) as error:
            raise InputError(
                f"{self.path}: it, its .pvar or its .psam is cut off, damaged or from another set "
                f"({str(error).strip()})."
            ) from None

    def _pvar(self) -> Any:
        import pgenlib

        return pgenlib.PvarReader(os.fsencode(self.companions[0]))

    def _open(self, offsets: Ints) -> Any:
        import pgenlib

        return pgenlib.PgenReader(
            os.fsencode(self.path),
            raw_sample_ct=len(self.samples),
            variant_ct=len(offsets) - 1,
            allele_idx_offsets=offsets if offsets[-1] > 2 * (len(offsets) - 1) else None,
        )

    def chromosomes(self) -> list[str]:
        with self._library_errors():
            pvar = self._pvar()
            names = dict.fromkeys(map(pvar.get_variant_chrom, range(pvar.get_variant_ct())))
            return [name.decode() for name in names]

    def _variants(self, writer: ArchiveWriter) -> Iterator[tuple[str, Variant]]:
        with self._library_errors():
            pvar = self._pvar()
            counts = [pvar.get_allele_ct(site) for site in range(pvar.get_variant_ct())]
            offsets = np.cumsum([0, *counts], dtype=np.uintp)
            writer.put_array("allele_offsets", offsets)
            # Reading the last site shows whether the file is whole.
            self._open(offsets).read(len(counts) - 1, np.empty(len(self.samples), np.int8))
            for site, count in enumerate(counts):
                chrom, name = pvar.get_variant_chrom(site), pvar.get_variant_id(site)
                ref, *alts = (pvar.get_allele_code(site, k).decode() for k in range(count))
                for alt in alts:
                    yield (
                        chrom.decode(),
                        Variant(pvar.get_variant_pos(site), ref, alt, name.decode()),
                    )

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
