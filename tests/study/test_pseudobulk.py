import gzip
import json
import re
from pathlib import Path

import h5py
import hdf5plugin
import numpy as np
import pandas as pd
import pytest
from cell_files import cell_config, make_cells, write_cells
from scipy import sparse
from studies import Output, run_jobs

from arlasso.config import validate_config
from arlasso.config.sections import Cells
from arlasso.errors import InputError
from arlasso.io import anndata
from arlasso.study import pseudobulk
from arlasso.study.cells import survey_cells
from arlasso.workflow.plan import Plan
from arlasso.workflow.preflight import check
from arlasso.workflow.stages.prepare import PoolCells


@pytest.fixture
def cells(study):
    return make_cells(study)


def by_pandas(counts, obs, kind, depth=None):
    depth = counts.sum(axis=1) if depth is None else depth
    own = counts[(obs["cell_type"] == kind) & (depth > 0)].astype(float)
    means = (1e4 * own.div(depth[own.index], axis=0)).groupby(obs["donor_id"]).mean()
    means = means[obs[obs["cell_type"] == kind].groupby("donor_id").size() >= 5]
    return means.loc[:, (means > 0).mean() > 0.1].T


def assert_pools_rightly(study, counts, obs, depth=None, **changes):
    """Returns all that was said."""
    plan = Plan(validate_config(cell_config(study, **changes)))
    (job,) = plan.jobs(PoolCells)
    job.run()
    pools = [pseudobulk.Pool(*own) for own in job.pools]
    assert [pool.name for pool in pools] == sorted({*obs["cell_type"].dropna()} - {"rare"})
    for pool in pools:
        found, expected = (
            pd.read_csv(pool.path, sep="\t", index_col=0),
            by_pandas(counts, obs, pool.name, depth),
        )
        assert (list(found.index), list(found)) == (list(expected.index), list(expected))
        assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-6)
    return " ".join([*plan.notes, *json.loads(job.outputs[0].read_text())])


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize("place", ["X", "raw.X", "the layer 'umi'"])
def test_the_pseudobulk_is_that_of_pandas(study, cells, form, place, monkeypatch):
    monkeypatch.setattr(anndata, "VALUES_AT_ONCE", 700)
    monkeypatch.setattr(pseudobulk, "MOST_SUMS", 250 if place == "X" else 10**6)
    counts, obs = cells
    counts.iloc[5] = 0
    ways = {
        "X": {"compression": "gzip"},
        "raw.X": {"x": np.log1p(counts.iloc[:, :2]), "raw": counts},
        "the layer 'umi'": {"x": np.log1p(counts), "layers": {"umi": counts.astype(np.uint16)}},
    }
    write_cells(counts, obs, form, **ways[place])
    assert f"taken from {place}." in assert_pools_rightly(study, counts, obs)


@pytest.mark.parametrize("kind", [object, "string[python]", "category"])
def test_each_kind_of_column_reads_alike(study, cells, kind):
    counts, obs = cells
    if kind is not object:
        obs.loc["cell3", "donor_id"] = None
    as_objects = {name: pd.Index(obs[name].dropna().unique(), object) for name in obs}
    kinds = {name: pd.CategoricalDtype(own) for name, own in as_objects.items()}
    obs = obs.astype(kinds if kind == "category" else kind)
    write_cells(counts, obs, convert_strings_to_categoricals=False)
    obs = obs.astype(object)
    assert ("1 cell with no 'donor_id'" in assert_pools_rightly(study, counts, obs)) == (
        kind is not object
    )


@pytest.mark.parametrize("kind", ["Int64", float])
def test_donors_that_are_numbers_keep_their_digits(cells, kind):
    counts, obs = cells
    obs["donor_id"] = obs["donor_id"].str[1:].astype(int).astype(kind).mask(obs.index == "cell0")
    assert set(survey_cells([Path(write_cells(counts, obs))], Cells()).cells["all"]) == set(
        map(str, range(60))
    )


