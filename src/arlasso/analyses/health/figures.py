"""The figure that goes with each warning. Each takes a finding's evidence, and the axes."""

from collections.abc import Callable
from typing import Any

import numpy as np

Evidence = dict[str, Any]


def inflation(evidence: Evidence, axes: Any) -> None:
    p = np.array(evidence["p"])
    expected = -np.log10((np.arange(len(p)) + 0.5) / len(p))
    axes.plot([0, expected[0]], [0, expected[0]], c="C7", lw=0.9, ls="--")
    axes.plot(expected, -np.log10(p), "o", ms=3, mew=0, c="C0")
    axes.set(xlabel="Expected −log₁₀ p", ylabel="Observed −log₁₀ p")


def relatedness(evidence: Evidence, axes: Any) -> None:
    edges = np.array(evidence["edges"])
    colours = np.where(edges[1:] > evidence["bar"], "C1", "C0")
    axes.bar(edges[:-1], evidence["counts"], np.diff(edges), align="edge", color=colours, log=True)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.minorticks_off()
    axes.set(xlabel="Relationship", ylabel="Pairs of samples", ylim=(0.6, None))


def structure(evidence: Evidence, axes: Any) -> None:
    axes.plot(evidence["x"], evidence["y"], "o", ms=3.5, mew=0, c="C0", alpha=0.6)
    axes.set(xlabel="First axis (SD)", ylabel="Second axis (SD)")


def mixups(evidence: Evidence, axes: Any) -> None:
    axes.axhline(0, c="C6", lw=0.8)
    _by_sample(np.array(evidence["margin"]), evidence, axes)
    axes.set_ylabel("Margin (log-likelihood)")


def outliers(evidence: Evidence, axes: Any) -> None:
    _by_sample(np.array(evidence["scores"]), evidence, axes)
    axes.set(ylabel="Mean squared normal score", ylim=(0, None))


def _by_sample(values: np.ndarray, evidence: Evidence, axes: Any) -> None:
    axes.axhline(evidence["bar"], c="C7", lw=0.9, ls="--")
    axes.plot(np.arange(len(values)) + 1, values, "o", ms=3, mew=0, c="C0")
    line, labelled = np.ptp([*values, evidence["bar"]]) / 12, list[int]()
    for name, place in evidence["named"].items():
        axes.plot(place + 1, values[place], "D", ms=5, mew=0, c="C1")
        level = [other for other in labelled if abs(values[other] - values[place]) < line]
        if any(abs(other - place) < 0.4 * len(values) for other in level):
            continue  # its label would cover another, and the warning names it too
        labelled.append(place)
        side, align = (-1, "right") if place > len(values) / 2 else (1, "left")
        where = {"xytext": (5 * side, 0), "textcoords": "offset points", "va": "center"}
        axes.annotate(name[:20], (place + 1, values[place]), ha=align, size=8.5, **where)
    axes.set_xlabel("Sample")


def counts(evidence: Evidence, axes: Any) -> None:
    axes.plot(np.arange(len(evidence["depth"])) + 1, evidence["depth"], "o", ms=3, mew=0, c="C0")
    axes.axhline(1, c="C7", lw=0.9, ls="--")
    axes.set(xlabel="Samples, in order of depth", ylabel="Depth over the mean", ylim=(0, None))


def build(evidence: Evidence, axes: Any) -> None:
    reach = max(np.abs(evidence["kb"]).max(), 1.0)
    axes.hist(evidence["kb"], 41, range=(-reach, reach), color="C0")
    axes.axvline(0, c="C7", lw=0.9, ls="--")
    axes.set(xlabel="Lead's position less the TSS (kb)", ylabel="Genes with a strong eQTL")


# For each check, its figure with a title and a caption.
FIGURES: dict[str, tuple[Callable[[Evidence, Any], None], str, str]] = {
    "inflation": (
        inflation,
        "Genes tested on distant SNPs",
        "In a sound study the points follow the dashed line.",
    ),
    "relatedness": (
        relatedness,
        "How alike the pairs of samples are",
        "Duplicates are at 1, and siblings near 0.5. Orange pairs are beyond chance.",
    ),
    "structure": (
        structure,
        "Axes of ancestry that the covariates miss",
        "Each point is a sample. Unrelated people of one ancestry form one round cloud.",
    ),
    "mixups": (
        mixups,
        "Own genotypes against the best other's",
        "Chance can take a sample below 0, but not below the dashed line, alone or with its swap.",
    ),
    "counts": (
        counts,
        "Depth of each sample",
        "After scaling, the samples would lie near the dashed line.",
    ),
    "build": (
        build,
        "Where the leads fall",
        "With genes and genotypes on one build, they pile up at the dashed line.",
    ),
    "outliers": (
        outliers,
        "How far off each sample is, over all genes",
        "A usual sample is near 1. Those above the dashed line stand apart from all the others.",
    ),
}
