from pathlib import Path

import pytest
from reading import load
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
