import re

import numpy as np
import pandas as pd
import pytest
from reading import (
    assert_is_the_study,
    load,
)
from studies import write_rows

from arlasso.errors import InputError


def test_ids_are_text_and_iid_is_the_key(study):
    study.samples[:4] = ["007", "1e5", "A_B", "NA"]
    rows = [["#FID", "IID", "age", "pc1"]]
    rows += [
        [study.samples[0], name, *row]
        for name, row in zip(study.samples, study.covariates.values, strict=True)
    ]
    assert_is_the_study(
        load(study, genotypes=study.bed(), covariates=write_rows("c.txt", rows)), study
    )


def test_partial_overlap_is_joined_by_id_and_counted(study):
    study.covariates.iloc[:9:-1].to_csv("c.csv")
    rows = study.expression_rows()
    rows[0][-2:] = ["other1", "other2"]
    loaded = load(study, expression=write_rows("x.bed", rows), covariates="c.csv")
    assert loaded.cohort.samples == study.samples[10:-2]
    np.testing.assert_array_equal(loaded.expression, study.expression[:, 10:-2])
    np.testing.assert_array_equal(loaded.cohort.covariates, study.covariates[10:-2].T)
    assert "12 samples of the genotypes" in loaded.notes[0]
    assert "12 samples of x.bed" in loaded.notes[1]


@pytest.mark.parametrize("step", [1, -1])
def test_a_sample_map_pairs_aliquots_with_donors(study, step):
    rows = study.expression_rows()
    rows[0][4:] = [f"{sample}-liver" for sample in study.samples]
    expression = write_rows("x.bed", rows)
    with pytest.raises(InputError, match=r"S119-liver.*S000.*sample_map"):
        load(study, expression=expression)
    pairs = [[f"{sample}-liver", sample][::step] for sample in study.samples]
    assert_is_the_study(
        load(study, expression=expression, sample_map=write_rows("map", pairs)), study
    )
    pairs[1] = ["S001-liver", "S000"][::step]
    cohort = load(study, expression=expression, sample_map=write_rows("map", pairs)).cohort
    assert cohort.samples[:3] == ["S000-liver", "S001-liver", "S002"]
    assert cohort.genotype_ids[:3] == ["S000", "S000", "S002"]


@pytest.fixture
def numbered(study):
    """The samples are called 1 to 120, which as text puts them in another order than the rows."""
    study.samples = sorted(map(str, range(1, 121)))
    study.covariates.index = study.samples
    return study


def with_row_numbers(table, name="sample_id"):
    return table.rename_axis(name).reset_index().set_axis(range(1, len(table) + 1))


@pytest.mark.parametrize("name", ["sample_id", "IID", "Donor", "id"])
@pytest.mark.parametrize("corner", ["", "X", "Unnamed: 0"])
@pytest.mark.parametrize("last", [False, True])
def test_row_numbers_never_outrank_a_named_column_of_ids(numbered, name, corner, last):
    for table, path in ((numbered.matrix().T, "m.csv"), (numbered.covariates, "c.csv")):
        table = with_row_numbers(table, name)
        table[[*table.columns[1:], name] if last else table.columns].to_csv(
            path, index_label=corner
        )
    files = {"expression": "m.csv", "covariates": "c.csv", "annotation": numbered.annotation()}
    assert_is_the_study(load(numbered, **files), numbered)


def test_row_numbers_beside_the_names_of_rows(numbered):
    with_row_numbers(numbered.matrix(), "transcript").to_csv("m.csv")
    with_row_numbers(numbered.covariates.T, "what").to_csv("c.csv")
    files = {"expression": "m.csv", "covariates": "c.csv", "annotation": numbered.annotation()}
    loaded = load(numbered, **files)
    assert_is_the_study(loaded, numbered)
    assert loaded.cohort.covariate_names == ["age", "pc1"]


