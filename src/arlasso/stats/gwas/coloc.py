"""Whether an eQTL signal and a GWAS signal have one cause (Giambartolomei et al. 2014)."""

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.stats.core.tails import log_sum
from arlasso.stats.gwas.chromosome import Chromosome

# That a SNP is a cause of one trait, and of both. These are the priors of coloc's `coloc.bf_bf`.
OF_ONE, OF_BOTH = 1e-4, 5e-6
# The coverage is that of the likeliest SNPs, up to this number or this share of the signal.
MOST_WEIGHED, WEIGHED_SHARE = 100, 0.99


def hypotheses(first: Floats, second: Floats) -> Floats:
    """The chances of H0 to H4, from the two signals' log Bayes factors at the same SNPs."""
    one, other, both = map(log_sum, (first, second, first + second))
    with np.errstate(divide="ignore"):
        apart = one + other + np.log(-np.expm1(min(both - one - other, 0.0)))
    logs = np.log([1, OF_ONE, OF_ONE, OF_ONE**2, OF_BOTH]) + np.r_[0, one, other, apart, both]
    return np.exp(logs - log_sum(logs))


def coverage_of(data: Chromosome, snps: Ints, log_bf: Floats) -> float:
    """The share of an eQTL's cause that the GWAS's SNPs capture, averaged over which it may be."""
    chance = np.exp(log_bf - log_sum(log_bf))
    order = np.argsort(-chance, kind="stable")[:MOST_WEIGHED]
    order = order[: np.cumsum(chance[order]).searchsorted(WEIGHED_SHARE) + 1]
    return float(np.average(data.filled(snps[order]).captured, weights=chance[order]))
