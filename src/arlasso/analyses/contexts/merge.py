"""From the joint jobs' signals to the study's tables and its run.json."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from arlasso.analyses.contexts.stored import StoredSignals
from arlasso.analyses.contexts.tables import JointEffectRow, JointGeneRow, SharingRow
from arlasso.analyses.health.finding import CheckRow
from arlasso.arrays import Floats
from arlasso.config import Config
from arlasso.eqtl.merge import versions
from arlasso.stats.core.fdr import with_q_values
from arlasso.stats.joint.effects import joint_effects, sharing
from arlasso.stats.joint.mixture import Mixture, Posterior
from arlasso.stats.joint.patterns import described
from arlasso.store.archive import FORMAT_VERSION
from arlasso.store.atomic import write_text
from arlasso.store.layout import Layout
from arlasso.store.results import Results, is_warning
from arlasso.store.tsv import read_table, write_table


def merge_contexts(
    config: Config,
    folders: Mapping[str, str],
    batches: int,
    pooled: bool,
    notes: Sequence[str],
    joint_ids: Mapping[str, Mapping[str, str]] = {},
    relatives: Sequence[str] = (),
) -> None:
    """`folders` has each context's, by its name, in the order in which to show them.

    `relatives` has the warning of relatives in different contexts, if there is one.
    """
    layout, names = Layout(Path(config.output)), list(folders)
    parts = [StoredSignals(layout.joint_batch(number)) for number in range(batches)]
    genes = [gene for part in parts for gene in part.genes()]
    shown = list(map(sorted(names).index, names))  # the joint jobs have them by name
    slope, se, noise = np.concatenate([part.slopes() for part in parts], axis=1)[:, :, shown]
    unit = noise * np.array([value for gene in genes for value in gene["per_sd"]])[:, None]
    mixture, found = None, Posterior(*[np.zeros_like(slope)] * 4)
    if len(slope):
        mixture, found = joint_effects(lambda: filter(len, (part.evidence() for part in parts)))
        found = Posterior(*(values[:, shown] for values in found))
    measured, lfsr = ~np.isnan(slope), np.where(np.isnan(unit), np.nan, found.lfsr)
    values = np.stack([slope, se, found.mean * unit, found.sd * unit, lfsr, noise], axis=2)
    write_table(layout.root, JointEffectRow, _effect_rows(genes, names, values))
    pairs = (
        SharingRow(
            context_a=names[a], context_b=names[b], n_signals=n, same_sign=sign, same_size=size
        )
        for a, b, n, sign, size in sharing(found, measured, config.fdr)
    )
    write_table(layout.root, SharingRow, (pair.plain() for pair in pairs))

    ends = np.cumsum([len(gene["sites"]) for gene in genes])[:-1]
    called = np.array([own.any(axis=0) for own in np.split(measured & (lfsr < config.fdr), ends)])
    contexts, alone = [], Counter[str]()
    for (name, folder), jointly in zip(folders.items(), called.sum(axis=0).tolist(), strict=True):
        results = Results(layout.context(folder).root)
        fdr, summary = results.run["config"]["fdr"], results.run["summary"]
        own_egenes = (g.phenotype_id for g in results.genes if g.qval is not None and g.qval <= fdr)
        alone.update(joint_ids.get(name, {}).get(gene, gene) for gene in own_egenes)
        counts = {key: summary[key] for key in ("samples", "donors", "tested", "egenes")}
        counts["expression_pcs"] = summary.get("components", {}).get("chosen")
        contexts.append(
            {"name": name, "folder": folder, **counts, "jointly": jointly}
            | {"failed": summary["status"].get("failed", 0), "warnings": _warnings(results)}
        )
    for gene, where in zip(genes, called, strict=False):
        gene["lead_variant_id"] = gene["sites"][0]["variant_id"] if gene["sites"] else None
        gene["n_contexts_with_effect"] = int(where.sum())
        gene["n_egene_contexts"] = alone[gene["phenotype_id"]]
    genes = with_q_values(genes, "pval_joint")
    write_table(layout.root, JointGeneRow, genes)

    write_text(layout.joint_ids, json.dumps(joint_ids))
    egenes = [gene for gene in genes if gene["qval"] is not None and gene["qval"] <= config.fdr]
    run = {
        "format_version": FORMAT_VERSION,
        "versions": versions(),
        "seed": config.seed,
        "config": config.resolved(),
        "notes": [*notes, *relatives],
        "relatives_across_contexts": bool(relatives),
        "pooled": pooled,
        "contexts": contexts,
        "patterns": _patterns(mixture, sorted(names)),
        "summary": {
            "genes": len(genes),
            "tested": sum(gene["qval"] is not None for gene in genes),
            "egenes": len(egenes),
            "only_jointly": sum(not gene["n_egene_contexts"] for gene in egenes),
            "signals": int((measured & (lfsr < config.fdr)).any(axis=1).sum()),
        },
    }
    write_text(layout.run, json.dumps(run, indent=2, ensure_ascii=False) + "\n")


def _effect_rows(
    genes: Sequence[dict[str, Any]], names: Sequence[str], values: Floats
) -> Iterator[dict[str, Any]]:
    columns = ("slope", "slope_se", "posterior_slope", "posterior_sd", "lfsr", "noise_sd")
    signals = (
        site | {"phenotype_id": gene["phenotype_id"], "signal": number}
        for gene in genes
        for number, site in enumerate(gene["sites"], 1)
    )
    for signal, own in zip(signals, values, strict=True):
        for name, cells in zip(names, own.tolist(), strict=True):
            known = {key: cell for key, cell in zip(columns, cells, strict=True) if cell == cell}
            yield signal | known | {"context": name}


def _warnings(results: Results) -> list[str]:
    checks = (row for row in read_table(results.layout.root, CheckRow) if row.status == "warn")
    return [*filter(is_warning, results.run["notes"]), *(row.message for row in checks)]


def _patterns(mixture: Mixture | None, names: Sequence[str]) -> dict[str, float]:
    """Each kind's share of the real signals, largest first."""
    shares: dict[str, float] = {}
    for pattern, weights in zip(mixture.patterns, mixture.weights, strict=True) if mixture else ():
        kind = described(pattern, names)
        shares[kind] = shares.get(kind, 0.0) + float(weights.sum())
    return {kind: round(shares[kind], 4) for kind in sorted(shares, key=lambda k: -shares[k])}
