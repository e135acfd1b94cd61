"""The commonest lines of a VCF, with nothing but diploid calls, read five times as fast as htslib.

Every call then takes four characters with its tab, as in `0|1` or `./.`, so that a run of lines is
one array.
"""

from collections.abc import Sequence

import numpy as np

from arlasso.arrays import Floats
from arlasso.io.genotypes.base import Chunk, Variant
from arlasso.io.genotypes.imputation import quality, quality_in
from arlasso.io.genotypes.vcf_base import FIXED_FIELDS

MOST_DIGITS = 10
# An allele's number is its character less that of 0, in one byte. This is what a dot becomes.
ZERO, DOT = np.uint8(ord("0")), (ord(".") - ord("0")) % 256
# The four characters of a call as one number, with its two alleles blanked.
PHASED, UNPHASED = (int.from_bytes(call, "little") for call in (b"\0|\0\t", b"\0/\0\t"))


def plain_calls(lines: Sequence[str], n: int) -> tuple[list[str], Chunk] | None:
    """As `to_chunk`, or None if any line has something else, be it right or wrong."""
    chroms, variants, qualities, cells = list[str](), list[Variant](), list[float](), list[str]()
    alleles = []
    for line in lines:
        fields = line.rstrip().split("\t", FIXED_FIELDS)
        if len(fields) <= FIXED_FIELDS:
            return None
        chrom, pos, name, ref, alt, _, _, info, keys, calls = fields
        alts = alt.split(",")
        is_position = pos.isascii() and pos.isdecimal() and len(pos) < MOST_DIGITS
        has_site = chrom and is_position and ref and "" not in alts and "." not in alts
        if not has_site or keys != "GT" or len(calls) != 4 * n - 1 or len(alts) > 9:
            return None
        for each in alts:
            chroms.append(chrom)
            variants.append(Variant(int(pos), ref, each, name or "."))
        qualities += quality(quality_in(info), len(alts))
        cells.append(calls)
        alleles.append(len(alts))
    text = "\t".join([*cells, ""])
    dosage = _dosages(text, np.array(alleles, np.uint8)) if text.isascii() else None
    if dosage is None:
        return None
    r2 = np.array(qualities, np.float32)
    return chroms, Chunk(variants, dosage, r2=None if np.isnan(r2).all() else r2)


def _dosages(text: str, alts: np.ndarray) -> Floats | None:
    """A row for each ALT allele, of which each record has `alts`."""
    calls = np.frombuffer(text.encode(), "<u4").reshape(len(alts), -1)
    first, second = (calls.astype(np.uint8) - ZERO, (calls >> 16).astype(np.uint8) - ZERO)
    between = calls & 0xFF00FF00
    sound = (between == PHASED) | (between == UNPHASED)
    for allele in (first, second):
        sound &= (allele <= alts[:, None]) | (allele == DOT)
    if not sound.all():
        return None
    record = np.repeat(np.arange(len(alts)), alts)
    counted = (1 + np.arange(len(record)) - np.searchsorted(record, record)).astype(np.uint8)
    first, second = first[record], second[record]
    copies = np.add(first == counted[:, None], second == counted[:, None], dtype=np.uint8)
    dosage = copies.astype(np.float32)
    dosage[(first == DOT) | (second == DOT)] = np.nan
    return dosage
