import numpy as np
import pytest

from arlasso.eqtl import locus, stretch


@pytest.fixture
def read(monkeypatch):
    """The stretches that fit jobs read, each with its genes."""
    found, stretches = [], locus.stretches

    def watched(study, tasks):
        for each, group in stretches(study, tasks):
            found.append((each, [task.gene.id for task in group]))
            yield each, group

    monkeypatch.setattr(locus, "stretches", watched)
    return found


def test_hard_calls_take_a_byte_and_give_the_same_results(study, read):
    study.dosage = np.nan_to_num(study.dosage)
    whole = study.run(batches=1, only=["G1"])
    outside = np.flatnonzero(study.variants["pos"] > read[0][0].pos[-1])[0]
    study.dosage[outside, 0] = 0.5
    mixed = study.run(genotypes=study.vcf(field="DS"), batches=1, only=["G1", "G2"])
    assert [each.dosage.dtype for each, _ in read[:2]] == [np.int8, np.float32]
    assert "G1" in read[1][1]
    assert mixed.genes.loc["G1", "pval_gene"] == whole.genes.loc["G1", "pval_gene"]


def test_each_variant_is_read_once_unless_memory_is_short(study, read, monkeypatch):
    wide = {"window": 10**8}
    roomy = study.run(batches=1, defaults=wide)
    assert sum(len(each.variants) for each, _ in read) == len(study.variants)
    monkeypatch.setattr(stretch, "BUDGET", 1)
    assert study.run(batches=1, defaults=wide).text == roomy.text
