import csv
import os
import re
import shutil
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from studies import write_vcf

from arlasso.report.front_page import write_front_page
from arlasso.report.html import slug
from arlasso.report.site import draw_on_demand, draw_share, finish_report
from arlasso.store.columns import GeneRow
from arlasso.store.results import Results
from arlasso.store.tsv import write_table

RESULTS = Path("results")
REPORT = RESULTS / "report"
ODD_GENES = ["<script>alert(1)</script>", "../../up one", "=1+1", "$x^$"]


def draw(study, **changes):
    study.run(**changes)
    draw_share(RESULTS, 0, 1)
    finish_report(RESULTS, 1)
    assert_links_work()


def assert_links_work():
    for page in REPORT.rglob("*.html"):
        text = page.read_text()
        for link in re.findall(r'(?:href|src)="([^"]*)"', text):
            if link.startswith("#"):
                assert f'id="{link[1:]}"' in text
            elif link != "data:,":
                assert (page.parent / unquote(link)).is_file(), (page, link)


def pages():
    return sorted(page.stem for page in REPORT.glob("genes/*.html"))


@pytest.fixture
def odd_study(study):
    study.genes.index = ODD_GENES
    study.variants.loc[[10, 45], "id"] = ["=$\\bad{$<b>", "_under"]
    study.samples[0] = "<i>$a_$"
    study.covariates.index = study.samples
    study.expression[0, 0] = 1e4
    return study


@pytest.fixture
def browser_page():
    chromium = shutil.which(os.environ.get("ARLASSO_CHROMIUM", "chromium")) or shutil.which(
        "google-chrome"
    )
    if not chromium:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("No Chromium on PATH; install it, or set ARLASSO_CHROMIUM, to test the report")
    from playwright.sync_api import sync_playwright

    problems = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        page = browser.new_page(offline=True)
        page.on(
            "console", lambda message: message.type == "error" and problems.append(message.text)
        )
        for event in ("pageerror", "requestfailed", "dialog"):
            page.on(event, lambda found: problems.append(found))
        page.on(
            "request",
            lambda r: r.url.startswith(("file:", "data:", "blob:")) or problems.append(r.url),
        )
        yield page
        browser.close()
    assert problems == []


def first_column(page):
    return page.locator("#gene-table tbody td:first-child").all_inner_texts()


def test_a_reader_searches_sorts_downloads_and_opens_a_gene(odd_study, browser_page):
    draw(odd_study)
    shutil.move(REPORT, "sent")
    page = browser_page
    page.goto(Path("sent/index.html").absolute().as_uri())
    page.click("th[data-key=order]")
    assert first_column(page) == ODD_GENES
    page.click("th[data-key=order]")
    assert first_column(page) == ODD_GENES[::-1]
    with page.expect_download() as download:
        page.click("#download")
    rows = list(csv.reader(Path(download.value.path()).read_text("utf-8-sig").splitlines()))
    assert [row[0] for row in rows[1:3]] == ["$x^$", "'=1+1"]
    page.check("#egenes-only")
    assert "=1+1" not in first_column(page)
    page.fill("#search", "SCRIPT")
    assert first_column(page) == ODD_GENES[:1]
    page.click("#gene-table tbody a")
    page.wait_for_load_state()
    assert page.inner_text("h1").startswith(ODD_GENES[0])
    assert all(text in page.inner_text("main") for text in ("=$\\bad{$<b>", "<i>$a_$"))
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 7
    page.click("text=All genes")
    assert page.inner_text("h1") == "eQTL report"


def test_the_table_of_a_whole_genome_holds_one_page_of_rows(study, browser_page):
    output = study.run()
    template = Results(RESULTS).genes[0].plain()
    write_table(
        RESULTS, GeneRow, (template | {"phenotype_id": f"G{k}", "tss": k} for k in range(20_000))
    )
    write_front_page(Results(output.folder), set(), ["png"])
    browser_page.goto((REPORT / "index.html").absolute().as_uri())
    browser_page.click("#next")
    assert browser_page.inner_text("#count") == "21–40 of 20,000"
    browser_page.fill("#search", "g19999")
    assert first_column(browser_page) == ["G19999"]


