"""What a report shows with `report.individual_data: false`.

Messages may quote samples in many ways, so they are left out whole and not searched for IDs.
"""

from dataclasses import replace
from typing import Any

from arlasso.errors import counted
from arlasso.store.columns import GeneRow
from arlasso.store.results import Results, is_warning

# A count of people below this is not shown.
FEWEST_COUNTED = 10
WITHHELD = "The message is in genes.tsv"


def shown_run(results: Results) -> dict[str, Any]:
    """run.json, less all that could name a sample."""
    run = results.run
    if results.shows_individuals:
        return dict(run)
    config = _without_samples(run["config"])
    config["contexts"] = {k: _without_samples(v) for k, v in config.get("contexts", {}).items()}
    contexts = [
        own | {"warnings": _summary(own["warnings"], "warning", "its run.json and checks.tsv")}
        for own in run.get("contexts", ())
    ]
    warnings = [note for note in run["notes"] if is_warning(note)]
    notes = [f"Warning: {line}" for line in _summary(warnings, "warning", "run.json")]
    notes += _summary([note for note in run["notes"] if note not in warnings], "note", "run.json")
    return run | {"config": config, "notes": notes, "contexts": contexts}


def _without_samples(keys: dict[str, Any]) -> dict[str, Any]:
    return keys | ({"exclude_samples": "not shown"} if keys.get("exclude_samples") else {})


def _summary(messages: list[str], noun: str, place: str) -> list[str]:
    line = f"Left out here, since messages may name samples: {counted(len(messages), noun)}."
    return [f"{line} See {place}."] if messages else []


def shown_gene(results: Results, gene: GeneRow) -> GeneRow:
    """The message of a failed fit may hold a sample's value."""
    hidden = gene.status == "failed" and not results.shows_individuals
    return replace(gene, message=WITHHELD) if hidden else gene
