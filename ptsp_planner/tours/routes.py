"""The routes of several vehicles, and the edits that a search makes to them."""

from typing import NamedTuple

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.jit import kernel

_MIN_GAIN = 1e-9  # A share of the legs that a move replaces.


class VehicleRoutes(NamedTuple):
    """Vehicle v passes `stops[v, :sizes[v]]`: its start, some nodes and its finish."""

    stops: Ints
    sizes: Ints


@kernel
def copy_routes(source: VehicleRoutes, target: VehicleRoutes) -> None:
    for vehicle in range(len(source.sizes)):
        target.sizes[vehicle] = source.sizes[vehicle]
        for position in range(source.sizes[vehicle]):
            target.stops[vehicle, position] = source.stops[vehicle, position]


@kernel
def route_time(legs: Floats, routes: VehicleRoutes, vehicle: int) -> float:
    """The time [s] that one vehicle takes, given `legs[vehicle, from, to]`."""
    stops, total = routes.stops, 0.0
    for position in range(1, routes.sizes[vehicle]):
        total += legs[vehicle, stops[vehicle, position - 1], stops[vehicle, position]]
    return total


@kernel
def makespan_and_sum(legs: Floats, routes: VehicleRoutes) -> tuple[float, float]:
    """The longest time and the total time of all routes [s]."""
    makespan = total = 0.0
    for vehicle in range(len(legs)):
        time = route_time(legs, routes, vehicle)
        makespan, total = max(makespan, time), total + time
    return makespan, total


@kernel
def insert_stop(routes: VehicleRoutes, vehicle: int, position: int, node: int) -> None:
    stops, sizes = routes
    for later in range(sizes[vehicle], position, -1):
        stops[vehicle, later] = stops[vehicle, later - 1]
    stops[vehicle, position] = node
    sizes[vehicle] += 1


@kernel
def remove_stop(routes: VehicleRoutes, vehicle: int, position: int) -> int:
    """Remove the stop at a position of a route, and return its node."""
    stops, sizes = routes
    node = stops[vehicle, position]
    sizes[vehicle] -= 1
    for later in range(position, sizes[vehicle]):
        stops[vehicle, later] = stops[vehicle, later + 1]
    return node


@kernel
def find_stop(routes: VehicleRoutes, node: int) -> tuple[int, int]:
    """The vehicle that visits a node and the position in its route, which is 0 if none does."""
    for vehicle in range(len(routes.sizes)):
        for position in range(1, routes.sizes[vehicle] - 1):
            if routes.stops[vehicle, position] == node:
                return vehicle, position
    return 0, 0


@kernel
def swap_tails(
    routes: VehicleRoutes, one: int, one_position: int, other: int, other_position: int
) -> None:
    """Let two vehicles exchange their nodes from these positions on."""
    given = routes.sizes[one] - 1 - one_position
    for _ in range(routes.sizes[other] - 1 - other_position):
        insert_stop(routes, one, routes.sizes[one] - 1, remove_stop(routes, other, other_position))
    for _ in range(given):
        insert_stop(routes, other, routes.sizes[other] - 1, remove_stop(routes, one, one_position))


@kernel
def two_opt_sweep(legs: Floats, routes: VehicleRoutes, vehicle: int) -> None:
    """One sweep of 2-opt: reverse each segment of a route that is quicker that way."""
    stops, size, times = routes.stops[vehicle], routes.sizes[vehicle], legs[vehicle]
    for first in range(1, size - 2):
        inside = 0.0  # What reversing adds to the legs within the segment.
        for last in range(first + 1, size - 1):
            before, after = stops[first - 1], stops[last + 1]
            inside += times[stops[last], stops[last - 1]] - times[stops[last - 1], stops[last]]
            old = times[before, stops[first]] + times[stops[last], after]
            new = times[before, stops[last]] + times[stops[first], after] + inside
            if new < old * (1 - _MIN_GAIN):
                inside = -inside
                for i in range((last - first + 1) // 2):
                    stops[first + i], stops[last - i] = stops[last - i], stops[first + i]
