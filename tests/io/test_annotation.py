from pathlib import Path

import pytest
from reading import (
    checked,
    load,
)
from studies import write_rows

from arlasso.errors import InputError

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


def placed(study, name, rows, genes=("G1", "G2")):
    """The loaded genes by ID, and the notes, for an annotation with these rows."""
    study.matrix().iloc[: len(genes)].set_axis(genes).to_csv("m.csv")
    loaded = load(study, expression="m.csv", annotation=write_rows(name, rows))
    return {gene.id: gene for gene in loaded.genes}, " ".join(loaded.notes)


def feature(kind, start, attributes, strand="+", chrom="chr1"):
    return [chrom, ".", kind, start, start + 99, ".", strand, ".", attributes]


def exon(gene, start, transcript="t", **more):
    return feature("exon", start, f'gene_id "{gene}"; transcript_id "{transcript}";', **more)


def test_a_start_above_the_end_marks_the_minus_strand(study):
    rows = [["gene_id", "chrom", "start", "end"], ["G1", 1, 900, 400], ["G2", 1, 100, 300]]
    genes, notes = placed(study, "a.tsv", rows)
    assert [(g.tss, g.start, g.end) for g in genes.values()] == [(100, 100, 300), (900, 400, 900)]
    assert "above the end for 1 gene" in notes
    assert "No strand" not in notes
    with pytest.raises(InputError, match="line 2: 'G1' starts after its end, but is on the plus"):
        placed(study, "a.tsv", [[*rows[0], "strand"], [*rows[1], "+"]])


@pytest.mark.parametrize(
    "second",
    [
        exon("G1", 90_000_000, "u", strand="-"),
        exon("G1", 700_000, "u"),
        exon("G1", 9_000_000),
        exon("G1", 100, "u", chrom="chr2"),
    ],
)
def test_two_copies_of_a_gene_are_not_merged(study, second):
    rows = [exon("G1", 100), second, exon("G2", 100), exon("G2", 1_200_000), exon("G2", 50, "v")]
    genes, notes = placed(study, "a.gtf", rows)
    assert (genes["G1"].chrom, genes["G2"].start, genes["G2"].end) == (None, 50, 1_200_099)
    assert "more than once: 1 gene ('G1')" in notes


@pytest.mark.parametrize("step", [1, -1])
def test_a_gene_with_exons_alone_is_placed_beside_gene_rows(study, step):
    rows = [exon("G1", 100), feature("gene", 500, 'gene_id "G2";'), exon("G2", 550)]
    genes, notes = placed(study, "a.gtf", rows[::step])
    assert (genes["G1"].tss, genes["G2"].tss) == (100, 500)
    assert "no gene row for 1 gene" in notes


def test_a_suffix_is_a_version_only_where_the_kind_of_id_has_versions(study):
    listed = ["AC004556.1", "ENSG01.5_2", "ENSG02.3", "NM_7.2"]
    rows = [["gene_id", "chrom", "tss"], *([gene, 1, 5] for gene in listed)]
    genes, notes = placed(study, "a.tsv", rows, ["AC004556.3", "ENSG01", "ENSG02.4", "NM_7.1"])
    assert [gene for gene in genes if not genes[gene].chrom] == ["AC004556.3"]
    assert "without their versions: 3 genes ('ENSG01 = ENSG01.5_2'" in notes


def test_attributes_are_parsed_whole(study):
    rows = [
        feature("gene", 1, 'note "not; gene_id X"; gene_id "G1"; gene_name "PIP1;2";'),
        feature("gene", 2, "ID=G2;Name=PIP1%3B3;Note=a b"),
        [">chr1"],
        ["ACGT"],
    ]
    assert [gene.name for gene in placed(study, "a.gff", rows)[0].values()] == ["PIP1;2", "PIP1;3"]
    assert "Genes:      1 of 2" in checked(
        study, expression="m.csv", annotation="a.gff", only=["PIP1;2"]
    )


@pytest.mark.parametrize(
    ("chrom", "attributes"),
    [("chrY", "ID=G1.3_PAR_Y;gene_id=G1.3"), ("chrY", 'gene_id "G1.3_PAR_Y";'),
     ("chrY", "ID=G1.3"), ("chrX_KI270880v1_alt", "ID=G1.3")],
)  # fmt: skip
def test_a_copy_on_y_or_an_alternate_sequence_gives_way(study, chrom, attributes):
    rows = [
        feature("gene", 7, attributes, chrom=chrom),
        feature("gene", 9, "ID=G1.3", chrom="chrX"),
    ]
    for name in ("G1.3", "G1"):
        gene = placed(study, "a.gff3", rows, [name])[0][name]
        assert (gene.chrom, gene.tss) == ("chrX", 9)


def test_the_expressions_ids_choose_among_columns_of_ids(study):
    rows = [
        [
            "phenotype_id",
            "gene_id",
            "chromosome",
            "gene_start",
            "gene_end",
            "strand",
            "phenotype_pos",
        ]
    ]
    rows += [[f"G1_{k}", "G1", 1, 100, 900, -1, 200 * k] for k in (1, 2)]
    genes, _ = placed(study, "a.tsv", rows, ["G1_1", "G1_2"])
    assert [gene.tss for gene in genes.values()] == [200, 400]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            [["id", "gene", "chr", "tss"], ["G1", "G2", 1, 5], ["G2", "G1", 1, 9]],
            "'id', 'gene' both hold",
        ),
        (
            [["id", "chr", "start", "gene_start"], ["G1", 1, 5, 9]],
            "'start', 'gene_start' could each",
        ),
        ([["id", "chr", "tss", "tss"], ["G1", 1, 5, 9]], "'tss', 'tss' could each"),
        ([["G1", 1, 500, 900], ["G2", 1, 700, 800]], "with no header, this could be"),
    ],
)
def test_two_readings_of_a_table_stop_the_run(study, rows, message):
    with pytest.raises(InputError, match=message):
        placed(study, "a.tsv", rows)


def test_columns_that_agree_a_strand_in_fifth_place_and_thousands_marks(study):
    rows = [
        ["id", "chr", "chrom", "pos", "tss"],
        ["G1", 1, "chr1", 3, "11,869"],
        ["G2", 1, "chr1", 4, "1,511,869"],
    ]
    assert [gene.tss for gene in placed(study, "a.tsv", rows)[0].values()] == [11869, 1511869]
    assert placed(study, "a.bed", [["chr1", 9, 90, "G1", "-"]])[0]["G1"].tss == 90
