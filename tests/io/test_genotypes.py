import gzip
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from studies import bcf, indexed, write_rows, write_vcf

from arlasso import limits
from arlasso.errors import InputError
from arlasso.io.chromosomes import natural_key, reconcile
from arlasso.io.genotypes import Genotypes, Options, open_file
from arlasso.study.prepare import index_genotypes


def rewritten(path, change, name=None):
    Path(name or path).write_bytes(change(Path(path).read_bytes()))
    return name or path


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


def read_all(path, chrom="chr1", **options):
    file = open_file(Path(path), Options(**options))
    index_genotypes(file, Path("index.zip"))
    chunks = list(
        Genotypes([Path("index.zip")], file.options, file.samples).read([chrom], 0, 10**9)
    )
    return [v for c in chunks for v in c.variants], np.vstack([c.dosage for c in chunks])


@pytest.mark.parametrize("name", ["pgen", "bgen", "DS alone", "indexed vcf with DS"])
def test_dosages_stay_dosages(study, name):
    study.dosage = np.clip(study.dosage + np.random.default_rng(0).normal(0, 0.1, (120, 120)), 0, 2)
    study.dosage[3, :5] = np.nan
    variants, dosage = read_all(FORMATS[name](study))
    np.testing.assert_allclose(dosage, study.dosage[:80], atol=1e-4)
    assert tuple(variants[0]) == (1000, "A", "G", "rs1")


def site(pos, alt, field, *calls, chrom="chr1"):
    return [chrom, pos, f"rs{pos}", "A", alt, ".", ".", ".", field, *calls]


@pytest.mark.parametrize("pack", [str, indexed])
def test_half_missing_multiallelic_and_haploid_calls(pack):
    records = [
        site(1, "C", "GT", "./1", "1", "0", "0/1", chrom="X"),
        site(2, "C,ATT", "GT", "1/2", "2|2", "2", "./2", chrom="X"),
        site(3, ".", "GT", "0/0", "0/0", "0", "0/0", chrom="X"),
        site(4, "C", "GT:DS", "0/1:0.75", "1:0.875", "0", "1/1", chrom="X"),
    ]
    variants, dosage = read_all(pack(write_vcf("x.vcf", "abcd", records)), "X")
    assert [(v.pos, v.effect_allele) for v in variants] == [
        (1, "C"),
        (2, "C"),
        (2, "ATT"),
        (4, "C"),
    ]
    expected = [[np.nan, 2, 0, 1], [1, 0, 0, np.nan], [1, 2, 2, np.nan], [0.75, 1.75, 0, 2]]
    np.testing.assert_array_equal(dosage, expected)


def test_multiallelic_pgen():
    from pgenlib import PgenWriter

    with PgenWriter(b"m.pgen", 3, 2, False, allele_ct_limit=3) as writer:
        writer.append_alleles(np.array([0, 1, 1, 2, 2, 2], np.int32), allele_ct=3)
        writer.append_alleles(np.array([0, 0, 0, 1, -9, -9], np.int32), allele_ct=2)
    write_rows(
        "m.pvar",
        [["#CHROM", "POS", "ID", "REF", "ALT"], [1, 5, "a", "A", "C,T"], [1, 6, "b", "G", "T"]],
    )
    write_rows("m.psam", [["#IID"], ["007"], ["1e5"], ["NA"]])
    variants, dosage = read_all("m.pgen", "1")
    assert [v.effect_allele for v in variants] == ["C", "T", "T"]
    np.testing.assert_array_equal(dosage, [[1, 1, 0], [0, 1, 2], [0, 1, np.nan]])


def test_ds_is_preferred_unless_configured_and_the_choice_is_stated(study):
    assert "dosages from DS" in study.run(genotypes=study.vcf(field="GT:DS")).notes
    path = write_vcf("x.vcf", "ab", [site(1, "C", "GT:DS", "0/1:0.75", "0/0:0.25")])
    assert read_all(path)[1].tolist() == [[0.75, 0.25]]
    assert read_all(path, dosage_field="GT")[1].tolist() == [[1, 0]]
    with pytest.raises(InputError, match="no DS"):
        read_all(study.vcf(), dosage_field="DS")


