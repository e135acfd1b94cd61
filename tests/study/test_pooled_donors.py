import numpy as np
import pandas as pd
import pytest
from cell_files import cell_config, write_cells
from studies import Output, Study, run_jobs

from arlasso import open_results
from arlasso.study.pooled_donors import sampling_terms, size_factors


def pooled(rng, rate, cells):
    """Donors by genes, each donor scaled to one total."""
    counts = rng.poisson(rate * cells[:, None]).astype(float)
    return counts / counts.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(("genes", "abundant"), [(40, 1), (300, 1), (300, 5)])
def test_size_factors_are_the_share_that_abundant_genes_leave(genes, abundant):
    rng = np.random.default_rng(genes)
    rate = rng.lognormal(0, 1, genes) * rng.lognormal(0, 0.1, (200, genes))
    rate[:, :abundant] = genes / abundant * 3.0 ** rng.binomial(2, 0.4, (200, 1))
    share = 1 / rate.sum(axis=1)
    factors = size_factors(pooled(rng, rate, np.full(200, 100)))
    assert np.log(factors / share * share.mean()).std() < 0.03


def test_sparse_genes_do_not_make_a_factor_of_the_number_of_cells():
    rng = np.random.default_rng(0)
    rate = np.c_[np.full((400, 200), 0.01), 20 * rng.lognormal(0, 0.5, 400)]
    cells = rng.choice([30, 300], 400)
    off = size_factors(pooled(rng, rate, cells)) * rate.sum(axis=1)
    assert off[cells == 30].mean() == pytest.approx(off[cells == 300].mean(), rel=0.04)


@pytest.mark.parametrize("seed", range(5))
def test_a_fair_total_or_few_genes_need_no_factors(seed):
    rng = np.random.default_rng(seed)
    rate = np.c_[rng.lognormal(0, 0.3, (150, 60)), np.full(150, 5000)]
    assert size_factors(pooled(rng, rate, np.full(150, 50))) is None
    rate[:, -1] *= rng.lognormal(0, 0.5, 150)
    assert size_factors(pooled(rng, rate[:, -20:], np.full(150, 50))) is None


def test_equal_cells_and_depths_cost_no_covariate():
    cells = np.full(400, 20.0)
    assert not len(sampling_terms(cells, 1000 * cells))
    assert len(sampling_terms(cells, np.geomspace(500, 2000, 400) * cells)) == 3


def run_on_cells(rng, shared, rate, number, size=1.0, **changes):
    """Every gene has the `shared` SNP as its third of three. The last rate has no place."""
    genes, n = len(rate) - 1, len(shared)
    dosage = rng.binomial(2, 0.3, (3 * genes, n))
    dosage[2::3] = shared
    study, donor = Study.genome(dosage, np.zeros((genes, n))), np.repeat(np.arange(n), number)
    obs = pd.DataFrame({"donor_id": np.array(study.samples)[donor], "cell_type": "T"}, dtype=object)
    obs.index = pd.Index(map(str, obs.index), dtype=object)
    counts = rng.poisson((rate * size).T[donor]).astype(np.float32)
    write_cells(pd.DataFrame(counts, obs.index, [*study.genes.index, "OTHER"]), obs)
    run_jobs(cell_config(study, genotypes=study.bed(), **changes))
    donors = pd.read_csv("results/pseudobulk/T.donors.tsv", sep="\t", index_col=0)
    return Output("results/contexts/T").genes["pval_gene"].drop("OTHER"), donors.loc[study.samples]


@pytest.mark.parametrize("changed", ["cells", "size"])
def test_a_snp_for_the_number_of_reads_is_no_eqtl_of_sparse_genes(changed):
    rng = np.random.default_rng(1)
    shared = rng.binomial(2, 0.4, 500)
    fold = 2.5**shared * rng.lognormal(0, 0.3, 500)
    cells, size = (5 + rng.poisson(4 * fold), 1.0) if changed == "cells" else (10, fold / 2)
    rate = np.r_[np.full((40, 500), 0.02), np.full((1, 500), 1000)]
    # A list of covariates does not leave out those for the cells.
    p, donors = run_on_cells(rng, shared, rate, cells, size, defaults={"covariates": ["age"]})
    assert p.notna().all()
    assert (p < 0.05).sum() <= 5
    assert (donors["n_cells"] == cells).all()
    assert donors["depth"].to_numpy() == pytest.approx(1000 * size, rel=0.1)
    assert open_results("results").gene("G1", context="T").covariate_names[1] == "cells_and_reads"


@pytest.mark.parametrize("rescaled", [True, False])
def test_an_abundant_genes_eqtl_does_not_spread(rescaled):
    rng = np.random.default_rng(2)
    shared = rng.binomial(2, 0.4, 90)
    rate = 3 * rng.lognormal(0, 0.15, (41, 90))
    rate[0] *= 10 * (1 + shared)
    size, keys = rng.lognormal(0, 0.5, 90), {"context": "cell_type", "size_factors": rescaled}
    p, donors = run_on_cells(rng, shared, rate, 20, size, cells=keys)
    assert p["G1"] < 1e-6
    assert (donors["size_factor"] != 1).all() == rescaled
    assert ((p < 0.05).sum() <= 6) == rescaled
