"""Which pages a report has, and the jobs that draw them."""

import json
import logging
from collections.abc import Collection, Iterable
from itertools import islice
from pathlib import Path

from arlasso.analyses.contexts.tables import JointGeneRow
from arlasso.io.gene_names import GeneFinder
from arlasso.report.findings import genes_with_findings
from arlasso.report.front_page import formats_of, write_front_page
from arlasso.report.gwas import sharing_genes
from arlasso.report.html import slug
from arlasso.report.unchanged import DrawnPage
from arlasso.store.atomic import remove_others, write_text
from arlasso.store.columns import GeneRow
from arlasso.store.layout import share_of
from arlasso.store.results import Results
from arlasso.store.tsv import read_table

log = logging.getLogger(__name__)


def genes_with_pages(results: Results) -> list[GeneRow]:
    """The strongest, as many for GWAS and for the further analyses, and those with settings."""
    limit = results.run["config"]["report"]["max_genes"]
    if limit == "all":
        return results.genes
    tested = (gene for gene in results.genes if gene.pval_gene is not None)
    strongest = sorted(tested, key=lambda gene: gene.pval_gene or 0.0)[:limit]
    wanted = {gene.phenotype_id for gene in strongest} | set(results.run["own_settings"])
    wanted.update(islice(sharing_genes(results), limit), genes_with_findings(results)[:limit])
    return [gene for gene in results.genes if gene.phenotype_id in wanted]


def draw_share(output: Path, job: int, jobs: int) -> None:
    results = Results(output)
    share, pages = share_of(genes_with_pages(results), job, jobs), []
    for gene in share:
        page = DrawnPage(results, gene, formats_of(results))
        if not page.brought_up_to_date():
            from arlasso.report.gene_page import draw_gene

            draw_gene(results, gene, formats_of(results))
            page.mark()
        pages.append(page.path.name)
        log.info("%d of %d pages done", len(pages), len(share))
    write_text(results.layout.page_list(job), json.dumps(pages))


def finish_report(output: Path, jobs: int) -> None:
    """Write the front page, and remove the pages that no longer belong."""
    results = Results(output)
    genes = {gene.phenotype_id for gene in genes_with_pages(results)}
    folder = results.layout.report / "genes"
    keep = [folder / f"{slug(gene)}.html" for gene in genes]
    remove_others(
        folder, ["*.html", ".job-*"], [*keep, *map(results.layout.page_list, range(jobs))]
    )
    remove_others(folder / "figures", ["*"], [folder / "figures" / slug(gene) for gene in genes])
    write_front_page(results, genes, formats_of(results))


def draw_on_demand(output: Path, names: Iterable[str], formats: Collection[str]) -> list[Path]:
    """Draw these genes' pages, and link them from the front page."""
    from arlasso.report.gene_page import draw_gene

    results = Results(output)
    if "contexts" in results.run:
        return _draw_in_contexts(results, list(names), formats)
    by_id = {gene.phenotype_id: gene for gene in results.genes}
    finder = GeneFinder((gene.phenotype_id, gene.gene_name) for gene in results.genes)
    genes = [by_id[finder.find(name, "--gene")] for name in names]
    pages = [draw_gene(results, gene, formats_of(results, formats)).absolute() for gene in genes]
    drawn = {page.stem for page in (results.layout.report / "genes").glob("*.html")}
    write_front_page(results, {gene for gene in by_id if slug(gene) in drawn}, formats_of(results))
    return pages


def _draw_in_contexts(study: Results, names: list[str], formats: Collection[str]) -> list[Path]:
    """In every context that has the gene."""
    from arlasso.report.study_page import write_study_page

    finder = GeneFinder(
        (g.phenotype_id, g.gene_name) for g in read_table(study.layout.root, JointGeneRow)
    )
    genes, pages = [finder.find(name, "--gene") for name in names], []
    for own in study.run["contexts"]:
        root = study.layout.context(own["folder"]).root
        known = Results(root).labels
        ids = study.own_ids(own["name"])
        if present := [name for gene in genes if (name := ids.get(gene, gene)) in known]:
            pages += draw_on_demand(root, present, formats)
    write_study_page(study)
    return pages
