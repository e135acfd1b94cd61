import numpy as np
import pytest
from reading import (
    assert_is_the_study,
    load,
)
from studies import write_rows

from arlasso.errors import InputError


def test_bed_with_six_columns_uses_the_strand(study):
    rows = [["#chr", "start", "end", "id", "group", "strand", *study.samples]]
    for name, end, strand in (("a", 100, "-"), ("b", 500, "+"), ("c", 600, "-"), ("d", 700, ".")):
        rows.append(["chr1", 99, end, name, "g", strand, *study.expression[0]])
    loaded = load(study, expression=write_rows("six.bed", rows))
    assert {g.id: g.tss for g in loaded.genes} == {"a": 100, "b": 100, "c": 600, "d": 100}
    assert "No strand is given for 1 gene" in " ".join(loaded.notes)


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
    "names",
    ["#chr start end ID strand", "#chr start end ID sense", "chr start end strand gene_id",
     "#chr start end ID length biotype gc strand", "chr end start ID strand"],
)  # fmt: skip
def test_a_beds_strand_is_found_wherever_it_stands(study, names):
    rows = [[*names.split(), *study.samples]]
    for (gene, chrom, tss), values in zip(study.genes.itertuples(), study.expression, strict=True):
        cells = {
            "#chr": chrom,
            "chr": chrom,
            "start": tss - 5000,
            "end": tss,
            "ID": gene,
            "gene_id": gene,
            "strand": "-",
            "sense": "-",
        }
        rows.append([*(cells.get(name, 7) for name in names.split()), *values])
    loaded = load(study, expression=write_rows("x.bed", rows))
    assert_is_the_study(loaded, study)
    assert "Left out" not in " ".join(loaded.notes)


def test_featurecounts_places_its_own_genes_unless_there_is_an_annotation(study):
    rows = [
        ["# Program:featureCounts v2; Command:x"],
        ["Geneid", "Chr", "Start", "End", "Strand", "Length", *study.samples],
    ]
    for (gene, chrom, tss), values in zip(study.genes.itertuples(), study.expression, strict=True):
        exons = [f"{chrom};{chrom}", f"{tss - 900};{tss - 99}", f"{tss - 800};{tss}", "-;-"]
        rows.append([gene, *exons, 201, *values])
    loaded = load(study, expression=write_rows("counts.txt", rows))
    assert_is_the_study(loaded, study)
    assert "not a sample: 'Length'" in " ".join(loaded.notes)
    study.genes["tss"] += 1
    assert_is_the_study(load(study, expression="counts.txt", annotation=study.annotation()), study)


@pytest.mark.parametrize("about", [range(30, 150), "FM" * 60])
def test_gct_metadata_is_skipped_as_line_2_declares_it(study, about):
    rows = [
        ["#1.3"],
        [4, 120, 2, 1],
        ["id", "symbol", "odd", *study.samples],
        ["trait", "na", "na", *about],
    ]
    rows += [[gene, gene.lower(), 5, *values] for gene, *values in study.matrix().itertuples()]
    loaded = load(study, expression=write_rows("e.gct", rows), annotation=study.annotation())
    assert_is_the_study(loaded, study)
    assert loaded.genes[0].name == "g1"
    assert "Left out" not in " ".join(loaded.notes)
    cut = load(study, expression=write_rows("e.gct", rows[:-1]), annotation=study.annotation())
    assert "declares 4 genes, but holds 3" in " ".join(cut.notes)


@pytest.mark.parametrize("name", ["Total", "__no_feature", "N_unmapped"])
@pytest.mark.parametrize("turn", [False, True])
def test_sums_are_not_genes(study, name, turn):
    table = study.matrix()
    table.loc[name] = table.sum()
    (table.T.assign(age=40, sex="F") if turn else table.assign(Total=1)).to_csv("m.csv")
    loaded = load(study, expression="m.csv", annotation=study.annotation())
    assert_is_the_study(loaded, study)
    assert f"'{name}'" in " ".join(loaded.notes)


def test_a_total_row_in_a_bed_needs_no_position(study):
    rows = [*study.expression_rows(), ["Total", "", "", "", *study.expression.sum(axis=0)]]
    assert_is_the_study(load(study, expression=write_rows("x.bed", rows)), study)


def test_row_names_stay_the_ids_beside_a_column_of_symbols(study):
    table = study.matrix().rename_axis(None)
    table.insert(0, "symbol", list("ABBC"))
    table.to_csv("m.csv")
    loaded = load(study, expression="m.csv", annotation=study.annotation())
    assert [(gene.id, gene.name) for gene in loaded.genes][:2] == [("G1", "A"), ("G2", "B")]


def test_minus_nine_far_below_all_else_is_missing(study):
    study.expression[1, 3] = -9
    assert np.isnan(load(study).expression[1][3])
    study.expression[2, 5] = -7.5
    assert load(study).expression[1][3] == -9
