"""Ruin: a random change to the routes, and the removal of strings of stops near one node.

String removal is that of Christiaens and Vanden Berghe, Transportation Science 54, 2020.
"""

import math

from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.tours.routing.arrays import GOAL, NONE, PARTNER, TASK, RoutingArrays
from ptsp_planner.tours.routing.exchange import leg_cost
from ptsp_planner.tours.routing.routes import reverse_stops, swap_segments, swap_tails
from ptsp_planner.tours.routing.trial import (
    POSITION,
    VEHICLE,
    Trial,
    below,
    kind_of,
    take_out,
    uniform,
    update,
)

_MAX_REMOVED, _MAX_STRING = 20, 10
_NEAR = 10  # A new leg leads to one of so many neighbours.
_SPLIT_CHANCE = 0.3  # That some stops in the middle of a string stay.
_REVERSE_CHANCE, _HANDOVER_CHANCE = 0.5, 0.1


@no_alloc_kernel
def _place_of(problem: RoutingArrays, trial: Trial, node: int) -> tuple[int, int]:
    """The vehicle and the position at which a node's task is served; `NONE` if it is not."""
    served = trial.served[problem.links[node, TASK]]
    if served == NONE:
        return NONE, NONE
    goal = problem.links[served, GOAL]
    return trial.places[goal, VEHICLE], trial.places[goal, POSITION]


@no_alloc_kernel
def remove_strings(problem: RoutingArrays, trial: Trial, centre: int) -> None:
    """Take out some stops, in strings that pass near a node. `update` must follow."""
    wanted = 1 + below(trial, min(_MAX_REMOVED, len(problem.is_optional)))
    longest = 1 + below(trial, _MAX_STRING)
    for node in problem.neighbours[centre]:
        vehicle, position = _place_of(problem, trial, node)
        if vehicle == NONE:
            continue
        stops = trial.routes.sizes[vehicle] - 2
        length = min(1 + below(trial, longest), wanted, stops)
        kept = below(trial, min(stops - length, 4) + 1) if uniform(trial) < _SPLIT_CHANCE else 0
        first = min(max(position - below(trial, length + kept), 1), stops + 1 - length - kept)
        before_gap = below(trial, length)
        for count in range(length):
            take_out(problem, trial, vehicle, first if count < before_gap else first + kept)
        wanted -= length + _remove_partners(problem, trial, vehicle)
        if wanted <= 0:
            return


@no_alloc_kernel
def _remove_partners(problem: RoutingArrays, trial: Trial, vehicle: int) -> int:
    """Take out the stops whose partner is out, and count them."""
    count = 0
    for position in range(trial.routes.sizes[vehicle] - 2 if problem.has_loads else 0, 0, -1):
        partner = problem.links[trial.routes.stops[vehicle, position], PARTNER]
        if partner != NONE and trial.served[problem.links[partner, TASK]] == NONE:
            take_out(problem, trial, vehicle, position)
            count += 1
    return count


@no_alloc_kernel
def relink(problem: RoutingArrays, trial: Trial, node: int, time_weight: float) -> None:
    """Let a neighbour follow a node: by a reversal, by moving a segment or by swapping tails.

    Stops that then break a precedence are taken out. `update` must follow.
    """
    routes, near = trial.routes, problem.neighbours[node]
    one, position = _place_of(problem, trial, node)
    other, next_position = _place_of(problem, trial, near[below(trial, min(len(near), _NEAR))])
    if len(routes.sizes) > 1 and uniform(trial) < _HANDOVER_CHANCE:  # Or swap two whole routes.
        other, position, next_position = below(trial, len(routes.sizes)), 0, 1
    if NONE in (one, other):
        return
    if one != other:
        swap_tails(routes, one, position + 1, other, next_position)
    elif uniform(trial) < _REVERSE_CHANCE:
        low, high = min(position, next_position), max(position, next_position)
        shift = below(trial, 2)
        reverse_stops(routes, one, low + shift, high + shift)
    else:
        _move_segment(problem, trial, one, position, next_position, time_weight)
    for vehicle in (one, other):
        _locate(problem, trial, vehicle)
    for vehicle in (one, other):
        remove_misplaced(problem, trial, vehicle, False)
    for vehicle in (one, other):
        _remove_partners(problem, trial, vehicle)


@no_alloc_kernel
def _locate(problem: RoutingArrays, trial: Trial, vehicle: int) -> None:
    """Note the places of a route's goals, which need not be in a valid order."""
    for position in range(1, trial.routes.sizes[vehicle] - 1):
        place = trial.places[problem.links[trial.routes.stops[vehicle, position], GOAL]]
        place[VEHICLE], place[POSITION] = vehicle, position
    trial.changed[vehicle] = True


@no_alloc_kernel
def _move_segment(
    problem: RoutingArrays, trial: Trial, vehicle: int, tail: int, head: int, time_weight: float
) -> None:
    """The cheapest exchange of two adjacent segments that joins position `tail` to `head`."""
    stops, legs = trial.routes.stops[vehicle], problem.legs[kind_of(problem, vehicle)]
    least, best = math.inf, (0, 0, 0)
    low, high = (head + 1, trial.routes.sizes[vehicle]) if head > tail else (head + 1, tail + 1)
    for cut in range(low, high):
        first, middle, end = (tail + 1, head, cut) if head > tail else (head, cut, tail + 1)
        cost = 0.0
        for old, new in ((first, middle), (middle, end), (end, first)):
            cost += leg_cost(legs, stops[old - 1], stops[new], time_weight)
            cost -= leg_cost(legs, stops[old - 1], stops[old], time_weight)
        if cost < least:
            least, best = cost, (first, middle, end)
    swap_segments(trial.routes, vehicle, *best)


@no_alloc_kernel
def remove_misplaced(problem: RoutingArrays, trial: Trial, vehicle: int, is_final: bool) -> None:
    """Take out the stops that come before one which they must follow.

    If the route `is_final`, also take out those whose predecessors are not served.
    """
    (firsts, earlier), places = problem.earlier, trial.places
    position, highest = 1, NONE
    while position < trial.routes.sizes[vehicle] - 1:
        goal = problem.links[trial.routes.stops[vehicle, position], GOAL]
        is_right = goal == NONE or goal > highest or not problem.keep_order
        for item in range(firsts[goal], firsts[goal + 1] if goal != NONE else 0):
            owner, at = places[earlier[item], VEHICLE], places[earlier[item], POSITION]
            is_right &= (owner == vehicle and at < position) or (owner == NONE and not is_final)
        if is_right:
            position, highest = position + 1, max(highest, goal)
        else:
            take_out(problem, trial, vehicle, position)


@no_alloc_kernel
def update_changed(problem: RoutingArrays, trial: Trial) -> None:
    for vehicle in range(len(trial.changed)):
        if trial.changed[vehicle]:
            update(problem, trial, vehicle)
