import os
from pathlib import Path

import numpy as np
import pysam
import pytest
from reading import (
    notes_of,
    read_all,
    rewritten,
    site,
    with_cells,
)
from studies import indexed, write_vcf

from arlasso.errors import InputError
from arlasso.io.genotypes import Options, open_file
from arlasso.io.genotypes.vcf import IndexedVcf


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


PACKINGS = pytest.mark.parametrize("pack", [str, indexed])


@PACKINGS
@pytest.mark.parametrize("field", ["HDS", "ADS", "AP", "AP1:AP2", "EC", "GP", "PP", "PL", "GL"])
def test_every_field_from_which_a_dosage_follows(pack, field):
    first, second = np.random.default_rng(0).uniform(0.05, 0.95, (2, 4, 6))
    chances = np.stack(
        [(1 - first) * (1 - second), first + second - 2 * first * second, first * second], -1
    )
    values = {
        "EC": (first + second)[..., None],
        "GP": chances,
        "GL": np.log10(chances) - 3,
        **dict.fromkeys(("PP", "PL"), -10 * np.log10(chances / chances.max(-1, keepdims=True))),
    }.get(field, np.stack([first, second], -1))
    mark = ":" if ":" in field else ","
    cells = [[mark.join(f"{v:.6f}" for v in cell) for cell in row] for row in values]
    cells[0][0], first[0, 0] = ".", np.nan
    path = pack(
        write_vcf("x.vcf", "abcdef", [site(k, "C", field, *row) for k, row in enumerate(cells, 1)])
    )
    np.testing.assert_allclose(read_all(path)[1], first + second, atol=1e-4)
    assert isinstance(open_file(Path(path), Options()), IndexedVcf) == (pack is indexed)


def test_hds_alone_gives_the_same_tables(study, clean):
    cells = np.array(["0,0", "0,1", "1,1"])[study.dosage.astype(int)]
    assert study.run(genotypes=with_cells(study, "HDS", cells)).text == clean.text


@PACKINGS
def test_fields_with_haploids_several_alleles_and_no_data(pack):
    records = [
        site(1, "C", "HDS", "0.75", "0.25,0.5"),
        site(2, "C", "GP", "0.25,0.75", "0,0,0"),
        site(3, "C,T", "GP", "0,0,0,0,1,0", "0,0,0.5,0,0,0.5"),
        site(4, "C", "GP", "90,90,0", "0,90,90"),
        site(5, "C", "GT:GP", "./.:0,1,0", "./.:0,0,1"),
        site(6, "C", "GT:PL", "./.:90,0,90", "./.:0,0,0"),
    ]
    expected = [[1.5, 0.75], [1.5, np.nan], [1, 1], [1, 1], [2, 0], [1, 2], [np.nan] * 2]
    np.testing.assert_array_equal(read_all(pack(write_vcf("x.vcf", "ab", records)))[1], expected)


def test_calls_are_kept_beside_a_further_field_which_is_pointed_out():
    path = write_vcf("x.vcf", "ab", [site(1, "C", "GT:HDS", "0|1:0,0.75", "0|0:0.25,0")])
    assert read_all(path)[1].tolist() == [[1, 0]]
    assert "set `dosage_field: HDS`" in notes_of(path)
    assert read_all(path, dosage_field="HDS")[1].tolist() == [[0.75, 0.25]]


@PACKINGS
@pytest.mark.parametrize("odd", [("C", "GT", "0/1", "1/1"), ("C,T", "GT:DS", "0/1:1", "1/1:2")])
def test_a_record_without_a_usable_ds_stops_if_ds_was_asked_for_and_is_counted_if_not(pack, odd):
    path = pack(write_vcf("x.vcf", "ab", [site(1, "C", "GT:DS", "0/1:0.5", "1/1"), site(2, *odd)]))
    with pytest.raises(InputError, match=r"the record at chr1:2: .*DS, which `dosage_field` asks"):
        read_all(path, dosage_field="DS")
    assert read_all(path)[1][:2].tolist() == [[0.5, 2], [1, 2]]
    notes = notes_of(path)
    assert "1 of the 2 records had no usable DS" in notes
    assert "1 of the 2 records had samples with a call but no dosage" in notes


@PACKINGS
def test_a_leading_phase_mark_is_read(pack):
    path = write_vcf(
        "x.vcf",
        "abc",
        [site(1, "C", "GT", "0/1", "0/0", "0/0"), site(2, "C", "GT", "|0|1", "/1/1", "|1")],
    )
    path = pack(rewritten(path, lambda text: text.replace(b"v4.2", b"v4.4")))
    assert read_all(path)[1][1].tolist() == [1, 2, 2]


@PACKINGS
@pytest.mark.parametrize("call", ["NA", "0/2"])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_bad_call_is_refused_alike_in_any_record(pack, place, call):
    records = [site(k + 1, "C", "GT:ZZ", "0/1", "0/0", chrom=f"c{k // 2}") for k in range(3)]
    records[place][-1] = call
    with pytest.raises(InputError, match=rf"x\.vcf.*(line {place + 7}|:{place + 1}).*"):
        read_all(pack(write_vcf("x.vcf", "ab", records)))


def test_a_blank_line_in_an_indexed_file_is_named(study):
    """Older releases of tabix index such a file, so the index here is that of its twin."""
    path = Path(study.vcf(rows=range(20)))
    packed, lines = indexed(str(path)), path.read_text().splitlines()
    path.write_text("\n".join([*lines[:-5], " " * len(lines[-5]), *lines[-4:], ""]))
    assert len(read_all(path)[0]) == 19
    pysam.tabix_compress(str(path), packed, force=True)
    Path(f"{packed}.tbi").touch()
    with pytest.raises(InputError, match="blank line"):
        read_all(packed)


def test_an_info_flag_called_ds_does_not_cost_the_index(study, clean):
    flag = b"##INFO=<ID=DS,Number=0,Type=Flag"
    path = rewritten(study.vcf(), lambda t: t.replace(b"##FORMAT=<ID=DS,Number=A,Type=Float", flag))
    found = study.run(genotypes=indexed(path))
    assert found.text == clean.text
    assert "copied" not in found.notes


def test_positions_with_an_exponent_or_beyond_32_bits():
    records = [site(pos, "C", "GT", "0/1") for pos in ("2e+05", 3 * 10**9)]
    file = open_file(Path(write_vcf("x.vcf", "a", records)), Options())
    assert [v.pos for _, chunk in file._chunks() for v in chunk.variants] == [200_000, 3 * 10**9]


@PACKINGS
def test_an_empty_value_is_missing_and_not_zero(pack):
    path = write_vcf("x.vcf", "abc", [site(1, "C", "GT:DS:DP", "1/1::7", "./.:", "0/1:")])
    np.testing.assert_array_equal(read_all(pack(path))[1], [[2, np.nan, 1]])
