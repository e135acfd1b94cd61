import pytest
from reading import (
    assert_is_the_study,
    load,
)
from studies import write_rows

from arlasso.errors import InputError


def mislabelled(study, labels):
    rows = study.expression_rows()
    rows[0][4:] = labels
    study.covariates.index = labels
    return write_rows("x.bed", rows)


@pytest.mark.parametrize("header", [("expression_id", "genotype_id"), ("RNA", "other")])
@pytest.mark.parametrize("step", [1, -1])
def test_a_map_that_mends_a_shifted_plate_follows_its_header(study, header, step):
    labels = study.samples[1:60] + study.samples[:1] + study.samples[60:]
    rows = [pair[::step] for pair in (header, *zip(labels, study.samples, strict=True))]
    files = {"expression": mislabelled(study, labels), "sample_map": write_rows("map", rows)}
    assert_is_the_study(load(study, **files), study)
    for unclear in ([], [["old", "new"]]):
        write_rows("map", unclear + rows[1:])
        with pytest.raises(InputError, match=r"both columns hold IDs.*or the reverse"):
            load(study, **files)


def test_swaps_need_no_header(study):
    labels = [study.samples[1], study.samples[0], *study.samples[2:]]
    pairs = write_rows("map", [labels[:2], labels[1::-1]])
    loaded = load(study, expression=mislabelled(study, labels), sample_map=pairs)
    assert_is_the_study(loaded, study)
    assert "another sample's genotypes to 2 IDs" in loaded.notes[0]


def test_one_stray_id_does_not_decide_the_direction_of_a_shift(study):
    rows = zip([*study.samples[1:], "blank"], study.samples, strict=True)
    with pytest.raises(InputError, match="both columns hold IDs"):
        load(study, sample_map=write_rows("map", rows))


def test_a_genotyped_id_that_is_mapped_to_nobody_is_left_out(study):
    rows = [["rna", "dna"], ["S000", "unknown"], ["spare", "S001"]]
    assert load(study, sample_map=write_rows("map", rows)).cohort.samples == study.samples[1:]


def test_further_columns_need_a_header_that_names_the_two(study):
    labels = [f"x{name}" for name in study.samples]
    rows = [[name, "liver", label] for name, label in zip(study.samples, labels, strict=True)]
    files = {"expression": mislabelled(study, labels), "sample_map": write_rows("map", rows)}
    with pytest.raises(InputError, match="two columns, not 3"):
        load(study, **files)
    write_rows("map", [["genotype_id", "tissue", "rnaseq_id"], *rows])
    assert_is_the_study(load(study, **files), study)
