import sys
from pathlib import Path

import numpy as np
import pytest

from arlasso.cli import main


@pytest.fixture
def arlasso(monkeypatch, capsys):
    """What a command prints, or its error."""

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["arlasso", *arguments])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code or capsys.readouterr().out

    return command


def test_check_counts_what_would_be_dropped_and_writes_nothing(arlasso, study):
    study.dosage[0] = 0
    study.dosage[1:3, :30] = np.nan
    study.dosage[3, 0] = np.nan
    study.expression[0] = 1
    study.genes.loc["G2", "tss"] = 10**7
    study.covariates = study.covariates[3:]
    study.config_file()
    before = set(Path().iterdir())
    printed = arlasso("check", "my.yaml")
    for line in (
        "Samples:    117",
        "Genes:      4",
        "Variants:   120",
        "Left out 3 samples",
        "drop 2 variants with a call rate below 0.9",
        "drop 1 variant with no variation or MAF below 0.05",
        "1 gene with no usable variant ('G2')",
        "1 gene with constant expression ('G1')",
    ):
        assert line in printed
    assert set(Path().iterdir()) == before
    assert "Would drop" not in arlasso("check", "my.yaml", "--quick")


def test_init_writes_a_config_and_never_overwrites(arlasso):
    assert "Wrote" in arlasso("init", "new")
    assert "exists already" in arlasso("init", "new")
    assert "data/genotypes.vcf.gz: cannot read" in arlasso("check", "new/config.yaml")


def test_the_demo_never_overwrites_a_users_files(arlasso):
    Path("expression.bed").write_text("mine")
    assert "is not the example's" in arlasso("demo", ".")
    assert list(Path().iterdir()) == [Path("expression.bed")]


def test_report_draws_a_page_or_says_why_not(arlasso, study):
    study.config_file()
    assert "Run the workflow first" in arlasso("report", "my.yaml", "--gene", "G1")
    study.run()
    assert "Did you mean 'G1'" in arlasso("report", "my.yaml", "--gene", "g1")
    assert Path(arlasso("report", "my.yaml", "--gene", "G1").strip()).is_file()
