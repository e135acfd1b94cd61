"""Genotypes in any format, behind one interface."""

from arlasso.io.genotypes.base import Chunk, GenotypeFile, Options, Variant
from arlasso.io.genotypes.files import Genotypes, find_files, open_file

__all__ = ["Chunk", "GenotypeFile", "Genotypes", "Options", "Variant", "find_files", "open_file"]
