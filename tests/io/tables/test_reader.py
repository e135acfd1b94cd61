import gzip
import random
from pathlib import Path

import pandas as pd
import pytest
from reading import assert_is_the_study, load
from studies import write_rows

from arlasso.errors import InputError
from arlasso.io.tables.reader import Table


def quote_all(text):
    return "".join(
        ",".join(f'"{c}"' for c in line.split("\t")) + "\n" for line in text.splitlines()
    )


def mix_tabs_and_spaces(text):
    return "".join(line.replace("\t", "  ", k % 4) for k, line in enumerate(text.splitlines(True)))


SAVINGS = {
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda t: t.encode("utf-16-be"),
    "windows-1252": lambda t: f"Données d’été\n{t}".encode("cp1252"),
    "old mac": lambda t: t.replace("\n", "\r").encode(),
    "gzip": lambda t: gzip.compress(t.encode()),
    "decimal commas": lambda t: t.replace("\t", ";").replace(".", ",").encode(),
    "excel's sep line": lambda t: ("sep=;\n" + t.replace("\t", ";")).encode(),
    "spaces": lambda t: t.replace("\t", " ").encode(),
    "tabs and spaces": lambda t: mix_tabs_and_spaces(t).encode(),
    "quotes": lambda t: quote_all(t).encode(),
    "titles and blanks": lambda t: (
        "My study\t\t\n\n# made today\n" + t.replace("\n", "\n\t\t\n")
    ).encode(),
    "trailing separators": lambda t: t.replace("\n", "\t\t\n").encode(),
    "margin": lambda t: "".join(f"\t{line}" for line in t.splitlines(True)).encode(),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_table_is_read_however_it_was_saved(study, saving):
    study.matrix().to_csv("m.txt", sep="\t")
    config = study.config(annotation=study.annotation())
    for name in ("m.txt", config["expression"], config["covariates"], config["annotation"]):
        Path(name).write_bytes(SAVINGS[saving](Path(name).read_text()))
    assert_is_the_study(load(study, **config), study)
    assert_is_the_study(load(study, **config | {"expression": "m.txt"}), study)


def as_r_writes(table, path):
    table.to_csv(path, sep=" ", index_label=False, quoting=2)


def as_gct(table, path):
    rows = [[gene, f"name of {gene}", *values] for gene, *values in table.itertuples()]
    write_rows(path, [["#1.2"], table.shape, ["Name", "Description", *table.columns], *rows])


WRITERS = {
    "m.csv": lambda table, path: table.rename_axis(None).to_csv(path),
    "m.txt": as_r_writes,
    "m.xlsx": lambda table, path: table.to_excel(path, startrow=2),
    "m.parquet": pd.DataFrame.to_parquet,
    "m.gct": as_gct,
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("turn", [False, True])
def test_matrices_in_either_orientation(study, name, turn):
    matrix = study.matrix().iloc[::-1, ::-1]
    WRITERS[name](matrix.T if turn and name != "m.gct" else matrix, name)
    as_r_writes(study.covariates.T if turn else study.covariates, "c.txt")
    loaded = load(study, expression=name, covariates="c.txt", annotation=study.annotation())
    assert_is_the_study(loaded, study)


@pytest.mark.parametrize("turn", [False, True])
def test_labels_may_stand_in_the_last_column_but_must_be_there(study, turn):
    for table, name in ((study.matrix(), "m.csv"), (study.covariates, "c.csv")):
        table = table.T if turn else table
        table.assign(label=table.index).to_csv(name, index=False)
    files = {"expression": "m.csv", "covariates": "c.csv", "annotation": study.annotation()}
    assert_is_the_study(load(study, **files), study)
    study.covariates.T.to_csv("c.csv", index=False)
    with pytest.raises(InputError, match="first column is a sample's"):
        load(study, **files)


def test_a_cell_may_hold_a_line_break_and_a_stray_byte(study):
    rows = [f'{gene},"Né\nxë",{chrom},{tss}\n' for gene, chrom, tss in study.genes.itertuples()]
    text = "id,name,chr,tss\n" + "".join(rows)
    Path("a.csv").write_bytes(text.encode().replace("ë".encode(), b"\xeb"))
    assert {gene.name for gene in load(study, annotation="a.csv").genes} == {"Né xë"}


def test_the_quick_pass_over_labels_gives_those_of_the_whole_rows():
    rng, cells = random.Random(0), ["", " a ", "#b", '"c"', '"d\te"', "1", "f g", "é"]
    for _ in range(100):
        rows = [["id", "chr", "x", "y"], *(["g", "1", "2", "3"] for _ in range(9))]
        rows += ([rng.choice(cells) for _ in range(4)] for _ in range(5))
        table = Table(Path(write_rows("t.tsv", rows)), [])
        expected = [(line, dict(enumerate(row[:2]))) for line, row in table.rows()]
        assert list(table.labels([0, 1])) == expected
