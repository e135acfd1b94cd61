import numpy as np
import pytest
from oracle import awkward_problem, genotypes, highs_optimum, objective, standardise

from arlasso.solver import Columns, Simplex, SolverError, row_sample, simplex
from arlasso.solver.problem import certify


def check_against_highs(solution, x, y, tau, penalty, free):
    scaled, z = standardise(x), np.vstack([np.ones(len(y)), free]).T
    best = pytest.approx(highs_optimum(scaled, y, tau, penalty, z), rel=1e-8, abs=1e-9)
    assert objective(scaled, y, tau, penalty, solution.coef, z @ solution.free_coef) == best
    assert solution.objective == best
    assert y @ solution.dual == best
    assert (np.abs(solution.dual - tau + 0.5) <= 0.5 + 1e-15).all()
    assert (np.abs(solution.dual @ scaled) <= penalty + 1e-8).all()
    assert np.abs(solution.dual @ z).max() < 1e-8


@pytest.mark.parametrize("seed", range(200))
def test_matches_highs(seed):
    x, y, tau, penalty, free = awkward_problem(seed)
    solution = Simplex(Columns.of(x), y, free).solve(tau, penalty)
    assert not solution.fallback
    check_against_highs(solution, x, y, tau, penalty, free)


@pytest.mark.parametrize("seed", range(200, 215))
def test_warm_starts_stay_exact_when_tau_and_penalties_change(seed):
    x, y, _, penalty, free = awkward_problem(seed)
    solver, rng = Simplex(Columns.of(x), y, free), np.random.default_rng(seed)
    for tau in (0.5, 0.1, 0.9, 0.5):
        changed = rng.permutation(penalty) * rng.choice([0.2, 1, 5])
        solver = solver.copy()
        check_against_highs(solver.solve(tau, changed), x, y, tau, changed, free)
    assert solver.tally.fallbacks == 0


@pytest.mark.parametrize("seed", range(300, 340))
@pytest.mark.parametrize("guesses", [0, simplex.GUESSES])
def test_pivots_on_a_sample_of_the_rows_end_at_the_optimum_of_all(seed, guesses, monkeypatch):
    """The samples are made far too small, so that some of them mislead."""
    monkeypatch.setattr(row_sample, "FEWEST_ROWS", 20 + seed % 5 * 30)
    monkeypatch.setattr(row_sample, "ROWS_PER_COLUMN", 5)
    drawn, fill = [], row_sample._fill
    monkeypatch.setattr(row_sample, "_fill", lambda *a: drawn.append(a) or fill(*a))
    monkeypatch.setattr(simplex, "GUESSES", guesses)
    rng = np.random.default_rng(seed)
    x, free = genotypes(rng, 700, 25), rng.normal(size=(seed % 4, 700))
    x[:, 1] = x[:, 0]
    y = x[:, 0] + 3 * free.sum(axis=0) + rng.standard_t(rng.choice([1, 3, 30]), 700)
    y = [y, np.maximum(y - np.median(y), 0), y.round()][seed % 3]
    solver = Simplex(Columns.of(x), y, free)
    for tau, penalty in ((0.5, 15.0), (rng.choice([0.1, 0.5, 0.9]), 3.0)):
        solution = solver.solve(tau, penalty)
        assert not solution.fallback
        check_against_highs(solution, x, y, tau, np.full(25, penalty), free)
    assert drawn


@pytest.fixture
def problem():
    rng = np.random.default_rng(1)
    x = genotypes(rng, 80, 400)
    return x, x[:, 7] + rng.standard_t(2, 80)


def test_writing_to_a_solution_changes_no_later_one(problem):
    x, y = problem
    solver = Simplex(Columns.of(x), y)
    for _ in range(3):
        solution = solver.solve(0.5, 5.0)
        check_against_highs(solution, x, y, 0.5, np.full(400, 5.0), np.empty((0, 80)))
        solution.coef[:] = solution.dual[:] = 0.0


def test_a_warm_start_saves_pivots(problem):
    x, y = problem
    warm = Simplex(Columns.of(x), y)
    warm.solve(0.5, 4.1)
    assert warm.solve(0.5, 4.0).pivots < Simplex(Columns.of(x), y).solve(0.5, 4.0).pivots / 3


@pytest.mark.parametrize(
    ("scale", "shift"), [(1e-200, 0), (1e-9, 0), (1e9, 0), (1e200, 0), (1, 1e6)]
)
def test_y_of_any_magnitude(problem, scale, shift):
    x, y = problem
    plain = Simplex(Columns.of(x), y).solve(0.3, 5.0)
    moved = Simplex(Columns.of(x), y * scale + shift).solve(0.3, 5.0)
    np.testing.assert_allclose(moved.coef / scale, plain.coef, atol=1e-8)
    assert not moved.fallback


@pytest.mark.parametrize("center", [True, False])
def test_y_is_scaled_by_its_median_distance_from_the_median(center):
    rng = np.random.default_rng(0)
    for n in rng.integers(1, 12, 200):
        y = np.sort(rng.integers(-3, 4, n) * rng.choice([0.0, 1.5]))
        shift = y[n // 2] * center
        distance = np.sort(np.abs(y - shift)[y != shift])
        spread = distance[len(distance) // 2] if len(distance) else 1.0
        assert simplex._location_and_spread(y, center) == (shift, spread)


def test_how_far_an_outlier_lies_makes_no_difference(problem):
    x, y = problem
    fits = [Simplex(Columns.of(x), np.r_[far, y[1:]]).solve(0.5, 5.0) for far in (1e3, 1e14)]
    np.testing.assert_allclose(fits[0].coef, fits[1].coef, atol=1e-9)


def test_an_infinite_penalty_removes_a_column_that_was_active(problem):
    x, y = problem
    solver, penalty = Simplex(Columns.of(x), y), np.full(400, 6.0)
    barred = solver.solve(0.5, penalty).support
    penalty[barred] = np.inf
    rest = standardise(np.delete(x, barred, axis=1))
    assert solver.solve(0.5, penalty).objective == pytest.approx(highs_optimum(rest, y, 0.5, 6.0))


def test_highs_takes_over_and_that_is_recorded(problem, monkeypatch):
    x, y = problem
    monkeypatch.setattr(simplex, "PIVOTS_PER_SAMPLE", 0)
    solver = Simplex(Columns.of(x), y)
    solution = solver.solve(0.25, 5.0)
    assert solution.fallback
    assert solver.tally.fallbacks == 1
    check_against_highs(solution, x, y, 0.25, 5.0, np.empty((0, 80)))


def test_an_uncertified_answer_is_never_returned(problem, monkeypatch):
    x, y = problem
    monkeypatch.setattr(simplex, "PIVOTS_PER_SAMPLE", 0)
    monkeypatch.setattr(simplex, "solve_with_highs", lambda y, tau, c, p: (0 * p, 0 * y))
    with pytest.raises(SolverError, match="provably optimal"):
        Simplex(Columns.of(x), y).solve(0.5, 5.0)


def test_the_certificate_refuses_a_wrong_primal_or_an_infeasible_dual():
    y, ones, free = np.array([1.0, 2.0, 7.0]), np.ones((1, 3)), np.zeros(1)
    dual = np.array([-0.5, 0.0, 0.5])
    assert certify(y, 0.5, ones, free, np.array([2.0]), dual)[1:] == (3.0, 0.0)
    assert certify(y, 0.5, ones, free, np.array([2.001]), dual) is None
    assert certify(y, 0.5, ones, free, np.array([0.0]), np.full(3, 0.5)) is None
