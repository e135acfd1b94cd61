"""Drawing a test study's report."""

import re
import threading
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote

from arlasso.report.server import serving
from arlasso.report.site import draw_share, finish_report

RESULTS = Path("results")
REPORT = RESULTS / "report"
ODD_GENES = ["<script>alert(1)</script>", "../../up one", "=1+1", "$x^$"]


def draw(study, **changes):
    study.run(**changes)
    draw_share(RESULTS, 0, 1)
    finish_report(RESULTS, 1)
    assert_links_work()


def assert_links_work():
    for page in RESULTS.rglob("*.html"):
        text = page.read_text()
        for link in re.findall(r'(?:href|src)="([^"]*)"', text):
            if link.startswith("#"):
                assert f'id="{link[1:]}"' in text
            elif link != "data:,":
                assert (page.parent / unquote(re.split("[?#]", link)[0])).is_file(), (page, link)


def with_odd_names(study):
    study.genes.index = ODD_GENES
    study.variants.loc[[10, 45], "id"] = ["=$\\bad{$<b>", "_under"]
    study.samples[0] = "<i>$a_$"
    study.covariates.index = study.samples
    study.expression[0, 0] = 1e4
    return study


@contextmanager
def served(results=RESULTS):
    with serving(results) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()
