"""A genotype file whose reader stores the scale of each chromosome, and applies it."""

import zipfile
from collections.abc import Mapping
from functools import lru_cache

from arlasso.io.genotypes.base import Chunk, GenotypeFile
from arlasso.io.genotypes.ploidy import Scale, Survey, describe_scales
from arlasso.store.archive import Archive, ArchiveWriter


class ScaledFile(GenotypeFile):
    def _write_scales(
        self, writer: ArchiveWriter, surveys: Mapping[str, Survey], ploidy: int | None
    ) -> None:
        scales = {chrom: survey.scale(ploidy) for chrom, survey in surveys.items()}
        self.notes += describe_scales(self.path.name, surveys, scales, self.samples)
        writer.put_json("scales", {chrom: vars(scale) for chrom, scale in scales.items()})

    def _scaled(self, index: Archive, chrom: str, chunk: Chunk) -> Chunk:
        """A chromosome that was not surveyed is diploid, unless the config says otherwise."""
        scale = _stored_scales(index).get(chrom) or Scale(self.options.given_ploidy or 2)
        scaled = scale.apply(chunk)
        return scaled if chunk.copies is None else self.checked(scaled)


@lru_cache(maxsize=2)
def members(index: Archive) -> frozenset[str]:
    """What an index holds. Parts that a file has no use for are not written."""
    with zipfile.ZipFile(index.path) as file:
        return frozenset(name.rpartition(".")[0] for name in file.namelist())


@lru_cache(maxsize=2)
def _stored_scales(index: Archive) -> dict[str, Scale]:
    stored = index.json("scales") if "scales" in members(index) else {}
    return {chrom: Scale(**fields) for chrom, fields in stored.items()}
