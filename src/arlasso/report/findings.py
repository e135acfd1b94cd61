"""What the further analyses found, by gene."""

from collections import defaultdict
from functools import lru_cache

from arlasso.analyses import analyses_with
from arlasso.eqtl.analysis import GeneFinding
from arlasso.store.results import Results


@lru_cache(maxsize=1)
def findings_by_gene(results: Results) -> dict[str, list[GeneFinding]]:
    found = defaultdict(list)
    for analysis in analyses_with(results.run.get("analyses", {})):
        for finding in analysis.findings(results):
            found[finding.phenotype_id].append(finding)
    return dict(found)


def genes_with_findings(results: Results) -> list[str]:
    """Those with a significant one, the surest first."""
    every = (each for own in findings_by_gene(results).values() for each in own)
    sure = sorted((each.qval, each.phenotype_id) for each in every if each.qval is not None)
    return list(dict.fromkeys(gene for _, gene in sure))
