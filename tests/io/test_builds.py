from pathlib import Path

import pytest

from arlasso.io.builds import stated_build


@pytest.mark.parametrize(
    ("header", "build"),
    [
        ("##reference=file:///refs/hs37d5.fa", "GRCh37"),
        ("##reference=/data/Homo_sapiens_assembly38.fasta", "GRCh38"),
        ("##reference=hg19\n##contig=<ID=chr1,length=248956422>", "GRCh38"),
        ("##contig=<ID=2,assembly=b37>", "GRCh37"),
        ("#!genome-build GRCm39", "GRCm39"),
        (
            "##description: annotation of the human genome (GRCh38), mapped to GRCh37 with backmap",
            "GRCh37",
        ),
        ("##reference=hg19_to_hg38.chain", None),
        ("##bcftools_viewCommand=view hg19.vcf", None),
        ("##reference=ab3791.fa", None),
        ("gene\tS1\n##reference=hg19", None),
    ],
)
def test_the_build_that_a_header_states(header, build):
    Path("file").write_text(f"{header}\n1\t2\n")
    assert stated_build(Path("file")) == build
