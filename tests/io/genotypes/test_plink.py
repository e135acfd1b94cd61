from pathlib import Path

import numpy as np
import pytest
from reading import read_all
from studies import write_rows

from arlasso.errors import InputError


def test_multiallelic_pgen():
    from pgenlib import PgenWriter

    with PgenWriter(b"m.pgen", 3, 2, False, allele_ct_limit=3) as writer:
        writer.append_alleles(np.array([0, 1, 1, 2, 2, 2], np.int32), allele_ct=3)
        writer.append_alleles(np.array([0, 0, 0, 1, -9, -9], np.int32), allele_ct=2)
    write_rows(
        "m.pvar",
        [["#CHROM", "POS", "ID", "REF", "ALT"], [1, 5, "a", "A", "C,T"], [1, 6, "b", "G", "T"]],
    )
    write_rows("m.psam", [["#IID"], ["007"], ["1e5"], ["NA"]])
    variants, dosage = read_all("m.pgen", "1")
    assert [v.effect_allele for v in variants] == ["C", "T", "T"]
    np.testing.assert_array_equal(dosage, [[1, 1, 0], [0, 1, 2], [0, 1, np.nan]])


def test_a_missing_bim_is_named(study):
    path = study.bed()
    Path("g.bim").unlink()
    with pytest.raises(InputError, match=r"g\.bim: cannot read"):
        study.run(genotypes=path)
