import pandas as pd
import pytest
from studies import write_rows

from arlasso.errors import InputError
from arlasso.io.chromosomes import natural_key, reconcile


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


def test_no_shared_chromosome_shows_both_sets(study):
    study.variants["chrom"] = "NC_000001"
    with pytest.raises(InputError, match=r"'chr1', 'chr2'.*'NC_000001'"):
        study.run()


@pytest.mark.parametrize(
    ("wanted", "available", "expected"),
    [
        (["X"], ["PAR1", "X", "PAR2", "XY", "Y"], [["PAR1", "X", "PAR2", "XY"]]),
        (["chrX", "chrY"], ["22", "23", "24", "25"], [["23", "25"], ["24"]]),
        (["XY"], ["chrX"], [["chrX"]]),
        (["23"], ["23", "25"], [["23"]]),
        (["X", "25"], ["X", "23", "25"], [["X"], ["25"]]),
        (["1", "X"], ["01", "0X"], [["01"], ["0X"]]),
        (
            ["NC_000001.11", "NC_000023.11", "NC_012920.1"],
            ["1", "23", "chrM"],
            [["1"], ["23"], ["chrM"]],
        ),
        (["chr19", "chrX"], ["NC_000085.7", "NC_000086.8"], [["NC_000085.7"], ["NC_000086.8"]]),
        (["NC_000001.10"], ["NC_000001.11"], [[]]),
        (["4", "10", "16"], ["chrIV", "chrX", "chrXVI"], [["chrIV"], ["chrX"], ["chrXVI"]]),
        (["I", "V", "X"], ["1", "5", "10", "X"], [["1"], ["5"], ["X"]]),
    ],
)
def test_one_chromosome_under_several_names(wanted, available, expected):
    assert list(reconcile(wanted, available).values()) == expected


def test_a_gene_on_x_is_fitted_on_all_its_parts(study, clean):
    study.variants.loc[:79, "chrom"] = ["PAR1"] * 20 + ["X"] * 20 + ["XY"] * 20 + ["PAR2"] * 20
    study.genes.loc[:"G3", "chrom"] = "chrX"
    found = study.run(genotypes=study.bed())
    columns = ["num_var", "pval_gene"]
    pd.testing.assert_frame_equal(found.genes[columns].sort_index(), clean.genes[columns])


@pytest.mark.parametrize("own", [False, True])
def test_ncbis_region_rows_name_the_accessions_of_any_species(study, clean, own):
    accessions = {"chr1": "NC_037328.1", "chr2": "NC_037329.1"}
    rows = [
        [a, ".", "region", 1, 10**6, ".", "+", ".", f"ID={a};chromosome={c[3:]};genome=chromosome"]
        for c, a in accessions.items()
    ]
    rows += [
        [accessions[c], ".", "gene", t, t + 9, ".", "+", ".", f"ID=gene-{g}"]
        for g, c, t in study.genes.itertuples()
    ]
    if own:
        study.variants["chrom"] = study.variants["chrom"].map(accessions)
    study.matrix().to_csv("m.csv")
    found = study.run(
        genotypes=study.bed(), expression="m.csv", annotation=write_rows("a.gff3", rows)
    )
    assert found.genes["pval_gene"].tolist() == clean.genes["pval_gene"].tolist()
    assert ("'NC_037328.1 = 1'" in found.notes) != own
