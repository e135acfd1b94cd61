"""A VCF or BCF with no usable index, which is read once from start to end."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from arlasso.io.genotypes.base import Chunk
from arlasso.io.genotypes.catalogue import SequentialFile
from arlasso.io.genotypes.htslib import htslib_errors, open_vcf
from arlasso.io.genotypes.vcf_text import TextVcf


class SequentialVcf(TextVcf, SequentialFile):
    def _chunks(self) -> Iterator[tuple[list[str], Chunk]]:
        used = Counter[str]()
        if self._binary:
            with htslib_errors(self.path):
                records = open_vcf(self.path)
            yield from self._convert(records, used)
        else:
            body = islice(self._body(), 1, None)
            while some := list(islice(body, self.chunk_size)):
                numbers, lines = zip(*some, strict=True)
                yield self._convert_lines(lines, numbers, used)
        self._note_fields(used, whole=True)
        self.notes.append(f"{self.path.name} has no usable index, so its genotypes were copied.")

    def all_chromosomes(self) -> Iterable[str] | None:
        if self._binary:
            with htslib_errors(self.path):
                return {record.CHROM for record in open_vcf(self.path)}
        return {line.partition("\t")[0] for _, line in islice(self._body(), 1, None)}
