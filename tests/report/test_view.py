import shutil
import subprocess
import sys
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

import pytest
from reports import ODD_GENES, REPORT, RESULTS, draw, served, with_odd_names
from studies import run_jobs

from arlasso.errors import InputError
from arlasso.report.server import serving

NO_PAGES = {"max_genes": 0}


def get(port, path, **headers):
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", path, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read()


def files():
    return {path: path.stat().st_mtime_ns for path in RESULTS.rglob("*")}


def test_only_the_report_is_served_and_only_with_the_token(study, monkeypatch):
    monkeypatch.setattr("arlasso.report.server.MOST_KEPT", 1)
    draw(study, report=NO_PAGES)
    (REPORT / "link.tsv").symlink_to("../genes.tsv")
    before = files()
    with served() as server:
        port, token = server.port, f"?token={server.token}"
        assert server.server_address[0] == "127.0.0.1"
        for path in ("/", "/genes/G2.html", "/?token=", "/?token=%C3%A9", f"/{token[:-1]}"):
            assert get(port, path)[0] == 403
        assert get(port, "/", Cookie=f"arlasso-{port}=wrong")[0] == 403
        outside = ("/../genes.tsv", "/%2e%2e/genes.tsv", "/genes/..%2f..%2frun.json", "/link.tsv")
        odd = (
            f"/{Path('g.vcf').absolute()}",
            "/genes/G9.html",
            "/genes/",
            "/a%00",
            "/" + "x" * 999,
        )
        assert {get(port, path + token)[0] for path in (*outside, *odd)} == {404}
        assert b"rs46" in get(port, f"/genes/G2.html{token}")[1]
        assert (
            b"rs101" in get(port, "/genes/G4.html", Cookie=f"a=b; arlasso-{port}={server.token}")[1]
        )
        assert get(port, f"/genes/figures/G2/locus.png{token}")[1].startswith(b"\x89PNG")
        assert files() == before
        with pytest.raises(InputError, match="cannot listen"), serving(RESULTS, port):
            pass

        draw(study, report=NO_PAGES, genes={}, defaults={"exclude_snps": "rs46"})
        assert b"<td>rs46</td>" not in get(port, f"/genes/G2.html{token}")[1]


def test_every_row_links_to_its_page_in_every_context(study, browser):
    study = with_odd_names(study)
    run_jobs(study.config(contexts=["a b", "c/d"], report=NO_PAGES), report=True)
    with served() as server, closing(browser.new_page()) as page:
        page.goto(server.address)
        page.fill("#search", ODD_GENES[1])
        page.click("tr.opened a >> text=c/d")
        assert page.inner_text("h1").startswith(f"{ODD_GENES[1]} in c/d")
        page.wait_for_function("[...document.images].every((image) => image.naturalWidth)")
        page.click("text=All genes")
        page.wait_for_selector("tr.gene")
        assert page.locator("tr.gene a").count() == 4
        page.click("text=All contexts")
        page.wait_for_selector("text=eQTLs across contexts")
        assert page.url == f"{server.address}report/index.html"
        assert not page.context.cookies()


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_results_of_an_earlier_release_get_a_front_page_that_links(version):
    shutil.copytree(Path(__file__).parents[1] / "stored" / version, RESULTS)
    with served() as server:
        assert b"<html data-served" in get(server.port, f"/?token={server.token}")[1]
        assert b"rs46" in get(server.port, f"/genes/G2.html?token={server.token}")[1]


def test_the_command_prints_its_address_and_tunnel_and_cleans_up(study, tmp_path, monkeypatch):
    draw(study, report=NO_PAGES)
    Path("scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    command = [sys.executable, "-m", "arlasso", "view", study.config_file()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address, _, tunnel = (process.stdout.readline().strip() for _ in range(3))
            port, _, path = address.removeprefix("http://127.0.0.1:").partition("/")
            assert get(int(port), f"/{path}")[0] == 200
            assert tunnel.startswith(f"ssh -N -L {port}:127.0.0.1:{port} ")
        finally:
            process.terminate()
    assert process.returncode == 0
    assert not list(Path("scratch").glob("arlasso-view-*"))


def test_a_lost_batch_costs_only_its_own_pages(study):
    draw(study, report=NO_PAGES, batches=4)
    for number in (0, 1, 3):  # those of the eGenes
        (RESULTS / f"batches/batch-{number}.zip").unlink()
    with served() as server:
        status, said = get(server.port, f"/genes/G1.html?token={server.token}")
        assert (status, b"batch-0.zip does not exist" in said) == (503, True)
        assert get(server.port, f"/genes/G3.html?token={server.token}")[0] == 200


def test_a_slow_reader_gets_all_of_a_large_file(monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "stored/v4", RESULTS)
    monkeypatch.setattr("arlasso.report.server._Handler.timeout", 0.5)
    with served() as server, closing(HTTPConnection("127.0.0.1", server.port)) as connection:
        REPORT.mkdir(exist_ok=True)
        (REPORT / "large.csv").write_bytes(bytes(40_000_000))
        connection.request("GET", f"/{server.token}/large.csv")
        answer, size = connection.getresponse(), 0
        while piece := answer.read(2_000_000):
            size += len(piece)
            time.sleep(0.05)
    assert size == 40_000_000
