"""A small single-cell study on the example's genotypes."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.simulate.further import Table
from arlasso.simulate.untidy import as_table

CELL_FILES = ("cells.h5ad", "cell_genes.tsv", "truth_cells.tsv", "cells.yaml")
# Each type's donors, and its mean number of cells in one. The last is too rare to fit.
CELL_TYPES = {
    "CD4 T": (150, 20),
    "CD8 T": (150, 10),
    "B": (90, 8),
    "Monocyte": (120, 10),
    "pDC": (10, 6),
}
# The types in which a gene's effect is, for one gene after another.
PATTERNS = (
    tuple(CELL_TYPES),
    ("CD4 T", "CD8 T"),
    tuple(CELL_TYPES),
    ("Monocyte",),
    tuple(CELL_TYPES),
)
STEADY_GENES, DEPTH = 10, 2500
# Of log expression: between donors, and between a donor's cell types.
DONOR_SD, TYPE_SD = 0.08, 0.2
CONFIG = b"""\
# Single cells of 150 of the example's donors. truth_cells.tsv says what was planted.
relative_to: config
genotypes: genotypes.bed
expression: cells.h5ad
annotation: cell_genes.tsv
covariates: covariates.tsv
cells: {donor: donor_id, context: cell_type}
output: results_cells
report: {max_genes: 3}
"""


def single_cells(
    rng: np.random.Generator,
    bim: Table,
    dosage: Ints,
    donors: Sequence[str],
    places: dict[str, Any],
    causes: dict[str, list[int]],
) -> list[bytes]:
    """The CELL_FILES. A gene's first cause multiplies its counts, in some types or in all."""
    # Abundant genes with no eQTL steady the depth, as thousands do in a real cell.
    genes = [*places, *(f"STEADY{k + 1:02}" for k in range(STEADY_GENES))]
    level = np.r_[rng.normal(0, 0.7, len(places)), np.full(STEADY_GENES, 4.0)]
    effects = {name: np.zeros((len(genes), dosage.shape[1])) for name in CELL_TYPES}
    truth: Table = [("phenotype_id", "variant_id", "context", "log_fold_change")]
    for number, gene in enumerate(gene for gene in places if causes[gene]):
        snp, size = causes[gene][0], round(rng.choice([-1, 1]) * rng.uniform(0.1, 0.25), 2)
        types = PATTERNS[number % len(PATTERNS)]
        size *= 1 if len(types) == len(CELL_TYPES) else 2
        for name in types:
            effects[name][genes.index(gene)] = size * dosage[snp]
            truth.append((gene, bim[snp][1], name, size))
    own = DONOR_SD * rng.normal(size=(len(genes), dosage.shape[1]))
    counts, labels = [], []
    for kind, (name, (count, cells)) in enumerate(CELL_TYPES.items()):
        noise = TYPE_SD * rng.normal(size=own.shape) + rng.normal(0, 0.3, (len(genes), 1))
        rates = np.exp(level[:, None] + effects[name] + (own + noise) * (level[:, None] < 4))
        donor = np.repeat(np.arange(count), rng.poisson(cells, count))
        depth = DEPTH * rng.lognormal(0, 0.4, (len(donor), 1))
        counts.append(rng.poisson(depth * (rates / rates.sum(axis=0)).T[donor]))
        labels.append(np.array([donor, np.full(len(donor), kind)]))
    donor, kinds = np.hstack(labels)
    columns = {"donor_id": (donor, donors[: donor.max() + 1]), "cell_type": (kinds, [*CELL_TYPES])}
    sites = [(gene, chrom, tss) for gene, (chrom, _, tss) in places.items()]
    sites += [(gene, "chr3", 700_000 * (k + 1)) for k, gene in enumerate(genes[len(places) :])]
    annotation = as_table([("gene_id", "chrom", "tss"), *sites])
    return [h5ad(np.vstack(counts), columns, genes), annotation, as_table(truth), CONFIG]


def h5ad(counts: Floats, obs: dict[str, tuple[Ints, Sequence[str]]], genes: Sequence[str]) -> bytes:
    """As anndata writes a dense matrix. `obs` has each column's codes and categories."""
    import h5py

    def marked(element: Any, kind: str, version: str = "0.2.0") -> Any:
        element.attrs.update({"encoding-type": kind, "encoding-version": version})
        return element

    def texts(group: Any, name: str, values: Sequence[str]) -> None:
        marked(group.create_dataset(name, data=values, dtype=h5py.string_dtype()), "string-array")

    with h5py.File(content := io.BytesIO(), "w") as file:
        marked(file, "anndata", "0.1.0")
        marked(
            file.create_dataset("X", data=counts.astype(np.float32), compression="gzip"), "array"
        )
        cells = [f"cell{k + 1}" for k in range(len(counts))]
        for name, index, columns in (("obs", cells, list(obs)), ("var", genes, [])):
            frame = marked(file.create_group(name), "dataframe")
            order = np.array(columns, h5py.string_dtype())
            frame.attrs.update({"_index": "_index", "column-order": order})
            texts(frame, "_index", index)
        for name, (codes, categories) in obs.items():
            column = marked(file["obs"].create_group(name), "categorical")
            column.attrs["ordered"] = False
            marked(column.create_dataset("codes", data=codes.astype(np.int16)), "array")
            texts(column, "categories", categories)
    return content.getvalue()
