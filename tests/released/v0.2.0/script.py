"""A user's program, written for 0.2.0. It prints JSON, and script.json is what 0.2.0 printed."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from arlasso import ARLasso, RLasso, WRLasso, fine_map
from arlasso.config import load_config
from arlasso.eqtl.batch import fit_batch
from arlasso.eqtl.merge import merge
from arlasso.eqtl.seam import Analysis
from arlasso.solver import Columns, Simplex
from arlasso.stats.adaptive import Recipe
from arlasso.stats.intervals import effects
from arlasso.stats.regression import Regression
from arlasso.stats.related import Related
from arlasso.stats.selection import fit_at, represented
from arlasso.stats.tmm import tmm_factors
from arlasso.store.columns import CredibleRow, SelectedRow
from arlasso.store.tsv import read_table
from arlasso.study.index import index_genotypes
from arlasso.study.prepare import PreparedStudy, prepare_study
from arlasso.study.task import make_tasks
from arlasso.workflow.plan import Plan

rng = np.random.default_rng(0)
X = rng.binomial(2, 0.3, size=(150, 200))
y = 2 * X[:, 10] - 1.5 * X[:, 50] + rng.standard_cauchy(150)
models = [RLasso(), WRLasso(weights=np.r_[0, np.ones(199)]), ARLasso(), ARLasso(alpha="bic")]
numbers = [value for model in models for value in model.fit(X, y).coef_ if value]
numbers += np.flatnonzero(ARLasso(steps="auto").fit(X, y).coef_).tolist()
numbers += [int(members[0]) for members in fine_map(X, y).sets]
numbers.append(Simplex(Columns.of(X), y).solve(0.5, 15.0).objective)
counts = rng.poisson(50, (4, 200)).astype(float)
numbers += tmm_factors(counts.__getitem__, 4)[1].tolist()

data = Regression(x=Columns.of(X), y=y, covariates=np.empty((0, 150)), prior=np.ones(200))
data = replace(data, prior=2 * data.prior)
simplex = data.simplex()
selection = represented(data, simplex, 0.5, fit_at(data, simplex, 0.5, 0.05, Recipe()), {10: 1})
numbers += [selection.screened.solution.objective, selection.final.solution.coef[10]]
numbers += effects(data, simplex, 0.5, [10, 50]).se.tolist()


class Watcher(Analysis):
    NAME = "watcher"

    def of_gene(self, gene):
        numbers.extend([gene.window.prior.sum(), gene.fit.data.prior.min()])
        assert gene.fit.related is None or isinstance(gene.fit.related, Related)
        return ()


config = load_config(Path("config.yaml"))
config = config.model_copy(update={"output": "by_script", "only": ("G1", "G4")})
plan = Plan(config)
for file, index in zip(plan.files, plan.indexes, strict=True):
    index_genotypes(file, index)
prepare_study(config, plan.indexes, plan.layout.study)
study = PreparedStudy(plan.layout.study, plan.indexes)
for number, genes in enumerate(plan.batches):
    tasks = make_tasks(study, {gene: plan.settings(gene) for gene in genes})
    fit_batch(study, tasks, config.seed, plan.layout.batch(number), [Watcher({})])
merge(config, plan.batches, {})

words = [
    row.variant_id
    for kind in (SelectedRow, CredibleRow)
    for row in read_table(plan.layout.root, kind)
]
print(json.dumps({"numbers": numbers, "words": words}))
