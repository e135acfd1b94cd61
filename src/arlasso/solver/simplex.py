"""The driver: alternate pivots on a working set with passes over X, then certify."""

import copy
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver.basis import ACTIVE, WORKING, allocate, enlarge
from arlasso.solver.columns import Anchor, Columns
from arlasso.solver.jit import kernel
from arlasso.solver.levels import folded, middle_first, quantile_levels
from arlasso.solver.pivots import OPTIMAL, PAUSED, STUCK, descend, fit_vertex
from arlasso.solver.problem import Solution, SolverError, certify
from arlasso.solver.row_sample import descend_on_sample, worth_sampling
from arlasso.solver.smooth_start import Guess, Products
from arlasso.solver.working_set import choose_entrants, make_room, occupy, set_penalties

# Ties in y make the simplex stall, so it works on y plus noise of these sizes in turn, until the
# basis that it finds is also optimal for the true y.
PERTURBATIONS = (1e-7, 1e-10, 1e-13)
ENTRANTS = 40
# With many samples: how often a solve asks Newton's method, and how often that may pass over X.
GUESSES, GUESSED_PASSES = 3, 4
# A working set of more values comes from the system afresh each time, which is slow.
FIRST_VALUES = 3_800_000
PIVOTS_PER_FACTORISATION = 400
PIVOTS_PER_SAMPLE = 500
# In units of the spread of y: a coefficient this small is a zero of a degenerate vertex.
ZERO = 1e-11
# For HiGHS.
TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


@dataclass
class Tally:
    """The work done by a solver and its copies."""

    pivots: int = 0
    fallbacks: int = 0


