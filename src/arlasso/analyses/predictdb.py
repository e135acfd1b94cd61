"""`outputs: [predictdb]`: models that predict genes from their SNPs, for S-PrediXcan."""

import logging
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from arlasso.analyses.predictdb_files import (
    COVARIANCE,
    COVARIANCE_BY_SITE,
    MODELS,
    GeneModel,
    Snp,
    write_models,
)
from arlasso.arrays import Floats, Ints
from arlasso.config import Config
from arlasso.eqtl.analysis import (
    Analysis,
    FittedGene,
    GeneCell,
    GeneFinding,
    Listing,
    Merging,
    Plot,
    Section,
)
from arlasso.eqtl.relatives import Relatives
from arlasso.eqtl.stretch import is_id
from arlasso.errors import counted, examples
from arlasso.stats.core.fdr import with_q_values
from arlasso.store.columns import Row, column
from arlasso.store.parts import Block, numbers_of
from arlasso.store.results import Results
from arlasso.study.task import Task

if TYPE_CHECKING:
    from arlasso.eqtl.locus import Window
    from arlasso.stats.core.prior import Prior
    from arlasso.stats.core.regression import Regression

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class AccuracyRow(Row):
    FILE = "prediction_accuracy"
    mean_r: float | None = column("Over the held-out folds; none if there are too few families")
    pval: float | None = column("Combined over the folds")
    usable: bool = column("Whether a model was written")


@dataclass(frozen=True, kw_only=True)
class Weight(Row):
    FILE = "batches/weights"
    variant_id: str = column("A SNP of the model")
    chrom: str = column("Its chromosome")
    pos: int = column("Its position", stored=np.int64)
    effect_allele: str = column("The allele that the weight counts")
    other_allele: str = column("The other one")
    weight: float = column("In expression units per effect allele", stored=np.float64)
    file_id: str = column("Its ID in the genotype file, or else `variant_id`", default="")
    af: float = column("Frequency of the effect allele", default=0.0)


@dataclass(frozen=True, kw_only=True)
class Covariances(Row):
    FILE = "batches/covariances"
    value: float = column("The upper triangle of the SNPs' covariance, by rows", stored=np.float64)


class Prediction(NamedTuple):
    """The window's `members` in the model, with their `weights` per effect allele."""

    accuracy: AccuracyRow
    members: Ints = np.empty(0, np.int64)
    weights: Floats = np.empty(0)


def prediction_of(
    task: Task,
    window: "Window",
    data: "Regression",
    prior: "Prior",
    relatives: Relatives,
    seed: int,
) -> Prediction:
    from arlasso.stats.finemap.prediction import FOLDS, Predictor, folds_of

    row, n = partial(AccuracyRow, phenotype_id=task.gene.id), len(data.y)
    fold = folds_of(relatives.families[task.present], seed)
    sizes = np.bincount(fold, minlength=FOLDS)
    if sizes.min() < 4 or n - sizes.max() < len(data.free) + 5:
        return Prediction(row(mean_r=None, pval=None, usable=False))
    related = partial(relatives.among, task) if relatives.exist else None
    predictor = Predictor(data.x, data.y, data.covariates, prior, data.kept, related)
    accuracy = predictor.accuracy(fold)
    row = partial(row, mean_r=accuracy.mean_r, pval=accuracy.p_value)
    if not (accuracy.usable and len((model := predictor.fit(np.arange(n))).snps)):
        return Prediction(row(usable=False))
    signs = window.panel.sites.signs(window)[model.snps]
    return Prediction(row(usable=True), model.snps, model.weights * signs)


