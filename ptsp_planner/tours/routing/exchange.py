"""Exchanges of two adjacent segments of a route: the 3-opt move that reverses nothing.

They are judged by their legs alone, and so are far quicker than a round of ruin and recreate. They
matter most where costs are asymmetric. The search for one is sequential, as in Lin and Kernighan's.
"""

import math

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import inlined_kernel, no_alloc_kernel
from ptsp_planner.tours.routing.arrays import GOAL, TASK, RoutingArrays
from ptsp_planner.tours.routing.problem import COST, TIME
from ptsp_planner.tours.routing.routes import swap_segments
from ptsp_planner.tours.routing.trial import POSITION, VEHICLE, Trial, below, kind_of, uniform

_NEAR = 12  # A new leg leads to one of so many neighbours.
_TRIES_PER_STOP, _MAX_TRIES = 4, 400


@inlined_kernel
def leg_cost(legs: Floats, origin: int, destination: int, time_weight: float) -> float:
    return legs[origin, destination, COST] + time_weight * legs[origin, destination, TIME]


@no_alloc_kernel
def exchange_segments(
    problem: RoutingArrays, trial: Trial, vehicle: int, temperature: float, time_weight: float
) -> None:
    """A short run of annealing with such moves, in a route with no charger."""
    size = trial.routes.sizes[vehicle]
    for _ in range(min(_TRIES_PER_STOP * size, _MAX_TRIES) if size > 3 else 0):
        allowance = -temperature * math.log(1 - uniform(trial))
        cuts = _find_cuts(
            problem, trial, vehicle, 2 + below(trial, size - 2), allowance, time_weight
        )
        if cuts[0] > 0:
            swap_segments(trial.routes, vehicle, *cuts)
            for position in range(cuts[0], cuts[2]):
                goal = problem.links[trial.routes.stops[vehicle, position], GOAL]
                trial.places[goal, POSITION] = position
            trial.changed[vehicle] = True


@no_alloc_kernel
def _find_cuts(
    problem: RoutingArrays,
    trial: Trial,
    vehicle: int,
    one: int,
    allowance: float,
    time_weight: float,
) -> tuple[int, int, int]:
    """Three positions, with this `one`, whose exchange adds less than an `allowance`; or zeros."""
    stops, legs = trial.routes.stops[vehicle], problem.legs[kind_of(problem, vehicle)]
    tail, head = stops[one - 1], stops[one]
    allowance += leg_cost(legs, tail, head, time_weight)
    for second in problem.neighbours[tail, 1:_NEAR]:
        gain = allowance - leg_cost(legs, tail, second, time_weight)
        if gain <= 0:
            break
        two = _position(problem, trial, vehicle, second)
        if two <= 1 or two == one:
            continue
        gain += leg_cost(legs, stops[two - 1], second, time_weight)
        for third in problem.neighbours[stops[two - 1], 1:_NEAR]:
            left = gain - leg_cost(legs, stops[two - 1], third, time_weight)
            if left <= 0:
                break
            three = _position(problem, trial, vehicle, third)
            if three > 0 and (one < two < three or two < three < one or three < one < two):
                left += leg_cost(legs, stops[three - 1], third, time_weight)
                if left > leg_cost(legs, stops[three - 1], head, time_weight):
                    first, end = min(one, two, three), max(one, two, three)
                    cuts = first, one + two + three - first - end, end
                    if _keeps_precedence(problem, trial, vehicle, cuts):
                        return cuts
    return 0, 0, 0


@inlined_kernel
def _position(problem: RoutingArrays, trial: Trial, vehicle: int, node: int) -> int:
    """The position of a node in a route, or 0 if it is not there."""
    goal, is_served = problem.links[node, GOAL], trial.served[problem.links[node, TASK]] == node
    return (
        trial.places[goal, POSITION] if is_served and trial.places[goal, VEHICLE] == vehicle else 0
    )


@no_alloc_kernel
def _keeps_precedence(
    problem: RoutingArrays, trial: Trial, vehicle: int, cuts: tuple[int, int, int]
) -> bool:
    (first, middle, end), (firsts, earlier) = cuts, problem.earlier
    for position in range(middle, end if len(earlier) else 0):
        goal = problem.links[trial.routes.stops[vehicle, position], GOAL]
        for other in earlier[firsts[goal] : firsts[goal + 1]]:
            if first <= trial.places[other, POSITION] < middle:
                return False
    return True
