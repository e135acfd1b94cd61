from pathlib import Path

import numpy as np
import pytest
from reading import (
    notes_of,
    read_all,
)
from studies import write_rows

from arlasso.errors import InputError
from arlasso.io.genotypes import Options, open_file


def test_bgen_ref_can_be_set(study):
    variants, dosage = read_all(study.bgen(), bgen_ref="last")
    assert variants[0].effect_allele == "A"
    np.testing.assert_array_equal(dosage, 2 - study.dosage[:80])


def write_sample(names):
    write_rows(
        "g.sample", [["ID_1", "ID_2", "missing"], [0, 0, 0], *(["F", n, 0] for n in names)], " "
    )


@pytest.mark.parametrize("inside", ["{}", "F_{}"])
def test_a_sample_file_may_not_reorder_the_ids_inside(study, inside):
    names, study.samples = study.samples, [inside.format(name) for name in study.samples]
    study.bgen()
    write_sample(names)
    assert open_file(Path("g.bgen"), Options()).samples == names
    write_sample([*names[:5], names[6], names[5], *names[7:]])
    with pytest.raises(
        InputError, match=r"calls sample 6 '(F_)?S005', but g\.sample calls it 'S006'"
    ):
        read_all("g.bgen")


def test_a_sample_file_that_names_the_samples_anew_is_noted(study):
    study.bgen()
    write_sample([f"donor{k}" for k in range(120)])
    assert "'donor0', 'donor1' and 118 more) were used in place of its own" in notes_of("g.bgen")
