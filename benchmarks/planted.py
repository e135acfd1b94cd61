"""Genes with known causal SNPs on the real genotypes, and how a selection is scored."""

from dataclasses import dataclass

import numpy as np
from geuvadis import load

NOISES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "t3": lambda rng, n: rng.standard_t(3, n),
    "outliers": lambda rng, n: rng.normal(size=n) * np.where(rng.random(n) < 0.05, 10, 1),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
}
HIT_R2 = 0.8


@dataclass(frozen=True)
class Planted:
    name: str
    noise: str
    gene: int
    causal: np.ndarray  # indices of variants
    effect: np.ndarray  # noise units per standard deviation
    y: np.ndarray


def plant(genes: int, seed: int, causal=(1, 3), effect=(0.25, 0.7)) -> list[Planted]:
    """`genes` genes for each noise, with causal SNPs anywhere in a real gene's window."""
    data, rng, planted = load(), np.random.default_rng(seed), []
    for noise, draw in NOISES.items():
        for number in range(genes):
            gene = rng.integers(len(data.tss))
            snps = rng.choice(data.window(gene), rng.integers(causal[0], causal[1] + 1), False)
            size = rng.uniform(*effect, len(snps)) * rng.choice([-1, 1], len(snps))
            y = data.x(snps) @ size + draw(rng, len(data.samples))
            planted.append(Planted(f"{noise}_{number}", noise, gene, snps, size, y))
    return planted


def score(planted: list[Planted], selected: dict[str, list[int]]) -> list[dict]:
    """Precision, recall and F1 for each noise, pooled over its genes."""
    data, rows = load(), []
    for noise in NOISES:
        counts = np.zeros(4)
        for gene in (gene for gene in planted if gene.noise == noise):
            chosen = np.asarray(selected.get(gene.name, []), int)
            hit = (data.x(chosen).T @ data.x(gene.causal) / len(gene.y)) ** 2 >= HIT_R2
            counts += hit.any(axis=1).sum(), len(chosen), hit.any(axis=0).sum(), len(gene.causal)
        precision, recall = counts[0] / max(counts[1], 1), counts[2] / counts[3]
        f1 = 2 * precision * recall / max(precision + recall, 1e-12)
        rows.append({"noise": noise, "precision": precision, "recall": recall, "f1": f1})
    return rows
