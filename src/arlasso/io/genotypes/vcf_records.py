"""From htslib's records to dosages."""

import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from arlasso.arrays import Floats
from arlasso.errors import ArlassoError, InputError
from arlasso.io.chromosomes import HUMAN_NUMBERS, bare_name
from arlasso.io.genotypes.base import Chunk, Variant

# In cyvcf2's gt_types with gts012, where a haploid call is 0 or 2.
UNKNOWN = 3
NO_ALLELE = -2
MAY_BE_HAPLOID = {*HUMAN_NUMBERS, *HUMAN_NUMBERS.values(), "z", "w"}


@contextmanager
def htslib_errors(place: Path | str) -> Iterator[None]:
    """htslib reports some damage on stderr alone, and then acts as if the file had ended."""
    sys.stderr.flush()
    failure, real = None, os.dup(2)
    with tempfile.TemporaryFile() as log:
        os.dup2(log.fileno(), 2)
        try:
            yield
        except (ArlassoError, MemoryError):
            raise
        except Exception as error:  # cyvcf2 raises plain Exception
            failure = str(error)
        finally:
            os.dup2(real, 2)
            os.close(real)
        log.seek(0)
        said = [line for line in log.read().decode(errors="replace").splitlines() if "[E::" in line]
    if said or failure is not None:
        cause = said[0].partition("] ")[2] if said else failure
        raise InputError(f"{place}: htslib cannot read this: {cause}. Correct or rewrite the file.")


def open_vcf(path: Path) -> Any:
    from cyvcf2 import VCF

    return VCF(str(path), gts012=True, strict_gt=True)


def to_chunk(records: Sequence[Any], n: int, field: str) -> tuple[list[str], Chunk]:
    """A row for each ALT allele, and the chromosome of each. gt_types views a record's memory."""
    chroms, variants, rows, is_plain = [], [], [], []
    for record in records:
        alts = record.ALT
        if not alts:
            continue
        chrom, pos, ref, name = record.CHROM, record.POS, record.REF, record.ID or "."
        # Most records are plain calls, and their unknowns are turned into NaN all at once below.
        plain = len(alts) == 1 and record.FORMAT == ["GT"] and record.ploidy <= 2
        dosages = [record.gt_types] if plain else _dosages(record, len(alts), n, field)
        for alt, dosage in zip(alts, dosages, strict=True):
            is_plain.append(plain)
            chroms.append(chrom)
            variants.append(Variant(pos, ref, alt, name))
            rows.append(dosage)
    stacked = np.array(rows, np.float32).reshape(len(rows), n)
    stacked[(stacked == UNKNOWN) & np.array(is_plain, bool)[:, None]] = np.nan
    return chroms, Chunk(variants, stacked)


def _dosages(record: Any, alts: int, n: int, field: str) -> Floats:
    fields = record.FORMAT
    stated = record.format("DS") if field != "GT" and "DS" in fields else None
    if stated is None or stated.shape[1] != alts:
        return _calls(record, alts) if "GT" in fields else np.full((alts, n), np.nan)
    dosage = np.array(stated.T, np.float32)
    if "GT" not in fields:
        return dosage
    if bare_name(record.CHROM) in MAY_BE_HAPLOID:
        haploid = (record.genotype.array()[:, :-1] != NO_ALLELE).sum(axis=1) == 1
        # Imputation servers write 0 to 1 for a haploid; other tools have doubled it already.
        if not (dosage[:, haploid] > 1).any():
            dosage[:, haploid] *= 2
    missing = np.isnan(dosage)
    # plink2 leaves DS out where it equals the call.
    return np.where(missing, _calls(record, alts), dosage) if missing.any() else dosage


def _calls(record: Any, alts: int) -> Floats:
    """Twice the share of a sample's alleles that are each ALT; NaN if any allele is missing."""
    if alts == 1 and record.ploidy <= 2:
        return np.where(record.gt_types == UNKNOWN, np.nan, record.gt_types)[None]
    alleles = record.genotype.array()[:, :-1]
    ploidy = np.where((alleles == -1).any(axis=1), np.nan, (alleles != NO_ALLELE).sum(axis=1))
    return np.array([2 * (alleles == k + 1).sum(axis=1) / ploidy for k in range(alts)])
