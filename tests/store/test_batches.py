from pathlib import Path

import pandas as pd
from studies import write_rows

from arlasso.store.neighbours import read_neighbours
from arlasso.store.results import Results

RESULTS = Path("results")


def test_every_variant_of_a_window_is_stored_under_its_name_in_the_tables(study):
    # G1's window ends at rs40, G2's runs from rs15 to rs75, and G3's starts at rs40.
    study.variants.loc[[2, 77], "id"] = "far apart"
    study.variants.loc[[12, 20], "id"] = "close"
    study.variants.loc[[30, 31], "id"] = "."
    study.variants.loc[50, "id"] = "long" * 30
    study.run(outputs=["pairs"], genes={"G2": {"exclude_snps": ["rs33", "rs60"]}})
    results, names = Results(RESULTS), {}
    for gene, pairs in pd.read_parquet(RESULTS / "pairs").groupby("phenotype_id"):
        evidence = results.batch_of(gene).result(gene).evidence
        names[gene] = evidence.sites.names()
        assert names[gene] == list(pairs["variant_id"])
        assert list(evidence.pos) == list(pairs["pos"])
    assert {"far apart", "chr1:13000:A:G", "chr1:21000:A:G", "chr1:31000:A:G"} <= set(names["G1"])
    assert {"close", "chr1:51000:A:G"} <= set(names["G2"])
    assert "rs33" not in names["G2"]


def test_the_annotations_genes_are_kept_until_it_is_dropped(study):
    rows = [["chr1", 9999, 15_000, "G1", ".", "+"], ["chr1", 20_000, 26_000, "SILENT", ".", "-"]]
    study.run(annotation=write_rows("genes.bed", rows))
    assert read_neighbours(RESULTS)["chr1"][1] == ("SILENT", None, 20_001, 26_000, "-")
    study.run()
    assert read_neighbours(RESULTS) == {}
