"""Which genome build a file says that it is on, by its header."""

import re
from itertools import islice, takewhile
from pathlib import Path

from arlasso.errors import InputError
from arlasso.io.text import open_bytes

# Builds that are told apart, each with its other names and the length of its first chromosome.
BUILDS = {
    "NCBI36": (r"ncbi_?36|hg18|b36", 247_249_719),
    "GRCh37": (r"grch_?37|hg19|b37|hs37d5|g1k_v37|assembly19", 249_250_621),
    "GRCh38": (r"grch_?38|hg38|b38|hs38|assembly38", 248_956_422),
    "CHM13": (r"chm13", 248_387_328),
    "NCBIm37": (r"ncbim37|mm9", 197_195_432),
    "GRCm38": (r"grcm_?38|mm10", 195_471_971),
    "GRCm39": (r"grcm_?39|mm39", 195_154_279),
}
STATING = re.compile(r"#[#!] ?(reference|assembly|genome.?build|genome.?version|description)", re.I)
FIRST_CONTIG = re.compile(r"##contig=<ID=(?:chr)?1,.*length=(\d+)")
HEADER_BYTES, HEADER_LINES = 2**20, 10_000


def stated_build(path: Path) -> str | None:
    """None if the header names no build, or several."""
    try:
        with open_bytes(path) as stream:
            text = stream.read(HEADER_BYTES).decode("latin-1")
    except InputError:  # the file's own reader says what is wrong with it
        return None
    start = text.find("##") if text.startswith("BCF") else 0
    lines = islice(text[start:].lstrip("\xef\xbb\xbf").splitlines(), HEADER_LINES)
    header = list(takewhile(lambda line: line.startswith("#"), lines))
    lengths = {int(found[1]) for found in map(FIRST_CONTIG.match, header) if found}
    # A lifted file keeps its old `reference` line, so the length of a contig counts for more.
    if by_length := [name for name, (_, length) in BUILDS.items() if length in lengths]:
        return by_length[0]
    # GENCODE's lifted files name both builds, the present one last.
    said = [line.rpartition("mapped to")[2] for line in header if STATING.match(line)]
    said += re.findall(r"assembly=([^,>]+)", " ".join(header))
    named = [
        name
        for name, (pattern, _) in BUILDS.items()
        if re.search(rf"(?<![a-z0-9])({pattern})(?![0-9])", " ".join(said), re.IGNORECASE)
    ]
    return named[0] if len(named) == 1 else None
