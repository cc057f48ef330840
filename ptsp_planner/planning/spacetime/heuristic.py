"""The heuristic of the search in space and time, and the path that it suggests."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import nearest_on_segment, norm, wrapped
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.path_cost import CostDensity, undirected_cost
from ptsp_planner.environment.scales import VehicleScales
from ptsp_planner.paths.dijkstra import NO_NODE
from ptsp_planner.planning.guide.cost_to_go import CostToGo
from ptsp_planner.planning.guide.smoothing import path_from, smoothed
from ptsp_planner.planning.spacetime.stops import (
    AIM_X,
    AIM_Y,
    FIRST_POINT,
    LAST_POINT,
    STANDS,
    TARGET,
    TOLERANCE,
)
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, X, Y
from ptsp_planner.world.edge_index import EdgeIndex, strip_collides
from ptsp_planner.world.mesh import NO_TRIANGLE, Mesh, locate

_HOPS = 4  # How many cells ahead on the shortest path it looks for a shortcut.
_SIGHT = 12.0  # From so many cell sizes on, it does not look for a straight to the stop.
_MARGIN, _MAX_POINTS = 0.35, 60  # Of a smoothed path. The margin is in vehicle sizes.


class Heuristic(NamedTuple):
    """The cost-to-go, in the form that kernels take. The fields are as in `CostToGo`.

    Attributes:
        reverse_cost: How many times a second in reverse counts.
    """

    mesh: Mesh
    centres: Floats
    next_cell: Ints
    lengths: Floats
    density: CostDensity
    cell_size: float
    reverse_cost: float


def heuristic_of(cost_to_go: CostToGo, reverse_cost: float) -> Heuristic:
    navmesh, next_cell, lengths = cost_to_go.navmesh, cost_to_go.next_cell, cost_to_go.lengths
    costs = navmesh.density, float(navmesh.cell_size), float(reverse_cost)
    return Heuristic(navmesh.mesh, navmesh.centres, next_cell, lengths, *costs)


@no_alloc_kernel
def times_to(
    heuristic: Heuristic,
    walls: EdgeIndex,
    scales: VehicleScales,
    points: Floats,
    stop: Floats,
    state: Floats,
) -> tuple[float, float]:
    """About how long [s] the vehicle needs to a stop, forwards and in reverse; inf for never.

    `points` are as in `Stops`.
    """
    if len(points):
        length, direction = _way_along(points, stop, state, scales.size)
    else:
        length, direction = _way_to(heuristic, walls, scales, stop, state)
    length = max(length - 0.5 * stop[TOLERANCE], 0.0)
    turn = abs(wrapped(direction - state[HEADING])) * min(length / stop[TOLERANCE], 1.0)
    ahead = _driving_time(scales, length, state[SPEED], scales.top_speed, stop[STANDS] > 0)
    ahead += _turning_time(scales, turn)
    if scales.reverse_speed == 0:
        return ahead, math.inf
    behind = _driving_time(scales, length, -state[SPEED], scales.reverse_speed, stop[STANDS] > 0)
    return ahead, heuristic.reverse_cost * behind + _turning_time(scales, math.pi - turn)


@no_alloc_kernel
def _driving_time(
    scales: VehicleScales, length: float, speed: float, top: float, stops: bool
) -> float:
    """The time [s] for a straight [m], from a `speed` and at most at the `top` one [m/s]."""
    accel = scales.braking
    peak = math.sqrt(0.5 * speed**2 + accel * length) if stops else top
    peak = max(min(peak, top), speed, 1e-3 * top)
    changes = (peak - speed) ** 2 + (peak**2 if stops else 0.0)
    return length / peak + changes / (2 * accel * peak)


@no_alloc_kernel
def _turning_time(scales: VehicleScales, turn: float) -> float:
    """What it adds [s] to face a direction that is `turn` [rad] off."""
    radius = max(scales.turning_radius, scales.response_time * scales.top_speed)
    return radius * (turn - 0.7 * math.sin(turn)) / scales.top_speed


@no_alloc_kernel
def _way_to(
    heuristic: Heuristic, walls: EdgeIndex, scales: VehicleScales, stop: Floats, state: Floats
) -> tuple[float, float]:
    """The cost [m] of the way to a stop, and the direction [rad] in which it sets out."""
    cell, target = locate(heuristic.mesh, state[X], state[Y]), int(stop[TARGET])
    here, aim = complex(state[X], state[Y]), complex(stop[AIM_X], stop[AIM_Y])
    density, next_cell = heuristic.density, heuristic.next_cell[target]
    if cell == NO_TRIANGLE:
        return math.inf, 0.0
    is_near = density.is_uniform and abs(aim - here) < _SIGHT * heuristic.cell_size
    if next_cell[cell] == NO_NODE or (is_near and _sees(walls, scales, here, aim)):
        return undirected_cost(density, here, aim), cmath.phase(aim - here)
    cell = next_cell[cell]
    for _ in range(_HOPS if density.is_uniform else 0):
        hop = next_cell[cell]
        if hop == NO_NODE or not _sees(walls, scales, here, _centre(heuristic, hop)):
            break
        cell = hop
    via = _centre(heuristic, cell)
    if next_cell[cell] == NO_NODE and not density.is_uniform:
        return undirected_cost(density, here, aim), cmath.phase(aim - here)
    rest = heuristic.lengths[target, cell]
    return undirected_cost(density, here, via) + rest, cmath.phase(via - here)


@no_alloc_kernel
def _next_point(points: Floats, stop: Floats, state: Floats) -> tuple[int, float]:
    """The end of the edge of a stop's given way that is nearest to a state, and how near [m]."""
    nearest, least = int(stop[LAST_POINT]), math.inf
    for i in range(int(stop[FIRST_POINT]), int(stop[LAST_POINT])):
        ax, ay = points[i, X] - state[X], points[i, Y] - state[Y]
        x, y = nearest_on_segment(ax, ay, points[i + 1, X] - state[X], points[i + 1, Y] - state[Y])
        if norm(x, y) <= least:
            nearest, least = i + 1, norm(x, y)
    return nearest, least if least < math.inf else 0.0


