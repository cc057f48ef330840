"""The min-max vehicle routing problem: minimise the makespan of vehicles that differ in speed.

The method is ruin and recreate. Each round removes some segments from the routes near a random
node, and reinserts their groups where they cost least. Simulated annealing accepts or rejects the
result.
"""

import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.jit import kernel
from ptsp_planner.tours.routes import (
    VehicleRoutes,
    copy_routes,
    find_stop,
    insert_stop,
    makespan_and_sum,
    remove_stop,
    route_time,
    swap_tails,
    two_opt_sweep,
)

_ROUNDS_PER_NODE = 200
_MIN_ROUNDS, _MAX_ROUNDS = 2000, 40_000
_NODE_ROUNDS_PER_CALL = 25_000
_INITIAL_TEMPERATURE, _FINAL_TEMPERATURE = 0.5, 0.01  # Shares of the mean leg.
_MEAN_WEIGHT = 0.5  # What the mean time counts for in annealing, beside the makespan.
_OVERTIME_WEIGHT = 3.0
_TIE = 1e-12  # Makespans that differ by less than this share are equal.
_MAX_REMOVED = 15
_SWAP_CHANCE, _FORCE_CHANCE = 0.15, 0.2
# The use of each random number of a round. One more for each removed group shuffles the groups.
_CENTRE, _COUNT, _SEGMENT, _SHIFT, _SWAP, _OTHER, _CUT, _FORCE, _MEMBER, _LIMIT, _ACCEPT = range(11)
_RANDOMS_PER_ROUND = _ACCEPT + 1 + _MAX_REMOVED


class _VrpInstance(NamedTuple):
    """The problem, with finite times.

    Attributes:
        legs: [vehicle, from, to] in [s]. The last two nodes are the start and the finish.
        group_of: The group of each node, counting from 0.
        firsts, members: Group g is `members[firsts[g]:firsts[g + 1]]`.
        neighbours: For each node, all nodes from the nearest on.
    """

    legs: Floats
    group_of: Ints
    firsts: Ints
    members: Ints
    neighbours: Ints


def solve_min_max_vrp(
    costs: Floats, starts: Floats, ends: Floats, groups: Ints, seed: int, budget: Budget
) -> list[list[int]]:
    """The nodes of each vehicle, in order, for the least makespan and then the least total time.

    Args:
        costs: [vehicle, from, to] in [s]; inf where it cannot reach a node.
        starts, ends: [vehicle, node]: the times [s] from its start, and on to its finish.
            A vehicle that is given no node takes no time.
        groups: A label for each node. Exactly one node of each label is visited, and some
            vehicle must be able to reach one.
        seed: Fixes every random choice.
        budget: Ends the search early, with an answer that is complete but may be poor.
    """
    vehicles, nodes = starts.shape
    if nodes == 0:
        return [[] for _ in range(vehicles)]
    instance, rng = _build_instance(costs, starts, ends, groups), np.random.default_rng(seed)
    count = len(instance.firsts) - 1
    trial, current, best = (_empty_routes(vehicles, nodes) for _ in range(3))
    _recreate(instance, current, rng.permutation(count), 0.0)
    copy_routes(current, best)
    rounds = min(max(_ROUNDS_PER_NODE * nodes, _MIN_ROUNDS), _MAX_ROUNDS)
    temperatures = np.geomspace(_INITIAL_TEMPERATURE, _FINAL_TEMPERATURE, rounds) / count
    batch = _NODE_ROUNDS_PER_CALL // nodes + 1
    for first in range(0, rounds, batch):
        if budget.spent():
            break
        batch_temperatures = (
            temperatures[first : first + batch] * makespan_and_sum(instance.legs, best)[1]
        )
        _anneal(
            instance,
            trial,
            current,
            best,
            batch_temperatures,
            rng.random((len(batch_temperatures), _RANDOMS_PER_ROUND)),
        )
    return [stops[1 : size - 1].tolist() for stops, size in zip(*best, strict=True)]


def _build_instance(costs: Floats, starts: Floats, ends: Floats, groups: Ints) -> _VrpInstance:
    vehicles, nodes = starts.shape
    legs = np.zeros((vehicles, nodes + 2, nodes + 2))
    legs[:, :nodes, :nodes], legs[:, nodes, :nodes], legs[:, :nodes, -1] = costs, starts, ends
    possible = np.isfinite(legs)
    legs[~possible] = 100.0 * (nodes + vehicles) * (legs[possible].max() or 1.0)
    group_of = np.unique(groups, return_inverse=True)[1]
    firsts = np.append(0, np.bincount(group_of).cumsum())
    neighbours = np.argsort(legs[:, :nodes, :nodes].min(axis=0), axis=1, kind="stable")
    return _VrpInstance(legs, group_of, firsts, np.argsort(group_of, kind="stable"), neighbours)


def _empty_routes(vehicles: int, nodes: int) -> VehicleRoutes:
    stops = np.zeros((vehicles, nodes + 2), np.int64)
    stops[:, :2] = nodes, nodes + 1
    return VehicleRoutes(stops, np.full(vehicles, 2))


