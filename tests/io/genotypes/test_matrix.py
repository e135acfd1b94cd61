import numpy as np
import pandas as pd
import pytest
from reading import (
    as_matrix,
    checked,
    notes_of,
    read_all,
    rewritten,
)
from studies import write_rows

from arlasso.errors import InputError


def frame(study):
    return pd.DataFrame(study.dosage, study.variants["id"], study.samples)


def assert_is_the_genotypes(study, path, **options):
    variants, dosage = read_all(path, **options)
    assert [(v.id, v.pos) for v in variants] == [(f"rs{j}", 1000 * j) for j in range(1, 81)]
    np.testing.assert_array_equal(dosage, study.dosage[:80])
    return variants


def test_without_alleles_the_results_say_what_a_slope_counts(study, clean):
    found = study.run(**as_matrix(study))
    alleles = ["effect_allele", "other_allele"]
    pd.testing.assert_frame_equal(
        found.selected.drop(columns=alleles), clean.selected.drop(columns=alleles)
    )
    assert set(found.selected["effect_allele"]) == {"coded"}
    assert "when the value in this file rises by 1" in found.notes


def test_haploids_coded_0_and_1_have_their_own_frequencies_and_slopes(study):
    rng = np.random.default_rng(0)
    study.dosage = (rng.random((120, 120)) < 0.4).astype(float)
    study.dosage[0] = np.arange(120) > 2  # 2.5% have the other allele
    study.dosage[10, :4] = np.nan
    study.expression[0] = 3 * np.nan_to_num(study.dosage[10], nan=0.4) + rng.normal(0, 0.2, 120)
    found = study.run(**as_matrix(study))
    row = found.of("G1").set_index("variant_id").loc["rs11"]
    assert row["af"] == pytest.approx(np.nanmean(study.dosage[10]), abs=1e-5)
    assert row["slope_refit"] == pytest.approx(3, abs=0.2)
    assert found.genes.loc["G1", "num_filtered"] == 1
    assert "taken to be haploid" in found.notes
    backcross = study.run(**as_matrix(study), ploidy=2).of("G1").set_index("variant_id")
    assert backcross.loc["rs11", "af"] == pytest.approx(row["af"] / 2, abs=1e-5)


LAYOUTS = {
    "turned.csv": lambda table, path: table.T.to_csv(path),
    "r.txt": lambda table, path: table.to_csv(path, sep=" ", index_label=False, quoting=2),
    "numbered.csv": lambda table, path: table.reset_index().to_csv(path),
    "shuffled.csv.gz": lambda table, path: table.sample(frac=1, random_state=0).to_csv(path),
    "extra.csv": lambda table, path: table.assign(maf=0.3, chr="x").to_csv(path),
    "labels last.csv": lambda table, path: table.assign(remark="ok", probe=table.index).to_csv(
        path, index=False
    ),
    "g.parquet": pd.DataFrame.to_parquet,
    "SNP": lambda table, path: table.to_csv(path, sep=";", decimal=","),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_of_the_matrix(study, name):
    study.dosage[3, :2] = np.nan, 0.25
    as_matrix(study)
    LAYOUTS[name](frame(study), name)
    assert_is_the_genotypes(study, name, variants="places.txt")


@pytest.mark.parametrize("header", [[], [["probe", "lg", "where"]]])
def test_three_columns_are_id_chromosome_and_position_whatever_their_names(study, header):
    as_matrix(study)
    write_rows("places.txt", [*header, *study.variants[["id", "chrom", "pos"]].values])
    assert_is_the_genotypes(study, "snps.txt", variants="places.txt")


def test_plinks_exports_name_the_counted_allele(study):
    study.bed()
    raw = frame(study).T.add_suffix("_A").rename_axis("IID").reset_index()
    for place, name in ((0, "FID"), (2, "PAT"), (3, "MAT"), (4, "SEX"), (5, "PHENOTYPE")):
        raw.insert(place, name, -9)
    raw.to_csv("g.raw", sep=" ", index=False)
    assert assert_is_the_genotypes(study, "g.raw", variants="g.bim")[0][1:3] == ("G", "A")
    rows = (
        [c, i, 0, p, "A", "G", *x]
        for (c, p, i, *_), x in zip(study.variants.values, study.dosage, strict=True)
    )
    write_rows("g.traw", [["CHR", "SNP", "(C)M", "POS", "COUNTED", "ALT", *study.samples], *rows])
    assert assert_is_the_genotypes(study, "g.traw")[0][1:3] == ("G", "A")


def test_variants_with_no_position_are_counted(study):
    as_matrix(study)
    places = pd.read_csv("places.txt", sep="\t").iloc[2:].astype(object)
    places.iloc[0, 2] = "NA"
    places.to_csv("places.txt", index=False)
    assert "left out 3 variants with no position ('rs1'," in notes_of(
        "snps.txt", variants="places.txt"
    )


def test_an_id_at_two_places_is_paired_in_order_or_stops(study):
    study.variants.loc[1, "id"] = "rs1"
    variants, dosage = read_all(as_matrix(study)["genotypes"], variants="places.txt")
    assert [v.pos for v in variants[:2]] == [1000, 2000]
    np.testing.assert_array_equal(dosage, study.dosage[:80])
    frame(study).iloc[1:].to_csv("snps.txt")
    with pytest.raises(InputError, match="'rs1' is listed at 'chr1:1000', 'chr1:2000'"):
        read_all("snps.txt", variants="places.txt")


@pytest.mark.parametrize("value", [-9, -1, 3])
def test_a_code_that_is_no_dosage_stops(study, value):
    study.dosage[5, 7] = value
    with pytest.raises(InputError, match=f"snps.txt: variant 'rs6'.*dosage {value} .*'S007'"):
        checked(study, **as_matrix(study))


def test_mistakes_in_pairing_the_two_files_are_explained(study):
    keys = as_matrix(study)
    with pytest.raises(InputError, match="Add `variants`"):
        checked(study, genotypes="snps.txt")
    with pytest.raises(InputError, match="Remove `variants`"):
        checked(study, variants="places.txt")
    rewritten("places.txt", lambda text: text.replace(b"rs", b"snp"))
    with pytest.raises(InputError, match=r"no variant ID matches.*'rs1'.*'snp1'"):
        checked(study, **keys)
    with pytest.raises(InputError, match="'pos', 'position' could each be"):
        checked(study, **as_matrix(study, position=7))


def test_codes_that_are_not_counts_of_an_allele_are_pointed_out(study):
    study.dosage = 1 + (study.dosage > 0)
    assert "warning: no value is below 1" in checked(study, **as_matrix(study))
    frame(study).replace({1: "low", 2: "high"}).to_csv("snps.txt")
    with pytest.raises(InputError, match=r"line 2: '\w+' in row 'rs1', column 'S000' is not a"):
        read_all("snps.txt", variants="places.txt")
