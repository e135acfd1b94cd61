import pytest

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
