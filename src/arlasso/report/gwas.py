"""What the front pages and a gene's page say of each trait under `gwas`."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from arlasso.analyses.gwas.stored import BatchSnps, TraitFindings
from arlasso.analyses.gwas.tables import (
    GWAS_TABLES,
    JOINED_TABLES,
    LEAST_COVERAGE,
    SHARED,
    ColocalisationRow,
    GwasSignalRow,
    TwasRow,
)
from arlasso.analyses.gwas.vetting import told
from arlasso.arrays import Floats
from arlasso.io.chromosomes import natural_key
from arlasso.report.spreadsheets import spreadsheet_name, write_spreadsheet
from arlasso.store.atomic import remove_others
from arlasso.store.columns import GeneRow
from arlasso.store.layout import Layout
from arlasso.store.results import Results
from arlasso.store.tsv import read_table

# A front page lists so many signals of each kind for a trait, and so many genes of its TWAS.
MOST_SIGNALS, MOST_OF_TWAS = 300, 20
# A gene's page has figures for so many traits.
MOST_DRAWN = 4


class Part(NamedTuple):
    """A context, or a whole plain study. Its gene pages are under `link`, and `pages` are drawn."""

    name: str
    layout: Layout
    link: str
    pages: Collection[str]


@dataclass(frozen=True)
class ListedSignal:
    """`pairs` are those of all contexts, each with its part, the likeliest to be shared first."""

    row: GwasSignalRow
    pairs: list[tuple[Part, ColocalisationRow]]

    @property
    def shared(self) -> list[tuple[Part, ColocalisationRow]]:
        """Each gene once in a context."""
        found = {
            (part.name, p.phenotype_id): (part, p) for part, p in self.pairs[::-1] if p.is_shared
        }
        return sorted(found.values(), key=lambda pair: -(pair[1].pp_h4 or 0))

    @property
    def unjudged(self) -> int:
        return len({pair.phenotype_id for _, pair in self.pairs if pair.pp_h4 is None})


def gwas_section(results: Results, parts: list[Part]) -> dict[str, Any]:
    """What gwas.html needs. It also writes the tables that it offers, or removes old ones."""
    layout, fdr = results.layout, results.run["config"]["fdr"]
    kinds = JOINED_TABLES if "contexts" in results.run else GWAS_TABLES
    names = list(map(spreadsheet_name, kinds))
    remove_others(
        layout.report, names, [write_spreadsheet(layout, k) for k in kinds if results.traits]
    )
    return {
        "traits": [_of_trait(name, parts, fdr) for name in results.traits],
        "downloads": names,
        "most_signals": MOST_SIGNALS,
        "shared": SHARED,
        "least_coverage": LEAST_COVERAGE,
    }


def _of_trait(name: str, parts: list[Part], fdr: float) -> dict[str, Any]:
    findings = [TraitFindings(part.layout, name) for part in parts]
    signals: dict[tuple[str, int, str], ListedSignal] = {}
    twas = []
    for part, found in zip(parts, findings, strict=True):
        pairs = defaultdict(list)
        for pair in (ColocalisationRow(**row) for row in found.rows(ColocalisationRow.FILE)):
            pairs[pair.gwas_variant_id].append((part, pair))
        for own in (GwasSignalRow(**row) for row in found.rows(GwasSignalRow.FILE)):
            listed = signals.setdefault((own.chrom, own.pos, own.variant_id), ListedSignal(own, []))
            listed.pairs.extend(pairs[own.variant_id])
        twas += [(part, TwasRow(**row)) for row in found.rows(TwasRow.FILE)]
    for listed in signals.values():
        listed.pairs.sort(key=lambda pair: 1 if pair[1].pp_h4 is None else -pair[1].pp_h4)
    ordered = sorted(signals.values(), key=lambda s: (-abs(s.row.z), natural_key(s.row.chrom)))
    hits = [pair for pair in twas if pair[1].qval is not None and pair[1].qval <= fdr]
    largest = max(range(len(parts)), key=lambda k: findings[k].summary["snps"])
    return {
        "name": name,
        "explained": [own for own in ordered if own.shared],
        "others": [own for own in ordered if not own.shared],
        "twas": sorted(hits, key=lambda pair: -abs(pair[1].z or 0))[:MOST_OF_TWAS],
        "twas_hits": len({row.phenotype_id for _, row in hits}),
        "twas_tested": len({row.phenotype_id for _, row in twas if row.z is not None}),
        "told": told(findings[largest].summary),
        "told_of": parts[largest].name,
        "warnings": list(dict.fromkeys(w for own in findings for w in own.summary["warnings"])),
    }


@dataclass(frozen=True)
class GeneTrait:
    """One trait at one gene. `z` is by SNP of its window, and is None if it is not to be drawn."""

    name: str
    pairs: list[ColocalisationRow]
    twas: TwasRow | None
    z: Floats | None


class _ByGene:
    def __init__(self, results: Results) -> None:
        layout = results.layout
        self.pairs: dict[str, list[ColocalisationRow]] = defaultdict(list)
        for pair in read_table(layout.root, ColocalisationRow):
            self.pairs[pair.phenotype_id].append(pair)
        self.twas = {(r.phenotype_id, r.trait): r for r in read_table(layout.root, TwasRow)}
        self.findings = {name: TraitFindings(layout, name) for name in results.traits}
        self.batch = lru_cache(maxsize=2)(lambda number: BatchSnps(layout, number))


_by_gene = lru_cache(maxsize=1)(_ByGene)


def sharing_genes(results: Results) -> Iterator[str]:
    """Those that share a signal with a trait, the surest first."""
    if results.traits:
        pairs = (p for own in _by_gene(results).pairs.values() for p in own if p.is_shared)
        ordered = sorted(pairs, key=attrgetter("pp_h4"), reverse=True)
        yield from dict.fromkeys(pair.phenotype_id for pair in ordered)


def traits_of(results: Results, gene: GeneRow) -> list[GeneTrait]:
    """The most telling first. Those with a signal in the window are drawn, or else the first."""
    if not results.traits or gene.status != "ok":
        return []
    stored, number = _by_gene(results), results.batch_numbers[gene.phenotype_id]
    snps = stored.batch(number).gene(gene.phenotype_id)
    z = {name: own.z(number, snps) for name, own in stored.findings.items()}
    pairs = {name: [p for p in stored.pairs.get(snps.id, ()) if p.trait == name] for name in z}

    def interest(name: str) -> tuple[float, float]:
        best = max((pair.pp_h4 or 0.0 for pair in pairs[name]), default=-1.0)
        return -best, -np.nan_to_num(np.abs(z[name])).max()

    found = []
    for place, name in enumerate(sorted(z, key=interest)):
        drawn = place < MOST_DRAWN and (pairs[name] or not place) and not np.isnan(z[name]).all()
        twas = stored.twas.get((snps.id, name))
        found.append(GeneTrait(name, pairs[name], twas, z[name] if drawn else None))
    return found
