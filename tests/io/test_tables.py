import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from studies import write_rows

from arlasso.config import validate_config
from arlasso.errors import InputError
from arlasso.io.tables.numbers import parse_number
from arlasso.study.load import genotype_files, load_study


def load(study, **changes):
    config = validate_config(study.config(**changes))
    return load_study(config, genotype_files(config))


def assert_is_the_study(loaded, study):
    assert loaded.cohort.samples == study.samples
    assert [(g.id, g.chrom, g.tss) for g in loaded.genes] == list(study.genes.itertuples(name=None))
    np.testing.assert_array_equal(loaded.expression, study.expression)
    np.testing.assert_array_equal(loaded.cohort.covariates, study.covariates.T)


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


def test_bed_with_six_columns_uses_the_strand(study):
    rows = [["#chr", "start", "end", "id", "group", "strand", *study.samples]]
    for name, end, strand in (("a", 100, "-"), ("b", 500, "+"), ("c", 600, "-"), ("d", 700, ".")):
        rows.append(["chr1", 99, end, name, "g", strand, *study.expression[0]])
    loaded = load(study, expression=write_rows("six.bed", rows))
    assert {g.id: g.tss for g in loaded.genes} == {"a": 100, "b": 100, "c": 600, "d": 100}
    assert "No strand is given for 1 gene" in " ".join(loaded.notes)


ANNOTATIONS = {
    "a.gtf": 'chr1\tx\tgene\t10\t90\t.\t-\t.\tgene_id "ENSG1.5"; gene_name "ABC";\n',
    "exons.gtf": 'chr1\tx\texon\t10\t20\t.\t-\t.\tgene_id "ENSG1"; gene_name "ABC";\n'
    'chr1\tx\texon\t70\t90\t.\t-\t.\tgene_id "ENSG1"; gene_name "ABC";\n',
    "a.gff3": "##gff-version 3\n"
    "chr1\tx\tgene\t10\t90\t.\t-\t.\tID=gene:ENSG1;Name=ABC\n##FASTA\n>chr1\n",
    "a.csv": "Gene stable ID,Gene name,Chromosome/scaffold name,"
    "Gene start (bp),Gene end (bp),Strand\nENSG1,ABC,chr1,10,90,-1\n",
    "a.bed": "chr1\t9\t90\tENSG1\t0\t-\n",
}


@pytest.mark.parametrize("name", ANNOTATIONS)
def test_annotations_match_across_versions(study, name):
    Path(name).write_text(ANNOTATIONS[name])
    study.matrix().rename(index={"G1": "ENSG1.7"}).to_csv("m.csv")
    loaded = load(study, expression="m.csv", annotation=name)
    gene = loaded.genes[0]
    assert (gene.id, gene.chrom, gene.tss, gene.start, gene.end) == ("ENSG1.7", "chr1", 90, 10, 90)
    assert gene.name == (None if name == "a.bed" else "ABC")
    assert "Not in the annotation, or in it more than once: 3 genes" in " ".join(loaded.notes)


def test_a_version_that_matches_twice_is_not_guessed(study):
    rows = [["id", "chr", "tss"], ["G1.1", 1, 5], ["G1.2", 1, 9], ["G2.1", 1, 7]]
    study.matrix().to_csv("m.csv")
    genes = load(study, expression="m.csv", annotation=write_rows("a.tsv", rows)).genes
    assert [gene.id for gene in genes if gene.chrom] == ["G2"]


def test_a_matrix_needs_an_annotation(study):
    study.matrix().to_csv("m.csv")
    with pytest.raises(InputError, match="Add `annotation`"):
        load(study, expression="m.csv")


