"""The cheapest insertion of a node, or of a pickup together with its drop.

Each position is judged in constant time. The battery is ignored; `charging.py` sees to it later.
"""

import math
from typing import NamedTuple

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import inlined_kernel, no_alloc_kernel
from ptsp_planner.tours.routing.arrays import (
    FAMILY,
    GOAL,
    NODE_CLOSES,
    NODE_LOAD,
    NODE_OPENS,
    NODE_SERVICE,
    NONE,
    PICKUP,
    RoutingArrays,
)
from ptsp_planner.tours.routing.problem import AT_START, COST, TIME
from ptsp_planner.tours.routing.timing import (
    ARRIVAL,
    CAPACITY,
    CLOSES,
    DEPARTURE,
    OPENS,
    START,
    TRAVEL,
)
from ptsp_planner.tours.routing.trial import (
    DURATION,
    EARLIEST,
    FINISH,
    LATEST,
    LOAD,
    POSITION,
    VEHICLE,
    Trial,
    kind_of,
    uniform,
)


class InsertionWeights(NamedTuple):
    """What an insertion pays, beside the cost of its legs.

    Attributes:
        late, overload, lacking: For each unit of those violations.
        finish: For each second by which its vehicle finishes later.
        overtime, limit: Also for each second beyond that limit [s].
        blink: The chance that a position is passed over.
    """

    late: float
    overload: float
    lacking: float
    finish: float
    overtime: float
    limit: float
    blink: float


class Insertion(NamedTuple):
    """A `node` goes before the stop at `position`, and any pickup before that at `first`."""

    cost: float
    node: int
    vehicle: int
    first: int
    position: int


@inlined_kernel
def no_insertion(cost: float) -> Insertion:
    """To be beaten by any insertion that costs less."""
    return Insertion(cost, NONE, NONE, NONE, NONE)


@no_alloc_kernel
def vehicle_range(problem: RoutingArrays, trial: Trial, node: int) -> tuple[int, int]:
    """The vehicles that may serve a node: the one with its family or predecessors, or else all."""
    if len(problem.vehicles) > 1:
        family, goal = problem.links[node, FAMILY], problem.links[node, GOAL]
        for (firsts, goals), own in ((problem.families, family), (problem.earlier, goal)):
            for item in range(firsts[own], firsts[own + 1]):
                vehicle = trial.places[goals[item], VEHICLE]
                if vehicle != NONE:
                    return vehicle, vehicle + 1
    return 0, len(problem.vehicles)


@no_alloc_kernel
def _position_range(
    problem: RoutingArrays, trial: Trial, vehicle: int, node: int
) -> tuple[int, int]:
    """The first and the last position in a route at which precedence allows a node."""
    goal, places = problem.links[node, GOAL], trial.places
    first, last = 1, trial.routes.sizes[vehicle] - 1
    for position in range(1, last if problem.keep_order else 0):
        other = problem.links[trial.routes.stops[vehicle, position], GOAL]
        if other > goal:
            return first, position
        if other != NONE:
            first = position + 1
    firsts, others = problem.earlier
    for item in range(firsts[goal], firsts[goal + 1]):
        if places[others[item], VEHICLE] == vehicle:
            first = max(first, places[others[item], POSITION] + 1)
    firsts, others = problem.later
    for item in range(firsts[goal], firsts[goal + 1]):
        if places[others[item], VEHICLE] == vehicle:
            last = min(last, places[others[item], POSITION])
    return first, last


@inlined_kernel
def _served(values: Floats, node: int, arrival: float) -> tuple[float, float]:
    """The departure from a node after an `arrival`, and the lateness there [s]."""
    start, closes = max(arrival, values[node, NODE_OPENS]), values[node, NODE_CLOSES]
    return min(start, closes) + values[node, NODE_SERVICE], max(start - closes, 0.0)


@inlined_kernel
def _cost_of_the_rest(
    weights: InsertionWeights, table: Floats, row: int, arrival: float, finish: float
) -> float:
    """What it costs that the vehicle gets to a row at `arrival`. It now ends at `finish` [s]."""
    latest = table[row, LATEST]
    late = max(arrival - latest, 0.0) - max(table[row, ARRIVAL] - latest, 0.0)
    later = min(max(arrival, table[row, EARLIEST]), latest) + table[row, DURATION]
    overtime = max(later - max(weights.limit, finish), 0.0)
    delay = weights.finish * max(later - finish, 0.0) + weights.overtime * overtime
    return weights.late * max(late, 0.0) + delay


@inlined_kernel
def _more_overload(table: Floats, row: int, load: float, capacity: float) -> float:
    """How much of a further `load` exceeds the capacity after a row."""
    return min(max(table[row, LOAD] + load - capacity, 0.0), load)


