"""`outputs: [sumstats]`, read by tabix and set beside `pairs` and the genotypes."""

import numpy as np
import pandas as pd
import pysam
import pytest

from arlasso import open_results
from arlasso.analyses import sumstats

pytestmark = pytest.mark.usefixtures("no_distant_tests")
AS_IN_PAIRS = {
    "molecular_trait_id": "phenotype_id", "rsid": "variant_id", "position": "pos",
    "alt": "effect_allele", "beta": "slope", "se": "slope_se", "pvalue": "pval_nominal",
}  # fmt: skip


@pytest.mark.parametrize("shift", [0, 2**29])
def test_a_region_has_the_rows_of_the_pairs(study, monkeypatch, shift):
    monkeypatch.setattr(sumstats, "ROWS_AT_ONCE", 30)
    study.variants["pos"] += shift
    study.genes["tss"] += shift
    study.variants.loc[30, "alt"], study.dosage[31, :3] = "AT", np.nan
    elsewhere = {"G4": {"region": f"chr1:{shift + 1}-{shift + 35_000}"}}
    study.run(outputs=["pairs", "sumstats"], batches=2, genes=elsewhere)
    whole, pairs = map(open_results().table, ("sumstats", "pairs"))
    assert whole["position"].is_monotonic_increasing
    ours, theirs = (
        whole[list(AS_IN_PAIRS)].rename(columns=AS_IN_PAIRS),
        pairs[[*AS_IN_PAIRS.values()]],
    )
    ours, theirs = (
        t.sort_values(["pos", "phenotype_id"], ignore_index=True) for t in (ours, theirs)
    )
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, rtol=1e-6, atol=0)

    with pysam.TabixFile("results/sumstats.tsv.gz") as file:
        rows = [line.split("\t") for line in file.fetch("chr1", shift + 30_999, shift + 32_000)]
    found = pd.DataFrame(rows, columns=whole.columns)
    assert found["molecular_trait_id"].tolist() == ["G1", "G4", "G2"] * 2
    assert found.loc[0, ["variant", "type", "an"]].tolist() == [
        f"chr1_{shift + 31_000}_A_AT",
        "INDEL",
        "240",
    ]
    assert found.loc[3, ["ac", "an"]].tolist() == [f"{np.nansum(study.dosage[31]):.0f}", "234"]
