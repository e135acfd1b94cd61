import gzip
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading import read_all, rewritten
from studies import bcf, indexed

from arlasso.errors import InputError


def without_header(text):
    return b"".join(line for line in text.splitlines(True) if not line.startswith(b"##"))


def by_chromosome(study):
    study.vcf("part.chr1.vcf", rows=range(80))
    indexed(study.vcf("other.vcf", rows=range(80, 120)))
    return ["part.{chrom}.vcf", "other.vcf.gz"]


FORMATS = {
    "bed": lambda s: s.bed(),
    "bed by prefix": lambda s: s.bed().removesuffix(".bed"),
    "pgen": lambda s: s.pgen(),
    "bgen": lambda s: s.bgen(),
    "bgen with REF last": lambda s: s.bgen(ref_first=False),
    "indexed vcf": lambda s: indexed(s.vcf()),
    "indexed vcf with DS": lambda s: indexed(s.vcf(field="GT:DS")),
    "DS alone": lambda s: s.vcf(field="DS"),
    "gzip": lambda s: rewritten(s.vcf(), gzip.compress, "g.vcf.gz"),
    "bcf": lambda s: bcf(s.vcf(), index=False),
    "indexed bcf": lambda s: bcf(s.vcf(field="DS"), index=True),
    "no header": lambda s: rewritten(s.vcf(field="DS"), without_header),
    "indexed, DS undeclared": lambda s: indexed(
        rewritten(s.vcf(field="DS"), lambda t: t.replace(b"ID=DS", b"ID=XX"))
    ),
    "indexed, DS declared as text": lambda s: indexed(
        rewritten(s.vcf(field="DS"), lambda t: t.replace(b"Float", b"String"))
    ),
    "indexed, wrong contigs": lambda s: indexed(
        rewritten(s.vcf(), lambda t: t.replace(b"ID=chr", b"ID="))
    ),
    "Windows text": lambda s: rewritten(
        s.vcf(), lambda t: t.decode().replace("\n", "\r\n").encode("utf-16")
    ),
    "unsorted": lambda s: s.vcf(rows=np.random.default_rng(0).permutation(120)),
    "by chromosome": by_chromosome,
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_tables(study, clean, name):
    assert study.run(genotypes=FORMATS[name](study)).text == clean.text


@pytest.mark.parametrize("name", ["pgen", "bgen", "DS alone", "indexed vcf with DS"])
def test_dosages_stay_dosages(study, name):
    study.dosage = np.clip(study.dosage + np.random.default_rng(0).normal(0, 0.1, (120, 120)), 0, 2)
    study.dosage[3, :5] = np.nan
    variants, dosage = read_all(FORMATS[name](study))
    np.testing.assert_allclose(dosage, study.dosage[:80], atol=1e-4)
    assert tuple(variants[0]) == (1000, "A", "G", "rs1")


@pytest.mark.parametrize("name", ["bed", "pgen", "bgen", "gzip", "indexed vcf", "bcf", "DS alone"])
def test_a_cut_off_file_is_named(study, name):
    path = rewritten(FORMATS[name](study), lambda content: content[:-45])
    with pytest.raises(InputError, match=f"{path}.*cut off"):
        study.run(genotypes=path)


def test_damage_inside_an_indexed_file_is_not_taken_for_its_end(study):
    study.dosage = np.random.default_rng(0).uniform(0, 2, (120, 120))
    path = indexed(study.vcf(field="GT:DS"))
    rewritten(path, lambda content: content[:-900] + bytes(50) + content[-850:])
    os.utime(f"{path}.tbi")
    with pytest.raises(InputError, match=path):
        study.run(genotypes=path)


@pytest.mark.parametrize("name", ["bed", "bgen", "gzip", "indexed vcf", "bcf"])
def test_nothing_is_written_beside_the_inputs(study, name):
    config = study.config(genotypes=FORMATS[name](study))
    before = {path.name for path in Path().iterdir()}
    study.run(**config)
    assert {path.name for path in Path().iterdir()} - before == {"results", ".snakemake"}


@pytest.mark.parametrize("name", ["bed", "pgen", "indexed vcf"])
def test_other_spellings_and_scaffolds_give_the_same_fits(study, clean, name):
    study.variants["chrom"] = study.variants["chrom"].map({"chr1": "1", "chr2": "scaffold_7"})
    study.genes.loc["G4", "chrom"] = "scaffold_7"
    found = study.run(genotypes=FORMATS[name](study)).selected
    pd.testing.assert_frame_equal(found.drop(columns="chrom"), clean.selected.drop(columns="chrom"))
