"""The driver: alternate pivots on a working set with passes over X, then certify."""

import copy
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from arlasso.arrays import Floats, Ints
from arlasso.solver.basis import ACTIVE, WORKING, allocate, enlarge
from arlasso.solver.columns import Anchor, Columns
from arlasso.solver.highs import solve_with_highs
from arlasso.solver.jit import kernel
from arlasso.solver.pivots import OPTIMAL, PAUSED, STUCK, descend, fit_vertex
from arlasso.solver.problem import Solution, SolverError, certify
from arlasso.solver.row_sample import descend_on_sample, worth_sampling
from arlasso.solver.working_set import make_room, occupy, set_penalties

# Ties in y make the simplex stall, so it works on y plus noise of these sizes in turn, until the
# basis that it finds is also optimal for the true y.
PERTURBATIONS = (1e-7, 1e-10, 1e-13)
ENTRANTS = 40
PIVOTS_PER_FACTORISATION = 400
PIVOTS_PER_SAMPLE = 500
# In units of the spread of y: a coefficient this small is a zero of a degenerate vertex.
ZERO = 1e-11


@dataclass
class Tally:
    """The work done by a solver and its copies."""

    pivots: int = 0
    fallbacks: int = 0


class Simplex:
    """Solves problems that share X, Z and y. Each starts from the basis of the one before.

    `free` holds the unpenalized columns Z, one to a row, of about unit size. With `intercept`,
    a column of ones goes before them.
    """

    def __init__(
        self, x: Columns, y: Floats, free: Floats | None = None, intercept: bool = True
    ) -> None:
        n, p = len(y), len(x)
        self.x = x
        self._intercept = intercept
        self._free = np.ones((int(intercept), n))
        if free is not None:
            self._free = np.concatenate([self._free, free])
        y = np.array(y, np.float64)
        self._shift, self._unit = _location_and_spread(np.sort(y), bool(intercept))
        self._y = (y - self._shift) / self._unit
        q = len(self._free)
        # Labels below p are columns of X, and the rest are columns of Z.
        self._penalty = np.zeros(p + q)
        self._working = np.zeros(p + q, bool)
        self._pivots = self._samples = 0
        self._near: Anchor | None = None
        self.tally = Tally()
        self._restart()

    def _restart(self) -> None:
        q = len(self._free)
        self._basis = allocate(len(self._y), q + min(len(self.x), 6 * ENTRANTS))
        self._since_factorised = 0
        self._working[:] = False
        self._basis.columns[:q] = self._free
        occupy(self._basis, len(self.x) + np.arange(q), self._penalty, self._working)

    def copy(self) -> "Simplex":
        """A solver that starts where this one stands, and then goes its own way."""
        twin = copy.copy(self)
        twin._basis = enlarge(self._basis, len(self._basis.label))
        twin._penalty, twin._working = self._penalty.copy(), self._working.copy()
        return twin

    def solve(self, tau: float, penalty: Floats | float) -> Solution:
        """Minimise sum rho_tau(residual) + sum penalty_j |beta_j|. Infinity bars a column."""
        given = np.empty(len(self.x))
        given[:] = penalty
        n = len(self._y)
        unpenalized, unseen = set_penalties(
            self._basis, given, self.x.per_scale, self._penalty, self._working
        )
        if 0 < len(unpenalized) <= n:
            self._admit(unpenalized)
            unseen -= len(unpenalized)

        self._pivots = self._samples = 0
        for size in PERTURBATIONS:
            y = _perturbed(self._y, size, _noise(n))
            if self._optimise(y, float(tau), not unseen) and (found := self._read_vertex(tau)):
                return found
            if not self._factorise():
                break
        return self._fall_back(tau)

    def _optimise(self, y: Floats, tau: float, all_in_view: bool) -> bool:
        """Pivot until no column of X has a broken dual constraint."""
        bound, most = None, ENTRANTS
        while self._pivots < PIVOTS_PER_SAMPLE * len(y):
            status, made = self._descend(y, tau)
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
                bound, self._near = self.x.tight_bounds(self._basis.dual, self._near)
                most, moved = max(ENTRANTS, self._basis.size.item(ACTIVE)), True
            else:
                # The last entrants changed nothing, so the rest may well be copies too.
                most, moved = 4 * most, False
            entrants = make_room(self._basis, bound, self._penalty, self._working, most, moved)
            if not len(entrants):
                return True
            self._admit(entrants)
        return False

    def _descend(self, y: Floats, tau: float) -> tuple[int, int]:
        """With many rows, one pivot on them all shows whether more are due on a sample of them."""
        if not worth_sampling(self._basis, self._samples):
            return descend(self._basis, y, tau, PIVOTS_PER_FACTORISATION)
        status, made = descend(self._basis, y, tau, 1)
        if status == PAUSED:
            made += descend_on_sample(self._basis, tau, PIVOTS_PER_FACTORISATION, self._samples)
            self._samples += 1
        return status, made

    def _admit(self, labels: Ints) -> None:
        width = self._basis.size.item(WORKING)
        needed = width + len(labels)
        if needed > len(self._basis.label):
            self._basis = enlarge(self._basis, min(2 * needed, len(self._penalty)))
        self.x.take(labels, out=self._basis.columns[width:needed])
        occupy(self._basis, labels, self._penalty, self._working)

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
        fit_vertex(basis, self._y)
        labels, columns = basis.label[:width], basis.columns[:width]
        return self._certified(tau, labels, columns, basis.coef[:width], basis.dual.copy(), False)

    def _fall_back(self, tau: float) -> Solution:
        labels = np.flatnonzero(self._penalty < len(self._y))
        columns = np.concatenate([self.x.take(labels[labels < len(self.x)]), self._free])
        coef, dual = solve_with_highs(self._y, tau, columns, self._penalty[labels])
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
        for candidate in (_without_rounding(coef, 1.0), coef):
            if proof := certify(self._y, tau, columns, self._penalty[labels], candidate, dual):
                break
        else:
            return None
        residual, objective, gap = proof
        p, unit = len(self.x), self._unit
        full = np.zeros(len(self._penalty))
        full[labels] = candidate * unit
        if self._intercept:
            full[p] += self._shift
        return Solution(
            coef=full[:p],
            free_coef=full[p:],
            residual=_without_rounding(residual, unit),
            dual=dual,
            objective=objective * unit,
            gap=gap * unit,
            pivots=self._pivots,
            fallback=fallback,
        )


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
    moved = np.empty(len(y))
    for i in range(len(y)):
        moved[i] = y[i] + size * noise[i] * max(1.0, 1e-3 * abs(y[i]))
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
