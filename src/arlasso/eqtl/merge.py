"""From the batches to the result tables and run.json."""

import json
import logging
import platform
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from arlasso import __version__
from arlasso.config import Config
from arlasso.eqtl.analysis import Analysis, Merging, wanted_by
from arlasso.errors import ResultsError, counted, examples
from arlasso.stats.core.fdr import with_q_values
from arlasso.store.archive import FORMAT_VERSION, Archive
from arlasso.store.atomic import write_text
from arlasso.store.batches import Batch, Cohort
from arlasso.store.columns import TABLES, TOO_WEAK, GeneRow, QuantileRow, Row
from arlasso.store.layout import Layout
from arlasso.store.neighbours import write_neighbours
from arlasso.store.results import checksum
from arlasso.store.tsv import write_table
from arlasso.study.filters import unfiltered_files
from arlasso.study.load import weight_files, weights_notes

log = logging.getLogger(__name__)
LIBRARIES = ("snakemake", "numpy", "scipy", "numba", "cyvcf2", "pysam", "pgenlib",
             "bgen", "scikit-learn", "matplotlib")  # fmt: skip


def merge(
    config: Config,
    planned: Sequence[Sequence[str]],
    own_settings: dict[str, str],
    analyses: Sequence[Analysis] = (),
    known: Sequence[type[Analysis]] = (),
) -> None:
    """`planned` lists the genes of each batch, and `own_settings` their keys under `genes`.

    The files of the `known` analyses that are off are removed.
    """
    layout = Layout(Path(config.output))
    batches = [layout.batch(number) for number in range(len(planned))]
    genes = [row for pair in zip(batches, planned, strict=True) for row in _gene_rows(*pair)]
    by_id = judged_together(genes, config.fdr)
    genes = list(by_id.values())
    tested = [gene for gene in genes if gene["status"] == "ok"]
    merging = Merging(config, layout, planned, by_id)
    wanted_by(layout, len(planned), analyses, known).make_room()
    for kind, rows in main_tables(by_id, merging.rows):
        write_table(layout.root, kind, rows)
    for analysis in analyses:
        analysis.merge(merging)

    study = Archive(layout.study)
    facts, cohort = study.json("facts"), Cohort.read(study)
    write_neighbours(layout.root, study.json("neighbours") if "neighbours.json" in study else {})
    sections = [config.defaults, *config.genes.values()]
    weights = weight_files(sections)
    on_settings = unfiltered_files(facts, sections) + weights_notes(sections) + merging.notes
    for note in on_settings:
        log.warning("%s", note)
    run = {
        "format_version": FORMAT_VERSION,
        "versions": versions(),
        "seed": config.seed,
        "config": config.resolved(),
        "checksums": facts["checksums"] | {str(path): checksum(path) for path in weights},
        "notes": facts["notes"] + on_settings,
        "own_settings": own_settings,
        "analyses": {analysis.NAME: analysis.options for analysis in analyses},
        "batch_sizes": [len(batch) for batch in planned],
        "summary": {
            "samples": len(cohort.samples),
            "donors": len(set(cohort.genotype_ids)),
            "covariates": len(set(cohort.covariate_names)),
            "variants": facts["variants"],
            "genes": len(genes),
            "tested": len(tested),
            "egenes": sum(gene["qval"] <= config.fdr for gene in tested),
            "genes_with_snps": sum(gene["n_selected"] > 0 for gene in tested),
            "selected_snps": sum(gene["n_selected"] for gene in tested),
            "fallbacks": sum(gene["n_fallbacks"] for gene in tested),
            "status": Counter(gene["status"] for gene in genes),
            **merging.summary,
        },
    }
    write_text(layout.run, json.dumps(run, indent=2, ensure_ascii=False) + "\n")
    _log_losses(genes)


def judged_together(genes: Iterable[dict[str, Any]], fdr: float) -> dict[str, dict[str, Any]]:
    """The rows of genes.tsv by ID, with what depends on all genes: `qval`, and some messages."""
    by_id = {gene["phenotype_id"]: gene for gene in with_q_values(genes, "pval_gene")}
    for gene in by_id.values():
        if gene["status"] == "ok" and gene["qval"] <= fdr and not gene["n_selected"]:
            gene["message"] = gene["message"] or TOO_WEAK
    return by_id


def main_tables(
    genes: dict[str, dict[str, Any]], rows_of: Callable[[type[Row]], Iterable[dict[str, Any]]]
) -> Iterator[tuple[type[Row], Iterable[dict[str, Any]]]]:
    """Each main table with its q-values. `genes` come from `judged_together`."""
    yield GeneRow, genes.values()
    uneven = with_q_values(rows_of(QuantileRow), "pval_heterogeneity", "qval_heterogeneity")
    yield QuantileRow, uneven
    for kind in (kind for kind in TABLES if kind not in (GeneRow, QuantileRow)):
        yield kind, (row | {"qval": genes[row["phenotype_id"]]["qval"]} for row in rows_of(kind))


def _gene_rows(path: Path, expected: Sequence[str]) -> list[dict[str, Any]]:
    batch = Batch(path)
    batch.archive.verify()
    rows = batch.plain_rows(GeneRow)
    if [row["phenotype_id"] for row in rows] != list(expected):
        raise ResultsError(
            f"{path} does not hold the genes planned for it. Delete it and run again."
        )
    return rows


@cache
def versions() -> dict[str, str]:
    ours = {"arlasso": __version__, "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in LIBRARIES}


def _log_losses(genes: list[dict[str, Any]]) -> None:
    keys = ("num_filtered", "num_low_r2", "num_low_mac", "num_imputed")
    log.info(
        "Summed over windows: %d variants dropped (%d by imputation_r2, %d by mac), %d imputed.",
        *(sum(gene.get(key) or 0 for gene in genes) for key in keys),
    )
    for status in sorted({gene["status"] for gene in genes} - {"ok"}):
        lost = [gene["phenotype_id"] for gene in genes if gene["status"] == status]
        level = logging.WARNING if status == "failed" else logging.INFO
        log.log(level, "Status %s: %s (%s).", status, counted(len(lost), "gene"), examples(lost))
