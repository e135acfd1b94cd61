import os
from pathlib import Path

import numpy as np
import pytest
from reading import read_all, site
from studies import indexed, write_vcf

from arlasso.errors import InputError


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


def test_ds_is_preferred_unless_configured_and_the_choice_is_stated(study):
    assert "dosages from DS" in study.run(genotypes=study.vcf(field="GT:DS")).notes
    path = write_vcf("x.vcf", "ab", [site(1, "C", "GT:DS", "0/1:0.75", "0/0:0.25")])
    assert read_all(path)[1].tolist() == [[0.75, 0.25]]
    assert read_all(path, dosage_field="GT")[1].tolist() == [[1, 0]]
    with pytest.raises(InputError, match="no DS"):
        read_all(study.vcf(), dosage_field="DS")


def test_a_stale_index_is_not_trusted(study, clean):
    stale = Path(indexed(study.vcf(rows=range(30))) + ".tbi").read_bytes()
    path = indexed(study.vcf())
    Path(f"{path}.tbi").write_bytes(stale)
    os.utime(f"{path}.tbi", (1, 1))
    assert study.run(genotypes=path).text == clean.text


@pytest.mark.parametrize("pack", [str, indexed])
@pytest.mark.parametrize("value", ["2.4", "-1", "high"])
def test_impossible_dosages_stop_the_run(pack, value):
    with pytest.raises(InputError, match=r"x\.vcf.*(dosage|DS)"):
        read_all(
            pack(write_vcf("x.vcf", "ab", [site(1, "C", "DS", 1, 0), site(2, "C", "DS", 1, value)]))
        )
