"""A user's program, written for 0.1.0. It prints JSON, and script.json is what 0.1.0 printed."""

import json
from pathlib import Path

import numpy as np

from arlasso import ARLasso, RLasso, WRLasso
from arlasso.config import load_config
from arlasso.eqtl.batch import fit_batch
from arlasso.eqtl.check import check
from arlasso.eqtl.merge import merge
from arlasso.eqtl.prepare import PreparedStudy, index_genotypes, prepare_study
from arlasso.eqtl.task import make_tasks
from arlasso.io.results import Results
from arlasso.io.table import Table
from arlasso.io.tables import SelectedRow, read_table
from arlasso.solver import Columns, Simplex
from arlasso.workflow.plan import Plan

rng = np.random.default_rng(0)
X = rng.binomial(2, 0.3, size=(150, 200))
y = 2 * X[:, 10] - 1.5 * X[:, 50] + rng.standard_cauchy(150)
models = [RLasso(), WRLasso(weights=np.r_[0, np.ones(199)]), ARLasso(), ARLasso(alpha="cv")]
numbers = [value for model in models for value in model.fit(X, y).coef_ if value]
numbers.append(Simplex(Columns.of(X), y).solve(0.5, 15.0).objective)

config = load_config(Path("config.yaml")).model_copy(update={"output": "by_script"})
plan = Plan(config)
for file, index in zip(plan.files, plan.indexes, strict=True):
    index_genotypes(file, index)
prepare_study(config, plan.indexes, plan.layout.study)
study = PreparedStudy(plan.layout.study, plan.indexes)
for number, genes in enumerate(plan.batches):
    tasks = make_tasks(study, {gene: plan.settings(gene) for gene in genes})
    fit_batch(study, tasks, config.seed, plan.layout.batch(number))
merge(config, plan.batches, {})

words = [row.variant_id for row in read_table(plan.layout.root, SelectedRow)]
words += [gene.status for gene in Results(plan.layout.root).genes]
words += [*Table(Path("c.tsv"), []).header, *check(config, scan=False)[:3]]
print(json.dumps({"numbers": numbers, "words": words}))
