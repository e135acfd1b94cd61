"""Short cuts for the tests of readers."""

from pathlib import Path

import numpy as np
import pandas as pd
from studies import write_vcf

from arlasso.config import validate_config
from arlasso.io.genotypes import Genotypes, Options, open_file
from arlasso.study.index import index_genotypes
from arlasso.study.load import genotype_files, load_study
from arlasso.workflow.preflight import check


def load(study, **changes):
    config = validate_config(study.config(**changes))
    return load_study(config, genotype_files(config))


def assert_is_the_study(loaded, study):
    assert loaded.cohort.samples == study.samples
    assert [(g.id, g.chrom, g.tss) for g in loaded.genes] == list(study.genes.itertuples(name=None))
    np.testing.assert_array_equal(loaded.expression, study.expression)
    np.testing.assert_array_equal(loaded.cohort.covariates, study.covariates.T)


def rewritten(path, change, name=None):
    Path(name or path).write_bytes(change(Path(path).read_bytes()))
    return name or path


def read_all(path, chrom="chr1", **options):
    file = open_file(Path(path), Options(**options))
    index_genotypes(file, Path("index.zip"))
    chunks = list(
        Genotypes([Path("index.zip")], file.options, file.samples).read([chrom], 0, 10**9)
    )
    none = np.empty((0, len(file.samples)), np.float32)
    return [v for c in chunks for v in c.variants], np.vstack([none, *(c.dosage for c in chunks)])


def site(pos, alt, field, *calls, chrom="chr1"):
    return [chrom, pos, f"rs{pos}", "A", alt, ".", ".", ".", field, *calls]


def notes_of(path, **options):
    """What indexing a genotype file has to say."""
    file = open_file(Path(path), Options(**options))
    index_genotypes(file, Path("index.zip"), checksums=False)
    return " ".join(file.notes)


def checked(study, **changes):
    """What `arlasso check` prints."""
    return "\n".join(check(validate_config(study.config(**changes)), scan=True))


def as_matrix(study, name="snps.txt", **columns):
    """The config keys for the genotypes as a matrix. `columns` are added to its `variants`."""
    v = study.variants
    table = pd.DataFrame(study.dosage, v["id"].rename("snpid"), study.samples)
    table.to_csv(name, sep="\t", na_rep="NA", float_format="%g")
    places = pd.DataFrame({"snpid": v["id"], "chr": v["chrom"], "pos": v["pos"]} | columns)
    places.to_csv("places.txt", sep="\t", index=False)
    return {"genotypes": name, "variants": "places.txt"}


def with_cells(study, field, cells, path="g.vcf", info="."):
    """The study's variants as a VCF whose cells, variants by samples, are given as text."""
    rows = zip(study.variants.values, np.broadcast_to(info, len(cells)), cells, strict=True)
    return write_vcf(path, study.samples, [[*v, ".", ".", i, field, *row] for v, i, row in rows])
