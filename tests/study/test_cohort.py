from dataclasses import replace

import numpy as np
import pytest
from reading import (
    checked,
)

from arlasso.errors import InputError


def part(study, path, rows, samples):
    names = list(np.array(study.samples)[samples])
    return replace(study, samples=names, dosage=study.dosage[:, samples]).vcf(path, rows=rows)


def test_a_file_with_fewer_samples_costs_only_the_genes_on_its_chromosome(study, clean):
    males = np.arange(1, 120, 2)
    files = [study.vcf(rows=range(80)), part(study, "y.vcf", range(80, 120), males)]
    found = study.run(genotypes=files)
    assert found.genes["n_samples"].tolist() == [120, 120, 120, 60]
    assert found.of("G1")["slope"].tolist() == clean.of("G1")["slope"].tolist()
    assert "y.vcf lacks 60 samples" in found.notes
    assert "call rate" not in checked(study, genotypes=files)
    alone = study.run(genotypes="y.vcf")
    assert found.of("G4")["slope"].tolist() == alone.of("G4")["slope"].tolist() != []


def test_each_file_may_lack_other_samples_and_a_region_follows_its_own_file(study):
    files = [
        part(study, "a.vcf", range(80), np.arange(110)),
        part(study, "b.vcf", range(80, 120), np.arange(20, 120)),
    ]
    found = study.run(genotypes=files, genes={"G2": {"region": "chr2"}}, genotype_pcs=1)
    assert found.genes["n_samples"].tolist() == [110, 100, 110, 100]


def test_files_that_split_the_samples_of_one_chromosome_stop(study):
    files = [part(study, f"{k}.vcf", range(120), np.arange(k, 120, 2)) for k in (0, 1)]
    with pytest.raises(InputError, match=r"'0.vcf', '1.vcf' all hold chromosome 'chr1'.*Merge"):
        checked(study, genotypes=files)


def test_a_file_with_none_of_the_samples_stops_and_names_the_pattern(study):
    other = replace(study, samples=[f"0_{name}" for name in study.samples])
    files = [study.vcf(rows=range(80)), other.vcf("b.vcf", rows=range(80, 120))]
    with pytest.raises(InputError, match=r"b\.vcf: none of its samples.*FID_IID"):
        checked(study, genotypes=files)
