"""The front page, and the tables that it offers for download."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from arlasso.analyses import ANALYSES, analyses_with
from arlasso.config import Settings
from arlasso.eqtl.analysis import Plot, Section
from arlasso.report import style
from arlasso.report.charts.overview import CHARTS, Overview
from arlasso.report.details import write_details
from arlasso.report.drawing.files import save
from arlasso.report.findings import findings_by_gene
from arlasso.report.gwas import Part, gwas_section
from arlasso.report.html import render, slug
from arlasso.report.publishing import shown_gene, shown_run
from arlasso.report.spreadsheets import spreadsheet_name, write_spreadsheet
from arlasso.store.atomic import remove_others
from arlasso.store.columns import QuantileRow, Record, SelectedRow
from arlasso.store.results import Results, is_warning
from arlasso.store.tsv import read_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STATUS_MEANINGS = {
    "failed": "The fit failed",
    "no_variants": "No usable variant in the window",
    "low_expression": "Barely expressed",
    "constant": "Expression does not vary",
    "too_few_samples": "Too few samples with a value",
}


def formats_of(results: Results, more: Iterable[str] = ()) -> list[str]:
    return list(dict.fromkeys(["png", *results.run["config"]["report"]["formats"], *more]))


def write_front_page(
    results: Results, with_pages: Collection[str], formats: Collection[str]
) -> None:
    layout, run = results.layout, shown_run(results)
    selected = list(read_table(layout.root, SelectedRow))
    overview = Overview(results.genes, selected, run["config"]["fdr"])
    folder = layout.report / "figures"
    for name, draw in CHARTS.items():
        save(draw(overview), folder / name, formats)
        remove_others(folder, [f"{name}.*"], [folder / f"{name}.{ending}" for ending in formats])

    table = [
        [
            *(g.phenotype_id, g.gene_name, g.chrom, g.tss, g.num_var, g.lead_variant_id),
            *(g.pval_gene, g.qval, g.n_selected, g.status),
            int(g.phenotype_id in with_pages),
            *({slug(g.phenotype_id)} - {g.phenotype_id}),
        ]
        for g in results.genes
    ]
    lost = {
        meaning: genes
        for status, meaning in STATUS_MEANINGS.items()
        if (genes := [shown_gene(results, g) for g in results.genes if g.status == status])
    }
    across = read_table(layout.root, QuantileRow) if results.has(QuantileRow) else ()
    uneven = {row.phenotype_id for row in across if (row.qval_heterogeneity or 1) <= overview.fdr}
    # Before there was a key, there was one quantile.
    defaults = Settings.model_validate({"composite": 1} | run["config"]["defaults"])
    sections = draw_sections(results, folder / "analyses", formats)
    offered: list[type[Record]] = [
        SelectedRow,
        *(kind for section in sections.values() for kind in section.downloads),
    ]
    known = [spreadsheet_name(kind) for analysis in ANALYSES for kind in analysis.TABLES]
    remove_others(layout.report, known, [write_spreadsheet(layout, kind) for kind in offered])
    further = (snp for section in sections.values() for snp in section.snps)
    pages, findings = set(map(slug, with_pages)), chain(*findings_by_gene(results).values())
    render(
        "index.html",
        layout.front_page,
        run=run,
        overview=overview,
        data={
            "genes": table,
            "groups": [(each.phenotype_id, each.group) for each in findings if each.group],
            "fdr": overview.fdr,
            "allowsForSelection": results.allows_for_selection,
            "uneven": [k for k, gene in enumerate(results.genes) if gene.phenotype_id in uneven],
            "window": run["config"]["defaults"]["window"],
            **write_details(results, further),
        },
        gwas=gwas_section(results, [Part("", layout, "", pages)]),
        pages=pages,
        labels=results.labels,
        lost=lost,
        has_quantile_effects=results.has(QuantileRow),
        quantile_count=defaults.quantile_count,
        is_warning=is_warning,
        individuals=results.shows_individuals,
        spreadsheet_name=spreadsheet_name,
        sections=sections,
        with_pages=[gene for gene in results.genes if gene.phenotype_id in with_pages],
        filtered=sum(gene.num_filtered or 0 for gene in results.genes),
        low_r2=sum(gene.num_low_r2 or 0 for gene in results.genes),
        low_mac=sum(gene.num_low_mac or 0 for gene in results.genes),
        imputed=sum(gene.num_imputed or 0 for gene in results.genes),
        kept=sum(gene.num_var or 0 for gene in results.genes),
        config_yaml=config_yaml(run),
        figure_folder="figures",
        formats=formats,
    )


def config_yaml(run: dict[str, Any]) -> str:
    return yaml.safe_dump(
        run["config"], default_flow_style=None, sort_keys=False, allow_unicode=True
    )


def draw_sections(results: Results, folder: Path, formats: Collection[str]) -> dict[str, Section]:
    """The part of the page that each further analysis owns, with its plots saved in `folder`."""
    analyses = analyses_with(results.run.get("analyses", {}))
    sections = {analysis.NAME: analysis.section(results) for analysis in analyses}
    if not results.shows_individuals:
        for name, own in sections.items():
            sections[name] = replace(own, plots=[p for p in own.plots if not p.individual])
    plots = [plot for section in sections.values() for plot in section.plots]
    for plot in plots:
        style.save(partial(_figure, plot), folder / plot.name, formats)
    remove_others(folder, ["*"], [folder / f"{p.name}.{end}" for p in plots for end in formats])
    return sections


def _figure(plot: Plot) -> "Figure":
    figure, axes = style.canvas(style.WIDE if plot.wide else style.HALF, plot.height, plot.panels)
    figure.subplots_adjust(wspace=0.3)
    plot.draw(axes)
    return figure