def test_two_columns_with_an_equal_claim_stop_the_run(numbered):
    with_row_numbers(numbered.covariates, "mouse").to_csv("c.csv")
    with pytest.raises(InputError, match=r"1 \(with no name\) and 'mouse' both hold IDs"):
        load(numbered, covariates="c.csv")
    numbered.covariates.assign(subject=numbered.samples[::-1]).to_csv("c.csv", index_label="sample")
    with pytest.raises(InputError, match="'sample' and 'subject' both hold IDs"):
        load(numbered, covariates="c.csv")


@pytest.mark.parametrize("corner", ["", "order"])
def test_row_numbers_are_not_joined_on_when_the_named_ids_match_nothing(numbered, corner):
    table = with_row_numbers(numbered.covariates.rename(index="P{}".format))
    table.to_csv("c.csv", index_label=corner)
    with pytest.raises(InputError, match=r"no sample ID matches.*'sample_id' has 'P1'"):
        load(numbered, covariates="c.csv")


def test_a_measurement_that_matches_numeric_ids_is_no_rival(numbered):
    numbered.covariates["age"] = np.random.default_rng(0).integers(1, 121, 120)
    numbered.covariates = numbered.covariates.rename(columns={"pc1": "genotype"})
    numbered.covariates["genotype"] = [1, 2] * 60
    numbered.covariates.to_csv("c.csv")
    assert_is_the_study(load(numbered, covariates="c.csv"), numbered)


def test_numbers_on_both_sides_of_a_table_need_a_telling_header(numbered):
    table = pd.DataFrame(np.eye(100, 120) + 0.5, range(1, 101), numbered.samples)
    annotation = write_rows("a.tsv", [["id", "chr", "tss"], [1, "chr1", 5]])
    table.to_csv("m.csv")
    with pytest.raises(InputError, match="both the header and column 1"):
        load(numbered, expression="m.csv", annotation=annotation)
    table.to_csv("m.csv", index_label="gene_id")
    assert len(load(numbered, expression="m.csv", annotation=annotation).genes) == 100


@pytest.mark.parametrize(
    ("genotyped", "written", "pattern"),
    [
        ("{}", "X{}", "check.names = FALSE"),
        ("P-{}", "P.{}", "check.names = FALSE"),
        ("F_P{}", "P{}", "FID_IID"),
        ("P{}", "0_P{}", "FID_IID"),
        ("00{}", "{}", "read as a number"),
        ("P{}", "p{}", "case differs"),
        ("P{}", "bams/P{}.sorted.bam", "name of a sample's file"),
    ],
)
def test_ids_that_nearly_match_are_named_with_their_pattern(study, genotyped, written, pattern):
    study.samples = [genotyped.format(k) for k in range(500, 620)]
    changed = [written.format(k) for k in range(500, 620)]
    study.covariates.index = changed
    with pytest.raises(InputError, match=f"120 IDs of c.tsv nearly match.*{pattern}"):
        load(study)
    study.covariates.index = changed[:7] + study.samples[7:]
    loaded = load(study)
    assert loaded.cohort.samples == study.samples[7:]
    assert re.search(f"warning.*7 IDs of c.tsv nearly match.*{pattern}", " ".join(loaded.notes))


@pytest.mark.parametrize("corner", ["gene_id", "FID"])
def test_a_misleading_corner_does_not_hide_the_only_column_of_ids(numbered, corner):
    numbered.matrix().T.to_csv("m.csv", index_label=corner)
    loaded = load(numbered, expression="m.csv", annotation=numbered.annotation())
    assert_is_the_study(loaded, numbered)


def test_numbered_genes_are_not_samples_when_the_header_nearly_matches(numbered):
    pd.DataFrame(0.5, range(1, 201), [f"X{name}" for name in numbered.samples]).to_csv("m.csv")
    with pytest.raises(InputError, match=r"120 IDs of m\.csv nearly match.*check\.names"):
        load(numbered, expression="m.csv", annotation=numbered.annotation())