@inlined_kernel
def _is_taken(trial: Trial, weights: InsertionWeights, cost: float, best: Insertion) -> bool:
    return cost < best.cost and (best.cost == math.inf or uniform(trial) >= weights.blink)


@no_alloc_kernel
def cheapest_single(
    problem: RoutingArrays,
    trial: Trial,
    weights: InsertionWeights,
    vehicle: int,
    node: int,
    best: Insertion,
) -> Insertion:
    """The cheapest insertion of a node into a route, if that beats the `best` so far."""
    stops, table = trial.routes.stops[vehicle], trial.tables[vehicle]
    legs, values, finish = (
        problem.legs[kind_of(problem, vehicle)],
        problem.values,
        trial.totals[vehicle, FINISH],
    )
    first, last = _position_range(problem, trial, vehicle, node)
    load, pickup = values[node, NODE_LOAD], problem.links[node, PICKUP]
    capacity, overload = problem.vehicles[vehicle, CAPACITY], 0.0
    if pickup < AT_START or (pickup >= 0 and trial.places[pickup, VEHICLE] != vehicle):
        load = 0.0
    if load > 0:
        for row in range(0 if pickup == AT_START else trial.places[pickup, POSITION], first - 1):
            overload += weights.overload * _more_overload(table, row, load, capacity)
    for position in range(first, last + 1):
        before, after = stops[position - 1], stops[position]
        if load > 0:
            overload += weights.overload * _more_overload(table, position - 1, load, capacity)
        cost = legs[before, node, COST] + legs[node, after, COST] - legs[before, after, COST]
        if cost + overload >= best.cost:
            continue
        arrival = table[position - 1, DEPARTURE] + legs[before, node, TIME]
        departure, late = _served(values, node, arrival)
        arrival = departure + legs[node, after, TIME]
        cost += overload + weights.late * late
        cost += _cost_of_the_rest(weights, table, position, arrival, finish)
        if _is_taken(trial, weights, cost, best):
            best = Insertion(cost, node, vehicle, NONE, position)
    return best


@no_alloc_kernel
def cheapest_pair(
    problem: RoutingArrays,
    trial: Trial,
    weights: InsertionWeights,
    vehicle: int,
    pair: tuple[int, int],
    best: Insertion,
) -> Insertion:
    """The cheapest insertion of a pickup and its drop into a route, if it beats the `best`."""
    stops, table = trial.routes.stops[vehicle], trial.tables[vehicle]
    legs, values, finish = (
        problem.legs[kind_of(problem, vehicle)],
        problem.values,
        trial.totals[vehicle, FINISH],
    )
    (pickup, drop), capacity = pair, problem.vehicles[vehicle, CAPACITY]
    lowest, highest = _position_range(problem, trial, vehicle, pickup)
    drop_lowest, drop_highest = _position_range(problem, trial, vehicle, drop)
    load = values[drop, NODE_LOAD]
    for first in range(lowest, highest + 1):
        before, after = stops[first - 1], stops[first]
        arrival = table[first - 1, DEPARTURE] + legs[before, pickup, TIME]
        time, late = _served(values, pickup, arrival)
        so_far = legs[before, pickup, COST] + legs[pickup, after, COST] - legs[before, after, COST]
        so_far, before = so_far + weights.late * late, pickup
        for position in range(first, drop_highest + 1):
            so_far += weights.overload * _more_overload(table, position - 1, load, capacity)
            if so_far >= best.cost:
                break
            after = stops[position]
            cost = legs[before, drop, COST] + legs[drop, after, COST] - legs[before, after, COST]
            if position >= drop_lowest and so_far + cost < best.cost:
                departure, late = _served(values, drop, time + legs[before, drop, TIME])
                arrival = departure + legs[drop, after, TIME]
                cost += so_far + weights.late * late
                cost += _cost_of_the_rest(weights, table, position, arrival, finish)
                if _is_taken(trial, weights, cost, best):
                    best = Insertion(cost, drop, vehicle, first, position)
            travel = legs[pickup, after, TIME] if position == first else table[position, TRAVEL]
            time, late = _passed(table, position, time + travel)
            so_far, before = so_far + weights.late * late, after
    return best


@inlined_kernel
def _passed(table: Floats, row: int, arrival: float) -> tuple[float, float]:
    """The departure from a row after another `arrival`, and the lateness that this adds [s]."""
    start, closes = max(arrival, table[row, OPENS]), table[row, CLOSES]
    late = max(start - max(closes, table[row, ARRIVAL]), 0.0)
    return min(start, closes) + table[row, DEPARTURE] - table[row, START], late
