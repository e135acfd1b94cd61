"""A GWAS in any format gives the planted z scores of the study's alleles, or a message."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from gwas_files import FORMATS, truth, write_gwas

from arlasso import limits
from arlasso.analyses.gwas.matching import SiteIndex
from arlasso.analyses.gwas.vetting import match, told
from arlasso.config import validate_config
from arlasso.errors import InputError
from arlasso.io.genotypes import Variant
from arlasso.io.gwas import reader

COUNT = 90
RNG = np.random.default_rng(3)
Z, FREQUENCY = 2 * RNG.normal(size=COUNT), RNG.uniform(0.05, 0.95, COUNT).round(3)
SITES = pd.DataFrame(
    {
        "chrom": ["chr1"] * 60 + ["chrX"] * 30,
        "pos": 1000 * np.arange(1, COUNT + 1),
        "id": [f"rs{k + 1}" for k in range(COUNT)],
        "ref": list("ACT") * 30,
        "alt": list("GAC") * 30,
    }
)
PLAIN = "chrom pos rsid=id effect_allele=ea other_allele=oa"


@pytest.fixture
def table():
    return truth(SITES, FREQUENCY, Z)


def matched(path, sites=SITES, frequency=FREQUENCY, **keys):
    known = {}
    for (chrom, pos, name, ref, alt), own in zip(sites.to_numpy(), frequency, strict=True):
        known.setdefault(chrom, {})[Variant(pos, ref, alt, name)] = own
    settings = {"genotypes": "g", "expression": "e", "gwas": {"t": {"file": path, **keys}}}
    trait = validate_config(settings).gwas["t"]
    found = match(trait.opened("t"), SiteIndex(known.items()), trait.n)
    summary = found.summary
    assert summary["matched"] + sum(summary["lost"].values()) == summary["rows"]
    return found


def lacking(found):
    """The rows that have no z. All others must have the right one."""
    absent = np.isnan(found.z)
    np.testing.assert_allclose(found.z[~absent], Z[~absent], atol=1e-6)
    return np.flatnonzero(absent).tolist()


@pytest.mark.parametrize("form", FORMATS)
def test_each_format_is_known_and_gives_the_same_z(table, form, monkeypatch):
    monkeypatch.setattr(reader, "ROWS_AT_ONCE", 40)
    text = Path(write_gwas(table.sample(frac=1, random_state=0), form)).read_text()
    Path("packed.gz").write_bytes(
        gzip.compress(b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode())
    )
    for path in ("gwas.txt", "packed.gz"):
        found = matched(path)
        assert lacking(found) == []
        assert f"read as {form}." in found.summary["read"]
        assert not found.summary["warnings"]


@pytest.mark.parametrize(
    "columns", ["beta p", "or=odds log10p=logp", "z", "beta se=na p", "beta chisq"]
)
def test_any_route_gives_z(table, columns):
    assert lacking(matched(write_gwas(table, f"{PLAIN} {columns}"))) == []


def test_a_p_value_does_not_underflow(table):
    table["p"] = table["p"].astype(object)
    table.loc[[0, 2], "p"] = "7.3117870818e-350", "0"
    found = matched(write_gwas(table, f"{PLAIN} beta p"))
    assert abs(found.z[0]) == pytest.approx(40, abs=1e-3)
    assert np.isnan(found.z[2])
    assert "p-value of 0" in found.summary["warnings"][0]


def test_an_allele_in_doubt_stops_until_the_key_settles_it(table):
    path = write_gwas(table, "SNP=id CHR=chrom BP=pos A1=oa A2=ea FRQ=af BETA=beta SE=se")
    with pytest.raises(InputError, match=r"A1 or of A2.*`gwas\.t\.columns`"):
        matched(path)
    assert lacking(matched(path, columns={"effect_allele": "A2"})) == []
    with pytest.raises(InputError, match="frequency is that of the other allele"):
        matched(path, columns={"effect_allele": "A1", "af": "FRQ"})


def test_columns_overrule_a_known_format(table):
    table[["ea", "oa"]], table["af"] = table[["oa", "ea"]].to_numpy(), 1 - table["af"]
    assert lacking(matched(write_gwas(table), columns={"effect_allele": "A2"})) == []


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        (f"{PLAIN} beta=odds se", {}, "may be an `odds_ratio`"),
        (f"{PLAIN} or=beta se", {}, "may be a `beta`"),
        (f"{PLAIN} beta p=logp", {}, "may be a `log10_pval`"),
        (f"{PLAIN} beta se=one p", {}, "times those of its p-values"),
        (f"{PLAIN} beta se=signs", {}, "line 2: '\\+-\\?' in column 'se' is not a number"),
        (f"{PLAIN} p", {}, "z score with its sign"),
        (f"{PLAIN} z eaf=n", {}, "not between 0 and 1"),
        ("CHR=chrom SNP=id BP=pos NMISS=n BETA=beta SE=se", {}, "hold the effect allele"),
        ("effect_allele=ea z", {}, "place the SNPs"),
        ("snp=na effect_allele=ea z", {}, "no positions, and none of its IDs"),
        ("chrom=signs pos effect_allele=ea z", {}, "has the chromosomes"),
        ("chrom pos effect_allele=one other_allele=n z", {}, "alleles as bases"),
        ("fastGWA", {"columns": {"beta": "BETTA"}}, "no column 'BETTA'. Did you mean 'BETA'"),
        ("fastGWA", {"columns": {"efect_allele": "A1"}}, "Did you mean 'effect_allele'"),
        ("fastGWA", {"colums": {}}, "unknown key `gwas.t.colums`. Did you mean 'columns'"),
        ("LDSC", {"chain": "c"}, "no positions to lift"),
        ("GWAS-VCF", {"columns": {"trait": "other"}}, "has the traits 't'"),
    ],
)
def test_a_file_that_cannot_be_trusted_stops_with_its_cause(table, columns, keys, message):
    with pytest.raises(InputError, match=message):
        matched(write_gwas(table, columns), **keys)


def test_the_rows_have_a_limit(table, monkeypatch):
    monkeypatch.setattr(limits, "GWAS_ROWS", 89)
    with pytest.raises(InputError, match="limit of 89 rows"):
        matched(write_gwas(table))


def test_rows_of_no_use_are_counted_by_their_cause(table):
    table.loc[1, "n"], table.loc[2, "beta"], table.loc[3, "ea"] = 20_000, np.nan, "AA"
    table.loc[4, "af"] = (table.loc[4, "af"] + 0.5) % 1
    table.loc[5, "na"] = "TEST_FAIL"
    more = table.loc[[6, 7, 8, 9, 10]].assign(chrom=["1", "1", "1", "5", "1"])
    more.loc[7, "beta"], more.loc[8, "add"], more.loc[10, "pos"] = 0.5, "SEX", 11_001
    found = matched(write_gwas(pd.concat([table, more]), "REGENIE"))
    assert lacking(found) == [1, 2, 3, 4, 5, 7]
    assert sorted(found.summary["lost"].values()) == [1] * 9 + [2]
    assert "Left out: 1 that were tested in far fewer people than the rest." in told(found.summary)


def test_the_other_strand_is_turned_and_a_palindrome_is_settled_by_frequency_or_left_out():
    sites, frequency = SITES.copy(), FREQUENCY.copy()
    sites.loc[:3, ["ref", "alt"]], frequency[:4] = ["A", "T"], [0.2, 0.2, 0.8, 0.45]
    table = truth(sites, frequency, Z)
    for allele in ("ea", "oa"):
        table.loc[1:9, allele] = table[allele].str.translate(str.maketrans("ACGT", "TGCA"))
    found = matched(write_gwas(table), sites, frequency)
    assert (lacking(found), found.summary["other_strand"]) == ([3], 6)
    assert lacking(matched(write_gwas(table, "LDSC"), sites, frequency)) == [0, 1, 2, 3]


@pytest.mark.parametrize("form", ["FinnGen", "fastGWA", "PLINK 2", "GWAS-VCF"])
def test_an_insertion_is_not_taken_for_a_deletion(form):
    sites, frequency = SITES.copy(), FREQUENCY.copy()
    sites.loc[:2, "ref"], sites.loc[:2, "alt"] = ["T", "TG", "T"], ["TG", "T", "TG"]
    sites.loc[1, "pos"], frequency[:3] = 1000, [0.1, 0.3, 0.2]
    reverse = sites.assign(id=".")
    reverse.loc[2, ["ref", "alt"]] = "TG", "T"
    assert lacking(matched(write_gwas(truth(reverse, frequency, Z), form), sites, frequency)) == [2]


def test_an_id_gives_the_position_and_the_alleles_of_an_indel():
    sites = SITES.copy()
    sites.loc[0, ["ref", "alt"]] = "T", "TG"
    table = truth(sites, FREQUENCY, Z)
    table.loc[0, ["ea", "oa"]] = "I", "D"
    assert lacking(matched(write_gwas(table.assign(id=table["site"]), "GCTA-COJO"), sites)) == []


def test_another_build_stops_and_a_chain_lifts_it(table):
    on_x = table["chrom"] == "X"
    table["pos"] = np.where(
        on_x, 200_001 - table["pos"], table["pos"] + 500 + 7 * (table.index > 9)
    )
    table.loc[on_x, "chrom"] = "23"
    for columns in ("fastGWA", "chrom pos effect_allele=ea other_allele=oa z"):
        with pytest.raises(InputError, match=r"another genome build.*`chain`"):
            matched(write_gwas(table, columns))
    Path("c.chain").write_text(
        "chain 9 chr1 99999 + 500 59507 chr1 99999 + 0 59000 1\n10400\t7\t0\n48600\n\n"
        "chain 9 chrX 200000 + 0 200000 chrX 200000 - 0 200000 2\n200000\n"
    )
    found = matched(write_gwas(table), chain="c.chain")
    assert lacking(found) == [59]
    assert found.summary["lost"] == {"have no place on the other build": 1}


def test_positions_from_zero_stop_unless_the_catalogs_file_says_so(table):
    path = write_gwas(table.assign(pos=table["pos"] - 1), "GWAS-SSF")
    with pytest.raises(InputError, match="one below the study's"):
        matched(path)
    Path(f"{path}-meta.yaml").write_text("coordinate_system: 0-based\n")
    assert lacking(matched(path)) == []


def test_another_ancestry_is_warned_of(table):
    table["af"] = (table["af"] + 0.25 * (table.index % 3 - 1)).clip(0.01, 0.99)
    assert "another ancestry" in matched(write_gwas(table)).summary["warnings"][0]