@no_alloc_kernel
def _way_along(points: Floats, stop: Floats, state: Floats, size: float) -> tuple[float, float]:
    """The length [m] of a stop's given way from a state, and the direction [rad] of that."""
    first, aside = _next_point(points, stop, state)
    length, here = max(aside - size, 0.0), complex(state[X], state[Y])
    before = ahead = here
    for i in range(first, int(stop[LAST_POINT]) + 1):
        point = complex(points[i, X], points[i, Y])
        ahead = point if abs(ahead - here) < size else ahead
        length, before = length + abs(point - before), point
    return length, cmath.phase(ahead - here)


@kernel
def _path_along(points: Floats, stop: Floats, state: Floats, horizon: float) -> tuple[Floats, bool]:
    """A stop's given way from a state for about `horizon` [m], and whether that is all of it."""
    first, last = _next_point(points, stop, state)[0], int(stop[LAST_POINT])
    path, count, length = np.empty((last - first + 2, 2)), 1, 0.0
    path[0, X], path[0, Y] = state[X], state[Y]
    while count < len(path) and length < horizon:
        path[count, X], path[count, Y] = points[first + count - 1, X], points[first + count - 1, Y]
        length += norm(path[count, X] - path[count - 1, X], path[count, Y] - path[count - 1, Y])
        count += 1
    return path[:count], count == len(path)


@no_alloc_kernel
def _centre(heuristic: Heuristic, cell: int) -> complex:
    return complex(heuristic.centres[cell, 0], heuristic.centres[cell, 1])


@no_alloc_kernel
def _sees(walls: EdgeIndex, scales: VehicleScales, start: complex, end: complex) -> bool:
    length = abs(end - start)
    direction = (end - start) / max(length, 1e-300)
    return length == 0 or not strip_collides(
        walls, start, direction, length, 0.6 * scales.half_width
    )


@kernel
def path_to(
    heuristic: Heuristic,
    walls: EdgeIndex,
    scales: VehicleScales,
    given: Floats,
    stop: Floats,
    state: Floats,
    run_in: complex,
) -> tuple[Floats, bool]:
    """A smooth path [m] towards a stop as far as the horizon, and whether it gets there.

    If it does, it ends with the straight `run_in` [m], which may be 0. `given` are the points of
    the `Stops`.
    """
    here, aim = complex(state[X], state[Y]), complex(stop[AIM_X], stop[AIM_Y])
    braking = scales.top_speed * (0.5 * scales.top_speed / scales.braking + scales.braking_lag)
    horizon = max(4 * heuristic.cell_size, 2 * braking + 3 * scales.size) + abs(run_in)
    if len(given):
        path, arrives = _path_along(given, stop, state, horizon)
        if arrives:
            path[-1, X], path[-1, Y] = (aim - run_in).real, (aim - run_in).imag
    else:
        cell, next_cell = (
            locate(heuristic.mesh, state[X], state[Y]),
            heuristic.next_cell[int(stop[TARGET])],
        )
        is_near = heuristic.density.is_uniform and abs(aim - here) < horizon
        cell = NO_NODE if is_near and _sees(walls, scales, here, aim - run_in) else cell
        path, arrives = path_from(heuristic.centres, next_cell, cell, here, aim - run_in, horizon)
    widths = scales.half_width, scales.half_width + _MARGIN * scales.size
    points = smoothed(walls, heuristic.density, path, *widths, 0.5 * scales.size, _MAX_POINTS)
    if not arrives or run_in == 0:
        return points, arrives
    longer = np.empty((len(points) + 1, 2))
    for i in range(len(points)):
        longer[i, X], longer[i, Y] = points[i, X], points[i, Y]
    longer[-1, X], longer[-1, Y] = aim.real, aim.imag
    return longer, True
