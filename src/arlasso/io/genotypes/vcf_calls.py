"""The commonest lines of a VCF, with nothing but diploid calls, read five times as fast as htslib.

Every call then takes four characters with its tab, as in `0|1` or `./.`, so that a run of lines is
one array.
"""

from collections.abc import Sequence
from itertools import chain, repeat

import numpy as np

from arlasso.arrays import Floats
from arlasso.io.genotypes.base import Chunk, Variant
from arlasso.io.genotypes.imputation import quality, quality_in
from arlasso.io.genotypes.vcf_base import FIXED_FIELDS

MOST_DIGITS, MOST_ALTS = 9, 9
# An allele's number is its character less that of 0, in one byte. This is what a dot becomes.
ZERO, DOT = np.uint8(ord("0")), (ord(".") - ord("0")) % 256
# The four characters of a call as one number, with its two alleles blanked.
PHASED, UNPHASED = (int.from_bytes(call, "little") for call in (b"\0|\0\t", b"\0/\0\t"))


def plain_calls(lines: Sequence[str], n: int) -> tuple[list[str], Chunk] | None:
    """As `to_chunk`, or None if any line has something else, be it right or wrong."""
    if not lines or lines[0].split("\t", FIXED_FIELDS)[8:9] != ["GT"]:
        return None  # before all of them are split in vain
    records = [line.rstrip().split("\t", FIXED_FIELDS) for line in lines]
    if {*map(len, records)} != {FIXED_FIELDS + 1}:
        return None
    chroms, places, names, refs, alts, _, _, infos, keys, cells = zip(*records, strict=True)
    alleles, digits, text = [alt.split(",") for alt in alts], "".join(places), "\t".join(cells)
    counts = [*map(len, alleles)]
    plain = (
        {*keys} == {"GT"}
        and {*map(len, cells)} == {4 * n - 1}
        and text.isascii()
        and all(chain(chroms, places, refs))
        and (digits.isascii() and digits.isdecimal() and max(map(len, places)) <= MOST_DIGITS)
        and {"", "."}.isdisjoint(chain.from_iterable(alleles))
        and max(counts) <= MOST_ALTS
    )
    if not plain or (dosage := _dosages(text + "\t", np.array(counts, np.uint8))) is None:
        return None
    sites = zip(map(int, places), refs, alleles, names, strict=True)
    variants = [Variant(pos, ref, alt, name or ".") for pos, ref, own, name in sites for alt in own]
    r2 = np.full(len(variants), np.nan, np.float32)
    if any(stated := [*map(quality_in, infos)]):
        r2[:] = [*chain.from_iterable(map(quality, stated, counts))]
    chunk = Chunk(variants, dosage, r2=None if np.isnan(r2).all() else r2)
    return [*chain.from_iterable(map(repeat, chroms, counts))], chunk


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
