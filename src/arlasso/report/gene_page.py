"""One gene's page."""

import hashlib
from collections.abc import Collection
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from arlasso import __version__
from arlasso.report import style
from arlasso.report.gene_figures import figures_of
from arlasso.report.gene_view import OUTLYING, GeneView
from arlasso.report.html import render, slug
from arlasso.store.atomic import remove_others, write_text
from arlasso.store.batches import GeneResult
from arlasso.store.columns import GeneRow, ProxyRow
from arlasso.store.results import Results

OFTEN_CHANGED = ("tau", "window", "maf", "lambda")


def draw_gene(results: Results, gene: GeneRow, formats: Collection[str]) -> Path:
    """A page that would come out the same is left alone, and so are its figures."""
    batch = results.batch_of(gene.phenotype_id)
    result, name = batch.result(gene.phenotype_id), slug(gene.phenotype_id)
    view = GeneView(result, result.evidence, batch.cohort) if result.evidence else None
    folder = results.layout.report / "genes" / "figures" / name
    if view:
        _draw_figures(view, result, folder, formats)
    else:
        remove_others(folder, ["*"], keep=[])

    proxies: dict[str, list[ProxyRow]] = {}
    for row in sorted(result.rows_of(ProxyRow), key=lambda proxy: -proxy.r2):
        proxies.setdefault(row.variant_id, []).append(row)
    page = results.layout.report / "genes" / f"{name}.html"
    render(
        "gene.html",
        page,
        keep_unchanged=True,
        gene=gene,
        view=view,
        figures=figures_of(view) if view else {},
        proxies=proxies,
        fdr=results.run["config"]["fdr"],
        outlying=OUTLYING,
        settings=result.settings,
        defaults=results.run["config"]["defaults"],
        yaml=_settings_yaml(results.run, result),
        figure_folder=f"figures/{name}",
        formats=formats,
    )
    return page


def _draw_figures(
    view: GeneView, result: GeneResult, folder: Path, formats: Collection[str]
) -> None:
    figures = figures_of(view)
    files = [folder / f"{figure}.{ending}" for figure in figures for ending in formats]
    digest = hashlib.sha256(repr((__version__, result.gene, result.settings, result.rows)).encode())
    parts = [getattr(view.evidence, part.name) for part in fields(view.evidence)]
    for part in (*parts, view.data.covariates, view.samples):
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    mark = folder / f".drawn-{digest.hexdigest()[:16]}"
    if not all(path.exists() for path in (mark, *files)):
        remove_others(folder, [".drawn-*"], keep=[])
        for figure, draw in figures.items():
            style.save(partial(draw, view), folder / figure, formats)
        write_text(mark, "")
    remove_others(folder, ["*"], keep=[mark, *files])


def _settings_yaml(run: dict[str, Any], result: GeneResult) -> str:
    defaults, gene = run["config"]["defaults"], result.gene.phenotype_id
    shown = {
        key: value
        for key, value in result.settings.items()
        if key in OFTEN_CHANGED or value != defaults[key] or (key == "region" and value)
    }
    entry = {"genes": {run["own_settings"].get(gene, gene): shown}}
    return yaml.safe_dump(
        entry, default_flow_style=None, sort_keys=False, allow_unicode=True, width=70
    )
