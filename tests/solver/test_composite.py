"""Several quantiles that share their slopes, against HiGHS on the stacked rows."""

import numpy as np
import pytest
from oracle import (
    awkward_problem,
    composite_levels,
    composite_objective,
    genotypes,
    highs_composite,
    standardise,
)

from arlasso.solver import Columns, Simplex, check_loss, row_sample, simplex


def check_against_highs(solution, x, y, tau, penalty, free):
    count = len(solution.intercepts)
    levels, design = composite_levels(tau, count), np.hstack([standardise(x), free.T])
    penalty = np.r_[np.broadcast_to(penalty, x.shape[1]), np.zeros(len(free))]
    coef = np.r_[solution.coef, solution.free_coef[1:]]
    best = pytest.approx(highs_composite(design, y, levels, penalty), rel=1e-9, abs=1e-9)
    assert solution.objective == best
    assert composite_objective(design, y, levels, penalty, coef) == best
    residuals = y - design @ coef - solution.intercepts[:, None]
    np.testing.assert_allclose(solution.residuals, residuals, atol=1e-8)
    assert solution.free_coef[0] == pytest.approx(np.median(solution.intercepts), abs=1e-8)
    assert check_loss(residuals, levels) + penalty @ np.abs(coef) == best

    assert y @ solution.dual == best
    np.testing.assert_allclose(solution.duals.mean(axis=0), solution.dual, atol=1e-14)
    assert (np.abs(solution.duals - levels[:, None] + 0.5) <= 0.5 + 1e-15).all()
    assert np.abs(solution.duals.sum(axis=1)).max() < 1e-8
    assert (np.abs(solution.dual @ design) <= penalty + 1e-8).all()


def problem(seed):
    x, y, tau, penalty, free = awkward_problem(seed)
    return x[:, :60], y, tau, penalty[:60] / 2, free


@pytest.mark.parametrize("seed", range(60))
def test_matches_highs(seed):
    x, y, tau, penalty, free = problem(seed)
    solution = Simplex(Columns.of(x), y, free, composite=[2, 3, 4, 5, 9][seed % 5]).solve(
        tau, penalty
    )
    assert not solution.fallback
    check_against_highs(solution, x, y, tau, penalty, free)


@pytest.mark.parametrize("seed", range(200, 208))
def test_it_starts_from_one_quantile_and_stays_exact_as_tau_and_penalties_change(seed):
    x, y, _, penalty, free = problem(seed)
    single, rng = Simplex(Columns.of(x), y, free), np.random.default_rng(seed)
    before = single.solve(0.5, penalty).objective
    solver = single.copy(composite=3)
    for tau in (0.5, 0.2, 0.5):
        changed = rng.permutation(penalty) * rng.choice([0.2, 1, 5])
        solver = solver.copy()
        check_against_highs(solver.solve(tau, changed), x, y, tau, changed, free)
    assert solver.solve(0.5, changed).pivots == solver.tally.fallbacks == 0
    assert single.solve(0.5, penalty).objective == pytest.approx(before)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("guesses", [0, simplex.GUESSES])
def test_pivots_on_a_sample_of_the_rows_end_at_the_optimum_of_all(seed, guesses, monkeypatch):
    monkeypatch.setattr(row_sample, "FEWEST_ROWS", 30 + 10 * seed)
    monkeypatch.setattr(row_sample, "ROWS_PER_COLUMN", 5)
    drawn, fill = [], row_sample._fill
    monkeypatch.setattr(row_sample, "_fill", lambda *a: drawn.append(a) or fill(*a))
    monkeypatch.setattr(simplex, "GUESSES", guesses)
    rng = np.random.default_rng(seed)
    x, free = genotypes(rng, 300, 10), rng.normal(size=(seed % 3, 300))
    y = (x[:, 0] + 3 * free.sum(axis=0) + rng.standard_t(2, 300)).round(seed % 2 * 8)
    solution = Simplex(Columns.of(x), y, free, composite=3).solve(0.5, 4.0)
    assert drawn and not solution.fallback
    check_against_highs(solution, x, y, 0.5, 4.0, free)


@pytest.mark.parametrize("seed", range(4))
def test_highs_takes_over_and_the_simplex_then_goes_on(seed, monkeypatch):
    x, y, tau, penalty, free = problem(seed)
    solver = Simplex(Columns.of(x), y, free, composite=4)
    with monkeypatch.context() as patch:
        patch.setattr(simplex, "PIVOTS_PER_SAMPLE", 0)
        check_against_highs(solver.solve(tau, penalty), x, y, tau, penalty, free)
    check_against_highs(solver.solve(tau, penalty), x, y, tau, penalty, free)
    assert solver.tally.fallbacks == 1


def test_each_quantile_needs_its_intercept():
    with pytest.raises(ValueError, match="needs an intercept"):
        Simplex(Columns.of(np.eye(4)), np.arange(4.0), intercept=False, composite=3)
