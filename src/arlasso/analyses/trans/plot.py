"""Gene position against SNP position."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from arlasso.analyses.trans.tables import TransSnpRow
from arlasso.io.chromosomes import bare_name, natural_key
from arlasso.store.columns import GeneRow


def draw_map(genes: Sequence[GeneRow], snps: Sequence[TransSnpRow], panels: Sequence[Any]) -> None:
    (axes,) = panels
    places = {
        gene.phenotype_id: (gene.chrom, gene.tss)
        for gene in genes
        if gene.chrom and gene.tss is not None
    }
    spans: dict[str, tuple[int, int]] = {}
    labels = {}
    for chrom, pos in (*((row.chrom, row.pos) for row in snps), *places.values()):
        low, high = spans.get(bare_name(chrom), (pos, pos))
        spans[bare_name(chrom)] = (min(low, pos), max(high, pos))
        labels[bare_name(chrom)] = chrom.removeprefix("chr")[:8]
    names = sorted(spans, key=natural_key)
    lengths = np.array([spans[name][1] - spans[name][0] for name in names], float)
    gap = 0.01 * (lengths.sum() or 1e6)
    edges = np.r_[0, np.cumsum(lengths + gap)]
    offsets = {
        name: edge + gap / 2 - spans[name][0] for name, edge in zip(names, edges, strict=False)
    }
    if len(names) == 1:
        edges, offsets = edges - offsets[names[0]], {names[0]: 0.0}

    def along(chrom: str, pos: int) -> float:
        return (offsets[bare_name(chrom)] + pos) / 1e6

    x = [along(row.chrom, row.pos) for row in snps]
    y = [along(*places[row.phenotype_id]) for row in snps]
    axes.plot(x, y, "o", ms=4.5 if len(x) < 300 else 2.4, mew=0, c="C0", alpha=0.7, clip_on=False)
    edges = edges / 1e6
    axes.set(xlim=edges[[0, -1]], ylim=edges[[0, -1]])
    if len(names) == 1:
        on = f"on chromosome {labels[names[0]]} (Mb)"
        axes.set(xlabel=f"SNP's position {on}", ylabel=f"Gene's position {on}")
        return
    axes.set(xlabel="SNP's chromosome", ylabel="Gene's chromosome")
    wide = np.flatnonzero(np.diff(edges) > 0.022 * edges[-1])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(((edges[1:] + edges[:-1]) / 2)[wide], [labels[names[k]] for k in wide])
        axis.set_ticks(edges[:60], minor=True)
    axes.tick_params(which="both", length=0)
    axes.grid(which="minor", c="C6", lw=0.4)
