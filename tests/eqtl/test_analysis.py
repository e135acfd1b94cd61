"""A small analysis, plugged in as docs/architecture.md describes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from arlasso import analyses
from arlasso.eqtl.analysis import Analysis, Listing, Plot, Section
from arlasso.errors import InputError
from arlasso.report.site import finish_report
from arlasso.store.columns import Row, column
from arlasso.store.parts import Block
from arlasso.store.tsv import read_table, write_table


@dataclass(frozen=True, kw_only=True)
class Commonest(Row):
    FILE = "commonest.tsv"
    af: float = column("The highest allele frequency in the window")
    n_variants: int | None = column("Counted in the merge", default=None)


@dataclass(frozen=True, kw_only=True)
class Frequency(Row):
    FILE = "frequencies"
    variant_id: str = column("A variant")
    af: float = column("Its frequency")


class Frequencies(Analysis):
    NAME, TABLES, ROWS, BLOCKS = "frequencies", (Commonest,), (Commonest,), (Frequency,)

    @staticmethod
    def options_in(config):
        return {} if config.fdr == 0.1 else None

    def of_gene(self, gene):
        rows, own = gene.window.members, {"phenotype_id": gene.task.gene.id}
        af = gene.window.panel.frequency[rows]
        yield Block(Frequency, own | {"variant_id": list(map(gene.window.name, rows)), "af": af})
        yield Commonest(**own, af=float(af.max()))

    def merge(self, run):
        counts = {gene: len(rows) for gene, rows in run.blocks(Frequency, lambda gene: True)}
        rows = (row | {"n_variants": counts[row["phenotype_id"]]} for row in run.rows(Commonest))
        write_table(run.layout.root, Commonest, rows)

    def section(self, results):
        rows = [(r.phenotype_id, r.af) for r in read_table(results.layout.root, Commonest)]
        plot = Plot("af", "Spread", "", lambda axes: axes[0].hist([af for _, af in rows]))
        listing = Listing("By gene", ["Gene", "Frequency"], rows)
        return Section("Frequencies", "Set by `fdr` <b>", [plot], [listing], ["Look here"])


@pytest.fixture(autouse=True)
def plugged_in(monkeypatch):
    monkeypatch.setattr(analyses, "ANALYSES", [*analyses.ANALYSES, Frequencies])


def test_an_analysis_gets_its_tables_and_section_and_changes_no_other(study, clean):
    assert study.run(fdr=0.1, batches=3).text == clean.text
    short = pd.read_csv("results/commonest.tsv", sep="\t")
    assert short["n_variants"].tolist() == [40, 61, 41, 40]
    assert len(pd.read_parquet("results/frequencies")) == 182
    one = pd.read_parquet("results/frequencies", filters=[("phenotype_id", "==", "G4")])
    assert one["variant_id"].tolist() == study.variants["id"][80:].tolist()
    np.testing.assert_allclose(one["af"], study.dosage[80:].mean(axis=1) / 2, rtol=1e-6)

    finish_report(Path("results"), 0)
    page = Path("results/report/index.html").read_text()
    assert "Set by <code>fdr</code> &lt;b&gt;" in page
    assert page.index("Look here") < page.index('id="genes"')
    assert Path("results/report/figures/analyses/af.png").exists()


def test_nothing_stale_is_left_and_no_file_of_the_users_is_removed(study):
    study.run(fdr=0.1, batches=4)
    study.run(fdr=0.1, batches=2)
    assert len(pd.read_parquet("results/frequencies")) == 182
    study.run()
    assert not {"frequencies", "commonest.tsv"} & {path.name for path in Path("results").iterdir()}
    Path("results/commonest.tsv").write_text("mine")
    study.run()
    assert Path("results/commonest.tsv").read_text() == "mine"


def test_a_result_never_replaces_an_input(study):
    with pytest.raises(InputError, match=r"genes\.tsv is an input"):
        study.run(annotation=study.annotation("genes.tsv"), output=".")


def test_a_failing_analysis_warns_and_spares_the_fit(study, clean, monkeypatch, caplog):
    monkeypatch.setattr(Frequencies, "of_gene", lambda self, gene: 1 / 0)
    assert study.run(fdr=0.1).text == clean.text
    assert "`frequencies` of G1 failed: ZeroDivisionError" in caplog.text
