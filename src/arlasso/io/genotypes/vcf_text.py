"""From the lines of a text VCF to dosages: plain calls directly, and the rest through htslib."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path

from arlasso.errors import InputError, quoted
from arlasso.io.genotypes.base import Chunk
from arlasso.io.genotypes.htslib import BY_LINE, open_vcf
from arlasso.io.genotypes.imputation import quality_in
from arlasso.io.genotypes.vcf_base import FIXED_FIELDS, VcfFile
from arlasso.io.genotypes.vcf_calls import plain_calls
from arlasso.io.genotypes.vcf_fields import BY_HAPLOTYPE, NUMERIC_KEYS, WEIGHED, declaration
from arlasso.io.genotypes.vcf_records import Site
from arlasso.io.tables.numbers import parse_position

# Fields that are not read reach htslib under the names X0, X1 and so on.
MOST_KEYS = 255
CLEAN_HEADER = "".join(
    [
        f"##fileformat=VCFv4.2\n##contig=<ID={BY_LINE}>\n",
        *(f"{declaration(key)}\n" for key in NUMERIC_KEYS),
        *(
            f'##FORMAT=<ID={key},Number=1,Type=String,Description="">\n'
            for key in ("GT", *(f"X{place}" for place in range(MOST_KEYS)))
        ),
        "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t",
    ]
)
# Since version 4.4 a call may start with a phase mark, which htslib refuses. And it reads an
# empty value as 0, where the writer meant a missing one.
MENDED_FORMS = {"\t|": "\t", "\t/": "\t"} | {a + b: f"{a}.{b}" for a in "\t:," for b in "\t:,"}


class TextVcf(VcfFile):
    def _convert_lines(
        self, lines: Sequence[str], numbers: Iterable[int], used: Counter[str]
    ) -> tuple[list[str], Chunk]:
        """An error names a line by its number."""
        calls_wanted = self.options.dosage_field in ("auto", "GT")
        if calls_wanted and (found := plain_calls(lines, len(self.samples))):
            used["GT"] += len(lines)
            return found
        # htslib gets the records under a header of ours, so that the file's own cannot mislead it.
        # That header declares every name in them: cyvcf2 crashes on a bad record with a new name.
        header = CLEAN_HEADER + "\t".join(map(str, range(len(self.samples)))) + "\n"
        sites, texts = zip(*map(self._tidy, numbers, lines), strict=True)
        with tempfile.TemporaryDirectory() as folder:
            part = Path(folder) / "part.vcf"
            part.write_text(header + "".join(texts), "utf-8")
            return self._to_chunk(self._taken(open_vcf(part), len(lines)), used, sites)

    def _tidy(self, number: int, line: str) -> tuple[Site, str]:
        place, expected = (
            f"{self.path}, {self.NUMBERED_BY} {number}",
            FIXED_FIELDS + len(self.samples),
        )
        # The last samples' cells may be empty too.
        tabs, line = line.count("\t"), line.rstrip()
        line += "\t" * (min(tabs, expected - 1) - line.count("\t"))
        count = line.count("\t") + 1
        if count != expected:
            raise InputError(
                f"{place}: {count} fields, but the #CHROM line has {expected}. Is the file cut off?"
            )
        chrom, pos, name, ref, alt, _, _, info, keys, cells = line.split("\t", FIXED_FIELDS)
        position = parse_position(pos)
        if position is None or position < 0:
            raise InputError(
                f"{place}: {quoted(pos)} is not a position. Write it as a "
                "whole number, with all its digits."
            )
        if not (chrom and ref and alt) or keys.count(":") >= MOST_KEYS:
            raise InputError(
                f"{place}: CHROM, REF or ALT is empty, or FORMAT is not a list "
                "of keys. Correct the record."
            )
        cells = f"\t{cells}\t"
        for form, mended in MENDED_FORMS.items():
            if form in cells:  # twice, since three colons in a row overlap
                cells = cells.replace(form, mended).replace(form, mended)
        keys = _declared_keys(keys, self.options.dosage_field)
        text = f"{BY_LINE}\t{number}\t{name or '.'}\t{ref}\t{alt}\t.\t.\t.\t{keys}{cells[:-1]}\n"
        return Site(chrom, position, quality_in(info)), text


@lru_cache(maxsize=256)
def _declared_keys(text: str, field: str) -> str:
    """A record's FORMAT, with the keys that will not be read renamed as CLEAN_HEADER has them."""
    keys = text.split(":")
    wanted = {"GT", *NUMERIC_KEYS} - set(WEIGHED if "GT" in keys else ())
    if field != "auto":
        wanted = {"GT", field, *(BY_HAPLOTYPE if field == "AP" else ())}
    kept = (key in wanted and key not in keys[:place] for place, key in enumerate(keys))
    return ":".join(
        key if keep else f"X{k}" for k, (key, keep) in enumerate(zip(keys, kept, strict=True))
    )
