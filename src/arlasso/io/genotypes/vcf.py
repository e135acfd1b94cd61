"""VCF and BCF: by region where there is an index, and otherwise once from start to end."""

import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from arlasso.errors import InputError, quoted
from arlasso.io.genotypes.base import Chunk, GenotypeFile, Options
from arlasso.io.genotypes.catalogue import SequentialFile
from arlasso.io.genotypes.vcf_records import htslib_errors, open_vcf, to_chunk
from arlasso.io.text import open_bytes, read_lines
from arlasso.store.archive import Archive, ArchiveWriter

FIXED_FIELDS = 9
CLEAN_HEADER = (
    "##fileformat=VCFv4.2\n"
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    '##FORMAT=<ID=DS,Number=.,Type=Float,Description="">\n'
    "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t"
)
POSITION = re.compile(r"[0-9]{1,9}|1[0-9]{9}")
LAST_POSITION = 2**31 - 1
# Below this size an index older than its file is passed over, since one pass is quick.
SMALL_FILE = 200_000_000
RECORDS_TO_PEEK = 200


def vcf_reader(path: Path, options: Options) -> GenotypeFile:
    """The indexed reader where it can be trusted."""
    indexed = IndexedVcf(path, options)
    return indexed if indexed.usable() else SequentialVcf(path, options)


class _Vcf(GenotypeFile):
    @cached_property
    def _binary(self) -> bool:
        with open_bytes(self.path) as stream:
            return stream.read(3) == b"BCF"

    def _body(self) -> Iterator[tuple[int, str]]:
        """The #CHROM line, then the records."""
        lines = read_lines(self.path, self.notes)
        return (line for line in lines if line[1].strip() and not line[1].startswith("##"))

    def _read_samples(self) -> list[str]:
        if self._binary:
            with htslib_errors(self.path):
                return list(open_vcf(self.path).samples)
        number, line = next(self._body(), (1, ""))
        fields = line.rstrip().split("\t")
        if fields[0].upper() != "#CHROM" or len(fields) <= FIXED_FIELDS:
            raise InputError(
                f"{self.path}, line {number}: expected a VCF's #CHROM line, with tabs between its "
                f"fields and samples after FORMAT, but found {quoted(line)}."
            )
        return fields[FIXED_FIELDS:]

    def _note_field(self) -> None:
        """Say which field is read, going by the records, since headers can be wrong."""
        if self._binary:
            with htslib_errors(self.path):
                formats = [r.FORMAT for r in islice(open_vcf(self.path), RECORDS_TO_PEEK)]
        else:
            lines = (line.split("\t", 9) for _, line in islice(self._body(), 1, RECORDS_TO_PEEK))
            formats = [fields[8].split(":") for fields in lines if len(fields) > 8]
        found, chosen = {key for keys in formats for key in keys}, self.options.dosage_field
        usable = found & ({"DS", "GT"} if chosen == "auto" else {chosen})
        if formats and not usable:
            wanted = "GT or DS" if chosen == "auto" else f"{chosen}, which `dosage_field` asks for"
            raise InputError(f"{self.path}: its records have no {wanted}.")
        what = "dosages from DS" if "DS" in usable else "calls from GT"
        self.notes.append(f"{self.path.name}: read {what}.")

    def _convert(
        self, records: Iterator[Any], place: Path | str
    ) -> Iterator[tuple[list[str], Chunk]]:
        while True:
            with htslib_errors(place):
                some = list(islice(records, self.chunk_size))
                chroms, chunk = to_chunk(some, len(self.samples), self.options.dosage_field)
            if not some:
                return
            yield chroms, self.checked(chunk)


class IndexedVcf(_Vcf):
    @property
    def companions(self) -> list[Path]:
        indexes = (Path(f"{self.path}{suffix}") for suffix in (".csi", ".tbi"))
        return [index for index in indexes if index.exists()][:1]

    def usable(self) -> bool:
        if not self.companions:
            return False
        data = self.path.stat()
        if self.companions[0].stat().st_mtime < data.st_mtime - 1:
            if data.st_size < SMALL_FILE:
                return False
            self.notes.append(
                f"{self.companions[0].name} is older than its file; is it up to date?"
            )
        with suppress(InputError), htslib_errors(self.path):
            return self._vcf.get_header_type("DS")["Type"] == "Float" and self._finds_first()
        return False

    def _finds_first(self) -> bool:
        first = next(open_vcf(self.path), None)
        if first is None:
            return False
        found = self._query(first.CHROM, first.POS, first.POS)
        return any(record.POS == first.POS for record in found)

    @cached_property
    def _vcf(self) -> Any:
        vcf = open_vcf(self.path)
        if not vcf.contains("DS"):
            vcf.add_format_to_header(
                {"ID": "DS", "Number": ".", "Type": "Float", "Description": ""}
            )
        return vcf

    def _query(self, chrom: str, start: int, end: int) -> Iterator[Any]:
        with warnings.catch_warnings(action="ignore"):  # that a region is empty
            found = self._vcf(f"{chrom}:{max(start, 1)}-{min(end, LAST_POSITION)}")
            first = next(found, None)
        if first is not None:
            yield first
            yield from found

    def chromosomes(self) -> list[str]:
        # The header may list contigs that have no records, and in another spelling.
        with htslib_errors(self.path):
            names = self._vcf.seqnames
            return [name for name in names if next(self._query(name, 1, LAST_POSITION), None)]

    def write_index(self, writer: ArchiveWriter) -> tuple[list[str], int | None]:
        self._note_field()
        with suppress(InputError), htslib_errors(self.path):  # old indexes hold no count
            return self.chromosomes(), int(self._vcf.num_records) or None
        return self.chromosomes(), None

    def read(self, index: Archive, chrom: str, start: int, end: int) -> Iterator[Chunk]:
        # A query also returns deletions that start before the region and reach into it.
        records = (r for r in self._query(chrom, start, end) if start <= r.POS <= end)
        return (chunk for _, chunk in self._convert(records, self.path))


class SequentialVcf(_Vcf, SequentialFile):
    def _chunks(self) -> Iterator[tuple[list[str], Chunk]]:
        self._note_field()
        self.notes.append(f"{self.path.name} has no usable index, so its genotypes were copied.")
        if self._binary:
            yield from self._convert(open_vcf(self.path), self.path)
            return
        # htslib gets the records under a header of ours, so that the file's own cannot mislead it.
        header = CLEAN_HEADER + "\t".join(map(str, range(len(self.samples)))) + "\n"
        body = islice(self._body(), 1, None)
        with tempfile.TemporaryDirectory() as folder:
            part = Path(folder) / "part.vcf"
            while lines := list(islice(body, self.chunk_size)):
                part.write_text(header + "".join(self._tidy(*line) for line in lines), "utf-8")
                place = f"{self.path}, lines {lines[0][0]} to {lines[-1][0]}"
                yield from self._convert(open_vcf(part), place)

    def _tidy(self, number: int, line: str) -> str:
        line = line.rstrip()
        count, expected = line.count("\t") + 1, FIXED_FIELDS + len(self.samples)
        if count != expected:
            raise InputError(
                f"{self.path}, line {number}: {count} fields, but the #CHROM line has {expected}. "
                "Is the file cut off?"
            )
        chrom, pos, name, ref, alt, _, _, _, calls = line.split("\t", FIXED_FIELDS - 1)
        if not POSITION.fullmatch(pos):
            raise InputError(f"{self.path}, line {number}: {quoted(pos)} is not a position.")
        return "\t".join((chrom, pos, name, ref, alt, ".", ".", ".", calls)) + "\n"