class Simplex:
    """Solves problems that share X, Z and y. Each starts from the basis of the one before.

    `free` holds the unpenalized columns Z, one to a row, of about unit size. With `intercept`,
    a column of ones goes before them. With `composite` above 1, the loss is the mean over that
    many quantiles around tau, which share every coefficient but the intercept.

    `start` is a guess at the coefficients of `free`. It saves pivots, and changes no optimum.
    """

    def __init__(
        self,
        x: Columns,
        y: Floats,
        free: Floats | None = None,
        intercept: bool = True,
        composite: int = 1,
        start: Floats | None = None,
    ) -> None:
        n, p = len(y), len(x)
        self.x, self.composite = x, 1
        self._intercept = bool(intercept)
        self._free = np.ones((int(intercept), n))
        if free is not None:
            self._free = np.concatenate([self._free, free])
        y, self._start = np.array(y, np.float64), start
        if (
            start is not None
        ):  # each coefficient enters the basis from 0, which this makes the guess
            y -= start @ self._free[int(intercept) :]
        self._shift, self._unit = _location_and_spread(np.sort(y), bool(intercept))
        self._y = (y - self._shift) / self._unit
        q = len(self._free)
        # Labels below p are columns of X, and the rest are columns of Z.
        self._penalty = np.zeros(p + q)
        self._working = np.zeros(p + q, bool)
        self._pivots = self._samples = 0
        self._near: Anchor | None = None
        self._products = Products()
        self.tally = Tally()
        self._restart()
        self._add_quantiles(composite)

    def _restart(self) -> None:
        q = len(self._free)
        slots = min(len(self.x), 6 * ENTRANTS, max(FIRST_VALUES // len(self._y) - q, ENTRANTS))
        self._basis = allocate(len(self._y), q + slots, self.composite)
        self._since_factorised = 0
        self._working[:] = False
        self._basis.columns[:q] = self._free
        occupy(self._basis, len(self.x) + np.arange(q), self._penalty, self._working)

    def _add_quantiles(self, composite: int) -> None:
        """From one quantile, whose vertex stays one. Each further intercept is a column of Z."""
        if composite == self.composite:
            return
        if composite < 1 or self.composite > 1 or not self._intercept:
            raise ValueError(
                f"composite is {composite}, but must be 1 or more, needs an intercept for each "
                "quantile, and cannot change once it is above 1."
            )
        n, more, width = len(self._y), composite - 1, self._basis.size.item(WORKING)
        self.composite, labels = composite, len(self._penalty) + np.arange(more)
        intercepts = np.eye(more, n + more, n)
        longer = np.zeros((len(self._free) + more, n + more))
        longer[:-more, :n], longer[-more:] = self._free, intercepts
        self._free, self._penalty = longer, np.concatenate([self._penalty, np.zeros(more)])
        self._working = np.concatenate([self._working, np.zeros(more, bool)])
        self._basis = enlarge(self._basis, len(self._basis.label) + more, composite)
        self._basis.columns[width : width + more] = intercepts
        occupy(self._basis, labels, self._penalty, self._working)

    def copy(self, composite: int | None = None) -> "Simplex":
        """A solver that starts where this one stands, and then goes its own way."""
        twin = copy.copy(self)
        if composite in (None, self.composite):
            twin._basis = enlarge(self._basis, len(self._basis.label))
            twin._penalty, twin._working = self._penalty.copy(), self._working.copy()
        else:
            if self._start is not None:  # which lies nearer than the vertex of one quantile
                twin._working = self._working.copy()
                twin._restart()
            twin._add_quantiles(composite or 0)
        return twin

    def follow(self, twin: "Simplex") -> None:
        """Go on from where a copy stands, which is then used no more."""
        vars(self).update(vars(twin))

    def solve(self, tau: float, penalty: Floats | float) -> Solution:
        """Minimise sum rho_tau(residual) + sum penalty_j |beta_j|. Infinity bars a column."""
        given, n = np.empty(len(self.x)), len(self._y)
        given[:] = penalty
        if self.composite > 1:
            given *= self.composite  # the pivots work on the sum of the losses
            self._basis.tilt.reshape(-1, n)[:] = self._levels(tau)[:, None] - tau
        unpenalized, unseen = set_penalties(
            self._basis, given, self.x.per_scale, self._penalty, self._working
        )
        if 0 < len(unpenalized) <= n:
            self._admit(unpenalized)
            unseen -= len(unpenalized)

        if unseen and self._start is not None and not self._basis.size[ACTIVE]:
            self._admit(self._likely_columns(tau))

        self._pivots = self._samples = 0
        for size in PERTURBATIONS:
            y = _perturbed(self._y, size, _noise(self.composite * n))
            if self._optimise(y, float(tau), not unseen) and (found := self._read_vertex(tau)):
                return found
            if not self._factorise():
                break
        return self._fall_back(tau)

    def _likely_columns(self, tau: float) -> Ints:
        """By the scores at `start`. Pivots that were made without them would be made again."""
        levels = self._levels(tau)[:, None]
        cuts = np.sort(self._y)[(levels * len(self._y)).astype(int)]
        scores = self.x.scores((levels - (self._y < cuts)).sum(axis=0))
        return choose_entrants(np.abs(scores, dtype=float), self._penalty, self._working, ENTRANTS)

    def _levels(self, tau: float) -> Floats:
        return _solver_levels(float(tau), self.composite)

    def _optimise(self, y: Floats, tau: float, all_in_view: bool) -> bool:
        """Pivot until no column of X has a broken dual constraint."""
        bound, most = None, ENTRANTS
        while self._pivots < PIVOTS_PER_SAMPLE * len(y):
            status, made = self._descend(y, tau, all_in_view)
            self._pivots += made
            self._since_factorised += made
            self.tally.pivots += made
            if status == STUCK:
                return False
            if self._since_factorised >= PIVOTS_PER_FACTORISATION and not self._factorise():
                return False
            if made:
                bound = None
            if status != OPTIMAL:
                continue
            if all_in_view:
                return True
            if bound is None:
                sums = folded(self._basis.dual, len(self._y))[: len(self._y)]
                bound, self._near = self.x.tight_bounds(sums, self._near)
                most, moved = max(ENTRANTS, self._basis.size.item(ACTIVE)), True
            else:
                # The last entrants changed nothing, so the rest may well be copies too.
                most, moved = 4 * most, False
            entrants = make_room(self._basis, bound, self._penalty, self._working, most, moved)
            if not len(entrants):
                return True
            self._admit(entrants)
        return False

    def _descend(self, y: Floats, tau: float, all_in_view: bool) -> tuple[int, int]:
        """With many rows, the pivots that are due are made on a sample of them."""
        if not worth_sampling(self._basis, self._samples):
            return descend(self._basis, y, tau, PIVOTS_PER_FACTORISATION)
        guessing = self._samples < GUESSES
        status, made = descend(self._basis, y, tau, 0 if guessing else 1)
        if status == PAUSED:
            guess = self._guess(tau, all_in_view or self._samples > 0) if guessing else None
            made += descend_on_sample(
                self._basis, tau, PIVOTS_PER_FACTORISATION, self._samples, guess
            )
            self._samples += 1
        return status, made

    def _guess(self, tau: float, all_in_view: bool) -> Guess | None:
        """The columns that it needs join the working set on the way."""
        guess, levels = Guess(self._basis, len(self._penalty)), self._levels(tau)
        for turn in range(GUESSED_PASSES + 1):
            self._products = self._products.of(self._basis)
            last = all_in_view or turn == GUESSED_PASSES
            if not guess.improve(self._basis, self._products, levels, roughly=not last):
                return None
            if last:
                break
            bound, self._near = self.x.tight_bounds(guess.sums[: len(self._y)], self._near)
            entrants = choose_entrants(bound, self._penalty, self._working, ENTRANTS)
            self._admit(entrants)
            all_in_view = len(entrants) < ENTRANTS
        return guess

    def _admit(self, labels: Ints) -> None:
        width = self._basis.size.item(WORKING)
        needed = width + len(labels)
        if needed > len(self._basis.label):
            self._basis = enlarge(self._basis, min(2 * needed, len(self._penalty)))
        self._take(labels, self._basis.columns[width:needed])
        occupy(self._basis, labels, self._penalty, self._working)

    def _take(self, labels: Ints, out: Floats) -> Floats:
        """Columns of X, which have no part for the quantiles."""
        out[:, len(self._y) :] = 0.0
        return self.x.take(labels, out)

    def _factorise(self) -> bool:
        """Invert the basis afresh, which clears the rounding that updates gather."""
        basis, k = self._basis, self._basis.size[ACTIVE]
        self._since_factorised = 0
        try:
            basis.inverse[:k, :k] = np.linalg.inv(basis.rows[:k, :k])
        except np.linalg.LinAlgError:
            return False
        return True

    def _read_vertex(self, tau: float) -> Solution | None:
        basis, width = self._basis, self._basis.size.item(WORKING)
        fit_vertex(basis, _perturbed(self._y, 0.0, _noise(len(basis.dual))))
        labels, columns = basis.label[:width], basis.columns[:width]
        return self._certified(tau, labels, columns, basis.coef[:width], basis.dual.copy(), False)

    def _fall_back(self, tau: float) -> Solution:
        labels = np.flatnonzero(self._penalty < len(self._basis.dual))
        snps = labels[labels < len(self.x)]
        columns = np.vstack(
            [self._take(snps, np.empty((len(snps), self._free.shape[1]))), self._free]
        )
        coef, dual = solve_with_highs(self._y, self._levels(tau), columns, self._penalty[labels])
        found = self._certified(tau, labels, columns, coef, dual, True)
        self.tally.fallbacks += 1
        self._restart()
        if found is None:
            raise SolverError("Neither the simplex nor HiGHS found a fit that is provably optimal.")
        return found

    def _certified(
        self, tau: float, labels: Ints, columns: Floats, coef: Floats, dual: Floats, fallback: bool
    ) -> Solution | None:
        """The solution in the units of y, if the certificate holds."""
        levels, count = self._levels(tau), self.composite
        for candidate in (_without_rounding(coef, 1.0), coef):
            if proof := certify(self._y, levels, columns, self._penalty[labels], candidate, dual):
                break
        else:
            return None
        residual, objective, gap = proof
        p, unit = len(self.x), self._unit
        full = np.zeros(len(self._penalty))
        full[labels] = candidate * unit
        if self._intercept:
            full[p] += self._shift
        if self._start is not None:
            full[p + self._intercept :][: len(self._start)] += self._start
        parts = full[p:], _without_rounding(residual, unit), dual
        free_coef, residual, dual, *more = parts if count == 1 else _by_quantile(*parts, count)
        proven = objective * unit / count, gap * unit / count
        return Solution(full[:p], free_coef, residual, dual, *proven, self._pivots, fallback, *more)


def _by_quantile(free_coef: Floats, residual: Floats, dual: Floats, count: int) -> list[Floats]:
    """From the solver's rows to a value for each sample, and then to those of each quantile."""
    order = middle_first(count).argsort()
    free_coef, further = free_coef[: 1 - count], free_coef[1 - count :]
    intercepts = (free_coef[0] + np.concatenate([[0.0], further]))[order]
    duals, residuals = dual.reshape(count, -1), residual.reshape(count, -1)
    middle = residuals[0]
    if not count % 2:  # the last row is the other quantile beside the middle
        free_coef[0] += further[-1] / 2
        middle = (middle + residuals[-1]) / 2
    return [
        free_coef,
        middle,
        duals.sum(axis=0) / count,
        intercepts,
        duals[order],
        residuals[order],
    ]


@lru_cache(maxsize=64)
def _solver_levels(tau: float, composite: int) -> Floats:
    return quantile_levels(tau, composite)[middle_first(composite)]


@kernel
def _location_and_spread(in_order: Floats, center: bool) -> tuple[float, float]:
    """A median, and the median distance from it of the values that differ from it."""
    n = len(in_order)
    shift = in_order[n // 2] if center else 0.0
    below, above = -1, n  # the nearest values on each side, which then move outwards
    for i in range(n):
        below += in_order[i] < shift
        above -= in_order[i] > shift
    differing, distance = below + 1 + n - above, 1.0
    for _ in range(differing // 2 + 1 if differing else 0):
        down = shift - in_order[below] if below >= 0 else np.inf
        up = in_order[above] - shift if above < n else np.inf
        distance = min(down, up)
        below, above = (below - 1, above) if down <= up else (below, above + 1)
    return shift, distance


@kernel
def _perturbed(y: Floats, size: float, noise: Floats) -> Floats:
    """y for each row. Each row has noise of its own, or two equal intercepts would make ties."""
    moved = np.empty(len(noise))
    for start in range(0, len(noise), len(y)):
        rows, own = moved[start:], noise[start:]
        for i in range(len(y)):
            rows[i] = y[i] + size * own[i] * max(1.0, 1e-3 * abs(y[i]))
    return moved


@kernel
def _without_rounding(values: Floats, unit: float) -> Floats:
    cleaned = np.empty(len(values))
    for i in range(len(values)):
        cleaned[i] = values[i] * unit if abs(values[i]) > ZERO else 0.0
    return cleaned


@lru_cache(maxsize=8)
def _noise(n: int) -> Floats:
    return np.random.default_rng(0).uniform(-1.0, 1.0, n)


def solve_with_highs(
    y: Floats, tau: float | Floats, columns: Floats, penalty: Floats
) -> tuple[Floats, Floats]:
    """The fallback: the whole dual, handed to HiGHS.

    Returns the coefficients of `columns` (one to a row) and the dual, as `certify` takes them.
    """
    from scipy.optimize import linprog
    from scipy.sparse import block_array, csr_array, eye_array, kron

    n, (p, length), count = len(y), columns.shape, np.size(tau)
    levels = np.repeat(tau, n)
    # The slack s = X'a carries the penalty as its bounds; the multipliers are the coefficients.
    blocks = [[csr_array(columns), -eye_array(p)]]
    bounds = [np.column_stack([levels - 1, levels]), np.column_stack([-penalty, penalty])]
    if count > 1:
        # The columns meet only the duals' sums for each sample and quantile, as further variables.
        by_sample = kron(np.ones((1, count)), eye_array(n))
        by_level = kron(eye_array(count - 1, count, k=1), np.ones((1, n)))
        blocks = [
            [None, -eye_array(p), csr_array(columns)],
            [block_array([[by_sample], [by_level]]), None, -eye_array(length)],
        ]
        bounds.append(np.tile([-np.inf, np.inf], (length, 1)))
    equations = block_array(blocks)
    result = linprog(
        np.concatenate([-np.tile(y, count), np.zeros(equations.shape[1] - len(levels))]),
        A_eq=equations,
        b_eq=np.zeros(equations.shape[0]),
        bounds=np.vstack(bounds),
        method="highs-ds",
        options=TOLERANCES,
    )
    if not result.success:
        raise SolverError(f"The simplex gave up, and so did HiGHS: {result.message}")
    return -result.eqlin.marginals[:p], np.clip(result.x[: len(levels)], levels - 1, levels)
