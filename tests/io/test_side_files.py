"""Ordinary forms of the groups, the annotation, the expression and the covariates."""

import numpy as np
import pandas as pd
import pytest
from reading import as_matrix, assert_is_the_study, checked, load, read_all
from studies import write_rows

from arlasso.errors import InputError


@pytest.mark.parametrize(
    "rows",
    [
        [["", "intron", "cluster"], [1, "G1", "A"], [2, "G2", "A"], [3, "G3", "-"], [4, "G4", "-"]],
        [[1, "G1", "A"], [2, "G2", "A"]],
        [["Group", "length", "ID"], ["A", 5, "G1"], ["A", 7, "G2"], ["unassigned", 9, "G3"]],
        [["A", "G1"], ["A", "G2"]],
    ],
)
def test_groups(study, rows):
    loaded = load(study, groups=write_rows("groups.csv", rows, ","))
    assert [gene.group for gene in loaded.genes] == ["A", "A", None, None]


def test_groups_in_one_of_two_unnamed_columns_are_refused(study):
    with pytest.raises(InputError, match=r"could each be the group.*'group_id'"):
        load(study, groups=write_rows("groups", [["G1", "A", "x"], ["G2", "A", "y"]]))


def matrix(study):
    study.matrix().to_csv("e.csv")
    return "e.csv"


@pytest.mark.parametrize("name", ["feature_strand", "Gene strand", "dir"])
def test_a_strand_under_another_name(study, name):
    signs = ["-", "+", "-", "-"]
    ends = zip(study.genes.itertuples(), signs, strict=True)
    rows = [(g, c, tss - 500 * (s == "-"), tss + 500 * (s == "+"), s) for (g, c, tss), s in ends]
    annotation = write_rows("a.tsv", [["feature_id", "chromosome", "start", "end", name], *rows])
    assert_is_the_study(load(study, expression=matrix(study), annotation=annotation), study)


@pytest.mark.parametrize(("name", "unit"), [("Mb", 1e6), ("Start (kb)", 1e3), ("pos_Mb", 1e6)])
def test_positions_in_larger_units(study, name, unit):
    rows = [(gene, chrom, tss / unit) for gene, chrom, tss in study.genes.itertuples()]
    annotation = write_rows("a.tsv", [["Trait", "Chr", name], *rows])
    assert_is_the_study(load(study, expression=matrix(study), annotation=annotation), study)
    if "Start" not in name:
        as_matrix(study)
        places = pd.read_csv("places.txt", sep="\t")
        places.assign(**{name: places.pop("pos") / unit}).to_csv("places.txt")
        assert read_all("snps.txt", variants="places.txt")[0][2].pos == 3000


def test_ids_that_hold_a_bar(study):
    study.matrix().rename(lambda gene: f"{gene}|NAME{gene[1]}").to_csv("e.csv")
    genes = load(study, expression="e.csv", annotation=study.annotation()).genes
    assert (genes[1].id, genes[1].tss) == ("G2|NAME2", 45_000)


@pytest.mark.parametrize("order", ["Assay", "SampleID"])
def test_long_expression(study, order):
    long = study.matrix().rename_axis("Assay").reset_index().melt("Assay", None, "SampleID", "NPX")
    long = long.assign(Panel="A", LOD=-1.5).sort_values(order)
    files = {"expression": "long.csv", "annotation": study.annotation()}
    long.to_csv("long.csv")
    assert_is_the_study(load(study, **files), study)
    long.rename(columns={"NPX": "x"}).to_csv("long.csv", index=False)
    with pytest.raises(InputError, match="which of 'x', 'LOD' is the value"):
        load(study, **files)
    pd.concat([long, long[:1]]).to_csv("long.csv", index=False)
    with pytest.raises(InputError, match="several rows for sample"):
        load(study, **files)


def test_zeros_far_from_all_else_are_warned_of_and_counts_are_not(study):
    study.expression[:, ::3] = 0
    assert "set `zeros: missing`" in " ".join(load(study).notes)
    assert "zeros" not in " ".join(load(study, zeros="values").notes)
    assert np.isnan(load(study, zeros="missing").expression[0][::3]).all()
    study.expression = np.random.default_rng(0).negative_binomial(1, 0.1, (4, 120))
    assert "zeros" not in " ".join(load(study).notes)


@pytest.mark.parametrize("name", ["donor_id", "IID", "mouse"])
@pytest.mark.parametrize("first", [False, True])
def test_a_column_of_donors_is_no_covariate(study, name, first):
    donors = np.arange(120) // 2
    table = study.covariates.rename_axis("sample").reset_index()
    table.insert(0 if first else 2, name, [f"D{donor}" for donor in donors])
    table.to_csv("own.csv", index=False)
    loaded = load(study, **study.with_donors(donors), covariates="own.csv")
    assert loaded.cohort.covariate_names == ["age", "pc1"]
    assert name in " ".join(loaded.notes)


@pytest.mark.parametrize(
    "rows", [None, [["S003"], ["S050"]], [["FID", "IID"], ["f", "S003"], ["f", "S050"]]]
)
def test_samples_are_left_out_by_a_list_or_a_file(study, rows):
    loaded = load(study, exclude_samples=write_rows("out.txt", rows) if rows else ["S003", "S050"])
    assert set(study.samples) - set(loaded.cohort.samples) == {"S003", "S050"}
    np.testing.assert_array_equal(loaded.expression, np.delete(study.expression, [3, 50], axis=1))


def test_an_unknown_sample_to_leave_out_is_named(study):
    with pytest.raises(InputError, match=r"no sample 'S03', and there is no such file. Did you"):
        load(study, exclude_samples="S03")


def test_check_lists_the_problems_of_all_files(study):
    study.covariates = study.covariates.astype(object)
    study.covariates.iloc[4] = "old", "5%"
    files = {
        "kinship": write_rows("k.txt", [[1, 0.5], [0.5, 1]]),
        "groups": write_rows("groups.txt", [["X1", "A"]]),
        "annotation": "none.gtf",
        "defaults": {"weights": write_rows("w.txt", [["rs1", -1]])},
    }
    with pytest.raises(InputError, match="6 problems") as found:
        checked(study, **files)
    assert all(
        part in str(found.value)
        for part in ("'old'", "'5%'", "k.txt", "groups.txt", "none.gtf", "w.txt")
    )
    with pytest.raises(InputError, match=r"(?s)4 problems.*none\.vcf.*k\.txt"):
        checked(study, **files, genotypes="none.vcf")


def test_check_says_how_files_were_joined_and_how_many_genes_will_be_fitted(study):
    study.genes.loc["G3", "chrom"] = "chr9"
    study.expression[3, 60:], study.dosage[80:, 60:] = np.nan, np.nan  # as women are on Y
    said = checked(study, genotypes=study.bed())
    assert "To fit:     3" in said
    assert "e.bed: 120 samples joined to the genotypes by their own IDs" in said
    assert "c.tsv: joined by the sample's ID for 120" in said
