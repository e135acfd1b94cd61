import numpy as np
import pytest
from reading import (
    as_matrix,
    checked,
    notes_of,
    read_all,
    site,
    with_cells,
)
from studies import indexed, write_vcf

from arlasso.errors import InputError
from arlasso.io.genotypes import vcf

PACKINGS = pytest.mark.parametrize("pack", [str, indexed])
MALE = np.arange(120) % 2 == 1


def call(copies, ploidy):
    return "/".join("0" * (ploidy - copies) + "1" * copies)


@pytest.mark.parametrize(("ploidy", "field"), [(4, "GT"), (6, "GT"), (4, "GT:DS")])
def test_a_polyploids_slope_and_frequency_are_per_allele(study, ploidy, field):
    rng = np.random.default_rng(ploidy)
    x = rng.binomial(ploidy, 0.6, (120, 120))
    study.expression[0] = x[10] + rng.normal(0, 0.2, 120)
    cells = [[call(k, ploidy) + f":{k}" * (field != "GT") for k in row] for row in x]
    found = study.run(genotypes=indexed(with_cells(study, field, cells)))
    row = found.of("G1").set_index("variant_id").loc["rs11"]
    assert row["slope_refit"] == pytest.approx(1, abs=0.08)
    assert row["af"] == pytest.approx(x[10].mean() / ploidy, abs=1e-5)
    assert f"dosages run from 0 to {ploidy}" in found.notes


@PACKINGS
def test_the_commonest_ploidy_sets_the_scale_of_a_chromosome(pack):
    records = [
        site(1, "C", "GT", "0/0/0/1", "0/1/1/1", "0/1"),
        site(2, "C", "GT", "0/1/1/1", "./././.", "1/1/1/1"),
        *(site(pos, "C", "GT", "./.", "./.", "./.") for pos in (3, 4, 5)),
        site(1, "C", "GT", "0/1", "1/1", "0/0", chrom="chr2"),
    ]
    path = pack(write_vcf("x.vcf", "abc", records))
    np.testing.assert_array_equal(read_all(path)[1][:2], [[1, 3, 2], [3, np.nan, 4]])
    assert read_all(path, "chr2")[1].tolist() == [[1, 2, 0]]
    assert "calls of another ploidy were scaled" in notes_of(path)


def test_a_tetraploid_bgen():
    from bgen import BgenWriter

    with BgenWriter("g.bgen", 5, samples=list("abcde")) as writer:
        writer.add_variant("v", "v", "chr1", 5, ["A", "G"], np.eye(5), ploidy=4, bit_depth=16)
    assert read_all("g.bgen", bgen_ref="first")[1].tolist() == [[0, 1, 2, 3, 4]]


@PACKINGS
@pytest.mark.parametrize("chrom", ["X", "scaffold_9"])
@pytest.mark.parametrize(("top", "expected"), [(1.75, [0.75, 1.75, 0.5]), (1, [1.5, 2, 1])])
def test_haploid_dosages_have_one_scale_whatever_the_record_or_the_name(pack, chrom, top, expected):
    cells = [("0:0.75", "0/1:1"), (f"1:{top}", "0/1:1"), (".:0.5", ".:0.625")]
    records = [site(k, "C", "GT:DS", *pair, chrom=chrom) for k, pair in enumerate(cells, 1)]
    path = pack(write_vcf("x.vcf", ["male", "female"], records))
    assert read_all(path, chrom)[1].T.tolist() == [expected, [1, 1, 0.625]]
    assert ("on 0 to 2 already" if top > 1 else "stay within 0 to 1") in notes_of(path)


def test_the_dosage_that_decides_is_found_in_a_chromosome_too_long_to_survey_whole(monkeypatch):
    monkeypatch.setattr(vcf, "RECORDS_TO_SURVEY", 25)
    records = [site(10 * k, "C", "GT:DS", "0:0.25", "0/1:1") for k in range(1, 400)]
    records[-1][-2] = "1:1.5"
    assert read_all(indexed(write_vcf("x.vcf", "ab", records)))[1][0].tolist() == [0.25, 1]


@pytest.mark.parametrize("form", ["vcf", "matrix"])
@pytest.mark.parametrize("chrom", ["chrX", "LG7"])
def test_bare_dosages_that_look_haploid_get_a_warning(study, chrom, form):
    def printed():
        return checked(
            study, **as_matrix(study) if form == "matrix" else {"genotypes": study.vcf(field="DS")}
        )

    study.variants["chrom"] = study.genes["chrom"] = chrom
    study.dosage = np.random.default_rng(0).binomial(2, 0.5, (120, 120)).astype(float)
    assert "warning" not in printed()
    study.dosage[2:, MALE] //= 2  # the first two lie where males are diploid
    assert f"warning: on chromosome '{chrom}', the dosages of 60 samples ('S001'," in printed()


def test_ploidy_can_be_set_for_files_that_cannot_show_it(study):
    path = write_vcf("x.vcf", "ab", [site(1, "C", "DS", 3.5, 1)])
    with pytest.raises(InputError, match="set `ploidy`"):
        read_all(path)
    assert read_all(path, ploidy=4)[1].tolist() == [[3.5, 1]]
    haploid = write_vcf("x.vcf", "ab", [site(1, "C", "GT", 1, 0)])
    assert "a haploid call counts as 0 or 2" in notes_of(haploid)
    assert read_all(haploid, ploidy=1)[1].tolist() == [[1, 0]]
    np.testing.assert_array_equal(read_all(study.bed(), ploidy=1)[1], study.dosage[:80] / 2)


def test_an_uncalled_male_is_haploid_except_at_the_ends_of_x():
    cells = [*[("0/1:1", "1/1:2")] * 3, (".:1.5", "0/1:1"), ("1:1", "0:0"), (".:0.75", "1:1")]
    records = [site(k, "C", "GT:DS", *pair, chrom="X") for k, pair in enumerate(cells, 1)]
    assert read_all(write_vcf("x.vcf", "ab", records), "X")[1][3:, 0].tolist() == [1.5, 2, 1.5]