@kernel
def _anneal(
    instance: _VrpInstance,
    trial: VehicleRoutes,
    current: VehicleRoutes,
    best: VehicleRoutes,
    temperatures: Floats,
    random_rows: Floats,
) -> None:
    """Run a round for each of `temperatures` [s], with one of `random_rows`, in [0, 1)."""
    legs, removed = instance.legs, np.empty(_MAX_REMOVED, np.int64)
    best_makespan, best_sum = makespan_and_sum(legs, best)
    makespan, total = makespan_and_sum(legs, current)
    current_energy = makespan + _MEAN_WEIGHT * total / len(legs)
    for iteration in range(len(temperatures)):
        randoms = random_rows[iteration]
        copy_routes(current, trial)
        if randoms[_SWAP] < _SWAP_CHANCE:
            _swap_near(instance, trial, randoms)
        count = _ruin(instance, trial, removed, randoms)
        if count and randoms[_FORCE] < _FORCE_CHANCE:
            count -= 1
            _insert_at_random(instance, trial, removed[count], randoms)
        _recreate(instance, trial, removed[:count], best_makespan * (1 - randoms[_LIMIT] ** 6))
        for vehicle in range(len(legs)):
            if route_time(legs, trial, vehicle) != route_time(legs, current, vehicle):
                two_opt_sweep(legs, trial, vehicle)
        makespan, total = makespan_and_sum(legs, trial)
        if makespan < best_makespan * (1 - _TIE) or (
            makespan <= best_makespan * (1 + _TIE) and total < best_sum
        ):
            best_makespan, best_sum = makespan, total
            copy_routes(trial, best)
        energy = makespan + _MEAN_WEIGHT * total / len(legs)
        if energy <= current_energy - temperatures[iteration] * math.log(1 - randoms[_ACCEPT]):
            current_energy = energy
            copy_routes(trial, current)


@kernel
def _swap_near(instance: _VrpInstance, routes: VehicleRoutes, randoms: Floats) -> None:
    """Exchange the tails of two routes: where they pass the round's centre, or all of both."""
    neighbours = instance.neighbours[int(randoms[_CENTRE] * len(instance.neighbours))]
    one, one_position = find_stop(routes, neighbours[0])
    other = int(randoms[_OTHER] * len(routes.sizes))
    if one_position == 0 or one == other:
        return
    other_position = 1
    if randoms[_CUT] < 0.2:
        one_position = 1
    else:
        times, stops = instance.legs[other, neighbours[0]], routes.stops[other]
        for position in range(2, routes.sizes[other] - 1):
            if times[stops[position]] < times[stops[other_position]]:
                other_position = position
    swap_tails(routes, one, one_position, other, other_position)


@kernel
def _ruin(instance: _VrpInstance, routes: VehicleRoutes, removed: Ints, randoms: Floats) -> int:
    """Take segments out near the round's centre. Returns how many groups are now in `removed`."""
    wanted = 1 + int(randoms[_COUNT] * min(_MAX_REMOVED, len(instance.firsts) - 1))
    segment, count = 1 + int(randoms[_SEGMENT] ** 2 * wanted), 0
    for node in instance.neighbours[int(randoms[_CENTRE] * len(instance.neighbours))]:
        vehicle, position = find_stop(routes, node)
        if position == 0:
            continue
        position = max(position - int(randoms[_SHIFT] * segment), 1)
        for _ in range(min(segment, wanted - count, routes.sizes[vehicle] - 1 - position)):
            other = int(randoms[_ACCEPT + 1 + count] * (count + 1))
            removed[count] = removed[other]
            removed[other] = instance.group_of[remove_stop(routes, vehicle, position)]
            count += 1
        if count == wanted:
            break
    return count


@kernel
def _insert_at_random(
    instance: _VrpInstance, routes: VehicleRoutes, group: int, randoms: Floats
) -> None:
    """Give a random member of a group to a random vehicle, as greedy insertion may never do."""
    low, high = instance.firsts[group], instance.firsts[group + 1]
    node = instance.members[low + int(randoms[_MEMBER] * (high - low))]
    vehicle = int(randoms[_OTHER] * len(routes.sizes))
    insert_stop(routes, vehicle, _cheapest_position(instance.legs, routes, vehicle, node)[0], node)


@kernel
def _recreate(instance: _VrpInstance, routes: VehicleRoutes, groups: Ints, limit: float) -> None:
    """Insert a member of each group where it costs least, with a penalty beyond `limit` [s]."""
    legs, times = instance.legs, np.empty(len(instance.legs))
    for vehicle in range(len(legs)):
        times[vehicle] = route_time(legs, routes, vehicle)
        limit = max(limit, times[vehicle])
    for group in groups:
        least, choice = math.inf, (0, 0, 0, 0.0)
        for member in range(instance.firsts[group], instance.firsts[group + 1]):
            node = instance.members[member]
            for vehicle in range(len(legs)):
                position, extra = _cheapest_position(legs, routes, vehicle, node)
                cost = extra + _OVERTIME_WEIGHT * max(times[vehicle] + extra - limit, 0.0)
                if cost < least:
                    least, choice = cost, (vehicle, position, node, extra)
        vehicle, position, node, extra = choice
        insert_stop(routes, vehicle, position, node)
        times[vehicle] += extra
        limit = max(limit, times[vehicle])


@kernel
def _cheapest_position(
    legs: Floats, routes: VehicleRoutes, vehicle: int, node: int
) -> tuple[int, float]:
    """Where in a route a node adds the least time, and that time [s]."""
    stops, best, least = routes.stops, 1, math.inf
    for position in range(1, routes.sizes[vehicle]):
        before, after = stops[vehicle, position - 1], stops[vehicle, position]
        extra = (
            legs[vehicle, before, node] + legs[vehicle, node, after] - legs[vehicle, before, after]
        )
        if extra < least:
            best, least = position, extra
    return best, least
