import numpy as np
from reading import read_all


def test_bgen_ref_can_be_set(study):
    variants, dosage = read_all(study.bgen(), bgen_ref="last")
    assert variants[0].effect_allele == "A"
    np.testing.assert_array_equal(dosage, 2 - study.dosage[:80])
