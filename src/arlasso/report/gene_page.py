"""One gene's page."""

import hashlib
from collections.abc import Collection, Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from arlasso import __version__
from arlasso.io.chromosomes import reconcile
from arlasso.report.charts.gwas import gwas_sheets
from arlasso.report.drawing.files import save
from arlasso.report.drawing.marks import Sheet
from arlasso.report.findings import findings_by_gene
from arlasso.report.gene_figures import sheets_of
from arlasso.report.gene_view import OUTLYING, GeneView
from arlasso.report.gwas import traits_of
from arlasso.report.html import render, slug
from arlasso.report.publishing import shown_gene, without_folders
from arlasso.store.atomic import remove_others, write_text
from arlasso.store.batches import Evidence
from arlasso.store.columns import GeneRow, ProxyRow
from arlasso.store.neighbours import Neighbours, read_neighbours
from arlasso.store.results import Results

OFTEN_CHANGED = ("tau", "window", "maf", "lambda")


def draw_gene(results: Results, gene: GeneRow, formats: Collection[str]) -> Path:
    """A page that would come out the same is left alone, and so are its figures."""
    batch = results.batch_of(gene.phenotype_id)
    result, name = batch.result(gene.phenotype_id), slug(gene.phenotype_id)
    view = None
    if evidence := result.evidence:
        view = GeneView(
            result,
            evidence,
            batch.cohort,
            _neighbours(results).get(evidence.chrom, ()),
            results.shows_individuals,
        )
    traits = traits_of(results, gene)
    sheets = sheets_of(view) | gwas_sheets(view, traits) if view else {}
    _save_figures(sheets, results.layout.report / "genes" / "figures" / name, formats)

    proxies: dict[str, list[ProxyRow]] = {}
    for row in sorted(result.rows_of(ProxyRow), key=lambda proxy: -proxy.r2):
        proxies.setdefault(row.variant_id, []).append(row)
    settings, defaults = result.settings, results.run["config"]["defaults"]
    if not results.shows_individuals:
        settings, defaults = without_folders([settings, defaults])
    page = results.layout.report / "genes" / f"{name}.html"
    render(
        "gene.html",
        page,
        keep_unchanged=True,
        gene=shown_gene(results, gene),
        individuals=results.shows_individuals,
        context=results.run.get("analyses", {}).get("contexts"),
        view=view,
        figures=sheets,
        traits=traits,
        findings=findings_by_gene(results).get(gene.phenotype_id, ()),
        pointing=view and pointing_data(view, result.rows_of(ProxyRow), sheets),
        proxies=proxies,
        fdr=results.run["config"]["fdr"],
        outlying=OUTLYING,
        allows_for_selection=results.allows_for_selection,
        settings=settings,
        defaults=defaults,
        yaml=_settings_yaml(
            results.run["own_settings"].get(gene.phenotype_id, gene.phenotype_id),
            settings,
            defaults,
        ),
        figure_folder=f"figures/{name}",
        formats=formats,
    )
    return page


@lru_cache(maxsize=1)
def _neighbours(results: Results) -> Neighbours:
    """By chromosome, as the genes spell it."""
    stored = read_neighbours(results.layout.root)
    matched = reconcile({gene.chrom for gene in results.genes if gene.chrom}, stored)
    return stored | {
        chrom: [gene for name in names for gene in stored[name]] for chrom, names in matched.items()
    }


def _save_figures(sheets: dict[str, Sheet], folder: Path, formats: Collection[str]) -> None:
    files = [folder / f"{figure}.{ending}" for figure in sheets for ending in formats]
    digest = hashlib.sha256(b"".join([__version__.encode(), *map(Sheet.digest, sheets.values())]))
    mark = folder / f".drawn-{digest.hexdigest()[:16]}"
    if sheets and not all(path.exists() for path in (mark, *files)):
        remove_others(folder, [".drawn-*"], keep=[])
        for figure, sheet in sheets.items():
            save(sheet, folder / figure, formats)
        write_text(mark, "")
    remove_others(folder, ["*"], keep=[mark, *files])


def _settings_yaml(gene: str, settings: dict[str, Any], defaults: dict[str, Any]) -> str:
    shown = {
        key: value
        for key, value in settings.items()
        if key in OFTEN_CHANGED or value != defaults[key] or (key == "region" and value)
    }
    entry = {"genes": {gene: shown}}
    return yaml.safe_dump(
        entry, default_flow_style=None, sort_keys=False, allow_unicode=True, width=70
    )


def pointing_data(
    view: GeneView, proxies: Iterable[ProxyRow], sheets: dict[str, Sheet]
) -> dict[str, Any]:
    """What the page needs to name the SNP or the gene that a reader points at.

    Whole numbers keep it short. `pip` and `sets` list only the places that have one.
    """
    evidence = view.evidence
    names = evidence.sites.names() if evidence.sites else _names_in_tables(evidence, proxies)
    sets = {row.variant_id: number for number, rows in view.sets.items() for row in rows}
    pip = None
    if evidence.pip is not None:
        likely = np.flatnonzero(evidence.pip)
        pip = dict(zip(likely.tolist(), evidence.pip[likely].round(4).tolist(), strict=True))
    return {
        "chrom": evidence.chrom,
        "names": names,
        "gaps": np.diff(evidence.pos, prepend=0).tolist(),
        "milliLogP": np.rint(-1000 * evidence.log10_p).astype(int).tolist(),
        "r2Percent": np.rint(100 * evidence.r2).astype(int).tolist(),
        "pip": pip,
        "sets": {place: sets[name] for place, name in enumerate(names) if name in sets},
        "shown": [evidence.snps[name].place for name in evidence.shown],
        "figures": {name: sheet.targets for name, sheet in sheets.items() if sheet.targets},
    }


def _names_in_tables(evidence: Evidence, proxies: Iterable[ProxyRow]) -> list[str]:
    """Format version 1 kept only these. A proxy is known by its position, if that is its own."""
    names = [""] * len(evidence.pos)
    for row in proxies:
        if len(places := np.flatnonzero(evidence.pos == row.proxy_pos)) == 1:
            names[places[0]] = row.proxy_id
    for name, snp in evidence.snps.items():
        names[snp.place] = name
    return names