def test_odd_ids_stay_text_in_file_names_and_downloads(odd_study):
    draw(odd_study, only=ODD_GENES[:2])
    assert pages() == sorted(map(slug, ODD_GENES[:2]))
    assert all(re.fullmatch(r"[\w-]+", name) for name in pages())
    assert slug("Abc").lower() != slug("ABC").lower()
    assert not any("<script>alert" in page.read_text() for page in REPORT.rglob("*.html"))
    rows = list(csv.DictReader((REPORT / "selected_snps.csv").read_text("utf-8-sig").splitlines()))
    assert rows[0]["variant_id"] == "'=$\\bad{$<b>"
    assert float(rows[1]["slope"]) < 0


def test_pages_go_to_the_strongest_and_the_edited_and_stale_ones_are_removed(study, clean):
    draw(study, report={"max_genes": 1}, genes={"G3": {"maf": 0.1}})
    assert pages() == sorted([clean.genes["pval_gene"].idxmin(), "G3"])
    assert "maf: 0.1" in (REPORT / "genes" / "G3.html").read_text()
    draw(study, report={"max_genes": 0})
    assert not pages()
    assert not list(REPORT.glob("genes/figures/*"))


def test_a_page_on_demand_needs_no_inputs_and_saves_other_formats(study):
    draw(study, report={"max_genes": 0})
    for name in ("g.vcf", "e.bed", "c.tsv"):
        Path(name).unlink()
    shutil.rmtree(RESULTS / "prepared")
    (page,) = draw_on_demand(RESULTS, ["G2"], ["svg", "pdf"])
    assert "rs46" in page.read_text()
    assert (REPORT / "genes/figures/G2/locus.pdf").read_bytes().startswith(b"%PDF")
    assert "rs46" in (REPORT / "genes/figures/G2/locus.svg").read_text()
    assert 'href="genes/G2.html"' in (REPORT / "index.html").read_text()
    assert_links_work()


def test_no_hits_and_no_testable_gene_are_said_plainly(study):
    draw(study, only=["G3"], defaults={"window": 0})
    assert "No eQTL was found" in (REPORT / "index.html").read_text()
    study.expression[:] = 1
    draw(study, report={"max_genes": "all"})
    assert "No gene could be tested" in (REPORT / "index.html").read_text()
    assert "same in every sample" in (REPORT / "genes" / "G1.html").read_text()


def test_pages_survive_degenerate_genes(study):
    study.expression[0] = study.dosage[10]
    study.expression[1] = np.arange(120) == 7
    study.expression[2] *= 1e-12
    study.expression[3, ::2] = np.nan
    draw(study, genes={"G4": {"region": "chr1", "lambda": 0.01, "tau": [0.1, 0.9]}})
    assert pages() == ["G1", "G2", "G3", "G4"]


@pytest.mark.parametrize("version", ["v1"])
def test_results_stored_by_a_released_version_still_open(version):
    shutil.copytree(Path(__file__).parents[1] / "stored" / version, RESULTS)
    (page,) = draw_on_demand(RESULTS, ["G1"], [])
    assert "rs11" in page.read_text()
    assert "3 of 4 genes" in (REPORT / "index.html").read_text()


def test_a_genes_page_lists_its_sets_and_takes_any_ploidy(study):
    study.dosage[2] = study.dosage[10]
    doubled = (
        study.dosage + (study.dosage == 1) * (np.arange(120) % 2) + (study.dosage == 2) * 2
    ).astype(int)
    calls = np.array(["/".join("0" * (4 - k) + "1" * k) for k in range(5)])[doubled]
    records = [
        [*site, ".", ".", ".", "GT", *row]
        for site, row in zip(study.variants.values, calls, strict=True)
    ]
    draw(
        study,
        genotypes=write_vcf("four.vcf", study.samples, records),
        only=["G1", "G3"],
        report={"formats": "svg"},
    )
    page = (REPORT / "genes/G1.html").read_text()
    assert "<strong>Set 1</strong>: 2 SNPs, r² at least 1" in page
    assert "Set 1 (2 SNPs)" in (REPORT / "genes/figures/G1/inclusion.svg").read_text()
    assert (
        f"4 ({(doubled[10] == 4).sum()})" in (REPORT / "genes/figures/G1/genotypes.svg").read_text()
    )
    assert "Credible sets" not in (REPORT / "genes/G3.html").read_text()
