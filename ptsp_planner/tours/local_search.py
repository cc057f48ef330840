"""Iterated local search: perturb the tour, descend, and keep the result unless it is much worse."""

from collections.abc import Callable

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.tours.insertion import choose_members, copy_tour, insert_sets, tour_cost
from ptsp_planner.tours.or_opt_lk import DescentState, descend, new_descent_state
from ptsp_planner.tours.problem import GtspInstance
from ptsp_planner.tours.tour_array import TourArray, after, before, reverse, update_positions

_ITERATIONS_PER_CALL = 50
_MAX_SEGMENT = 30
_MAX_REBUILT = 12
_RANDOMS_PER_ITERATION = 5 + _MAX_REBUILT


def local_search(
    instance: GtspInstance,
    first: Ints,
    iterations: int,
    rng: np.random.Generator,
    budget: Budget,
    on_better: Callable[[Ints, int], None],
) -> Ints:
    """Improve `first`. Each better tour goes to `on_better`, with the iterations made so far."""
    descent = new_descent_state(instance)
    array = TourArray(first.copy(), np.empty(len(instance.costs), np.int64))
    _optimise(instance, descent, array, 0)
    best = array.tour.copy()
    on_better(best, 0)
    if iterations == 0:
        return best
    # A tour that costs this much more than the best may be accepted: about one edge.
    threshold = float(np.median(np.abs(instance.costs[best, np.roll(best, -1)])))
    for done in range(0, iterations, _ITERATIONS_PER_CALL):
        if budget.spent():
            break
        random_rows = rng.random(
            (min(_ITERATIONS_PER_CALL, iterations - done), _RANDOMS_PER_ITERATION)
        )
        if _iterate(instance, descent, array, best, threshold, random_rows):
            on_better(best, done + len(random_rows))
    return best


@kernel
def _iterate(
    instance: GtspInstance,
    descent: DescentState,
    array: TourArray,
    best: Ints,
    threshold: float,
    random_rows: Floats,
) -> bool:
    """Iterate once for each of `random_rows`, in [0, 1). Returns whether `best` improved."""
    tour, current = array.tour, array.tour.copy()
    initial_best_cost = best_cost = tour_cost(instance.costs, best)
    current_cost = tour_cost(instance.costs, current)
    for iteration in range(len(random_rows)):
        randoms = random_rows[iteration]
        if len(tour) < 4 or (len(tour) < len(instance.costs) and randoms[4] < 0.7):
            _ruin_and_recreate(instance, array, randoms)
        else:
            _double_bridge(array, randoms)
        _activate_changed(descent, array, current)
        _optimise(instance, descent, array, int(randoms[1] * len(tour)))
        cost = tour_cost(instance.costs, tour)
        if cost < best_cost - descent.min_gain:
            best_cost = cost
            copy_tour(tour, best)
        if cost <= max(current_cost, best_cost + threshold * randoms[3] ** 4):
            current_cost = cost
            copy_tour(tour, current)
        else:
            copy_tour(current, tour)
            update_positions(array)
    return best_cost < initial_best_cost


@kernel
def _optimise(instance: GtspInstance, descent: DescentState, array: TourArray, anchor: int) -> None:
    """Descend to a local optimum, and then choose the best member of each set."""
    update_positions(array)
    descend(descent, array)
    if len(array.tour) < len(instance.costs):
        choose_members(instance, array.tour, anchor)
        update_positions(array)


@no_alloc_kernel
def _double_bridge(array: TourArray, randoms: Floats) -> None:
    """Turn three nearby segments A B C into C B A, which no single move undoes."""
    longest = min(_MAX_SEGMENT, (len(array.tour) - 1) // 3)
    first = position = int(randoms[0] * len(array.tour))
    for segment in range(3):
        count = 1 + int(randoms[5 + segment] * longest)
        reverse(array, position, count)
        position += count
    reverse(array, first, position - first)


@kernel
def _ruin_and_recreate(instance: GtspInstance, array: TourArray, randoms: Floats) -> None:
    """Take a segment out, force a random member of one of its sets in, and reinsert the rest."""
    tour = array.tour
    count = 1 + int(randoms[2] * min(_MAX_REBUILT, len(tour) - 1))
    size, shift = len(tour) - count, int(randoms[0] * len(tour))
    reverse(array, 0, shift)  # These three rotate the tour, to bring the segment to the end.
    reverse(array, shift, len(tour) - shift)
    reverse(array, 0, len(tour))
    sets = np.empty(count, np.int64)
    for i in range(count):
        other = int(randoms[5 + i] * (i + 1))
        sets[i] = sets[other]
        sets[other] = instance.set_of[tour[size + i]]
    low, high = instance.starts[sets[0]], instance.starts[sets[0] + 1]
    tour[size] = low + int(randoms[5] * (high - low))
    insert_sets(instance, tour, size + 1, sets[1:])
    update_positions(array)


@no_alloc_kernel
def _activate_changed(descent: DescentState, array: TourArray, previous: Ints) -> None:
    """Activate both ends of every arc that the `previous` tour did not have."""
    for i in range(len(previous)):
        tail, head = previous[i - 1], previous[i]
        if array.position[tail] >= 0 and after(array, tail) != head:
            descent.active[tail] = descent.active[after(array, tail)] = True
        if array.position[head] >= 0 and before(array, head) != tail:
            descent.active[head] = descent.active[before(array, head)] = True
