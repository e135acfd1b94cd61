"""A smooth fit only proposes, so the optimum is HiGHS's with it and without."""

import numpy as np
import pytest
from oracle import (
    awkward_problem,
    composite_levels,
    composite_objective,
    genotypes,
    highs_composite,
    highs_optimum,
    objective,
    standardise,
)

from arlasso.solver import Columns, Simplex, simplex
from arlasso.solver.smooth_start import smooth_fit
from arlasso.stats.core.covariates import covariate_basis


@pytest.mark.parametrize("seed", range(40))
def test_any_start_ends_at_the_optimum(seed):
    x, y, tau, penalty, free = awkward_problem(seed)
    start = np.random.default_rng(seed).normal(size=len(free))
    solver = Simplex(Columns.of(x), y, free, start=start)
    scaled, z = standardise(x), np.vstack([np.ones(len(y)), free]).T
    found = solver.solve(tau, penalty)
    assert objective(scaled, y, tau, penalty, found.coef, z @ found.free_coef) == pytest.approx(
        highs_optimum(scaled, y, tau, penalty, z), rel=1e-8, abs=1e-9
    )
    found, levels = solver.copy(3).solve(tau, penalty), composite_levels(tau, 3)
    problem = np.c_[scaled, free.T], y, levels, np.r_[penalty, np.zeros(len(free))]
    assert composite_objective(*problem, np.r_[found.coef, found.free_coef[1:]]) == pytest.approx(
        highs_composite(*problem), rel=1e-8, abs=1e-9
    )
    assert not solver.tally.fallbacks


def test_hubers_start_ignores_outliers_and_saves_pivots():
    rng = np.random.default_rng(0)
    x, free = Columns.of(genotypes(rng, 300, 50)), covariate_basis(rng.normal(size=(40, 300)))[0]
    slopes = rng.normal(0, 0.5, 40)
    y = slopes @ free + rng.normal(size=300) + 1e6 * (rng.random(300) < 0.03)
    start = smooth_fit(y, free)
    assert np.abs(start - slopes).mean() < 0.1
    cold, warm = (Simplex(x, y, free, True, 5, own).solve(0.5, 20.0) for own in (None, start))
    assert warm.objective == pytest.approx(cold.objective, rel=1e-12)
    assert warm.pivots < 0.8 * cold.pivots


@pytest.mark.parametrize("composite", [1, 5])
def test_newtons_guesses_among_many_people_change_no_fit(composite, monkeypatch):
    rng, fits = np.random.default_rng(composite), []
    x, free = genotypes(rng, 6000, 120), rng.normal(size=(6, 6000))
    y = x[:, [3, 50, 90]] @ [0.3, -0.2, 0.4] + free.sum(axis=0) + rng.standard_t(3, 6000)
    for guesses in (simplex.GUESSES, 0):
        monkeypatch.setattr(simplex, "GUESSES", guesses)
        solver = Simplex(Columns.of(np.asfortranarray(x)), y, free, composite=composite)
        fits.append([solver.solve(0.5, penalty) for penalty in (120.0, 60.0)])
        assert not solver.tally.fallbacks
    for quick, plain in zip(*fits, strict=True):
        np.testing.assert_allclose(quick.coef, plain.coef, atol=1e-8)
        assert np.abs(quick.dual @ standardise(x)).max() <= 120 + 1e-6
    assert fits[0][0].pivots < fits[1][0].pivots
