"""Working in both front pages: links, the state in the address, searches and messages."""

from contextlib import chdir, closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reports import REPORT, RESULTS, assert_links_work, draw, served
from studies import Study, run_jobs, write_rows

from arlasso.report.style import distinct_labels

IDS = [f"ENSG{k:011}.3" for k in range(1, 49)]
T_CELLS = [f"central memory CD{k}-positive, alpha-beta T cell" for k in (4, 8)]


def genome():
    """The first 30 genes have a cis eQTL, the 40th a distant one, and the 2nd an interaction."""
    rng = np.random.default_rng(0)
    dosage, values = rng.binomial(2, 0.4, (480, 120)), rng.normal(size=(48, 120))
    values[:30] += 1.5 * dosage[:300:10]
    values[1] += 3 * dosage[10] * (np.arange(120) % 2)
    values[2] += (dosage[20] ** 2) * 1.5 * rng.normal(size=120)
    values[39] += 2.5 * dosage[5]
    study = Study.genome(dosage, values)
    study.genes.index, study.covariates["sex"] = IDS, ["female", "male"] * 60
    return study


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("plain")):
        groups = write_rows("groups.tsv", [[IDS[0], "PAIR"], [IDS[39], "PAIR"]])
        keys = {"trans": {}, "interaction": "sex", "groups": groups, "outputs": ["predictdb"]}
        draw(genome(), **keys, report={"max_genes": 2})
        return RESULTS.absolute()


@pytest.fixture(scope="module")
def joint(tmp_path_factory):
    """Only the first context has the eQTLs of the first 12 genes."""
    with chdir(tmp_path_factory.mktemp("joint")):
        study = genome()
        other = np.random.default_rng(1).normal(size=study.expression.shape)
        other[12:30] += 1.5 * study.dosage[120:300:10]
        contexts = {T_CELLS[0]: study.context("a")}
        study.genes.index = [name.replace(".3", ".4") for name in IDS]
        contexts[T_CELLS[1]] = study.context("b", other)
        run_jobs(study.config(contexts=contexts, report={"max_genes": 0}), report=True)
        assert_links_work()
        return RESULTS.absolute()


def listed(page):
    page.wait_for_selector("#gene-table[aria-busy=false]")
    return page.locator("tr.gene > td:first-child").all_inner_texts()


def searched(page, text):
    page.fill("#search", text)
    return sorted(listed(page)), page.inner_text("#meaning")


def downloaded(page):
    with page.expect_download() as download:
        page.click("#download")
    return pd.read_csv(download.value.path())


def test_each_listed_gene_leads_to_all_that_was_found_for_it(plain, page):
    front = (plain / "report/index.html").as_uri()
    page.goto(front)
    assert page.locator("th:text-is('Effect in female') + th").inner_text() == "Change in male"
    assert page.locator("tr.warned").count() == page.locator("td:text-is('warn')").count()
    page.click(f"#trans ~ .flow a:text-is('{IDS[39]}')")
    assert "No clear evidence of a cis eQTL" in page.inner_text(".lead")
    findings = page.inner_text(".findings")
    assert all(text in findings for text in ("distant eQTL", "G of rs6,", "It is in PAIR"))
    page.goto(front)
    link = page.locator("#predictdb ~ .flow a[data-page]").first
    gene = link.inner_text()
    link.click()
    assert (listed(page), page.locator("tr.opened").count()) == ([gene], 1)


@pytest.mark.parametrize("kind", ["plain", "joint"])
@pytest.mark.parametrize("is_served", [False, True])
def test_the_state_is_in_the_address(request, browser, kind, is_served):
    results = request.getfixturevalue(kind)
    with served(results) as server, closing(browser.new_page()) as page:
        page.goto(server.address if is_served else (results / "report/index.html").as_uri())
        searched(page, "ENSG")
        for _ in range(2):
            page.click("th[data-key=order]")
        page.check("#egenes-only")
        page.click("#next")
        page.click("tr.gene:nth-child(2) .opener")
        before, address = listed(page), page.url
        assert before[-1] == IDS[0]
        page.goto("about:blank")
        for come_back in (page.go_back, lambda: page.goto(address)):
            come_back()
            assert listed(page) == before
            page.wait_for_selector("tr.opened table")
            assert page.locator("tr.opened").count() == 1


