"""What every genotype reader must do. A new format, or a new route through one, joins READERS."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading import as_matrix, rewritten
from studies import bcf, indexed

from arlasso.errors import InputError
from arlasso.io.genotypes import Genotypes, Options, base, open_file
from arlasso.study.index import index_genotypes

# Each writes the study's genotypes, and gives the file's name or the config's keys.
CALLS = {
    "bed": lambda s: s.bed(),
    "indexed vcf": lambda s: indexed(s.vcf()),
    "gzip": lambda s: rewritten(s.vcf(), gzip.compress, "g.vcf.gz"),
    "bcf": lambda s: bcf(s.vcf(), index=False),
}
DOSAGES = {
    "pgen": lambda s: s.pgen(),
    "bgen": lambda s: s.bgen(),
    "plain vcf with DS alone": lambda s: s.vcf(field="DS"),
    "indexed vcf with DS": lambda s: indexed(s.vcf(field="GT:DS")),
    "indexed bcf": lambda s: bcf(s.vcf(field="DS"), index=True),
    "matrix": lambda s: as_matrix(s, ref="A", alt="G"),
}
READERS = CALLS | DOSAGES


@pytest.fixture(params=READERS)
def write(request, study):
    def keys():
        written = READERS[request.param](study)
        return written if isinstance(written, dict) else {"genotypes": written}

    return keys


def opened(keys, samples=None):
    file = open_file(Path(keys["genotypes"]), Options(variants=keys.get("variants")))
    index_genotypes(file, Path("index.zip"))
    return Genotypes([Path("index.zip")], file.options, samples or file.samples)


def read(genotypes, chrom="chr1", start=0, end=10**9):
    chunks = list(genotypes.read([chrom], start, end))
    assert all(chunk.dosage.dtype == np.float32 and chunk.ploidy == 2 for chunk in chunks)
    rows = [row for chunk in chunks for row in chunk.dosage]
    return [variant for chunk in chunks for variant in chunk.variants], np.array(rows)


def test_it_gives_the_same_tables_and_writes_nothing_beside_its_input(study, clean, write):
    config = study.config(**write())
    before = {path.name for path in Path().iterdir()}
    assert study.run(**config).text == clean.text
    assert {path.name for path in Path().iterdir()} - before == {"results", ".snakemake"}


@pytest.mark.parametrize("cells", [16 * 120, 2**20], ids=["many chunks", "one chunk"])
def test_a_region_holds_both_its_ends_and_missing_calls_are_nan(study, write, cells, monkeypatch):
    monkeypatch.setattr(base, "CELLS_PER_CHUNK", cells)
    study.dosage[[3, 30, 85], [0, 7, 119]] = np.nan
    genotypes = opened(write())
    assert genotypes.chromosomes == ["chr1", "chr2"]
    for chrom, start, end, rows in (
        ("chr1", 4000, 50_000, range(3, 50)),
        ("chr1", 4001, 5999, range(4, 5)),
        ("chr2", 1, 10**9, range(80, 120)),
    ):
        variants, dosage = read(genotypes, chrom, start, end)
        assert variants == [(study.variants["pos"][j], "A", "G", f"rs{j + 1}") for j in rows]
        np.testing.assert_array_equal(dosage, study.dosage[rows])
    assert read(genotypes, "chr1", 4001, 4999)[0] == read(genotypes, "chr9")[0] == []


def test_samples_are_text_and_come_in_the_order_asked_for(study, write):
    study.samples[:3] = "007", "1e5", "A_B"
    keys = write()
    assert opened(keys).samples == study.samples
    _, dosage = read(opened(keys, ["A_B", "absent", "007"]))
    np.testing.assert_array_equal(dosage[:, [0, 2]], study.dosage[:80, [2, 0]])
    assert np.isnan(dosage[:, 1]).all()


@pytest.mark.parametrize("write", DOSAGES, indirect=True)
def test_dosages_stay_dosages(study, write):
    study.dosage = np.clip(study.dosage + np.random.default_rng(0).normal(0, 0.1, (120, 120)), 0, 2)
    study.dosage[3, :5] = np.nan
    np.testing.assert_allclose(read(opened(write()))[1], study.dosage[:80], atol=1e-4)


def test_a_cut_off_file_is_named(study, write):
    keys = write()
    path = rewritten(keys["genotypes"], lambda content: content[:-45])
    with pytest.raises(InputError, match=f"{path}.*cut.off"):
        study.run(**keys)


def test_other_spellings_and_scaffolds_give_the_same_fits(study, clean, write):
    study.variants["chrom"] = study.variants["chrom"].map({"chr1": "1", "chr2": "scaffold_7"})
    study.genes.loc["G4", "chrom"] = "scaffold_7"
    found = study.run(**write()).selected
    pd.testing.assert_frame_equal(found.drop(columns="chrom"), clean.selected.drop(columns="chrom"))
