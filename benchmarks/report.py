"""The report's cost: Geuvadis' pages, and a front page with the tables of a whole genome.

Give it the folder of a finished run, such as results/geuvadis. It draws in a copy.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from arlasso.store.columns import CredibleRow, GeneRow, ProxyRow, SelectedRow
from arlasso.store.results import Results
from arlasso.store.tsv import read_table, write_table

OUT = Path(__file__).parent / "out" / "report"
CHROMIUM = shutil.which(os.environ.get("ARLASSO_CHROMIUM", "chromium"))
PAGES, GENES, SET_SIZE, PROXIES, CHROMOSOMES = 100, 20_000, 25, 20, 20


def job_seconds(call: str) -> float:
    """CPU time of a function of `report.site` in a new process, imports included."""
    code = f"from pathlib import Path; from arlasso.report import site; out = Path({str(OUT)!r}); "
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([sys.executable, "-c", f"{code}site.{call}"], check=True, env=one_thread)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def ask_for_pages(count: int) -> None:
    run = Results(OUT).run
    run["config"]["report"]["max_genes"] = count
    (OUT / "run.json").write_text(json.dumps(run))


def write_genome() -> None:
    """Every second gene has a selected SNP, with a credible set and proxies."""
    rng, kinds = np.random.default_rng(0), (GeneRow, SelectedRow, CredibleRow, ProxyRow)
    like = {kind: next(read_table(OUT, kind)).plain() for kind in kinds}
    rows: dict[type, list[dict]] = {kind: [] for kind in kinds}
    for k in range(GENES):
        chrom, place = divmod(k, GENES // CHROMOSOMES)
        tss, p = 150_000 * (place + 1), max(rng.random() ** (30 if k % 2 else 1), 1e-30)
        own = {"phenotype_id": f"ENSG{k:011}", "chrom": f"chr{chrom + 1}", "qval": min(2 * p, 1)}
        names = [f"rs{10**7 + 100 * k + j}" for j in range(SET_SIZE + PROXIES)]
        gene = {"gene_name": f"NAME{k}", "tss": tss, "pval_gene": p, "n_selected": k % 2}
        rows[GeneRow].append(like[GeneRow] | own | gene | {"lead_variant_id": names[0]})
        if k % 2:
            lead = own | {"variant_id": names[0], "pos": tss}
            rows[SelectedRow].append(like[SelectedRow] | lead)
            rows[ProxyRow] += (like[ProxyRow] | lead | {"proxy_id": n} for n in names[SET_SIZE:])
            for j, name in enumerate(names[:SET_SIZE]):
                effect, other = rng.permutation(list("ACGT"))[:2].tolist()
                site = {"variant_id": name, "pos": tss + 97 * j, "af": rng.random()}
                site |= {"effect_allele": effect, "other_allele": other, "pip": rng.random() / 12}
                rows[CredibleRow].append(like[CredibleRow] | own | site | {"cs_size": SET_SIZE})
    for kind in kinds:
        write_table(OUT, kind, rows[kind])


def time_the_browser() -> None:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page(offline=True)

        def timed(what: str, act, then: str) -> None:
            start = time.perf_counter()
            act()
            page.wait_for_function("selector => document.querySelector(selector)", arg=then)
            print(f"  {what}: {time.perf_counter() - start:.2f} s")

        def download() -> None:
            with page.expect_download():
                page.click("#download-sets")

        timed("load", lambda: page.goto((OUT / "report/index.html").absolute().as_uri()), ".gene")
        timed("open a row", lambda: page.click(".opener"), ".opened table")
        idle = "#gene-table[aria-busy=false]"
        for text in ("rs11999907", "rs10000130", "chr7:10Mb-12Mb", "NAME12", ""):
            timed(f"search for {text!r}", lambda text=text: page.fill("#search", text), idle)
        timed("sort by name", lambda: page.click("#name-heading"), idle)
        timed("download the sets", download, idle)


def time_the_server(real: list[dict]) -> None:
    """The run's own genes go before the simulated ones, since only they have pages to draw."""
    write_table(OUT, GeneRow, [*real, *(row.plain() for row in read_table(OUT, GeneRow))])
    run = Results(OUT).run
    (OUT / "run.json").write_text(json.dumps(run | {"batch_sizes": [*run["batch_sizes"], GENES]}))
    job_seconds("finish_report(out, 0)")
    (OUT / "config.yaml").write_text(json.dumps(run["config"] | {"output": str(OUT)}))
    command, seconds = [sys.executable, "-m", "arlasso", "view", OUT / "config.yaml"], []
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as own,
    ):
        try:
            page = own.chromium.launch(executable_path=CHROMIUM).new_page()
            page.goto(server.stdout.readline())
            for gene in real[::60]:
                page.fill("#search", gene["phenotype_id"])
                link = page.locator(f"tr.gene a:text-is('{gene['phenotype_id']}')")
                link.wait_for()
                start = time.perf_counter()
                link.click()
                page.wait_for_url("**/genes/*")
                seconds.append(time.perf_counter() - start)
                page.go_back()
        finally:
            server.terminate()
    print(
        f"  a served page with its figures: {np.median(seconds):.2f} s, at most {max(seconds):.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    shutil.rmtree(OUT, ignore_errors=True)
    unused = shutil.ignore_patterns("report", "prepared", "*.parquet")
    shutil.copytree(parser.parse_args().run, OUT, ignore=unused)
    ask_for_pages(PAGES)
    seconds = job_seconds("draw_share(out, 0, 1)")
    print(f"{PAGES} pages in one job: {seconds:.1f} CPU s, {megabytes(OUT / 'report'):.0f} MB")
    ask_for_pages(0)
    print(f"Front page: {job_seconds('finish_report(out, 0)'):.2f} CPU s")
    real = [row.plain() for row in read_table(OUT, GeneRow)]
    write_genome()
    seconds = job_seconds("finish_report(out, 0)")
    print(f"Front page of {GENES:,} genes: {seconds:.1f} CPU s, {megabytes(OUT / 'report'):.0f} MB")
    time_the_browser()
    time_the_server(real)


if __name__ == "__main__":
    main()