class PredictDb(Analysis):
    NAME, FILES, ROWS, BLOCKS = (
        "predictdb",
        (MODELS, COVARIANCE, COVARIANCE_BY_SITE),
        (AccuracyRow,),
        (Weight, Covariances),
    )

    @staticmethod
    def options_in(config: Config) -> Any:
        return {} if "predictdb" in config.outputs else None

    def of_gene(self, gene: FittedGene) -> Iterator[Row | Block]:
        window, fit, job = gene.window, gene.fit, gene.job
        own = {"phenotype_id": gene.task.gene.id}
        accuracy, members, weights = prediction_of(
            gene.task, window, fit.data, fit.mapping.prior, job.relatives, job.seed
        )
        yield accuracy
        if accuracy.usable:
            rows = window.members[members]
            sites = [window.site(row) for row in rows]
            columns = {name: [site[name] for site in sites] for name in sites[0]}
            ids = zip((window.variant(row).id for row in rows), columns["variant_id"], strict=True)
            columns["file_id"] = [given if is_id(given) else made for given, made in ids]
            yield Block(
                Weight, own | columns | {"weight": weights, "af": window.panel.frequency[rows]}
            )
            matrix = np.atleast_2d(np.cov(window.panel.dosages(rows)))
            yield Block(Covariances, own | {"value": matrix[np.triu_indices(len(rows))]})

    def merge(self, run: Merging) -> None:
        tried = with_q_values(run.rows(AccuracyRow), "pval")
        usable = {row["phenotype_id"]: row for row in tried if row["usable"]}
        models = []
        blocks = (run.blocks(kind, usable.__contains__) for kind in self.BLOCKS)
        for (gene, weights), (_, covariances) in zip(*blocks, strict=True):
            row, name = usable[gene], run.genes[gene]["gene_name"] or gene
            snps = list(map(Snp, *(weights[field].to_pylist() for field in Snp._fields)))
            performance = row["mean_r"] ** 2, row["pval"], row["qval"]
            models.append(
                GeneModel(gene, name, snps, numbers_of(covariances["value"]), performance)
            )
        write_models(run.layout.root, models)
        if untried := [row["phenotype_id"] for row in tried if row["pval"] is None]:
            log.warning(
                "No prediction model for %s with too few samples or families for five folds (%s).",
                *(counted(len(untried), "gene"), examples(untried, 3)),
            )
        run.summary[self.NAME] = {"tried": len(tried), "usable": len(usable)}

    def findings(self, results: Results) -> Iterator[GeneFinding]:
        for gene, snps, r2 in _models(results):
            text = f"A model of {counted(snps, 'SNP')} has an R² of {r2:.2f} in held-out samples."
            yield GeneFinding(gene, "Prediction", text)

    def section(self, results: Results) -> Section:
        counts = results.run["summary"][self.NAME]
        models = _models(results)
        caption = "The squared mean correlation in five held-out folds, after the covariates."
        plot = Plot(
            "accuracy",
            "Accuracy of the models",
            caption,
            partial(_draw, [m[2] for m in models]),
            height=2.6,
        )
        best = [(GeneCell(gene), snps, r2) for gene, snps, r2 in models[:5]]
        return Section(
            "Prediction",
            f"{counts['usable']:,} of {counted(counts['tried'], 'gene')} have a usable model in "
            f"`{MODELS}`: one whose held-out correlation is above 0.1, with p below 0.05.",
            [plot] if models else [],
            [Listing("The best predicted genes", ["Gene", "SNPs", "R²"], best)],
        )


def _models(results: Results) -> list[tuple[str, int, float]]:
    """Each model's gene, its number of SNPs and its R², the best first."""
    uri = (results.layout.root / MODELS).absolute().as_uri() + "?mode=ro"
    with closing(sqlite3.connect(uri, uri=True)) as database:
        query = 'SELECT gene, "n.snps.in.model", "pred.perf.R2" FROM extra ORDER BY 3 DESC'
        rows = [(str(gene), snps, r2) for gene, snps, r2 in database.execute(query)]
    known = results.labels  # an ID that is a number has been given a prefix
    return [(g if g in known else g.removeprefix("gene_"), snps, r2) for g, snps, r2 in rows]


def _draw(r2: Sequence[float], panels: Sequence[Any]) -> None:
    panels[0].hist(r2, 40, range=(0, max(r2)), color="C0")
    panels[0].set(xlabel="Cross-validated R²", ylabel="Genes")
    panels[0].yaxis.get_major_locator().set_params(integer=True)
