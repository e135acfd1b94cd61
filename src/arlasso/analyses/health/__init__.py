"""The checks of a study, which every run makes. They change no result."""

import json
import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from arlasso.analyses.health import expression, samples
from arlasso.analyses.health.figures import FIGURES
from arlasso.analyses.health.finding import CheckRow, Finding, skipped
from arlasso.analyses.health.inflation import DistantTest, distant_tests, inflation
from arlasso.analyses.health.mixups import (
    SampleRow,
    judged,
    matches,
    write_sample_checks,
    write_suggested_map,
)
from arlasso.analyses.health.named import Met, named_in_window, unmet
from arlasso.analyses.health.outliers import outliers, wildness
from arlasso.config import Config
from arlasso.eqtl.analysis import Analysis, FittedGene, Listing, Merging, Plot, Section
from arlasso.store.atomic import write_text
from arlasso.store.columns import Row
from arlasso.store.results import Results, read_json
from arlasso.store.tsv import read_table, write_table
from arlasso.study.prepare import PreparedStudy

log = logging.getLogger(__name__)
EVIDENCE = "batches/checks.json"
# With this share of distant tests below 0.05, eQTLs cannot tell whose genotypes a sample has.
MOSTLY_FALSE = 0.5
# These checks say nothing of single samples.
OF_GENES = ("inflation", "build")


def before_any_fit(
    study: PreparedStudy, config: Config, genes: Sequence[dict[str, Any]] = ()
) -> dict[str, Finding]:
    """The checks that need no fit. With the rows of genes.tsv, `build` also looks at the leads."""
    return {
        "relatedness": samples.relatedness(study),
        "structure": samples.structure(study, config.defaults.covariates),
        "counts": expression.counts(study),
        "build": expression.build(study, genes, config.defaults.window),
        "outliers": outliers(wildness(study), study.labels),
    }


class Health(Analysis):
    NAME, TABLES, FILES, ROWS = "checks", (CheckRow, SampleRow), (EVIDENCE,), (DistantTest, Met)

    @staticmethod
    def options_in(config: Config) -> Any:
        return {"only": len(config.only)} if config.only else {}

    def of_gene(self, gene: FittedGene) -> Iterable[Row]:
        return [*distant_tests(gene, self.options.get("only")), *named_in_window(gene)]

    def merge(self, run: Merging) -> None:
        found = before_any_fit(run.study, run.config, list(run.genes.values()))
        p_values = [row["pval"] for row in run.rows(DistantTest)]
        found["inflation"] = inflation(p_values, run.study.has_kinship)
        confounded = (found["inflation"].value or 0.0) > MOSTLY_FALSE
        matched = None if confounded else matches(run)
        found["mixups"] = (
            skipped("Too many eQTLs are false; mend the inflation first.")
            if confounded
            else judged(run, matched)
        )
        write_sample_checks(run, matched)
        write_suggested_map(run, matched)
        run.notes.extend(unmet(run))
        rows = ({"check": name} | vars(found[name]) for name in FIGURES)
        write_table(run.layout.root, CheckRow, rows)
        evidence = {name: finding.evidence for name, finding in found.items() if finding.evidence}
        write_text(run.layout.root / EVIDENCE, json.dumps(evidence))
        for name in (name for name in FIGURES if found[name].status == "warn"):
            log.warning("%s: %s", name, found[name].message)

    def section(self, results: Results) -> Section:
        rows = list(read_table(results.layout.root, CheckRow))
        if not results.shows_individuals:
            rows = [row if row.check in OF_GENES else _without_samples(row) for row in rows]
        evidence = read_json(results.layout.root / EVIDENCE)
        plots = [
            Plot(
                name,
                title,
                caption,
                partial(_draw, draw, evidence[name]),
                wide=False,
                individual=name not in OF_GENES,
            )
            for name, (draw, title, caption) in FIGURES.items()
            if name in evidence
        ]
        return Section(
            "Checks",
            "Every run checks its study for faults that would give wrong answers. A check changes "
            "no result.",
            plots,
            [
                Listing(
                    "",
                    ["Check", "Status", "Finding"],
                    [(r.check, r.status, r.message) for r in rows],
                    [number for number, row in enumerate(rows) if row.status == "warn"],
                )
            ],
            [row.message for row in rows if row.status == "warn"],
        )


def _without_samples(row: CheckRow) -> CheckRow:
    warned = f"The check `{row.check}` warned. " if row.status == "warn" else ""
    return replace(row, message=f"{warned}Its message may name samples, and is in checks.tsv.")


def _draw(draw: Any, evidence: dict[str, Any], panels: Sequence[Any]) -> None:
    draw(evidence, panels[0])
