"""Whatever the bytes, a parser gives a result or one of our own errors."""

import os
import random
from pathlib import Path

import numpy as np
import pytest
from reading import as_matrix
from studies import Study, write_rows

from arlasso.config import load_config
from arlasso.errors import ArlassoError
from arlasso.workflow.preflight import check

ROUNDS = int(os.environ.get("ARLASSO_FUZZ_ROUNDS", "50"))
SCRAPS = [
    *b"\t ,;|\"'#\n\r\0.-:[]{}&*!=/\\e9".decode(),
    "NA",
    "1e999",
    "é",
    "\ufeff",
    "²",
    "9" * 30,
]
TARGETS = ["e.bed", "m.csv", "c.tsv", "genes.tsv", "a.gtf", "map.tsv", "w.tsv", "g.vcf", "g.bim",
           "g.fam", "g.psam", "g.pvar", "snps.txt", "places.txt", "my.yaml"]  # fmt: skip


def mutated(content, rng):
    for _ in range(rng.choice([1, 1, 2, 6])):
        start = rng.randrange(min(len(content), rng.choice([40, 10**6])) + 1)
        end = start + rng.choice([0, 0, 1, 3, 30, 10**6])
        scrap = rng.choice(
            [b"", rng.choice(SCRAPS).encode(), rng.randbytes(1), content[:start][-90:]]
        )
        content = content[:start] + scrap + content[end:]
    return content


@pytest.mark.parametrize("target", TARGETS)
def test_mutated_inputs(target):
    study, some = Study.make(n=20), np.r_[:12, 40:44, 95:99]
    study.variants, study.dosage = study.variants.iloc[some], study.dosage[some]
    study.matrix().to_csv("m.csv")
    genes = study.genes.itertuples()
    write_rows(
        "a.gtf", ([c, ".", "gene", t, t + 9, ".", "+", ".", f'gene_id "{g}";'] for g, c, t in genes)
    )
    genotypes = {"g.vcf": study.vcf(field="GT:DS"), "g.psam": study.pgen(), "g.pvar": "g.pgen"}
    files = {"genotypes": genotypes.get(target, study.bed())}
    study.config_file(
        **as_matrix(study) if target in ("snps.txt", "places.txt") else files,
        annotation="a.gtf" if target == "a.gtf" else study.annotation(),
        sample_map=write_rows("map.tsv", ([f"x{s}", s] for s in study.samples)),
        genes={
            "G1": {"weights": write_rows("w.tsv", [["rs1", 0.5], ["rs2", 2]]), "region": "1:1-9000"}
        },
        **({"expression": "m.csv"} if target in ("m.csv", "a.gtf", "genes.tsv") else {}),
    )
    assert check(load_config(Path("my.yaml")), scan=True)
    original, rng, refused = Path(target).read_bytes(), random.Random(target), 0
    for _ in range(ROUNDS):
        Path(target).write_bytes(mutated(original, rng))
        try:
            check(load_config(Path("my.yaml")), scan=True)
        except ArlassoError:
            refused += 1
    assert 0 < refused < ROUNDS
