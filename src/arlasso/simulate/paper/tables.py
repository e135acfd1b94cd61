"""The parts of the paper's study, gathered into tables."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from arlasso.simulate.paper.published import PUBLISHED
from arlasso.simulate.paper.study import PARTS, part_file
from arlasso.store.atomic import write_text
from arlasso.store.results import read_json

MEASURES = ["l2_loss", "l1_loss", "false_positives", "false_negatives"]
CELL = ["design", "noise", "method"]
Z_95 = 1.959964


@dataclass(frozen=True)
class PaperResults:
    replicates: int
    seed: int
    tables: dict[str, pd.DataFrame]  # by file name, without .tsv
    z_scores: pd.DataFrame


def published_table() -> pd.DataFrame:
    rows = [
        (*at, method, *values) for at, cell in PUBLISHED.items() for method, values in cell.items()
    ]
    return pd.DataFrame(rows, columns=CELL + MEASURES)


def summarise(replicates: pd.DataFrame) -> pd.DataFrame:
    """Means with their errors, and medians, since least squares has no mean under Cauchy."""
    cells = replicates.groupby(CELL, sort=False)
    parts = [
        cells[MEASURES].mean(),
        cells[MEASURES].sem().add_suffix("_se"),
        cells[MEASURES[:2]].median().add_suffix("_median"),
        cells[["lambda", "screening_lambda"]].first(),
    ]
    return pd.concat(parts, axis=1).reset_index()


def write_tables(output: Path) -> PaperResults:
    parts = {name: read_json(part_file(output, name)) for name in PARTS}

    def rows(kind: str) -> pd.DataFrame:
        return pd.DataFrame(
            [r for name in PARTS if PARTS[name][0] == kind for r in parts[name]["rows"]]
        )

    replicates, z_scores = rows("compare"), rows("normality")
    summary = summarise(replicates)
    in_paper = summary["method"].isin(published_table()["method"])
    z = z_scores.groupby(["n", "statistic"], sort=False)["z"]
    coverage = z.agg(mean="mean", sd="std", coverage=lambda each: (each.abs() <= Z_95).mean())
    tables = {
        "tables": summary[in_paper],
        "extras": summary[~in_paper],
        "replicates": replicates,
        "sign_recovery": rows("sign_recovery"),
        "oracle": rows("oracle_property"),
        "coverage": coverage.reset_index(),
    }
    for name, table in tables.items():
        text = table.to_csv(sep="\t", index=False, na_rep="NA", float_format="%.5g")
        write_text(output / f"{name}.tsv", text)
    first = next(iter(parts.values()))
    return PaperResults(first["replicates"], first["seed"], tables, z_scores)
