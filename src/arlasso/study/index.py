"""Making one genotype file readable by region. It needs no config, so its job starts quickly."""

from pathlib import Path

from arlasso.errors import InputError
from arlasso.io.genotypes import GenotypeFile
from arlasso.store.archive import write_archive
from arlasso.store.results import checksum


def index_genotypes(file: GenotypeFile, path: Path, checksums: bool = True) -> None:
    parts = (file.path, *file.companions) if checksums else ()
    with write_archive(path) as writer:
        chromosomes, variants = file.write_index(writer)
        if not chromosomes:
            raise InputError(f"{file.path}: the file holds no variants.")
        summary = {
            "path": str(file.path),
            "chromosomes": chromosomes,
            "variants": variants,
            "samples": file.samples,
            "gives_r2": file.gives_r2,
            "notes": list(dict.fromkeys(file.notes)),
            "checksums": {str(part): checksum(part) for part in parts},
        }
        writer.put_json("summary", summary)
