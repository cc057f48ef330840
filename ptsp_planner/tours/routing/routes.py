"""The routes of several vehicles, and the edits that a search makes to them."""

from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Ints
from ptsp_planner.core.jit import no_alloc_kernel


class Routes(NamedTuple):
    """Vehicle v passes `stops[v, :sizes[v]]`: its start, some nodes and its finish."""

    stops: Ints
    sizes: Ints


def empty_routes(vehicles: int, nodes: int, most_stops: int) -> Routes:
    """Routes from the start straight to the finish, for a problem with so many `nodes`."""
    stops = np.zeros((vehicles, most_stops + 2), np.int64)
    stops[:, :2] = nodes, nodes + 1
    return Routes(stops, np.full(vehicles, 2))


@no_alloc_kernel
def copy_route(source: Routes, target: Routes, vehicle: int) -> None:
    target.sizes[vehicle] = source.sizes[vehicle]
    for position in range(source.sizes[vehicle]):
        target.stops[vehicle, position] = source.stops[vehicle, position]


@no_alloc_kernel
def insert_stop(routes: Routes, vehicle: int, position: int, node: int) -> None:
    stops, sizes = routes
    for later in range(sizes[vehicle], position, -1):
        stops[vehicle, later] = stops[vehicle, later - 1]
    stops[vehicle, position] = node
    sizes[vehicle] += 1


@no_alloc_kernel
def remove_stop(routes: Routes, vehicle: int, position: int) -> int:
    """Remove the stop at a position of a route, and return its node."""
    stops, sizes = routes
    node = stops[vehicle, position]
    sizes[vehicle] -= 1
    for later in range(position, sizes[vehicle]):
        stops[vehicle, later] = stops[vehicle, later + 1]
    return node


@no_alloc_kernel
def reverse_stops(routes: Routes, vehicle: int, first: int, end: int) -> None:
    """Reverse the stops from position `first` up to `end`."""
    stops = routes.stops
    for i in range((end - first) // 2):
        one, other = first + i, end - 1 - i
        stops[vehicle, one], stops[vehicle, other] = stops[vehicle, other], stops[vehicle, one]


@no_alloc_kernel
def swap_segments(routes: Routes, vehicle: int, first: int, middle: int, end: int) -> None:
    """Exchange the stops from `first` up to `middle` with those from there up to `end`."""
    reverse_stops(routes, vehicle, first, middle)
    reverse_stops(routes, vehicle, middle, end)
    reverse_stops(routes, vehicle, first, end)


@no_alloc_kernel
def swap_tails(routes: Routes, one: int, one_first: int, other: int, other_first: int) -> None:
    """Let two vehicles exchange their stops from these positions on, if both have the room."""
    stops, sizes = routes
    given, taken = sizes[one] - one_first, sizes[other] - other_first
    longest = max(given, taken)
    if max(one_first, other_first) + longest > stops.shape[1]:
        return
    for i in range(longest):
        a, b = one_first + i, other_first + i
        stops[one, a], stops[other, b] = stops[other, b], stops[one, a]
    sizes[one], sizes[other] = one_first + taken, other_first + given
