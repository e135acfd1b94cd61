"""The page of a gene whose fit is the same as when it was drawn.

An edit to another gene changes only this one's q-value, so only its verdict is written again. That
needs neither the solver nor the figures.
"""

import hashlib
import json
import pickle
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from arlasso import __version__
from arlasso.report.findings import findings_by_gene
from arlasso.report.gwas import traits_of
from arlasso.report.html import rendered, slug, write_if_changed
from arlasso.store.atomic import write_text
from arlasso.store.columns import GeneRow
from arlasso.store.neighbours import read_neighbours
from arlasso.store.results import Results

VERDICT = re.compile("(?<=<!-- verdict -->\n).*?(?=<!-- end of verdict -->)", re.DOTALL)


class DrawnPage:
    """Its mark lies among its figures, from where any other drawing of the page removes it."""

    def __init__(self, results: Results, gene: GeneRow, formats: Collection[str]) -> None:
        self._results, self._gene, name = results, gene, slug(gene.phenotype_id)
        self.path = results.layout.report / "genes" / f"{name}.html"
        self._figures = self.path.parent / "figures" / name
        self._mark = self._figures / f".from-{_digest(results, gene.phenotype_id, formats)}"

    def mark(self) -> None:
        """Note what it has just been drawn from."""
        if self._figures.exists():
            write_text(self._mark, json.dumps([path.name for path in self._figures.iterdir()]))

    def brought_up_to_date(self) -> bool:
        """False if it has to be drawn."""
        with suppress(OSError, ValueError):
            files = json.loads(self._mark.read_text(encoding="utf-8"))
            run, page = self._results.run, self.path.read_bytes().decode()
            verdict = rendered(
                "verdict.html",
                gene=self._gene,
                fdr=run["config"]["fdr"],
                findings=findings_by_gene(self._results).get(self._gene.phenotype_id, ()),
                context=run.get("analyses", {}).get("contexts"),
            )
            page, found = VERDICT.subn(lambda _: verdict, page, count=1)
            if found and all((self._figures / name).exists() for name in files):
                write_if_changed(self.path, page)
                return True
        return False


def _digest(results: Results, gene_id: str, formats: Collection[str]) -> str:
    """Of all that the rest of the page shows."""
    batch, run = results.batch_of(gene_id), results.run
    result, names = batch.result(gene_id), None
    if (evidence := result.evidence) and evidence.sites:  # which it shares with its neighbours
        result = replace(result, evidence=replace(evidence, sites=None))
        names = "\n".join(evidence.sites.names())
    settings = run["config"]["defaults"], run["own_settings"].get(gene_id), list(formats)
    study = batch.cohort, results.shows_individuals, run.get("analyses", {}).get("contexts")
    traits = [  # the page leaves out the TWAS's q-value, which depends on the other genes
        replace(own, twas=own.twas and replace(own.twas, qval=None))
        for own in traits_of(results, result.gene)
    ]
    shown = __version__, result, names, settings, study, _neighbours(results), traits
    return hashlib.sha256(pickle.dumps(shown)).hexdigest()[:16]


@lru_cache(maxsize=1)
def _neighbours(results: Results) -> bytes:
    return hashlib.sha256(pickle.dumps(read_neighbours(results.layout.root))).digest()
