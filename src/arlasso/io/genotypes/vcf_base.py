"""What the two readers of VCF and BCF share: the samples, the conversion and its notes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

from arlasso.errors import InputError, quoted
from arlasso.io.genotypes.base import Chunk
from arlasso.io.genotypes.htslib import RecordError, htslib_errors, open_vcf
from arlasso.io.genotypes.scaled import ScaledFile
from arlasso.io.genotypes.vcf_fields import FIELDS, NUMERIC_KEYS, WEIGHED, fields_among
from arlasso.io.genotypes.vcf_records import FILLED, NO_ALT, NO_FIELD, Site, to_chunk
from arlasso.io.tables.cells import first_rows
from arlasso.io.text import open_bytes, read_lines

FIXED_FIELDS = 9
RECORDS_TO_PEEK = 200


class VcfFile(ScaledFile):
    NUMBERED_BY = "line"  # how an error names a record of a text file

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

    @cached_property
    def _first_records(self) -> list[list[str]]:
        """Of a text file, each as its fixed fields and then the text of all its samples."""
        lines = first_rows(islice(self._body(), 1, None), RECORDS_TO_PEEK)
        return [line.split("\t", FIXED_FIELDS) for _, line in lines]

    @cached_property
    def _first_keys(self) -> set[str]:
        """The FORMAT keys of the first records, since headers can be wrong."""
        if self._binary:
            with htslib_errors(self.path):
                records = self._taken(open_vcf(self.path), min(RECORDS_TO_PEEK, self.chunk_size))
                return {key for record in records for key in record.FORMAT}
        return {key for fields in self._first_records if fields[8:] for key in fields[8].split(":")}

    def _note_fields(self, used: Counter[str], whole: bool) -> None:
        """Say what was read. Unless `whole`, `used` counts a sample of the records."""
        name, total = self.path.name, used.total() - used[FILLED]
        read = [field for field, _ in used.most_common() if field in FIELDS]
        if not read and used[NO_FIELD]:
            raise InputError(
                f"{self.path}: its records have no GT, and no usable field from which a dosage "
                f"follows ({', '.join(NUMERIC_KEYS)}). Export the genotypes with one of them."
            )
        if read:
            offered = fields_among(self._first_keys)
            unread = [f for f in offered if f not in (*read, "GT", *WEIGHED) and read == ["GT"]]
            hint = f" To use its {unread[0]}, set `dosage_field: {unread[0]}`." if unread else ""
            self.notes.append(f"{name}: read {FIELDS[read[0]]}.{hint}")
        fates = {field: f"had no usable {read[0]}, and gave {FIELDS[field]}" for field in read[1:]}
        fates |= {
            FILLED: "had samples with a call but no dosage, whose call was used",
            NO_FIELD: "had no usable field, so all their genotypes are missing",
            NO_ALT: "had no ALT allele, and were left out",
        }
        among = f"{total:,} records" + ("" if whole else " sampled")
        self.notes += [
            f"{name}: {used[key]:,} of the {among} {fate}."
            for key, fate in fates.items()
            if used[key]
        ]

    def _taken(self, records: Iterator[Any], count: int) -> list[Any]:
        """A record that htslib has complained of may be half made, so none is looked at here."""
        with htslib_errors(self.path, self.NUMBERED_BY):
            return list(islice(records, count))

    def _to_chunk(
        self,
        records: list[Any],
        used: Counter[str] | None = None,
        sites: Sequence[Site] | None = None,
    ) -> tuple[list[str], Chunk]:
        n, field = len(self.samples), self.options.dosage_field
        try:
            with htslib_errors(self.path):
                chroms, chunk = to_chunk(records, n, field, sites, used)
        except RecordError as error:
            chrom, pos, _ = sites[error.place] if sites else Site.of(records[error.place])
            line = (
                f", line {records[error.place].POS}" if sites and self.NUMBERED_BY == "line" else ""
            )
            raise InputError(f"{self.path}{line}, the record at {chrom}:{pos}: {error}.") from None
        return chroms, self.checked(chunk)

    def _convert(
        self, records: Iterator[Any], used: Counter[str] | None = None
    ) -> Iterator[tuple[list[str], Chunk]]:
        while some := self._taken(records, self.chunk_size):
            yield self._to_chunk(some, used)
