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


LOWER = list(zip(*np.tril_indices(120), strict=True))


def saved(frame, **options):
    frame.to_csv("k.csv", **options)
    return "k.csv"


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
    "grm as text": lambda ids, matrix: (
        grm(ids, matrix)
        and write_rows("k.grm", ((i + 1, j + 1, 500, matrix[i, j]) for i, j in LOWER))
    ),
    "sparse grm": lambda ids, matrix: (
        grm(ids, matrix) and write_rows("k.grm.sp", ((i, j, matrix[i, j]) for i, j in LOWER))
    ),
    "row labels": lambda ids, m: saved(pd.DataFrame(m, ids), header=False),
    "header": lambda ids, m: saved(pd.DataFrame(m, columns=ids), index=False),
    "row numbers": lambda ids, m: saved(pd.DataFrame(m, columns=ids)),
    "R's V1": lambda ids, m: saved(pd.DataFrame(m, ids, [f"V{k + 1}" for k in range(120)])),
    "further columns": lambda ids, m: saved(
        pd.DataFrame(m, pd.MultiIndex.from_arrays([["A"] * 120, ids]), ids)
        .assign(note="x")
        .reset_index()
    ),
    "labels last": lambda ids, m: saved(
        pd.DataFrame(m, None, ids).assign(id=ids)[::-1], index=False
    ),
    "decimal commas": lambda ids, m: saved(pd.DataFrame(m, ids, ids), sep=";", decimal=","),
    "another case": lambda ids, m: saved(pd.DataFrame(m, ids, [name.lower() for name in ids])),
    "TASSEL": lambda ids, m: write_rows(
        "k.txt", [["##Matrix_Type=IBS"], [120], *([k, *row] for k, row in zip(ids, m, strict=True))]
    ),
    "pairs": lambda ids, m: write_rows("k.txt", ((ids[i], ids[j], m[i, j]) for i, j in LOWER)),
    "named pairs": lambda ids, m: saved(
        pd.DataFrame(
            [("f", ids[i], "f", ids[j], 500, m[i, j]) for i, j in np.ndindex(120, 120)],
            columns=["FID1", "IID1", "FID2", "IID2", "NSNP", "KINSHIP"],
        )
    ),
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


@pytest.mark.parametrize("form", ["table", "row labels", "header", "row numbers", "pairs"])
def test_ids_that_are_numbers_are_not_taken_for_values_or_row_numbers(study, form):
    study.samples = study.covariates.index = [str(k + 1) for k in range(120)]
    order = np.argsort(study.samples)
    for written in (ORDER, np.arange(120)):
        path = WRITERS[form]([study.samples[k] for k in written], MATRIX[np.ix_(written, written)])
        np.testing.assert_allclose(load(study, path), MATRIX[np.ix_(order, order)], atol=1e-6)


def test_pairs_with_no_diagonal_need_a_name_that_gives_its_scale(study):
    pairs = list(zip(study.samples[::2], study.samples[1::2], [0.25] * 60, strict=True))
    with pytest.raises(InputError, match=r"could be 1 for relationships or 0\.5 for kinship"):
        load(study, write_rows("k.txt", pairs))
    found = load(study, write_rows("k.txt", [("id1", "id2", "kinship"), *pairs]))
    np.testing.assert_array_equal(found, np.kron(np.eye(60), [[0.5, 0.25], [0.25, 0.5]]))
    with pytest.raises(InputError, match="'S000', 'S001' is listed with two values"):
        load(study, write_rows("k.txt", [("id1", "id2", "kinship"), *pairs, ("S001", "S000", 0)]))


def test_relationships_stay_with_the_genotypes_when_a_map_mends_the_labels(study):
    rows = [("expression_id", "genotype_id"), *zip(study.samples[::-1], study.samples, strict=True)]
    files = {"sample_map": write_rows("map", rows), "kinship": table(study.samples, MATRIX)}
    config = validate_config(study.config(**files))
    np.testing.assert_allclose(
        load_study(config, genotype_files(config)).kinship, MATRIX, atol=1e-6
    )


@pytest.mark.parametrize("form", ["table", "grm"])
def test_too_many_samples_are_refused(study, form, monkeypatch):
    monkeypatch.setattr("arlasso.limits.KINSHIP_SAMPLES", 100)
    with pytest.raises(InputError, match="limit of 100"):
        load(study, WRITERS[form](study.samples, MATRIX))


KING = {
    "k.kin0": ("#FID1 IID1 FID2 IID2 NSNP HETHET IBS0 KINSHIP", "f {} g {} 900 0.2 0.01 {}"),
    "k.kin": ("FID ID1 ID2 N_SNP Z0 Phi HetHet IBS0 Kinship Error", "f {} {} 9 0 0.125 0.2 0 {} 0"),
    "k.seg": ("FID1 ID1 FID2 ID2 IBD1Seg IBD2Seg PropIBD InfType", "f {} f {} 0.5 0.25 {} FS"),
}


def king(name, pairs):
    header, row = KING[name]
    return write_rows(name, [header.split(), *(row.format(*pair).split() for pair in pairs)])


@pytest.mark.parametrize("name", KING)
@pytest.mark.parametrize("count", [0, 1, 30])
def test_a_sample_that_king_does_not_list_has_no_relative(study, name, count):
    own, expected = 1 if name == "k.seg" else 0.5, np.eye(120)
    expected[: 2 * count, : 2 * count] = np.kron(np.eye(count), [[1, 0.5], [0.5, 1]])
    pairs = [(*study.samples[2 * k : 2 * k + 2], own / 2) for k in range(count)]
    np.testing.assert_array_equal(load(study, king(name, pairs)), own * expected)


def test_kings_pairs_within_and_between_families_are_read_together(study):
    king("k.kin", [("S000", "S001", 0.25)])
    found = load(study, king("k.kin0", [("S002", "S003", 0.125), ("S000", "S003", -0.2)]))
    assert (found[0, 1], found[3, 2], found[0, 3]) == (0.25, 0.125, 0)


@pytest.mark.parametrize("pair", [("A", "B"), ("S000", "s001")])
def test_pairs_under_other_ids_do_not_pass_for_a_study_with_no_relatives(study, pair):
    with pytest.raises(InputError, match=r"it lacks 1\d\d samples"):
        load(study, king("k.kin0", [(*pair, 0.25)]))


def test_an_id_file_may_have_a_column_after_the_ids(study):
    rel(study.samples, MATRIX)
    write_rows("k.rel.id", [["#IID", "SID"], *([name, "blood"] for name in study.samples)])
    np.testing.assert_allclose(load(study, "k.rel"), MATRIX, atol=1e-6)
