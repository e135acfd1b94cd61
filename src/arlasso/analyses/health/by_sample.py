"""What the checks say of each sample, and the map that would mend the mix-ups."""

import csv
import io
import logging
from dataclasses import dataclass
from pathlib import Path

from arlasso.analyses.health.mixups import Matches
from arlasso.analyses.health.outliers import wildness
from arlasso.eqtl.analysis import Merging
from arlasso.store.atomic import write_text
from arlasso.store.columns import Record, column
from arlasso.store.tsv import write_table

log = logging.getLogger(__name__)
SUGGESTED_MAP = "suggested_sample_map.tsv"


@dataclass(frozen=True, kw_only=True)
class SampleRow(Record):
    FILE = "sample_checks.tsv"
    sample_id: str = column("As in the expression file")
    genotype_id: str = column("The genotypes that it was fitted with")
    best_genotype_id: str | None = column(
        "Those of the study that its expression fits best: its own, unless another's fit beyond "
        "chance. `NA` if that could not be judged"
    )
    margin: float | None = column(
        "The log-likelihood by which its own genotypes beat the best other's"
    )
    outlier_score: float | None = column("Its mean squared normal score over the genes; 1 is usual")
    verdict: str = column(
        "`ok`; `mixup` if another's genotypes fit beyond chance; `outlier`; or `unchecked`"
    )


def write_sample_checks(run: Merging, found: Matches | None) -> None:
    study, rows = run.study, []
    donors, wild = study.cohort.genotype_ids, wildness(study)
    for k, (label, is_wild) in enumerate(zip(study.labels, wild.wild, strict=True)):
        best, margin, verdict = None, None, "outlier" if is_wild else "unchecked"
        if found and not is_wild:
            margin, verdict = float(found.margin[k]), "mixup" if found.wrong[k] else "ok"
            best = donors[found.rival[k] if found.wrong[k] else k]
        row = SampleRow(
            sample_id=label,
            genotype_id=donors[k],
            best_genotype_id=best,
            margin=margin,
            outlier_score=float(wild.scores[k]),
            verdict=verdict,
        )
        rows.append(row.plain())
    write_table(run.layout.root, SampleRow, rows)


def write_suggested_map(run: Merging, found: Matches | None) -> None:
    """Or remove an earlier one. One that the user has given back is an input, and is left alone."""
    path, given = run.layout.root / SUGGESTED_MAP, run.config.sample_map
    is_input = given is not None and Path(given).resolve() == path.resolve()
    if found is None or not found.wrong.any():
        if not is_input:
            path.unlink(missing_ok=True)
        return
    if is_input:
        log.warning(
            "%s is this run's `sample_map`. For a new one, give a copy of it instead.", path
        )
        return
    study, joined = run.study, run.study.facts["joined"]
    labels, donors, rows = study.labels, study.cohort.genotype_ids, joined["covariate_rows"]
    true = [found.rival[k] if wrong else k for k, wrong in enumerate(found.wrong)]
    table = {"expression_id": labels, "genotype_id": [donors[k] for k in true]}
    if rows:
        table["covariates_id"] = [rows[k] for k in true] if found.covariates_follow else rows
    # The rest of the present map may keep out samples that would otherwise join by their own ID.
    rest = joined["unfitted"].items()
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows([list(table), *zip(*table.values(), strict=True)])
    writer.writerows([*pair, ""][: len(table)] for pair in rest)
    write_text(path, text.getvalue())
