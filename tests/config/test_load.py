import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

from arlasso.config import load_config, validate_config
from arlasso.config.load import restore_text
from arlasso.config.reference import schema, starter_config
from arlasso.errors import InputError

FILES = "genotypes: g.vcf\nexpression: e.bed\n"
PATH = Path("my.yaml")


def load(text, encoding="utf-8"):
    PATH.write_text(FILES + text, encoding)
    return load_config(PATH)


def test_names_that_yaml_would_mangle_stay_text():
    text = "only: [NO, 007, 1e5]\ngenes: {NO: {lambda: 1e-6}, 7157: , 1.10: {window: 1e5}}\n"
    config = load(text)
    assert config.only == ("NO", "007", "1e5")
    assert list(config.genes) == ["NO", "7157", "1.10"]
    assert (config.genes["NO"].lam, config.genes["1.10"].window) == (1e-6, 100_000)
    assert validate_config(restore_text(yaml.safe_load(FILES + text), [PATH])) == config


def test_command_line_values_outrank_the_file():
    load("seed: 5\n")
    assert restore_text({"seed": 6}, [PATH]) == {"seed": 6}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(encoding):
    assert load("output: résultats\r\n", encoding).output == "résultats"


@pytest.mark.parametrize("window", ["500000", "5e5", "500kb", "0.5 Mb", "500,000", "500_000"])
def test_lengths(window):
    assert load(f"defaults:\n  window: {window}\n").defaults.window == 500_000


def test_a_gene_overrides_only_what_it_names_and_survives_a_round_trip():
    config = load(
        "defaults: {maf: 0.1, region: chr2}\ngenes: {A: {tau: [0.7, 0.2]}, B: {window: 9}}"
    )
    assert (
        validate_config(json.loads(json.dumps(config.resolved()))).resolved() == config.resolved()
    )
    a, b = config.settings_for("A"), config.settings_for("B")
    assert (a.tau, a.maf, a.region) == ((0.2, 0.7), 0.1, "chr2")
    assert (b.tau, b.window, b.region) == ((0.5,), 9, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("covariate: c.txt", "unknown key `covariate`. Did you mean 'covariates'"),
        ("genes: {A: {lamda: 1}}", "`genes.A.lamda`. Did you mean 'lambda'"),
        ("tau: 0.5", "belongs under `defaults`"),
        ("defaults: {tau: 50}", "`defaults.tau` is '50': it should be less than 1"),
        ("defaults: {tau: []}", "at least one"),
        ("defaults: {lambda: aic}", "'pivotal', 'cv' or 'bic', or a valid number"),
        ("defaults: {lambda: .nan}", "`defaults.lambda`"),
        ("defaults: {region: 'chr1:9-1'}", "start first"),
        ("defaults: {keep_snps: a, exclude_snps: a}", "both keep_snps and exclude_snps"),
        ("genes: [A]", "`genes` must hold `key: value` lines"),
        ("seed: 1\nseed: 2", "line 4: 'seed' is given twice"),
        ("report:\n\tmax_genes: 1", "line 4.*not tabs"),
        ("only: " + "[" * 100_000, "limit of 20 levels"),
        ("only: &a [*a]", "limit of 20 levels"),
        (
            "a0: &a0 x\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k},' * 40}]\n" for k in range(9)),
            "1,000,000 values",
        ),
    ],
    ids=lambda text: text[:25],
)
def test_errors_name_the_key_and_the_fix(text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_the_starter_config_is_valid_as_it_is_and_with_every_key_switched_on():
    PATH.write_text(starter_config())
    plain = load_config(PATH)
    PATH.write_text(re.sub(r"(?m)^( *)# (?=[a-z_]+: )", r"\1", starter_config()))
    full = load_config(PATH)
    assert (plain.covariates, full.covariates) == (None, "data/covariates.txt")
    assert (full.report, full.defaults.window) == (plain.report, plain.defaults.window)


def test_the_schema_accepts_an_ordinary_config_and_refuses_unknown_keys():
    config = yaml.safe_load(FILES + "defaults: {tau: 0.5, lambda: cv}\ngenes: {A: {tau: [0.2]}}")
    jsonschema.validate(config, json.loads(schema()))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(config | {"sed": 1}, json.loads(schema()))
