"""A gene's fit as rows of the tables, and as the evidence that its page shows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from arlasso.arrays import Floats
from arlasso.eqtl.gene_fit import GeneFit
from arlasso.eqtl.reasons import remarks
from arlasso.eqtl.selecting import QuantileFit
from arlasso.eqtl.sites import Sites
from arlasso.eqtl.window import Window
from arlasso.stats.core.copies import PROXY_R2
from arlasso.stats.core.tails import SMALLEST_P
from arlasso.stats.core.transforms import quantiles, robust_scale
from arlasso.stats.lasso.losses import Loss
from arlasso.store.batches import Evidence, GeneResult, LambdaPath, NamedSnp
from arlasso.store.columns import (
    QUANTILES,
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


def window_counts(window: Window) -> dict[str, int]:
    return {
        "num_var": len(window.members),
        "num_filtered": len(window.span) - len(window.members),
        "num_imputed": int(window.panel.incomplete[window.members].sum()),
        **window.panel.dropped(window.span),
    }


def describe(task: Task, window: Window, fit: GeneFit) -> GeneResult:
    test, selected = fit.test, fit.selected
    shown = sorted(selected, key=lambda column: test.log_p[column]) or [test.lead]
    ld = {column: _correlations(window, fit, column) for column in shown}
    proxies = {column: list(_proxy_rows(task, window, column, ld[column])) for column in selected}
    rows: list[Row] = [row for at in fit.quantiles for row in _rows(task, window, fit, at, proxies)]
    rows += [row for found in proxies.values() for row in found]
    rows += _credible_rows(task, window, fit)
    rows += _quantile_rows(task, window, fit)
    summary = gene_result(
        task,
        "ok",
        remarks(task.settings, fit),
        **window_counts(window),
        **_lead(window, fit),
        **_strongest(task, window, fit),
        lead_distance=_distance(window, test.lead),
        lead_effect="spread" if test.spread_leads else "location",
        pval_gene=test.p_value,
        n_selected=len(selected),
        n_fallbacks=fit.fallbacks,
        heritability=fit.heritability,
        expression_sd=robust_scale(fit.data.y - quantiles(fit.data.y, [0.5])),
    )
    r2 = np.max([correlation**2 for correlation in ld.values()], axis=0)
    return GeneResult(summary.gene, summary.settings, rows, _evidence(window, fit, shown, r2))


def _lead(window: Window, fit: GeneFit) -> dict[str, Any]:
    site = window.site(window.columns[fit.test.lead])
    lead = {f"lead_{key}": site[key] for key in ("variant_id", "effect_allele", "other_allele")}
    if not fit.mapping or not fit.mapping.model.design.share[fit.test.lead]:
        return lead | {"lead_direction": fit.test.direction}
    alone = fit.pseudo.marginals(fit.mapping.model.only(np.array([fit.test.lead])))
    return lead | {
        "lead_direction": -1 if alone.slope[0] < 0 else 1,
        "lead_slope": alone.slope.item(),
        "lead_slope_se": alone.se.item(),
        "lead_pval": alone.p.item(),
    }


def _strongest(task: Task, window: Window, fit: GeneFit) -> dict[str, Any]:
    """Of identical SNPs the middle one, since the one that is fitted is the nearest to the TSS."""
    column = int(fit.test.log_p.argmin())
    rows = window.members[window.column_of == column]
    distance = window.variant(rows[len(rows) // 2]).pos - task.gene.tss
    return {
        "strongest_pval": max(float(np.exp(fit.test.log_p[column])), SMALLEST_P),
        "strongest_distance": None if window.distance is None else distance,
    }


def _distance(window: Window, column: int) -> int | None:
    return None if window.distance is None else int(window.distance[column])


def _correlations(window: Window, fit: GeneFit, column: int) -> Floats:
    """Of one column with every member of the window. The sign is right for its proxies."""
    x = fit.data.x
    target = x.take(np.array([column]))[0] / len(fit.data.y)
    correlation = x.scores(target)[window.column_of]
    near = np.flatnonzero(correlation**2 > NEAR_PROXY_R2)
    exact = np.clip(window.panel.x.take(window.members[near]) @ target, -1.0, 1.0)
    correlation[near] = np.where(window.column_of[near] == column, np.sign(exact), exact)
    return correlation


def _proxy_rows(task: Task, window: Window, column: int, correlation: Floats) -> Iterator[ProxyRow]:
    own = window.columns.item(column)
    name = window.name(own)
    members = np.flatnonzero(correlation**2 >= PROXY_R2 - 1e-12)
    for row, r in zip(window.members[members].tolist(), correlation[members].tolist(), strict=True):
        if row != own:
            variant = window.variant(row)
            yield ProxyRow(
                phenotype_id=task.gene.id,
                variant_id=name,
                proxy_id=window.name(row),
                r2=r * r,
                proxy_pos=variant.pos,
                proxy_allele=variant.effect_allele if r > 0 else variant.other_allele,
            )


def _rows(
    task: Task, window: Window, fit: GeneFit, at: QuantileFit, proxies: dict[int, list[ProxyRow]]
) -> Iterator[Row]:
    screened, final, per_allele = at.selection.screened, at.selection.final, fit.data.x.per_scale

    def shared(column: int) -> dict[str, Any]:
        return window.site(window.columns[column]) | {
            "phenotype_id": task.gene.id,
            "tau": at.tau,
            "slope_rlasso": float(screened.solution.coef[column] * per_allele[column]),
        }

    for column in screened.solution.support:
        yield ScreenedRow(**shared(column), lam=screened.lam)
    for place, column in enumerate(at.support):
        assert at.effects is not None
        yield SelectedRow(
            **shared(column),
            af=float(window.panel.frequency[window.columns[column]]),
            start_distance=_distance(window, column),
            slope=float(final.solution.coef[column] * per_allele[column]),
            slope_refit=float(at.effects.slope[place]),
            slope_se=float(at.effects.se[place]),
            refit_se=float(at.effects.interval_se[place]),
            ci_low=float(at.effects.low[place]),
            ci_high=float(at.effects.high[place]),
            weight=float(final.weights[column]),
            lam=final.lam,
            n_proxies=len(proxies[column]),
            **_fine_mapped(window, fit, column),
            quantiles=",".join(f"{level:.10g}" for level in (at.loss or Loss(at.tau)).levels),
        )


def _fine_mapped(window: Window, fit: GeneFit, column: int) -> dict[str, Any]:
    mapping = fit.mapping
    signal = mapping.signal_of(column) if mapping else None
    if not (mapping and signal):
        return {"top_variant_id": window.name(window.columns[column])}
    rows = window.columns[[column, signal.column]]
    pip, top_pip = mapping.pip[np.searchsorted(window.members, rows)].tolist()
    top = window.name(rows[1])
    return {"cs_id": mapping.set_of(signal), "pip": pip, "top_variant_id": top, "top_pip": top_pip}


def _quantile_rows(task: Task, window: Window, fit: GeneFit) -> Iterator[QuantileRow]:
    if not (found := fit.across_quantiles):
        return
    for column, slopes, p in zip(
        fit.selected, found.slopes.tolist(), found.p_values.tolist(), strict=True
    ):
        site = window.site(window.columns[column])
        yield QuantileRow(
            phenotype_id=task.gene.id,
            **{key: site[key] for key in ("variant_id", "effect_allele", "other_allele")},
            **{
                f"slope_q{100 * tau:.0f}": slope
                for tau, slope in zip(QUANTILES, slopes, strict=True)
            },
            pval_heterogeneity=p,
        )


def _credible_rows(task: Task, window: Window, fit: GeneFit) -> Iterator[CredibleRow]:
    if not fit.mapping:
        return
    for number, found in enumerate(fit.mapping.sets, 1):
        rows, log10_bf = window.members[found.snps], float(found.log10_bf)
        columns = rows, window.panel.frequency[rows], fit.mapping.pip[found.snps]
        for row, af, pip in zip(*(values.tolist() for values in columns), strict=True):
            yield CredibleRow(
                phenotype_id=task.gene.id,
                cs_id=number,
                **window.site(row),
                af=af,
                pip=pip,
                cs_size=len(rows),
                cs_min_r2=found.min_r2,
                cs_log10bf=log10_bf,
            )


def _evidence(window: Window, fit: GeneFit, shown: list[int], r2: Floats) -> Evidence:
    panel, snps = window.panel, {}

    def named(column: int) -> str:
        row = window.columns[column]
        name, variant = window.name(row), window.variant(row)
        place = int(np.searchsorted(window.members, row))
        snps[name] = NamedSnp(
            name, variant.effect_allele, variant.other_allele, place, int(panel.ploidy[row])
        )
        return name

    paths, screened = [], {}
    for at in fit.quantiles:
        first, slopes, weights = at.selection.screened, {}, {}
        for column in first.solution.support.tolist():
            name = named(column)
            slopes[name] = [float(first.solution.coef[column] * fit.data.x.per_scale[column])]
            weights[name] = float(first.weights[column])
            if column not in shown:
                screened[name] = panel.dosage[window.columns[column]]
        lam, loss = at.selection.final.lam, at.loss or Loss(at.tau)
        paths.append(LambdaPath(at.tau, lam, [float(first.lam)], slopes, weights, loss))
    named(fit.test.lead)
    y, sites = fit.y, Sites.of(panel).names(window)
    if fit.related:
        y = y.copy()
        y[~np.isnan(y)] = fit.related.adjusted(shown).y
    return Evidence(
        chrom=panel.stretch.chrom,
        shown=[named(column) for column in shown],
        snps=snps,
        paths=paths,
        screened=screened,
        dosage=panel.dosage[window.columns[shown]].astype(np.float32),
        y=y,
        added_variance=fit.related.added_variance(shown).tolist() if fit.related else None,
        pos=sites.shared.pos[window.members],
        sites=sites,
        log10_p=fit.test.log_p[window.column_of] / np.log(10),
        r2=r2,
        pip=fit.mapping.pip if fit.mapping else None,
    )
