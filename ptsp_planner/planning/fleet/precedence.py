"""Precedence between the goals of different vehicles, in the routes of an allocation."""

from collections.abc import Sequence
from typing import NamedTuple

from ptsp_planner.core.arrays import Floats
from ptsp_planner.tours.routing.problem import NO_GOAL, Node

_START, _FINISH = -2, -1


class TimedRoutes(NamedTuple):
    """`routes` of nodes, and by estimates: when each goal `ends`, and how `late` they are [s]."""

    routes: list[list[int]]
    ends: dict[int, float]
    late: float
    makespan: float


def in_feasible_order(
    routes: Sequence[Sequence[int]], nodes: Sequence[Node], times: Floats, departure: float
) -> TimedRoutes:
    """The routes, changed so that no vehicles wait for each other's goals in a cycle.

    Where they would, one goal whose predecessors are done is brought forward. Goals whose
    predecessors are on no route are left out. `times` are [vehicle, from, to] in [s].
    """
    left, ordered = [list(route) for route in routes], [[_START] for _ in routes]
    clocks, ends, late = [departure] * len(routes), dict[int, float](), 0.0
    while ready := [
        (place, vehicle)
        for vehicle, route in enumerate(left)
        if (place := _first_ready(route, nodes, ends)) is not None
    ]:
        place, vehicle = min(ready)
        index = left[vehicle].pop(place)
        node, arrival = nodes[index], clocks[vehicle] + times[vehicle, ordered[vehicle][-1], index]
        begins = max(arrival, node.opens, *(ends[goal] for goal in node.needs))
        late, clocks[vehicle] = late + max(begins - node.closes, 0.0), begins + node.service
        ordered[vehicle].append(index)
        if node.goal != NO_GOAL:
            ends[node.goal] = clocks[vehicle]
    finishes = (clocks[v] + times[v, route[-1], _FINISH] for v, route in enumerate(ordered))
    return TimedRoutes([route[1:] for route in ordered], ends, late, max(finishes) - departure)


def _first_ready(route: Sequence[int], nodes: Sequence[Node], ends: dict[int, float]) -> int | None:
    ready = (i for i, node in enumerate(route) if all(goal in ends for goal in nodes[node].needs))
    return next(ready, None)
