import numpy as np
import pytest
from reading import (
    as_matrix,
    checked,
    rewritten,
    with_cells,
)
from studies import indexed, write_rows

from arlasso.study.filters import minor_counts


def test_mac_drops_what_a_plain_count_says_among_each_genes_samples(study):
    study.expression[0, :40] = np.nan
    found = study.run(defaults={"maf": 0, "mac": 45}).genes
    for gene, rows, samples in (
        ("G1", slice(0, 40), slice(40, None)),
        ("G4", slice(80, 120), slice(None)),
    ):
        x = study.dosage[rows, samples]
        minor = np.minimum(x.sum(axis=1), (2 - x).sum(axis=1))
        assert 0 < found.loc[gene, "num_var"] == (minor >= 45).sum() < 40
    few = (np.minimum(study.dosage.sum(axis=1), (2 - study.dosage).sum(axis=1)) < 45).sum()
    assert f"drop {few} variants with fewer than 45 copies" in checked(
        study, defaults={"maf": 0, "mac": 45}
    )


def test_a_haploid_call_is_one_copy_and_a_missing_one_is_none():
    dosage = np.array([[2, 2, 1, 0, 0, 0], [2, 0, 2, 2, np.nan, 1]], np.float32)
    copies = np.array([[1, 1, 2, 2, 2, 2]] * 2, np.int8)
    assert minor_counts(dosage, 2, copies).tolist() == [3, 2]
    assert minor_counts(dosage).tolist() == [5, 3]


R2 = np.resize(["0.29", "0.3", "0.95", "."], 120)


def as_vcf(study, key):
    cells = np.array(["0/0", "0/1", "1/1"])[study.dosage.astype(int)]
    return with_cells(study, "GT", cells, info=[f"ER2=0;{key}={r2}" for r2 in R2])


def declared(path):
    line = b'##INFO=<ID=DR2,Number=A,Type=Float,Description="">\n#CHROM'
    return rewritten(path, lambda text: text.replace(b"#CHROM", line))


def as_pgen(study):
    study.pgen()
    rows = ([*variant, f"R2={r2}"] for variant, r2 in zip(study.variants.values, R2, strict=True))
    write_rows("g.pvar", [["#CHROM", "POS", "ID", "REF", "ALT", "INFO"], *rows])
    return {"genotypes": "g.pgen"}


SOURCES = {
    "R2": lambda study: {"genotypes": as_vcf(study, "R2")},
    "INFO, undeclared": lambda study: {"genotypes": indexed(as_vcf(study, "INFO"))},
    "DR2": lambda study: {"genotypes": indexed(declared(as_vcf(study, "DR2")))},
    "pvar": as_pgen,
    "matrix": lambda study: as_matrix(study, Rsq=R2),
}


@pytest.mark.parametrize("source", SOURCES)
def test_imputation_r2_drops_what_is_below_it_but_not_a_kept_snp(study, source):
    keys = SOURCES[source](study) | {"defaults": {"imputation_r2": 0.3, "maf": 0}}
    printed = checked(study, **keys)
    assert "drop 30 variants with an `imputation_r2` below 0.3" in printed
    assert "keep 30 variants for which no imputation quality is given" in printed
    found = study.run(**keys, genes={"G1": {"keep_snps": ["rs1"]}})
    assert found.genes.loc[["G1", "G4"], "num_var"].tolist() == [31, 30]
    assert "rs101" not in set(found.selected["variant_id"])


def test_a_file_with_no_quality_is_named(study):
    printed = checked(study, genotypes=study.bed(), defaults={"imputation_r2": 0.5})
    assert "`imputation_r2` drops nothing from 'g.bed'" in printed