def test_bgen_ref_can_be_set(study):
    variants, dosage = read_all(study.bgen(), bgen_ref="last")
    assert variants[0].effect_allele == "A"
    np.testing.assert_array_equal(dosage, 2 - study.dosage[:80])


def test_a_stale_index_is_not_trusted(study, clean):
    stale = Path(indexed(study.vcf(rows=range(30))) + ".tbi").read_bytes()
    path = indexed(study.vcf())
    Path(f"{path}.tbi").write_bytes(stale)
    os.utime(f"{path}.tbi", (1, 1))
    assert study.run(genotypes=path).text == clean.text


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


def test_a_missing_bim_is_named(study):
    path = study.bed()
    Path("g.bim").unlink()
    with pytest.raises(InputError, match=r"g\.bim: cannot read"):
        study.run(genotypes=path)


@pytest.mark.parametrize("pack", [str, indexed])
@pytest.mark.parametrize("value", ["2.4", "-1", "high"])
def test_impossible_dosages_stop_the_run(pack, value):
    with pytest.raises(InputError, match=r"x\.vcf.*(dosage|DS)"):
        read_all(
            pack(write_vcf("x.vcf", "ab", [site(1, "C", "DS", 1, 0), site(2, "C", "DS", 1, value)]))
        )


@pytest.mark.parametrize("name", ["bed", "bgen", "gzip", "indexed vcf", "bcf"])
def test_nothing_is_written_beside_the_inputs(study, name):
    config = study.config(genotypes=FORMATS[name](study))
    before = {path.name for path in Path().iterdir()}
    study.run(**config)
    assert {path.name for path in Path().iterdir()} - before == {"results", ".snakemake"}


@pytest.mark.parametrize(
    ("wanted", "available", "expected"),
    [
        (["chr1", "chrX", "chrM"], ["1", "23", "MT"], [["1"], ["23"], ["MT"]]),
        (["23", "Chr01"], ["chrX", "chr1"], [["chrX"], ["chr1"]]),
        (
            ["1H", "2L", "scaffold_7"],
            ["chr1H", "chr2L", "scaffold_7"],
            [["chr1H"], ["chr2L"], ["scaffold_7"]],
        ),
        (["X"], ["23", "29"], [[]]),
        (["23", "X"], ["23"], [["23"], []]),
    ],
)
def test_chromosome_names_are_reconciled(wanted, available, expected):
    assert list(reconcile(wanted, available).values()) == expected


def test_chromosomes_sort_naturally():
    assert sorted(["chrX", "chr10", "2L", "chr2"], key=natural_key) == [
        "chr2",
        "2L",
        "chr10",
        "chrX",
    ]


@pytest.mark.parametrize("name", ["bed", "pgen", "indexed vcf"])
def test_other_spellings_and_scaffolds_give_the_same_fits(study, clean, name):
    study.variants["chrom"] = study.variants["chrom"].map({"chr1": "1", "chr2": "scaffold_7"})
    study.genes.loc["G4", "chrom"] = "scaffold_7"
    found = study.run(genotypes=FORMATS[name](study)).selected
    pd.testing.assert_frame_equal(found.drop(columns="chrom"), clean.selected.drop(columns="chrom"))


def test_no_shared_chromosome_shows_both_sets(study):
    study.variants["chrom"] = "NC_000001"
    with pytest.raises(InputError, match=r"'chr1', 'chr2'.*'NC_000001'"):
        study.run()


@pytest.mark.parametrize("limit", ["SAMPLES", "WINDOW_VARIANTS", "LINE_LENGTH"])
def test_past_a_limit_comes_a_clear_refusal(study, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 50)
    with pytest.raises(InputError, match="limit of 50"):
        study.run()
