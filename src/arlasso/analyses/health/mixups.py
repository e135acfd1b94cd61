"""Whose genotypes does each sample's expression fit best? After Westra et al. (2011)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arlasso.analyses.health.finding import Finding, skipped
from arlasso.analyses.health.outliers import wildness
from arlasso.arrays import Bools, Floats
from arlasso.eqtl.analysis import Merging
from arlasso.errors import counted, quoted
from arlasso.stats.core.covariates import covariate_basis, with_intercept
from arlasso.stats.core.transforms import inverse_normal

MOST_GENES, STRONG_P = 300, 1e-4
# The log-likelihood by which a sample's own genotypes are expected to beat a stranger's.
LEAST_POWER = 8.0
# Beyond the logarithm of the number of pairs, which chance could give.
MARGIN = 3.5
# No one gene counts for more than a residual of this many standard deviations would.
FURTHEST = 4.0
SAMPLES_AT_ONCE = 1000


class _Parts(NamedTuple):
    """Normal scores, and what the covariates and the SNPs predict, in units of the noise."""

    y: Floats
    background: Floats
    predicted: Floats
    present: Floats  # 1, or 0 for a sample with no value, which then says nothing


def _strong_genes(run: Merging) -> Iterator[_Parts]:
    strong = [g for g in run.genes.values() if g["n_selected"] and g["pval_gene"] < STRONG_P]
    # Genes with the same lead say much the same, so the strongest speaks for them.
    strong.sort(key=lambda gene: -gene["pval_gene"])
    by_lead = {(gene["chrom"], gene["lead_variant_id"]): gene for gene in strong}
    chosen = sorted(by_lead.values(), key=lambda gene: gene["pval_gene"])[:MOST_GENES]
    wanted, cohort = {gene["phenotype_id"] for gene in chosen}, run.study.cohort
    covariates = covariate_basis(cohort.covariates_named(run.config.defaults.covariates))[0]
    free = with_intercept(covariates)
    for number, genes in enumerate(run.batches):
        batch = run.batch(number)
        for place, gene in ((k, gene) for k, gene in enumerate(genes) if gene in wanted):
            y, stored = inverse_normal(run.study.expression(gene)), batch.shown_dosage(place)
            present = ~np.isnan(y)
            if stored.shape[1] == present.sum():  # or else some samples lack these genotypes
                x = np.zeros((len(stored), len(y)))
                x[:, present] = stored - stored.mean(axis=1, keepdims=True)
                yield _parts(np.nan_to_num(y), x, free, present)


def _parts(y: Floats, x: Floats, free: Floats, present: Bools) -> _Parts:
    predicted = np.linalg.lstsq((x - x @ free.T @ free).T, y)[0] @ x
    background = free @ (y - predicted) @ free
    residual = (y - predicted - background) * present
    noise = max(float(residual @ residual / max(present.sum() - len(free), 1)) ** 0.5, 0.1)
    return _Parts(y / noise, background / noise, predicted / noise, present.astype(np.float64))


def _less_covariates(genes: _Parts) -> Floats:
    """Each sample is adjusted by the covariates of whichever sample it fits best, mostly itself.

    Expression under a wrong name meets the wrong covariates too, which would drown its genotypes.
    """
    fitted = genes.background + genes.predicted
    likest = np.concatenate(
        [scores.argmax(axis=1) for _, scores in _fits(genes.y, fitted, genes.present)]
    )
    residual = genes.y - genes.background[:, likest] - genes.predicted
    return (genes.predicted + np.clip(residual, -FURTHEST, FURTHEST)) * genes.present


def _fits(y: Floats, means: Floats, present: Floats) -> Iterator[tuple[slice, Floats]]:
    """For some samples at a time, their log-likelihood under each sample's means."""
    halves = np.square(means) / 2
    for start in range(0, y.shape[1], SAMPLES_AT_ONCE):
        part = slice(start, start + SAMPLES_AT_ONCE)
        yield part, y[:, part].T @ means - present[:, part].T @ halves


def mixups(run: Merging) -> Finding:
    genes, study, samples = list(_strong_genes(run)), run.study, run.study.cohort.samples
    if sum(gene.predicted.var() for gene in genes) < LEAST_POWER:
        return skipped("It needs more genes with a strong eQTL.")
    together = _Parts(*map(np.array, zip(*genes, strict=True)))
    donors = np.unique(study.cohort.genotype_ids, return_inverse=True)[1]
    rival, margin = np.empty(len(samples), np.int64), np.empty(len(samples))
    y = _less_covariates(together)
    for part, scores in _fits(y, together.predicted, together.present):
        # A sample that is noisy whoever it is taken for would favour some stranger by chance.
        misfit = np.square(y[:, part]).sum(axis=0) - 2 * scores.max(axis=1)
        scores /= np.maximum(misfit / np.maximum(together.present[:, part].sum(axis=0), 1), 1)[
            :, None
        ]
        own = scores.diagonal(part.start).copy()
        scores[donors[part, None] == donors] = -np.inf
        rival[part], margin[part] = scores.argmax(axis=1), own - scores.max(axis=1)
    margin[wildness(study).wild] = 0.0

    bar = 2 * np.log(len(samples)) + MARGIN
    # Two samples that fit each other's genotypes pool their evidence.
    mutual = (rival[rival] == np.arange(len(samples))) & (margin < 0) & (margin[rival] < 0)
    wrong = np.flatnonzero(margin + np.where(mutual, margin[rival], 0) < -bar)
    least, over = float(margin.min()), f"Over {counted(len(genes), 'gene')} with a strong eQTL"
    if not len(wrong):
        found = (
            f"no sample clearly fits another's genotypes better; the lowest margin is {least:.1f} "
            "log units"
        )
        return Finding("pass", least, f"{over}, {found}.")
    wrong, ids = wrong[np.argsort(margin[wrong])], study.cohort.genotype_ids
    named = "; ".join(f"{quoted(samples[k])} fits {quoted(ids[rival[k]])}" for k in wrong[:20])
    message = (
        f"{over}, the expression of {counted(len(wrong), 'sample')} fits another's genotypes "
        f"better than its own: {named}{' and more' if wrong[20:].size else ''}. Pair them rightly "
        "in `sample_map`, or remove them."
    )
    evidence = {
        "margin": margin.round(1).tolist(),
        "bar": -float(bar),
        "named": {samples[k]: int(k) for k in wrong[:6]},
    }
    return Finding("warn", least, message, evidence)
