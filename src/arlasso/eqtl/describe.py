"""A gene's fit as rows of the tables, and as the evidence that its page shows."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from arlasso.arrays import Floats
from arlasso.config import Settings
from arlasso.eqtl.gene_fit import GeneFit
from arlasso.eqtl.locus import Column, Locus, Window
from arlasso.eqtl.selecting import QuantileFit
from arlasso.reshaped import formerly_took
from arlasso.stats.core.copies import PROXY_R2
from arlasso.stats.core.tails import SMALLEST_P
from arlasso.stats.core.transforms import quantiles, robust_scale
from arlasso.stats.finemap.fine_mapping import FineMapping
from arlasso.stats.lasso.losses import Loss
from arlasso.store.batches import Evidence, GeneResult, LambdaPath, NamedSnp, SetEvidence
from arlasso.store.columns import (
    QUANTILES,
    TOO_WEAK,
    CredibleRow,
    GeneRow,
    ProxyRow,
    QuantileRow,
    Row,
    ScreenedRow,
    SelectedRow,
)
from arlasso.study.task import Task

# Correlations from the 16-bit codes are recomputed exactly above this r².
NEAR_PROXY_R2 = 0.75
# A gene cannot know its q-value, so it explains itself from this p-value down. That covers every
# eGene unless `fdr` is higher, and then the merge adds TOO_WEAK.
NOTABLE = 0.05
# Ties pin a quantile down from this far below it, since a genotype may have more than its share.
TIE_REACH = 0.15


def gene_result(task: Task, status: str, message: str | None, **more: Any) -> GeneResult:
    """The result of a gene, with nothing but its row in genes.tsv."""
    gene = task.gene
    row = GeneRow(
        phenotype_id=gene.id,
        gene_name=gene.name,
        chrom=gene.chrom,
        tss=None if gene.chrom is None else gene.tss,
        status=status,
        message=message and " ".join(message.split()),
        n_samples=int(task.present.sum()),
        **more,
    )
    return GeneResult(row, task.settings.plain())


def refused(task: Task, status: str, message: str) -> GeneResult:
    """The result of a gene that has no locus."""
    return gene_result(task, status, message, num_var=0 if status == "no_variants" else None)


def without_variants(locus: Locus) -> GeneResult:
    message = "No variant in the window" + (" passes the filters" if locus.window.span else "")
    return gene_result(locus.task, "no_variants", message, **window_counts(locus.window))


def window_counts(window: Window) -> dict[str, int]:
    return {
        "num_var": len(window.members),
        "num_filtered": len(window.span) - len(window.members),
        "num_imputed": int(window.panel.incomplete[window.members].sum()),
        **window.panel.dropped(window.span),
    }


@formerly_took("task, window, fit", "gene.describe")
def describe(locus: Locus, fit: GeneFit) -> GeneResult:
    test, selected, lead = fit.test, fit.selected, Column(fit.test.lead)
    shown = sorted(selected, key=lambda column: test.log_p[column]) or [lead]
    ld = dict(zip(shown, _correlations(locus, shown), strict=True))
    proxies = {column: list(_proxy_rows(locus, column, ld[column])) for column in selected}
    rows: list[Row] = [row for at in fit.quantiles for row in _rows(locus, fit, at, proxies)]
    rows += [row for found in proxies.values() for row in found]
    rows += _credible_rows(locus, fit)
    rows += _quantile_rows(locus, fit)
    summary = gene_result(
        locus.task,
        "ok",
        remarks(locus.settings, fit),
        **window_counts(locus.window),
        **_lead(locus, fit, lead),
        **_strongest(locus, fit),
        lead_distance=locus.distance(lead),
        lead_effect="spread" if test.spread_leads else "location",
        pval_gene=test.p_value,
        n_selected=len(selected),
        n_fallbacks=fit.fallbacks,
        heritability=fit.heritability,
        expression_sd=robust_scale(fit.data.y - quantiles(fit.data.y, [0.5])),
    )
    r2 = np.max([correlation**2 for correlation in ld.values()], axis=0)
    evidence, sets = _evidence(locus, fit, shown, r2), list(_set_evidence(locus, fit))
    return GeneResult(summary.gene, summary.settings, rows, evidence, sets)


def _set_evidence(locus: Locus, fit: GeneFit) -> Iterator[SetEvidence]:
    for signal in (found.signal for found in fit.mapping.sets):
        top, log_bf = locus.member(Column(signal.column)), signal.log_bf[locus.window.column_of]
        yield SetEvidence(locus.name(top), top, signal.direction, log_bf)


def _lead(locus: Locus, fit: GeneFit, column: Column) -> dict[str, Any]:
    site = locus.site(locus.member(column))
    lead = {f"lead_{key}": site[key] for key in ("variant_id", "effect_allele", "other_allele")}
    if not fit.mapping.model.design.share[column]:
        return lead | {"lead_direction": fit.test.direction}
    alone = fit.pseudo.marginals(fit.mapping.model.only(np.array([column])))
    return lead | {
        "lead_direction": -1 if alone.slope[0] < 0 else 1,
        "lead_slope": alone.slope.item(),
        "lead_slope_se": alone.se.item(),
        "lead_pval": alone.p.item(),
    }


def _strongest(locus: Locus, fit: GeneFit) -> dict[str, Any]:
    """Of identical SNPs the middle one, since the one that is fitted is the nearest to the TSS."""
    column = Column(int(fit.test.log_p.argmin()))
    members = locus.members(column)
    distance = locus.variant(members[len(members) // 2]).pos - locus.task.gene.tss
    return {
        "strongest_pval": max(float(np.exp(fit.test.log_p[column])), SMALLEST_P),
        "strongest_distance": None if locus.distance(column) is None else distance,
    }


def _correlations(locus: Locus, columns: list[Column]) -> Floats:
    """Of each column with every member of the window. The sign is right for its proxies."""
    x, window = locus.regression.x, locus.window
    targets = x.take(np.array(columns)) / x.n_samples
    found = x.scores(targets)[:, window.column_of]
    for column, target, correlation in zip(columns, targets, found, strict=True):
        near = np.flatnonzero(correlation**2 > NEAR_PROXY_R2)
        exact = np.clip(window.panel.x.take(window.members[near]) @ target, -1.0, 1.0)
        correlation[near] = np.where(window.column_of[near] == column, np.sign(exact), exact)
    return found


def _proxy_rows(locus: Locus, column: Column, correlation: Floats) -> Iterator[ProxyRow]:
    own, gene = locus.member(column), locus.task.gene.id
    members = np.flatnonzero(correlation**2 >= PROXY_R2 - 1e-12)
    name, members = locus.name(own), members[members != own]
    for (proxy, variant), r in zip(
        locus.named(members), correlation[members].tolist(), strict=True
    ):
        yield ProxyRow(
            phenotype_id=gene,
            variant_id=name,
            proxy_id=proxy,
            r2=r * r,
            proxy_pos=variant.pos,
            proxy_allele=variant.effect_allele if r > 0 else variant.other_allele,
        )


def _rows(
    locus: Locus, fit: GeneFit, at: QuantileFit, proxies: dict[Column, list[ProxyRow]]
) -> Iterator[Row]:
    screened, final, per_allele = at.selection.screened, at.selection.final, fit.data.x.per_scale

    def shared(column: Column) -> dict[str, Any]:
        return locus.site(locus.member(column)) | {
            "phenotype_id": locus.task.gene.id,
            "tau": at.tau,
            "slope_rlasso": float(screened.solution.coef[column] * per_allele[column]),
        }

    for column in screened.solution.support.tolist():
        yield ScreenedRow(**shared(column), lam=screened.lam)
    for k, column in enumerate(at.support):
        assert at.effects is not None
        yield SelectedRow(
            **shared(column),
            af=float(locus.frequency[locus.member(column)]),
            start_distance=locus.distance(column),
            slope=float(final.solution.coef[column] * per_allele[column]),
            slope_refit=float(at.effects.slope[k]),
            slope_se=float(at.effects.se[k]),
            refit_se=float(at.effects.interval_se[k]),
            ci_low=float(at.effects.low[k]),
            ci_high=float(at.effects.high[k]),
            weight=float(final.weights[column]),
            lam=final.lam,
            n_proxies=len(proxies[column]),
            **_fine_mapped(locus, fit.mapping, column),
            quantiles=",".join(f"{level:.10g}" for level in (at.loss or Loss(at.tau)).levels),
        )


def _fine_mapped(locus: Locus, mapping: FineMapping, column: Column) -> dict[str, Any]:
    own = locus.member(column)
    if not (signal := mapping.signal_of(column)):
        return {"top_variant_id": locus.name(own)}
    top = locus.member(Column(signal.column))
    return {
        "cs_id": mapping.set_of(signal),
        "pip": mapping.pip.item(own),
        "top_variant_id": locus.name(top),
        "top_pip": mapping.pip.item(top),
    }


def _quantile_rows(locus: Locus, fit: GeneFit) -> Iterator[QuantileRow]:
    if not (found := fit.across_quantiles):
        return
    values = found.slopes.tolist(), found.p_values.tolist(), found.dominance.tolist()
    for column, slopes, p, dominance in zip(fit.selected, *values, strict=True):
        site = locus.site(locus.member(column))
        yield QuantileRow(
            phenotype_id=locus.task.gene.id,
            **{key: site[key] for key in ("variant_id", "effect_allele", "other_allele")},
            **{
                f"slope_q{100 * tau:.0f}": slope
                for tau, slope in zip(QUANTILES, slopes, strict=True)
            },
            pval_heterogeneity=p,
            pval_dominance=dominance,
        )


def _credible_rows(locus: Locus, fit: GeneFit) -> Iterator[CredibleRow]:
    gene, chrom = locus.task.gene.id, locus.window.panel.stretch.chrom
    for number, found in enumerate(fit.mapping.sets, 1):
        snps, log10_bf = found.snps, float(found.log10_bf)
        columns = locus.named(snps), locus.frequency[snps].tolist(), fit.mapping.pip[snps].tolist()
        for (name, variant), af, pip in zip(*columns, strict=True):
            yield CredibleRow(
                phenotype_id=gene,
                cs_id=number,
                variant_id=name,
                chrom=chrom,
                pos=variant.pos,
                effect_allele=variant.effect_allele,
                other_allele=variant.other_allele,
                af=af,
                pip=pip,
                cs_size=len(snps),
                cs_min_r2=found.min_r2,
                cs_log10bf=log10_bf,
            )


def _evidence(locus: Locus, fit: GeneFit, shown: list[Column], r2: Floats) -> Evidence:
    window, snps = locus.window, {}

    def named(column: Column) -> str:
        member = locus.member(column)
        name, variant = locus.name(member), locus.variant(member)
        alleles = variant.effect_allele, variant.other_allele
        snps[name] = NamedSnp(name, *alleles, member, locus.ploidy(member))
        return name

    paths, screened = [], {}
    for at in fit.quantiles:
        first, slopes, weights = at.selection.screened, {}, {}
        for column in first.solution.support.tolist():
            name = named(column)
            slopes[name] = [float(first.solution.coef[column] * fit.data.x.per_scale[column])]
            weights[name] = float(first.weights[column])
            if column not in shown:
                screened[name] = locus.dosage(locus.member(column))
        lam, loss = at.selection.final.lam, at.loss or Loss(at.tau)
        paths.append(LambdaPath(at.tau, lam, [float(first.lam)], slopes, weights, loss))
    named(Column(fit.test.lead))
    y, added_variance, sites = fit.y, None, locus.sites
    if fit.related:
        y = y.copy()
        y[~np.isnan(y)] = fit.related.adjusted(list(shown)).y
        added_variance = fit.related.added_variance(list(shown)).tolist()
    return Evidence(
        chrom=window.panel.stretch.chrom,
        shown=[named(column) for column in shown],
        snps=snps,
        paths=paths,
        screened=screened,
        dosage=np.array([locus.dosage(locus.member(column)) for column in shown], np.float32),
        y=y,
        added_variance=added_variance,
        pos=sites.shared.pos[window.members],
        sites=sites,
        log10_p=fit.test.log_p[window.column_of] / np.log(10),
        r2=r2,
        pip=fit.mapping.pip,
    )


def remarks(settings: Settings, fit: GeneFit) -> str | None:
    """The gene's `message`: above all, why one with an eQTL has no SNP."""
    found = []
    if fit.test.p_value <= NOTABLE and not any(at.support for at in fit.quantiles):
        found.append(_why_no_snp(settings, fit))
    if fit.fallbacks:
        found.append("HiGHS made a fit that the simplex could not certify")
    return ". ".join(found) or None


