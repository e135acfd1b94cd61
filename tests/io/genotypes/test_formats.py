"""Odd forms of the files. test_contract.py has the plain form of each."""

import os

import numpy as np
import pytest
from reading import rewritten
from studies import indexed

from arlasso.errors import InputError


def without_header(text):
    return b"".join(line for line in text.splitlines(True) if not line.startswith(b"##"))


def by_chromosome(study):
    study.vcf("part.chr1.vcf", rows=range(80))
    indexed(study.vcf("other.vcf", rows=range(80, 120)))
    return ["part.{chrom}.vcf", "other.vcf.gz"]


FORMATS = {
    "bed by prefix": lambda s: s.bed().removesuffix(".bed"),
    "bgen with REF last": lambda s: s.bgen(ref_first=False),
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


def test_damage_inside_an_indexed_file_is_not_taken_for_its_end(study):
    study.dosage = np.random.default_rng(0).uniform(0, 2, (120, 120))
    path = indexed(study.vcf(field="GT:DS"))
    rewritten(path, lambda content: content[:-900] + bytes(50) + content[-850:])
    os.utime(f"{path}.tbi")
    with pytest.raises(InputError, match=path):
        study.run(genotypes=path)
