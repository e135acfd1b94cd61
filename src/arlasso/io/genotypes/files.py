"""One file, a list or a {chrom} pattern, read as one set of genotypes."""

import glob
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from arlasso.errors import InputError
from arlasso.io.chromosomes import natural_key
from arlasso.io.genotypes.base import Chunk, GenotypeFile, Options
from arlasso.io.genotypes.bgen import BgenFile
from arlasso.io.genotypes.plink import BedFile, PgenFile
from arlasso.io.genotypes.vcf import vcf_reader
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


def find_files(patterns: Sequence[str]) -> list[Path]:
    files = []
    for pattern in patterns:
        wildcard = "?*".join(map(glob.escape, pattern.split("{chrom}")))
        for ending in PREFIX_ENDINGS:
            names = glob.glob(wildcard + ending)  # noqa: PTH207 (Path.glob takes no absolute path)
            if found := [n for n in names if "{chrom}" not in pattern or _reader_for(Path(n))]:
                break
        if not found and "{chrom}" in pattern:
            raise InputError(f"genotypes: no genotype file matches {pattern}.")
        files += sorted(found, key=natural_key) or [pattern]
    return list(dict.fromkeys(map(Path, files)))


def _reader_for(path: Path) -> str | None:
    return next((ending for ending in READERS if path.name.lower().endswith(ending)), None)


def open_file(path: Path, options: Options) -> GenotypeFile:
    require_file(path, "genotype file")
    ending = _reader_for(path)
    if ending is None:
        raise InputError(
            f"{path}: the name of a genotype file ends in one of {', '.join(READERS)}."
        )
    file = READERS[ending](path, options)
    for companion in file.companions:
        require_file(companion, f"companion of {path.name}")
    return file


class Genotypes:
    """Indexed files, with their samples put in the order of `samples`."""

    def __init__(self, indexes: Sequence[Path], options: Options, samples: Sequence[str]) -> None:
        self._indexes = [Archive(path) for path in indexes]
        self.summaries = [index.json("summary") for index in self._indexes]
        self.chromosomes = list(
            dict.fromkeys(name for summary in self.summaries for name in summary["chromosomes"])
        )
        self._samples = samples
        self._file = cache(lambda number: open_file(Path(self.summaries[number]["path"]), options))

    def read(self, spellings: Sequence[str], start: int, end: int) -> Iterator[Chunk]:
        """A region of the chromosome that the files call by any of `spellings`, in any order."""
        for number, summary in enumerate(self.summaries):
            for chrom in (name for name in spellings if name in summary["chromosomes"]):
                file = self._file(number)
                place = {sample: column for column, sample in enumerate(file.samples)}
                columns = np.array([place[sample] for sample in self._samples])
                for chunk in file.read(self._indexes[number], chrom, start, end):
                    yield Chunk(chunk.variants, chunk.dosage.take(columns, axis=1))
