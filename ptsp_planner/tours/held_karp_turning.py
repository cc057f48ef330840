"""The Held-Karp algorithm for tours whose turns have costs: each state holds its last arc."""

import math

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.tours.held_karp import MAX_ENTRIES, held_karp_steps
from ptsp_planner.tours.problem import GtspInstance
from ptsp_planner.tours.turning import full_cost

_STEPS_PER_CALL = 4_000_000


def held_karp_turning_steps(sizes: Ints) -> int:
    """About how many steps the algorithm takes for an open tour through sets of these sizes."""
    return held_karp_steps(sizes) * int(sizes.sum())


def held_karp_turning(instance: GtspInstance, fallback: Ints, budget: Budget) -> tuple[Ints, bool]:
    """The best tour and True, or the best known and False if the budget ran out."""
    subsets, nodes = 2 ** (len(fallback) - 1), len(instance.costs)
    if subsets * nodes**2 > MAX_ENTRIES:
        raise InputError("too many nodes for held_karp: with turns it takes about 17; use auto")
    table = np.empty((subsets, nodes, nodes))
    batch = max(_STEPS_PER_CALL // nodes**3, 1)
    best = fallback
    for root in range(instance.starts[1]):
        # The turn at the root depends on the last node, so each is tried, unless that turn is free.
        others = np.arange(instance.starts[1], nodes)
        for lasts in others[:, None] if instance.turns[:, root].any() else [others]:
            table[0] = math.inf
            table[0, root, lasts] = 0
            for first in range(1, subsets, batch):
                if budget.spent():
                    return best, False
                _fill(instance, table, first, min(first + batch, subsets))
            tour = _trace_back(instance, table, root, lasts)
            best = min(best, tour, key=lambda candidate: full_cost(instance, candidate))
    return best, True


@no_alloc_kernel
def _fill(instance: GtspInstance, table: Floats, first: int, last: int) -> None:
    """Set `table[subset, node, before]`: the least cost through `subset` that ends in that arc."""
    nodes = len(instance.costs)
    for subset in range(first, last):
        for node in range(nodes):
            bit = (1 << instance.set_of[node]) >> 1
            for before in range(nodes):
                least = math.inf
                for earlier in range(nodes if subset & bit else 0):
                    turn = instance.turns[earlier, before, node]
                    least = min(least, table[subset ^ bit, before, earlier] + turn)
                table[subset, node, before] = least + instance.costs[before, node]


def _trace_back(instance: GtspInstance, table: Floats, root: int, lasts: Ints) -> Ints:
    subset = len(table) - 1
    closed = (table[subset] + instance.turns[:, :, root].T).min(axis=1) + instance.costs[:, root]
    backwards = [root, int(lasts[np.argmin(closed[lasts])])]
    while subset:
        after, node = backwards[-2:]
        backwards.append(int(np.argmin(table[subset, node] + instance.turns[:, node, after])))
        subset ^= 1 << (int(instance.set_of[node]) - 1)
    return np.array(backwards[:0:-1])