@pytest.mark.parametrize("version", ["0.6", "0.7"])
def test_the_layouts_of_earlier_anndata(study, cells, version):
    counts, obs = cells
    columns, matrix = {name: pd.Categorical(obs[name]) for name in obs}, sparse.csr_matrix(counts)
    genes = np.array(counts.columns, "S")
    with h5py.File("cells.h5ad", "w") as file:
        for name in ("data", "indices", "indptr"):
            file[f"X/{name}"] = getattr(matrix, name)
        if version == "0.6":
            file["X"].attrs.update({"h5sparse_format": "csr", "h5sparse_shape": matrix.shape})
            codes = [np.array(obs.index, "S"), *(own.codes for own in columns.values())]
            file["obs"] = np.rec.fromarrays(codes, names=["index", *columns])
            file["var"] = np.rec.fromarrays([genes], names=["index"])
        else:
            file["X"].attrs.update({"encoding-type": "csr_matrix", "shape": matrix.shape})
            file["var/_index"] = genes
            file["var"].attrs["_index"] = "_index"
        for name, own in columns.items():
            place = f"uns/{name}_categories" if version == "0.6" else f"obs/__categories/{name}"
            file[place] = np.array(own.categories, "S")
            if version == "0.7":
                file[f"obs/{name}"] = own.codes
    assert_pools_rightly(study, counts, obs)


def test_a_cell_type_is_fitted_as_its_matrix_would_be_and_losses_are_told(study, cells):
    counts, obs = cells
    obs["donor_id"] = obs["donor_id"].replace("S001", "stranger")
    write_cells(counts, obs)
    config = cell_config(study, exclude_samples=["S055"], genes={"G4": {"tau": 0.3}})
    plan = run_jobs(config)
    notes = " ".join(json.loads(plan.layout.run.read_text())["notes"])
    for said in (
        "warning: left out 1 donor with no genotypes ('stranger')",
        "the context 'rare' was skipped",
        "T cell: left out 1 gene seen in at most 10% of its donors ('G4')",
        "donors with fewer than 5 cells",
    ):
        assert said in notes
        assert said in " ".join(check(validate_config(config), scan=False))
    matrix = {"expression": "results/pseudobulk/B_plasma.tsv.gz", "annotation": "genes.tsv"}
    fitted = Output("results/contexts/B_plasma")
    number = np.log(obs[obs["cell_type"] == "B/plasma"]["donor_id"].value_counts())
    study.covariates["z"] = (number - number.mean()).reindex(study.samples).fillna(0)
    alone = study.run(output="alone", **matrix)
    pd.testing.assert_frame_equal(fitted.genes, alone.genes, rtol=1e-3)
    assert fitted.genes.loc["G1", "lead_variant_id"] == "rs11"


def test_a_cell_type_with_too_few_donors_for_its_covariates_is_skipped(study, cells):
    write_cells(*cells)
    study.covariates = pd.DataFrame(
        np.random.default_rng(0).normal(size=(120, 30)), study.samples
    ).add_prefix("c")
    plan = Plan(validate_config(cell_config(study)))
    assert [own.name for own in plan.contexts] == ["T cell"]
    assert re.search(
        "'B/plasma' was skipped: c.tsv: .. covariates are too many", " ".join(plan.notes)
    )


