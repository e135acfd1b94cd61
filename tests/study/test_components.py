from pathlib import Path

import numpy as np
import pytest

from arlasso.errors import InputError
from arlasso.store.batches import Batch
from arlasso.study import components


def test_expression_components_find_the_factor_and_not_the_outliers():
    rng = np.random.default_rng(0)
    factor = rng.normal(size=100)
    expression = np.outer(rng.normal(0, 0.4, 400), factor) + rng.normal(size=(400, 100))
    expression[:, :3] = 1000 * rng.normal(size=(400, 3))
    found = components.expression_components(list(expression), 2)
    assert abs(np.corrcoef(found[0, 3:], factor[3:])[0, 1]) > 0.95
    assert (found[:, :3] ** 2).sum() / (found**2).sum() < 0.1


def test_genotype_components_find_ancestry_and_become_covariates(study, monkeypatch):
    rng, group = np.random.default_rng(0), np.arange(120) % 2
    study.dosage = rng.binomial(2, rng.uniform(0.1, 0.9, (120, 2))[:, group]).astype(float)
    monkeypatch.setattr(components, "MOST_SNPS", 40)
    output = study.run(
        covariates=None,
        genotype_pcs=1,
        expression_pcs=1,
        genes={"G1": {"covariates": "genotype_PC1"}},
    )
    cohort = Batch(Path(output.folder, "batches", "batch-0.zip")).cohort
    assert cohort.covariate_names == ["genotype_PC1", "expression_PC1"]
    assert abs(np.corrcoef(cohort.covariates[0], group)[0, 1]) > 0.9


def test_too_many_components(study):
    with pytest.raises(InputError, match="expression_pcs"):
        study.run(expression_pcs=4)
