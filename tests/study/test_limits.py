from pathlib import Path

import numpy as np
import pytest
from studies import indexed

from arlasso import limits
from arlasso.config import load_config, validate_config
from arlasso.errors import InputError
from arlasso.io.genotypes import Genotypes, vcf
from arlasso.study import prepare
from arlasso.study.snp_samples import SnpSample
from arlasso.workflow.preflight import check


@pytest.mark.parametrize("limit", ["SAMPLES", "WINDOW_VARIANTS", "LINE_LENGTH"])
def test_past_a_limit_comes_a_clear_refusal(study, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 50)
    with pytest.raises(InputError, match="limit of 50"):
        study.run()


@pytest.mark.parametrize("scan", [False, True])
@pytest.mark.parametrize("form", ["bed", "indexed"])
def test_check_refuses_a_crowded_window_before_it_reads_dosages(study, monkeypatch, form, scan):
    monkeypatch.setattr(limits, "WINDOW_VARIANTS", 60)
    monkeypatch.setattr(vcf, "RECORDS_TO_SURVEY", 50)
    monkeypatch.delattr(Genotypes, "read")
    # The checks of a study read a few SNPs of their own, whatever the windows hold.
    monkeypatch.setattr(
        prepare,
        "quick_sample",
        lambda *_: SnpSample([], np.empty(0), np.empty(0), np.empty((0, 120))),
    )
    config = study.config(genotypes=study.bed() if form == "bed" else indexed(study.vcf()))
    with pytest.raises(InputError, match="window of G2 holds more than the limit of 60"):
        check(validate_config(config), scan)


def test_the_limit_is_on_one_window_and_not_on_its_neighbours_together(study, clean, monkeypatch):
    monkeypatch.setattr(limits, "WINDOW_VARIANTS", 61)
    assert study.run(batches=1).text == clean.text


def test_a_config_with_too_many_values_is_refused_before_the_rest_is_read(monkeypatch):
    monkeypatch.setattr(limits, "CONFIG_VALUES", 100)
    Path("my.yaml").write_bytes(b"only:\n" + b"- gene\n" * 50_000 + b"\0")
    with pytest.raises(InputError, match="limit of 100 values"):
        load_config(Path("my.yaml"))
