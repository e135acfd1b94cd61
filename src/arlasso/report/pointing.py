"""What a gene's page needs to name the SNP or the gene that a reader points at."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from arlasso.report.drawing.marks import Sheet
from arlasso.report.gene_view import GeneView
from arlasso.store.batches import Evidence
from arlasso.store.columns import ProxyRow


def pointing_data(
    view: GeneView, proxies: Iterable[ProxyRow], sheets: dict[str, Sheet]
) -> dict[str, Any]:
    """Whole numbers keep it short. `pip` and `sets` list only the places that have one."""
    evidence = view.evidence
    names = evidence.sites.names() if evidence.sites else _names_in_tables(evidence, proxies)
    sets = {row.variant_id: number for number, rows in view.sets.items() for row in rows}
    pip = None
    if evidence.pip is not None:
        likely = np.flatnonzero(evidence.pip)
        pip = dict(zip(likely.tolist(), evidence.pip[likely].round(4).tolist(), strict=True))
    return {
        "chrom": evidence.chrom,
        "names": names,
        "gaps": np.diff(evidence.pos, prepend=0).tolist(),
        "milliLogP": np.rint(-1000 * evidence.log10_p).astype(int).tolist(),
        "r2Percent": np.rint(100 * evidence.r2).astype(int).tolist(),
        "pip": pip,
        "sets": {place: sets[name] for place, name in enumerate(names) if name in sets},
        "shown": [evidence.snps[name].place for name in evidence.shown],
        "figures": {name: sheet.targets for name, sheet in sheets.items() if sheet.targets},
    }


def _names_in_tables(evidence: Evidence, proxies: Iterable[ProxyRow]) -> list[str]:
    """Format version 1 kept only these. A proxy is known by its position, if that is its own."""
    names = [""] * len(evidence.pos)
    for row in proxies:
        if len(places := np.flatnonzero(evidence.pos == row.proxy_pos)) == 1:
            names[places[0]] = row.proxy_id
    for name, snp in evidence.snps.items():
        names[snp.place] = name
    return names
