from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from studies import write_rows

from arlasso.config import validate_config
from arlasso.errors import InputError
from arlasso.study.load import genotype_files, load_study

ORDER = np.random.default_rng(0).permutation(120)
MATRIX = np.cov(np.random.default_rng(1).normal(size=(120, 300))).round(5)


def table(ids, matrix):
    pd.DataFrame(matrix, ids, ids).iloc[::-1].to_csv("k.csv")
    return "k.csv"


def rel(ids, matrix, rows=lambda matrix: matrix):
    write_rows("k.rel.id", [["#IID"], *([name] for name in ids)])
    return write_rows("k.rel", rows(matrix))


def grm(ids, matrix):
    write_rows("k.grm.id", (["family", name] for name in ids))
    matrix[np.tril_indices(len(ids))].astype("<f4").tofile("k.grm.bin")
    return "k.grm.bin"


WRITERS = {
    "table": table,
    "square": rel,
    "triangle": lambda ids, matrix: rel(
        ids, matrix, lambda m: (r[: k + 1] for k, r in enumerate(m))
    ),
    "zeros above": lambda ids, matrix: rel(ids, matrix, np.tril),
    "grm": grm,
}


def load(study, kinship):
    config = validate_config(study.config(kinship=kinship))
    return load_study(config, genotype_files(config)).kinship


@pytest.mark.parametrize("form", WRITERS)
def test_each_form_is_joined_by_id(study, form):
    path = WRITERS[form]([study.samples[k] for k in ORDER], MATRIX[np.ix_(ORDER, ORDER)])
    np.testing.assert_allclose(load(study, path), MATRIX, atol=1e-6)


def test_a_donors_row_serves_all_its_samples(study):
    donors = np.arange(120) // 2
    files = study.with_donors(donors) | {
        "kinship": grm([f"D{k}" for k in range(60)], MATRIX[:60, :60])
    }
    config = validate_config(study.config(**files))
    found = load_study(config, genotype_files(config)).kinship
    np.testing.assert_allclose(found, MATRIX[np.ix_(donors, donors)], atol=1e-6)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (
            lambda m: m + 0.3 * np.eye(120, k=5) * (np.arange(120) == 9),
            "not symmetric. For 'S004', 'S009'",
        ),
        (lambda m: m[1:, 1:], r"lacks 1 sample of the study \('S119'\)"),
        (lambda m: 1 - m, "far from positive semidefinite"),
        (lambda m: np.where(np.eye(120, k=1), np.nan, m), "'S000', 'S001' is missing"),
    ],
)
def test_what_is_no_covariance_is_refused(study, edit, message):
    matrix = edit(MATRIX)
    with pytest.raises(InputError, match=message):
        load(study, table(study.samples[: len(matrix)], matrix))


def test_a_cut_off_or_unlabelled_matrix_is_refused(study):
    path = Path(grm(study.samples, MATRIX))
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="neither a square nor a triangle"):
        load(study, path.name)
    with pytest.raises(InputError, match="needs the same sample IDs"):
        load(study, write_rows("bare.txt", MATRIX))
    Path("k.grm.id").unlink()
    with pytest.raises(InputError, match=r"k\.grm\.id: cannot read"):
        load(study, path.name)
