"""Building tours by cheapest insertion, and choosing the best member of each set."""

import math

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.tours.problem import GtspInstance


def complete_tour(instance: GtspInstance, partial_tour: Ints, rng: np.random.Generator) -> Ints:
    """A whole tour: `partial_tour`, with the sets that it lacks inserted in random order."""
    tour = np.zeros(len(instance.starts) - 1, np.int64)
    size = max(len(partial_tour), 1)
    tour[: len(partial_tour)] = partial_tour
    missing = np.flatnonzero(np.bincount(instance.set_of[tour[:size]], minlength=len(tour)) == 0)
    insert_sets(instance, tour, size, rng.permutation(missing))
    return tour


@no_alloc_kernel
def tour_cost(costs: Floats, tour: Ints) -> float:
    total = 0.0
    for i in range(len(tour)):
        total += costs[tour[i - 1], tour[i]]
    return total


@no_alloc_kernel
def copy_tour(source: Ints, target: Ints) -> None:
    """`target[:] = source`, which takes Numba seconds to compile."""
    for i in range(len(source)):
        target[i] = source[i]


@no_alloc_kernel
def insert_sets(instance: GtspInstance, tour: Ints, size: int, sets: Ints) -> None:
    """Grow `tour[:size]` by the member of each of `sets`, and at the position, that costs least."""
    costs = instance.costs
    for new_set in sets:
        least, best_node, best_position = math.inf, 0, 0
        for node in range(instance.starts[new_set], instance.starts[new_set + 1]):
            for position in range(1, size + 1):
                before, after = tour[position - 1], tour[position if position < size else 0]
                extra = costs[before, node] + costs[node, after] - costs[before, after]
                if extra < least:
                    least, best_node, best_position = extra, node, position
        for position in range(size, best_position, -1):
            tour[position] = tour[position - 1]
        tour[best_position] = best_node
        size += 1


@kernel
def choose_members(instance: GtspInstance, tour: Ints, anchor: int) -> None:
    """Keep the order of sets and the node at position `anchor`; make every other node the best.

    This is a shortest path through the sets as layers.
    """
    costs, set_of, starts = instance.costs, instance.set_of, instance.starts
    cost_to_come = np.zeros(len(costs))
    came_from = np.empty(len(costs), np.int64)
    root = tour[anchor]
    first, last = root, root + 1
    for step in range(1, len(tour) + 1):
        layer = set_of[tour[(anchor + step) % len(tour)]]
        low, high = (starts[layer], starts[layer + 1]) if step < len(tour) else (root, root + 1)
        for node in range(low, high):
            least = math.inf
            for previous in range(first, last):
                if cost_to_come[previous] + costs[previous, node] < least:
                    least, came_from[node] = (
                        cost_to_come[previous] + costs[previous, node],
                        previous,
                    )
            cost_to_come[node] = least
        first, last = low, high
    node = root
    for step in range(len(tour) - 1, 0, -1):
        node = came_from[node]
        tour[(anchor + step) % len(tour)] = node