@pytest.mark.parametrize("cell", ["high", "inf", "1e999", "1_0", "1,234", "1,5", "#DIV/0!"])
def test_a_bad_number_names_its_row_and_column(study, cell):
    rows = study.expression_rows()
    rows[2][9] = cell
    with pytest.raises(InputError, match=f"bad.bed, line 3: '{cell}' in row 'G2', column 'S005'"):
        load(study, expression=write_rows("bad.bed", rows))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda rows: rows.append(rows[1]), "gene ID is repeated: 'G1'"),
        (lambda rows: rows[0].__setitem__(5, "S000"), "sample ID is repeated: 'S000'"),
        (lambda rows: rows[3].pop(), "line 4: 123 cells"),
        (lambda rows: rows[1].append(7), "line 2: 125 cells"),
        (lambda rows: rows[1].__setitem__(1, "1.5"), "not a position"),
        (lambda rows: rows.__delitem__(slice(1, None)), "no rows"),
        (lambda rows: rows.clear(), "no table"),
    ],
)
def test_broken_expression_stops_with_the_cause(study, edit, message):
    rows = study.expression_rows()
    edit(rows)
    with pytest.raises(InputError, match=message):
        load(study, expression=write_rows("bad.bed", rows))


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [("−1.5E+2", ".", -150), ("1,234.5", ".", 1234.5), ("1.234,5", ",", 1234.5),
     ("16 122 719", ",", 16122719), ("1,234", ".", None), ("1.234", ",", None), ("٣", ".", None)],
)  # fmt: skip
def test_numbers(cell, mark, value):
    assert parse_number(cell, mark) == value


def test_ids_are_text_and_iid_is_the_key(study):
    study.samples[:4] = ["007", "1e5", "A_B", "NA"]
    rows = [["#FID", "IID", "age", "pc1"]]
    rows += [
        [study.samples[0], name, *row]
        for name, row in zip(study.samples, study.covariates.values, strict=True)
    ]
    assert_is_the_study(
        load(study, genotypes=study.bed(), covariates=write_rows("c.txt", rows)), study
    )


def test_partial_overlap_is_joined_by_id_and_counted(study):
    study.covariates.iloc[:9:-1].to_csv("c.csv")
    rows = study.expression_rows()
    rows[0][-2:] = ["other1", "other2"]
    loaded = load(study, expression=write_rows("x.bed", rows), covariates="c.csv")
    assert loaded.cohort.samples == study.samples[10:-2]
    np.testing.assert_array_equal(loaded.expression, study.expression[:, 10:-2])
    np.testing.assert_array_equal(loaded.cohort.covariates, study.covariates[10:-2].T)
    assert "12 samples of the genotypes" in loaded.notes[0]
    assert "12 samples of x.bed" in loaded.notes[1]


@pytest.mark.parametrize("step", [1, -1])
def test_a_sample_map_pairs_aliquots_with_donors(study, step):
    rows = study.expression_rows()
    rows[0][4:] = [f"{sample}-liver" for sample in study.samples]
    expression = write_rows("x.bed", rows)
    with pytest.raises(InputError, match=r"S119-liver.*S000.*sample_map"):
        load(study, expression=expression)
    pairs = [[f"{sample}-liver", sample][::step] for sample in study.samples]
    assert_is_the_study(
        load(study, expression=expression, sample_map=write_rows("map", pairs)), study
    )
    pairs[1] = ["S001-liver", "S000"][::step]
    with pytest.raises(InputError, match="both stand for 'S000'"):
        load(study, expression=expression, sample_map=write_rows("map", pairs))


def test_categories_are_encoded(study):
    study.covariates = study.covariates.assign(site=["b", "a", "None"] * 40, tank=[1, 2, 3, 4] * 30)
    cohort = load(study, categorical_covariates="tank").cohort
    assert cohort.covariate_names == ["age", "pc1", "site", "site", "tank", "tank", "tank"]
    assert cohort.covariates_named(["site"])[:, :3].tolist() == [[0, 1, 0], [1, 0, 0]]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1"] * 119 + ["one"], "'one' in row 'S119', column 'extra'"),
        (["Male", "male", "female"] * 40, "'Male', 'male'"),
        (["male.", "male", "female"] * 40, "'male', 'male.'"),
        ([f"{k} kg" for k in range(120)], "differs for nearly every sample"),
        ([1, 2] * 59 + [1, np.nan], "'extra' is missing for sample 'S119'"),
    ],
)
def test_doubtful_covariates_stop_the_run(study, values, message):
    study.covariates["extra"] = values
    with pytest.raises(InputError, match=message):
        load(study)


def test_missing_covariates_are_dropped_or_imputed_if_asked(study):
    study.covariates.iloc[0, 0] = np.nan
    assert load(study, missing_covariates="drop").cohort.samples == study.samples[1:]
    imputed = load(study, missing_covariates="impute")
    assert imputed.cohort.covariates[0, 0] == study.covariates["age"].median()
    assert "Imputed 1 missing covariate value." in imputed.notes


def test_nearly_as_many_covariates_as_samples(study):
    study.covariates = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 110)), study.samples)
    with pytest.raises(InputError, match="110 covariates are too many for 120 samples"):
        load(study)
