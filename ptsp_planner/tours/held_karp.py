"""The dynamic program of Held and Karp, over subsets of sets."""

import math

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.tours.insertion import tour_cost
from ptsp_planner.tours.problem import GtspInstance

MAX_ENTRIES = 2**26  # Half a gigabyte.
_STEPS_PER_CALL = 4_000_000


def held_karp_steps(sizes: Ints) -> int:
    """About how many steps the algorithm takes for sets of these sizes."""
    return 2 ** (len(sizes) - 1) * int(sizes.sum()) ** 2 * int(sizes.min())


def held_karp(instance: GtspInstance, fallback: Ints, budget: Budget) -> tuple[Ints, bool]:
    """The best tour and True, or the best known and False if the budget ran out."""
    subsets, nodes = 2 ** (len(fallback) - 1), len(instance.costs)
    if subsets * nodes > MAX_ENTRIES:
        raise InputError("too many nodes for held_karp, which takes about 21; use auto")
    table = np.empty((subsets, nodes))
    batch = max(_STEPS_PER_CALL // nodes**2, 1)
    best = fallback
    for root in range(instance.starts[1]):
        for first in range(0, subsets, batch):
            if budget.spent():
                return best, False
            _fill(instance, root, table, first, min(first + batch, subsets))
        tour = _trace_back(instance, root, table)
        best = min(best, tour, key=lambda candidate: tour_cost(instance.costs, candidate))
    return best, True


@no_alloc_kernel
def _fill(instance: GtspInstance, root: int, table: Floats, first: int, last: int) -> None:
    """Set `table[subset, node]`: the least cost from `root` through `subset`, ending at `node`.

    Bit s - 1 of a subset stands for set s.
    """
    costs, set_of = instance.costs, instance.set_of
    for subset in range(first, last):
        for node in range(len(costs)):
            bit = (1 << set_of[node]) >> 1
            least = 0.0 if subset == 0 and node == root else math.inf
            if subset & bit:
                for previous in range(len(costs)):
                    least = min(least, table[subset ^ bit, previous] + costs[previous, node])
            table[subset, node] = least


def _trace_back(instance: GtspInstance, root: int, table: Floats) -> Ints:
    backwards, subset = [root], len(table) - 1
    while subset:
        backwards.append(int(np.argmin(table[subset] + instance.costs[:, backwards[-1]])))
        subset ^= 1 << (int(instance.set_of[backwards[-1]]) - 1)
    return np.array(backwards[::-1])