@pytest.mark.parametrize(
    ("fault", "changes", "message"),
    [
        (
            None,
            {"cells": {"donor": "donor"}},
            "Did you mean 'donor_id'. It has 'donor_id', 'cell_type'",
        ),
        (None, {"cells": {"layer": "counts"}}, "has no 'counts'. It has 'X'"),
        (None, {"cells": {"donor": "cell_type"}}, "no donor has genotypes. 'cell_type' holds"),
        (None, {"cells": {"min_cells": 500}}, "No context has 15 donors"),
        (None, {"contexts": ["T cells"]}, "Did you mean 'T cell'"),
        (None, {"annotation": None}, "needs `annotation`"),
        (None, {"normalize": "tmm"}, "remove `normalize`"),
        ("logs", {}, "no raw counts were found: X has values such as"),
        ("layers", {}, "'spliced', 'unspliced' all hold counts"),
        ("twice", {}, r"a name is repeated \('G1'\)"),
        ("part", {}, "Only the layer 'ambiguous' has whole numbers"),
        ("mask", {}, "the layer 'counts' has only true and false"),
        ("nearly", {}, r"X has values such as 1\.002\."),
        ("packed", {"expression": "cells.h5ad.gz"}, "Unpack it first"),
        ("pooled", {}, "pooled already. To fit those rows, set `min_cells: 1`"),
        ("filter", {}, "compressed with HDF5's filter 399"),
        (
            "prefix",
            {},
            r"^In context .*: genes.tsv: no gene matches .* and cells\.h5ad has 'hg38_G1'",
        ),
        (None, {"cells": {"depth": "cell_type"}}, "holds 'B/plasma', which is no number"),
        (None, {"expression": ["cells.h5ad", "./cells.h5ad"]}, "are one file"),
        (None, {"expression": ["cells.h5ad", "e.bed"]}, "a list is for .h5ad files"),
        ("cut", {}, "it is cut off"),
        ("text", {}, "not an HDF5 file"),
        ("index", {}, "it is damaged"),
    ],
)
def test_a_file_that_cannot_be_pooled_says_why(study, cells, fault, changes, message):
    (counts, obs), path = cells, Path("cells.h5ad")
    layers = {
        "logs": {},
        "layers": {"spliced": counts, "unspliced": counts},
        "part": {"spliced": counts / 7, "ambiguous": counts // 20},
        "mask": {"counts": counts > 15},
    }.get(fault)
    if fault == "pooled":
        obs = obs.drop_duplicates()
    counts = {
        "twice": counts.rename(columns={"G2": "G1"}),
        "nearly": 0 * counts + 1.002,
        "prefix": counts.add_prefix("hg38_"),
    }.get(fault, counts).loc[obs.index]
    write_cells(
        counts, obs, sparse.csr_matrix, None if layers is None else np.log1p(counts), layers
    )
    if fault == "packed":
        Path("cells.h5ad.gz").write_bytes(gzip.compress(path.read_bytes()))
    if fault == "filter":
        with h5py.File(path, "r+") as file:
            data = file["X"].pop("data")[:]
            how = {"chunks": data.shape, "compression": 399, "allow_unknown_filter": True}
            stored = file["X"].create_dataset("data", data.shape, data.dtype, **how)
            stored.id.write_direct_chunk((0,), data.tobytes())
    if fault in ("cut", "text"):
        path.write_bytes(path.read_bytes()[:-2000] if fault == "cut" else b"gene\tS1\n")
    elif fault == "index":
        with h5py.File(path, "r+") as file:
            file["X/indices"][7] = 10**6
    with pytest.raises(InputError, match=message):
        check(validate_config(cell_config(study, **changes)), scan=False)


FORMS = [np.asarray, sparse.csr_matrix, sparse.csc_matrix]


@pytest.mark.parametrize("how", [hdf5plugin.Zstd(), hdf5plugin.Blosc()], ids=["zstd", "blosc"])
def test_the_compressions_of_hdf5plugin_are_read(study, cells, how):
    with h5py.File(write_cells(*cells), "r+") as file:
        file.create_dataset("X", data=file.pop("X")[:], **how)
    assert_pools_rightly(study, *cells)


def test_a_full_raw_is_preferred_to_counts_of_the_variable_genes(study, cells):
    counts, obs = cells
    some = counts.iloc[:, :2]
    write_cells(counts, obs, x=np.log1p(some), layers={"counts": some}, raw=counts)
    assert "raw.X, which has more genes" in assert_pools_rightly(study, counts, obs)
    write_cells(counts, obs, x=np.log1p(some), layers={"counts": some}, raw=np.log1p(counts))
    said = assert_pools_rightly(study, some, obs)
    assert "warning: its counts are of only 2 genes, while raw.X has 5" in said


def test_a_layer_of_an_unknown_name_is_taken_with_a_warning(study, cells):
    counts, obs = cells
    write_cells(counts, obs, x=np.log1p(counts), layers={"mine": counts, "ambiguous": counts // 9})
    assert "warning: the layer 'mine' was taken" in assert_pools_rightly(study, counts, obs)


@pytest.mark.parametrize("form", FORMS)
def test_one_value_that_is_not_whole_is_noticed(study, cells, form, monkeypatch):
    monkeypatch.setattr(anndata, "SAMPLED_VALUES", 5)
    monkeypatch.setattr(anndata, "VALUES_AT_ONCE", 100)
    counts, obs = cells
    counts.iloc[33, 1] = 2.5
    write_cells(counts, obs, form)
    with pytest.raises(InputError, match=r"X is not all raw counts.* 2\.5, as in cell number 34\."):
        assert_pools_rightly(study, counts, obs)
    said = assert_pools_rightly(study, counts, obs, cells={"context": "cell_type", "layer": "X"})
    assert "warning: 'X' has values such as 2.5" in said


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("marked", [True, False])
def test_antibodies_and_peaks_are_neither_genes_nor_depth(study, cells, form, marked):
    counts, obs = cells
    whole = pd.concat([counts.iloc[::-1, :2].set_axis(obs.index) * 9, counts], axis=1)
    whole.columns = ["G1" if marked else "CD4_TotalSeqB", "chr1:1000-1500", *counts]
    kinds = ["Antibody Capture", "Peaks", *["Gene Expression"] * 5]
    write_cells(whole, obs, form, var={"feature_types": kinds} if marked else None)
    assert "left 2 features out" in assert_pools_rightly(study, counts, obs)


def test_biotypes_are_all_of_genes(study, cells):
    write_cells(*cells, var={"feature_type": ["protein_coding", "lncRNA", "gene", "miRNA", "TEC"]})
    assert_pools_rightly(study, *cells)


@pytest.mark.parametrize("form", FORMS)
def test_a_file_of_some_genes_takes_the_depth_from_a_column(study, cells, form, monkeypatch):
    monkeypatch.setattr("arlasso.study.cell_counts.FEWEST_GENES", 0)
    counts, obs = cells
    some, obs["total_counts"] = counts.iloc[:, :4].copy(), counts.sum(axis=1)
    some.iloc[:9] = 0
    write_cells(some, obs, form)
    warning = r"warning: it may hold only some genes: its counts add up to \d+% of .*cells.depth"
    assert re.search(warning, assert_pools_rightly(study, some, obs))
    keys = {"context": "cell_type", "depth": "total_counts"}
    said = assert_pools_rightly(study, some, obs, obs["total_counts"], cells=keys)
    assert "warning:" not in said
    assert "no count" not in said
    obs["total_counts"] = np.log(obs["total_counts"])
    write_cells(some, obs, form)
    assert "not their total" in assert_pools_rightly(
        study, some, obs, obs["total_counts"], cells=keys
    )


@pytest.mark.parametrize(
    "index", [list("01234"), ["G1", "G1-1", "G3", "G4", "X"], ["A", "A", "B", "C", "D"]]
)
def test_the_genes_go_by_the_column_that_the_annotation_knows(study, cells, index):
    counts, obs = cells
    var = {"soma_joinid": range(5), "source": "HAVANA", "feature_id": list(counts)}
    write_cells(counts.set_axis(index, axis=1), obs, var=var)
    assert "IDs were taken from 'feature_id'" in assert_pools_rightly(study, counts, obs)


@pytest.mark.parametrize("column", ["donor_id", "cell_type"])
@pytest.mark.parametrize("blank", ["NA", "-2147483648"])
def test_rs_missing_values_are_no_names(study, cells, column, blank):
    counts, obs = cells
    obs.iloc[::9, obs.columns.get_loc(column)] = blank
    write_cells(counts, obs)
    said = assert_pools_rightly(study, counts, obs.mask(obs == blank))
    assert f"{len(obs[::9])} cells with no '{column}', counting '{blank}' as missing" in said


def test_a_label_that_may_mean_no_type_is_fitted_with_a_warning(study, cells):
    counts, obs = cells[0], cells[1].replace("T cell", "unknown")
    write_cells(counts, obs)
    assert "Warning: the cells labelled 'unknown'" in assert_pools_rightly(study, counts, obs)


def test_several_files_are_pooled_as_one(study, cells, monkeypatch):
    monkeypatch.setattr(pseudobulk, "MOST_SUMS", 250)
    counts, obs = cells
    first = (obs["cell_type"] == "T cell") & (np.arange(len(obs)) % 2 == 0)
    write_cells(counts[first].assign(MORE=7), obs[first], sparse.csr_matrix, path="a.h5ad")
    other = counts[~first].iloc[:, ::-1].rename(columns={"G1": "G1.4"})
    write_cells(other, obs[~first], sparse.csc_matrix, np.log1p(other), raw=other, path="b.h5ad")
    said = assert_pools_rightly(study, counts, obs, expression=["a.h5ad", "b.h5ad"])
    assert "warning: left out 1 gene that some of the files lack ('MORE')" in said


def test_columns_are_crossed(study, cells):
    counts, obs = cells
    obs = obs[obs["cell_type"] != "rare"]
    counts = counts.loc[obs.index]
    treated = np.where(obs["cell_type"] == "T cell", "rest", "LPS").astype(object)
    treated[:4] = "NA"
    write_cells(counts, obs.assign(treated=treated).astype(object))
    crossed = obs.assign(cell_type=(obs["cell_type"] + "_" + treated).mask(treated == "NA"))
    assert_pools_rightly(study, counts, crossed, cells={"context": ["cell_type", "treated"]})


def test_what_check_says_of_cells_is_of_the_users_file(study, cells, monkeypatch):
    monkeypatch.setattr("arlasso.analyses.health.expression.FEWEST_GENES", 1)
    monkeypatch.setattr("arlasso.analyses.health.expression.UNEQUAL_DEPTH", 1)
    write_cells(*cells)
    said = " ".join(check(validate_config(cell_config(study)), scan=False))
    assert "tmm" not in said
    assert ".tsv.gz" not in said