@pytest.mark.parametrize("kind", ["plain", "joint"])
def test_a_search_says_what_it_found_and_what_it_did_not(request, page, kind):
    page.goto((request.getfixturevalue(kind) / "report/index.html").as_uri())
    found, said = searched(page, "rs29")
    assert IDS[29] in found
    assert said.startswith("Nothing is called exactly rs29.")
    assert searched(page, IDS[4].replace(".3", ".12"))[0] == [IDS[4]]
    assert searched(page, f"{IDS[3]}, rs51 NOPE") == (
        [IDS[3], IDS[5]],
        "Found 2 of the 3 names. Not found: NOPE.",
    )
    assert searched(page, "1:1.9Mb-3.1Mb")[0] == IDS[1:3]
    if kind == "plain":
        assert searched(page, "pair")[0] == [IDS[0], IDS[39]]
    page.check("#egenes-only")
    assert searched(page, IDS[44]) == ([], "A filter hides 1 gene that the search found.")


def test_genes_are_filtered_by_where_their_effect_is(joint, page):
    page.goto((joint / "report/index.html").as_uri())
    page.click(f"a:text-is('Only in {T_CELLS[0]}')")
    assert set(IDS[3:12]) <= set(listed(page)) <= {*IDS[:12], *IDS[30:]}
    assert set(downloaded(page)["contexts_with_own_signal"]) == {T_CELLS[0]}
    page.select_option("#where", "all")
    assert downloaded(page).set_index("phenotype_id").loc[IDS[20], "contexts_with_effect"] == (
        "; ".join(T_CELLS)
    )


def test_uneven_genes_are_downloaded_with_their_quantile_effects(plain, page):
    page.goto((plain / "report/index.html").as_uri())
    page.check("#uneven-only")
    stored = pd.read_csv(plain / "quantile_effects.tsv", sep="\t").query(
        "qval_heterogeneity <= 0.05"
    )
    columns = ["phenotype_id", "variant_id", "effect_allele", "slope_q10", "slope_q90"]
    assert (
        sorted(downloaded(page)[columns].to_numpy().tolist())
        == stored[columns].to_numpy().tolist()
        != []
    )


def test_an_old_tab_says_that_the_results_changed_or_that_the_server_is_gone(study, browser):
    draw(study, report={"max_genes": 0})
    with closing(browser.new_page()) as offline, closing(browser.new_page()) as online:
        offline.goto((REPORT / "index.html").absolute().as_uri())
        with served(RESULTS) as server:
            online.goto(server.address)
        draw(study, report={"max_genes": 0}, only=["G2", "G4"])
        for page, said in ((offline, "results have changed"), (online, "open the new address")):
            page.click("tr.gene .opener")
            assert said in page.inner_text("tr.opened .warning")


def test_an_address_with_the_token_in_its_query_leads_on(joint, browser):
    with served(joint) as server, closing(browser.new_page()) as page:
        page.goto(f"http://127.0.0.1:{server.port}/?token={server.token}")
        page.click(f"td a:text-is('{T_CELLS[1]}')")
        assert T_CELLS[1] in page.inner_text("h1")
        page.click("text=All contexts")
        searched(page, IDS[20])
        page.click(f"tr.opened a:text-is('{T_CELLS[1]}')")
        assert page.inner_text("h1").startswith(IDS[20].replace(".3", ".4"))
        page.click("text=in all contexts")
        assert listed(page) == [IDS[20]]
        assert not page.context.cookies()


def test_long_names_keep_what_tells_them_apart():
    labels = distinct_labels([*T_CELLS, "B cell"])
    assert ["CD4" in labels[0], "CD8" in labels[1], labels[2]] == [True, True, "B cell"]


def test_a_published_report_has_no_folder_and_keeps_the_messages_that_name_nobody(study):
    study.dosage[10] = np.where(np.arange(120) < 3, 2, study.dosage[10].clip(0, 1))
    study.covariates = study.covariates[1:]
    config = study.config(report={"individual_data": False, "formats": "svg"})
    config |= {key: str(Path(config[key]).absolute()) for key in ("genotypes", "expression")}
    config["defaults"]["weights"] = str(Path(write_rows("w.tsv", [["rs2", 2]])).absolute())
    run_jobs(config, report=True)
    text = "".join(path.read_text() for path in REPORT.rglob("*.html"))
    assert str(Path.cwd()) not in text
    assert "S000" not in text
    assert "g.vcf: read calls from GT." in text
    assert "A/A (" not in (REPORT / "genes/figures/G1/genotypes.svg").read_text()
