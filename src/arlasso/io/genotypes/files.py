"""One file, a list or a {chrom} pattern, read as one set of genotypes."""

import glob
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from arlasso import limits
from arlasso.arrays import Bools, Ints
from arlasso.errors import InputError
from arlasso.io.chromosomes import natural_key
from arlasso.io.genotypes.base import Chunk, GenotypeFile, Options
from arlasso.io.genotypes.bgen import BgenFile
from arlasso.io.genotypes.matrix import MatrixFile
from arlasso.io.genotypes.plink import BedFile, PgenFile
from arlasso.io.genotypes.vcf import IndexedVcf, SequentialVcf, vcf_reader
from arlasso.io.text import require_file
from arlasso.store.archive import Archive

READERS = {
    ".bed": BedFile,
    ".pgen": PgenFile,
    ".bgen": BgenFile,
    **dict.fromkeys((".vcf", ".vcf.gz", ".vcf.bgz", ".bcf", ".bcf.gz"), vcf_reader),
}
# PLINK users name a set by its prefix.
PREFIX_ENDINGS = ("", ".bed", ".pgen")
MATRIX_NAME = re.compile(
    r".*\.(txt|tsv|csv|tab|hmp|traw|raw|xlsx|parquet)(\.(gz|bz2|xz|zst))?", re.I
)


def find_files(patterns: Sequence[str]) -> list[Path]:
    files = []
    for pattern in patterns:
        wildcard = "?*".join(map(glob.escape, pattern.split("{chrom}")))
        matches = [_matching(wildcard + ending, "{chrom}" in pattern) for ending in PREFIX_ENDINGS]
        named, beds, pgens = matches
        if beds and pgens and not named:
            raise InputError(
                f"genotypes: {pattern} could mean {beds[0]} or {pgens[0]}. Add the ending."
            )
        found = named or beds or pgens
        if not found and "{chrom}" in pattern:
            raise InputError(f"genotypes: no genotype file matches {pattern}.")
        files += sorted(found, key=natural_key) or [pattern]
    return list(dict.fromkeys(map(Path, files)))


def _matching(wildcard: str, is_pattern: bool) -> list[str]:
    """A pattern may also match logs and indexes, so it yields tables only if nothing else fits."""
    names = [n for n in glob.glob(wildcard) if not Path(n).is_dir()]  # noqa: PTH207 (absolute paths)
    if not is_pattern:
        return names
    tables = [name for name in names if MATRIX_NAME.fullmatch(name) and wildcard[-1] != "*"]
    return [name for name in names if _reader_for(Path(name))] or tables


def _reader_for(path: Path) -> str | None:
    return next((ending for ending in READERS if path.name.lower().endswith(ending)), None)


def open_file(path: Path, options: Options) -> GenotypeFile:
    require_file(path, "genotype file")
    ending = _reader_for(path)
    if ending is None and not (options.variants or MATRIX_NAME.fullmatch(path.name)):
        raise InputError(
            f"{path}: the name of a genotype file ends in one of {', '.join(READERS)}. "
            "For a matrix of dosages, add `variants` to the config."
        )
    file = READERS[ending](path, options) if ending else MatrixFile(path, options)
    for companion in file.companions:
        require_file(companion, f"companion of {path.name}")
    return file


def reopen_file(path: Path, options: Options, had_companions: bool) -> GenotypeFile:
    """With the reader that indexed it, though a VCF may since have gained or outdated a .tbi."""
    if READERS.get(_reader_for(path) or "") is vcf_reader:
        return (IndexedVcf if had_companions else SequentialVcf)(path, options)
    return open_file(path, options)


# Opens the file that an index's summary describes, wherever it now lies.
Opener = Callable[[dict[str, Any], Options], GenotypeFile]


def _where_it_was(summary: dict[str, Any], options: Options) -> GenotypeFile:
    return open_file(Path(summary["path"]), options)


class Genotypes:
    """Indexed files, with their samples put in the order of `samples`.

    A sample that a file lacks is missing at all of that file's variants.
    """

    def __init__(
        self,
        indexes: Sequence[Path],
        options: Options,
        samples: Sequence[str],
        opener: Opener | None = None,
    ) -> None:
        self._opener = opener or _where_it_was
        self._indexes = [Archive(path) for path in indexes]
        self.summaries = [index.json("summary") for index in self._indexes]
        self.chromosomes = list(
            dict.fromkeys(name for summary in self.summaries for name in summary["chromosomes"])
        )
        self.samples, self._options = samples, options
        self._held = [set(summary["chromosomes"]) for summary in self.summaries]
        self._file, self._columns = cache(self._open), cache(self._find_columns)

    def _open(self, number: int) -> GenotypeFile:
        summary = self.summaries[number]
        file = self._opener(summary, self._options)
        if "samples" in summary:  # which spares a job from parsing a matrix to find them
            file.samples = summary["samples"]
        return file

    def _find_columns(self, number: int) -> Ints:
        own = self.summaries[number].get("samples") or self._file(number).samples
        place = {sample: column for column, sample in enumerate(own)}
        return np.array([place.get(sample, -1) for sample in self.samples])

    def holders(self, spellings: Sequence[str]) -> list[tuple[int, str]]:
        """The number of each file that holds one of these chromosomes, with its name there."""
        return [
            (k, name) for k, held in enumerate(self._held) for name in spellings if name in held
        ]

    def genotyped(self, spellings: Sequence[str]) -> Bools:
        """Which samples are in every file that holds this chromosome."""
        found = np.ones(len(self.samples), bool)
        for number, _ in self.holders(spellings):
            found &= self._columns(number) >= 0
        return found

    def crowding(self, spellings: Sequence[str], start: int, end: int) -> int:
        """How many variants a region holds, exact only as to whether they exceed the limit."""
        holders, limit = self.holders(spellings), limits.WINDOW_VARIANTS
        totals = [self.summaries[number]["variants"] or limit + 1 for number, _ in holders]
        if sum(totals) <= limit:
            return 0
        return sum(
            self._file(number).crowding(self._indexes[number], chrom, start, end, limit)
            for number, chrom in holders
        )

    def read(
        self, spellings: Sequence[str], start: int, end: int, small: bool = False
    ) -> Iterator[Chunk]:
        """A region of the chromosome that the files call by any of `spellings`, in any order."""
        for number, chrom in self.holders(spellings):
            read = self._file(number).read_small if small else self._file(number).read
            for chunk in read(self._indexes[number], chrom, start, end):
                yield chunk.columns(self._columns(number))
