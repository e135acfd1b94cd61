"""Which of the p columns the simplex looks at between two passes over X."""

import numpy as np

from arlasso.arrays import Bools, Floats, Ints
from arlasso.solver.basis import ACTIVE, WORKING, Basis, samples, swap_slots
from arlasso.solver.jit import kernel
from arlasso.solver.levels import entry

# A column below this share of its penalty gives up its slot.
IDLE = 0.7


@kernel
def choose_entrants(bound: Floats, penalty: Floats, working: Bools, most: int) -> Ints:
    """Up to `most` columns to add; none if every dual constraint outside the set holds.

    The highest scores tend to sit in one block of LD and say the same thing. So the candidates
    are cut into runs of neighbours, and the best of each run is taken.
    """
    candidates = np.empty(len(bound), np.int64)
    count = 0
    for j in range(len(bound)):
        if bound[j] > penalty[j] and not working[j]:
            candidates[count] = j
            count += 1
    runs = min(most, count)
    for run in range(runs):
        best = candidates[run * count // runs]
        for place in range(run * count // runs, (run + 1) * count // runs):
            j = candidates[place]
            if bound[j] - penalty[j] > bound[best] - penalty[best]:
                best = j
        candidates[run] = best
    return candidates[:runs]


@kernel
def drop_idle(basis: Basis, working: Bools) -> None:
    for slot in range(basis.size[WORKING] - 1, basis.size[ACTIVE] - 1, -1):
        if abs(basis.score[slot]) < IDLE * basis.penalty[slot]:
            working[basis.label[slot]] = False
            basis.size[WORKING] -= 1
            swap_slots(basis, slot, basis.size[WORKING])


@kernel
def occupy(basis: Basis, labels: Ints, penalty: Floats, working: Bools) -> None:
    """Book the next free slots, whose columns are already written."""
    for label in labels:
        slot = basis.size[WORKING]
        basis.size[WORKING] += 1
        basis.label[slot], basis.penalty[slot], working[label] = label, penalty[label], True
        for e in range(basis.size[ACTIVE]):
            basis.rows[e, slot] = entry(basis.columns[slot], basis.fitted[e], samples(basis))


@kernel
def make_room(
    basis: Basis, bound: Floats, penalty: Floats, working: Bools, most: int, moved: bool
) -> Ints:
    """The entrants. If there are any and the fit has `moved`, idle columns give way to them."""
    entrants = choose_entrants(bound, penalty, working, most)
    if moved and len(entrants):
        drop_idle(basis, working)
    return entrants


@kernel
def set_penalties(
    basis: Basis, given: Floats, per_scale: Floats, penalty: Floats, working: Bools
) -> tuple[Ints, int]:
    """Returns the columns outside the set that are unpenalized, and how many may enter at all."""
    # |x_j'a| is below the number of rows, so that penalty bars a column as surely as infinity.
    barred = float(len(basis.dual))
    unpenalized = allowed = 0
    for j in range(len(given)):
        penalty[j] = barred if (per_scale[j] == 0) | (given[j] > barred) else given[j]
        unpenalized += (penalty[j] == 0) & ~working[j]
        allowed += (penalty[j] != barred) & ~working[j]
    for slot in range(basis.size[WORKING]):
        basis.penalty[slot] = penalty[basis.label[slot]]
    labels, count = np.empty(unpenalized, np.int64), 0
    for j in range(len(given) if unpenalized else 0):
        if penalty[j] == 0 and not working[j]:
            labels[count] = j
            count += 1
    return labels, allowed
