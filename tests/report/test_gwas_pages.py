"""From a trait's signal on the front page to the gene's figures, in a browser."""

from gwas_files import truth, write_gwas, z_scores
from reports import REPORT, draw


def test_a_signal_leads_to_the_page_of_the_gene_that_shares_it(study, page, no_distant_tests):
    z = z_scores(study.dosage, {100: -12, 60: 12})
    gwas = write_gwas(truth(study.variants, study.dosage.mean(axis=1) / 2, z))
    study.expression[3] -= 1.2 * study.dosage[100]  # so that it is not the strongest gene
    draw(study, gwas={"<i>height": gwas}, report={"max_genes": 1})
    page.goto((REPORT / "index.html").absolute().as_uri())
    assert page.inner_text("h3.trait") == "<i>height"
    assert "1 of 2 signals" in page.inner_text("h3.trait + p")
    row = page.locator("h3.trait + p + div tbody tr")
    assert row.locator("td").all_inner_texts()[::5] == ["rs101", "↓ less of the trait"]
    row.get_by_role("link", name="G4").click()
    assert "shares a signal" in page.inner_text("h3.trait + p")
    for figure in ("gwas-0", "versus-0"):
        page.wait_for_function(f"document.querySelector('[data-figure={figure}] img').naturalWidth")
    assert (REPORT / "colocalisation.csv").read_text("utf-8-sig").startswith("trait,phenotype_id")
