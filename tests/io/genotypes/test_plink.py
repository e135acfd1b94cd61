from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from reading import (
    load,
    notes_of,
    read_all,
    rewritten,
)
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


def edited(path, change):
    rewritten(
        path, lambda content: "".join(map(change, content.decode().splitlines(True))).encode()
    )


def without_third(line):
    return "\t".join(field for k, field in enumerate(line.split()) if k != 2) + "\n"


def packed_pvar():
    with pa.CompressedOutputStream("g.pvar.zst", "zstd") as stream:
        stream.write(Path("g.pvar").read_bytes())
    Path("g.pvar").unlink()


FORMS = {
    "no cM column": ("g.bed", lambda: edited("g.bim", without_third)),
    "a space, then tabs": (
        "g.bed",
        lambda: edited("g.fam", lambda line: "{} {}\t{}\t{}\t{}\t{}\n".format(*line.split())),
    ),
    "a .bim with a header": ("g.bed", lambda: Path("g.pvar").replace("g.bim")),
    "comments": (
        "g.pgen",
        lambda: [rewritten(p, lambda t: b"# cohort A\n" + t) for p in ("g.psam", "g.pvar")],
    ),
    "a .pvar with no header": ("g.pgen", lambda: Path("g.bim").replace("g.pvar")),
    "with .bim and .fam": ("g.pgen", lambda: [Path(p).unlink() for p in ("g.pvar", "g.psam")]),
    "zstd": ("g.pgen", packed_pvar),
    "exponent in a .pvar": (
        "g.pgen",
        lambda: edited("g.pvar", lambda line: line.replace("\t20000\t", "\t2e+04\t")),
    ),
    "exponent in a .bim": (
        "g.bed",
        lambda: edited("g.bim", lambda line: line.replace("\t20000\t", "\t2e+04\t")),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_plinks_text_files(study, form):
    study.bed(), study.pgen()
    path, change = FORMS[form]
    change()
    variants, dosage = read_all(path)
    assert variants == [(1000 * j, "A", "G", f"rs{j}") for j in range(1, 81)]
    np.testing.assert_array_equal(dosage, study.dosage[:80])
    assert load(study, genotypes=path).cohort.samples == study.samples


def test_a_negative_position_leaves_a_variant_out_and_is_counted(study):
    study.variants.loc[:1, "pos"] = [-1000, 0]
    assert "left out 2 variants with a position of 0 or less" in notes_of(study.bed())
    assert read_all("g.bed")[0][0].id == "rs3"


def test_a_prefix_that_fits_two_sets_stops(study):
    study.bed(), study.pgen()
    with pytest.raises(InputError, match=r"could mean g\.bed or g\.pgen"):
        load(study, genotypes="g")