def _why_no_snp(settings: Settings, fit: GeneFit) -> str:
    y, taus = fit.data.y, ", ".join(f"{tau:g}" for tau in settings.tau)
    floor = float(np.mean(y == y.min()))
    if floor > max(max(settings.tau) - TIE_REACH, 0.1):
        lowest = "0" if y.min() == 0 else "the lowest value"
        higher = min(math.ceil(10 * (1 + floor)) / 20, 0.95)
        advice = (
            f"a higher `tau`, such as {higher:g}"
            if higher > max(settings.tau)
            else "a higher `tau`"
        )
        return (
            f"No SNP: expression is {lowest} in {floor:.0%} of the samples, so the quantile "
            f"that was fitted ({taus}) hardly moves; try {advice}"
        )
    if fit.test.spread_leads:
        return (
            "No SNP: the evidence is for a change in the spread of expression; "
            "try `tau: [0.1, 0.5, 0.9]`"
        )
    if not fit.mapping.signals:
        return TOO_WEAK
    if settings.steps == 1 or settings.lam != "pivotal":
        return "No SNP: none passes the penalty; the default `lambda` and `steps` may select one"
    return (
        f"No SNP: fine-mapping finds a signal, but none passes AR-Lasso's penalty at `tau` {taus}; "
        "try a lower `pivotal_level` or another `tau`"
    )
