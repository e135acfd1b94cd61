"""A value that is missing, wholly or in part, is never read as a dosage."""

from pathlib import Path

import numpy as np
import pytest
from reading import read_all, site
from studies import bcf, indexed, write_vcf

from arlasso.errors import InputError
from arlasso.io.genotypes import Options, open_file


@pytest.mark.parametrize("route", ["plain", "indexed"])
@pytest.mark.parametrize(
    ("field", "whole", "gap"),
    [
        ("DS", "2", ""),
        ("DS:GQ", "2:9", ":9"),
        ("GQ:DS", "9:2", "9:"),
        ("GP", "0,0,1", "1,0,."),
        ("GP", "0,0,1", "1,0,"),
        ("GP", "0,0,1", ".,1,0"),
        ("PL", "99,99,0", "0,99,."),
        ("GL", "-9,-9,0", "0,,-9"),
    ],
)
def test_a_gap_far_into_a_file_is_missing(route, field, whole, gap):
    records = [site(pos, "G", field, whole, whole, whole) for pos in range(1, 251)]
    last = gap or ("." if route == "indexed" else "")  # htslib stops at an empty last cell
    path = write_vcf("g.vcf", list("abc"), [*records, site(300, "G", field, gap, whole, last)])
    _, dosage = read_all(indexed(path) if route == "indexed" else path)
    np.testing.assert_allclose(dosage[-1], [np.nan, 2, np.nan], atol=1e-4)


@pytest.mark.parametrize(("field", "cell"), [("GP", "0.9,0.1"), ("HDS", "0,."), ("GP", "1,.,.")])
def test_a_call_stands_in_for_values_that_are_too_few_for_it(field, cell):
    whole = {"GP": "0,1,0", "HDS": "1,0"}[field]
    path = write_vcf("g.vcf", "ab", [site(1, "G", f"GT:{field}", f"1/1:{cell}", f"0/1:{whole}")])
    np.testing.assert_array_equal(read_all(path, dosage_field=field)[1], [[2, 1]])


@pytest.mark.parametrize("form", ["bcf", "indexed bcf", "bgen"])
def test_damage_anywhere_is_an_error_or_changes_no_dosage(study, form):
    path = Path(study.bgen() if form == "bgen" else bcf(study.vcf(), form != "bcf"))
    whole, refused = path.read_bytes(), 0
    for place in range(len(whole) // 3, len(whole) - 40, len(whole) // 40):
        path.write_bytes(
            whole[:place] + bytes(b ^ 0x55 for b in whole[place : place + 3]) + whole[place + 3 :]
        )
        try:
            variants, dosage = read_all(path)
        except InputError:
            refused += 1
            continue
        rows = [int(v.id[2:]) - 1 if v.id[2:].isdecimal() else v.pos // 1000 - 1 for v in variants]
        np.testing.assert_array_equal(dosage, study.dosage[rows])
    assert refused > 10


def test_a_bgen_gives_the_info_score_of_its_probabilities():
    from bgen import BgenWriter

    chances = np.random.default_rng(0).dirichlet([0.3, 0.2, 0.1], 200)
    with BgenWriter("g.bgen", 200, samples=[f"S{k}" for k in range(200)]) as writer:
        writer.add_variant("a", "a", "1", 5, ["A", "G"], chances, bit_depth=16)
    ((_, chunk),) = open_file(Path("g.bgen"), Options())._chunks()
    mean, square = chances @ [0, 1, 2], chances @ [0, 1, 4]
    frequency = mean.mean() / 2
    expected = 1 - (square - mean**2).mean() / (2 * frequency * (1 - frequency))
    assert chunk.r2.item() == pytest.approx(expected, abs=1e-3)
