"""What a report shows with `report.individual_data: false`.

Messages quote samples that the results know nothing else of. So a message is shown only if all that
it quotes is known to be something else.
"""

import re
from dataclasses import replace
from typing import Any

from arlasso.errors import counted
from arlasso.store.batches import Batch
from arlasso.store.columns import GeneRow
from arlasso.store.results import Results, is_warning

# A count of people below this is not shown.
FEWEST_COUNTED = 10
FEW_PEOPLE = re.compile(r"(?<![\d,.])[1-9] ((?:genotyped )?(?:donor|sample))s?\b")
QUOTED = re.compile(r"""(?<!\w)(['"])(.*?)\1(?!\w)""")
CONTEXT = re.compile(r"""the context (['"]).*?\1(?= was skipped)""")
FOLDERS = re.compile(r"""(?<![^\s'"(])/(?:[^\s/]+/)+""")
WITHHELD = "The message is in genes.tsv"


def shown_run(results: Results) -> dict[str, Any]:
    """run.json, less all that could name a sample or tell of the user's folders."""
    run = results.run
    if results.shows_individuals:
        return dict(run)
    config = _without_samples(run["config"])
    config["contexts"] = {k: _without_samples(v) for k, v in config.get("contexts", {}).items()}
    shown = _Messages(results).shown
    contexts = [
        own | {"warnings": shown(own["warnings"], "warning", "its run.json and checks.tsv")}
        for own in run.get("contexts", ())
    ]
    warnings = [note for note in run["notes"] if is_warning(note)]
    notes = shown(warnings, "warning", "run.json")
    notes = [note if is_warning(note) else f"Warning: {note}" for note in notes]
    notes += shown([note for note in run["notes"] if note not in warnings], "note", "run.json")
    return dict(without_folders(run | {"config": config, "notes": notes, "contexts": contexts}))


def without_folders(value: Any) -> Any:
    """With each absolute path cut down to its file's name."""
    if isinstance(value, dict):
        return {without_folders(key): without_folders(own) for key, own in value.items()}
    if isinstance(value, list):
        return list(map(without_folders, value))
    if isinstance(value, str):
        return value.rpartition("/")[2] if value.startswith("/") else FOLDERS.sub("", value)
    return value


class _Messages:
    def __init__(self, results: Results) -> None:
        layout, contexts = results.layout, results.run.get("contexts", ())
        self._people: set[str] = set()
        self._harmless = {own["name"] for own in contexts}
        for home in [layout.context(own["folder"]) for own in contexts] or [layout]:
            cohort = Batch(home.batch(0)).cohort
            self._people.update(cohort.samples, cohort.genotype_ids)
            self._harmless.update(cohort.covariate_names)
        for gene in () if contexts else results.genes:
            self._harmless.update(filter(None, (gene.phenotype_id, gene.gene_name, gene.chrom)))

    def shown(self, messages: list[str], noun: str, place: str) -> list[str]:
        kept = [FEW_PEOPLE.sub(_few, text) for text in messages if self._names_nobody(text)]
        if left := len(messages) - len(kept):
            kept.append(
                f"Left out here, since messages may name samples: {counted(left, noun)}. "
                f"See {place}."
            )
        return kept

    def _names_nobody(self, text: str) -> bool:
        quoted = {found[2] for found in QUOTED.finditer(CONTEXT.sub("", text))}
        # A number is known for a sample's ID by its quotes.
        words = {word for word in re.split(r"[\s,;:()]+", text) if not word.isdecimal()}
        named = quoted | words | {word.rstrip(".") for word in words}
        return quoted <= self._harmless and not named & self._people


def _few(found: re.Match[str]) -> str:
    return f"under {FEWEST_COUNTED} {found[1]}s"


def _without_samples(keys: dict[str, Any]) -> dict[str, Any]:
    return keys | ({"exclude_samples": "not shown"} if keys.get("exclude_samples") else {})


def shown_gene(results: Results, gene: GeneRow) -> GeneRow:
    """The message of a failed fit may hold a sample's value."""
    hidden = gene.status == "failed" and not results.shows_individuals
    return replace(gene, message=WITHHELD) if hidden else gene
