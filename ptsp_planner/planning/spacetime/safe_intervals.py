"""Safe-interval path planning for a disc without inertia, on the cells of the navigation mesh.

It is a hundred times cheaper than the search with the vehicle's dynamics. So it finds the detours
and the long waits, and that search then follows its path (M. Phillips and M. Likhachev, ICRA 2011).
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment import swept_boxes as b
from ptsp_planner.environment.collision import corner_distance
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.navmesh import NavMesh
from ptsp_planner.environment.path_cost import CostDensity, undirected_cost
from ptsp_planner.environment.reservations import MAX_INTERVALS, ReservationArrays, keep_safe_delays
from ptsp_planner.environment.scales import VehicleScales
from ptsp_planner.paths.dijkstra import Graph
from ptsp_planner.vehicles.vehicle import X, Y

ARRIVAL, DEPARTURE = 2, 3  # After x and y, in a row of a timed path. Both are in steps.
ANYWHERE = -1

_FIRST, _LAST, _SOONEST, _PARENT, _LEFT = range(
    5
)  # Of a safe interval. It `_LEFT` its parent then.
_UNSEEN = -1
# The factors on the vehicle's speed and on its lag. A path from cell to cell is a little too long.
_BOLD, _CAUTIOUS = (1.1, 0.4), (0.95, 1.5)
_MARGIN = 0.1  # Of a cautious disc, in vehicle sizes.
_WEIGHT = 1.4  # On the heuristic.
_MAX_POPS = 30_000


class Disc(NamedTuple):
    """A disc on a navigation mesh, in the form that kernels take.

    Attributes:
        graph: Its arcs lead away from a cell. Those that weigh `wrong_way` are not to be used.
        pace: How many times longer a metre takes than at top speed.
        radius: With half of the clearance [m].
        stride: How far it goes in a step [m].
        lag: By how many steps the vehicle may be behind it.
    """

    graph: Graph
    centres: Floats
    wrong_way: float
    pace: CostDensity
    radius: float
    stride: float
    lag: float


class TimedLeg(NamedTuple):
    """From a `start` [m] in a `first` cell at a `step`, to an `aim` [m] in a `last` cell.

    The disc must be able to stay there for `dwell` steps, and not begin that before it `opens`.
    If the last cell is `ANYWHERE`, any cell will do.
    """

    start: complex
    first: int
    step: float
    aim: complex
    last: int
    opens: float
    dwell: float


class _Intervals(NamedTuple):
    """[cell, interval, column] of the cells' safe intervals, their `counts`, and work arrays."""

    rows: Floats
    counts: Ints
    box: Floats
    delays: Floats


def lag_of(scales: VehicleScales) -> float:
    """About how many steps a vehicle loses to one without inertia when it sets out."""
    lag = 0.5 * (scales.response_time + scales.top_speed / scales.braking) + scales.braking_lag
    return lag / scales.dt


def disc_of(environment: Environment, navmesh: NavMesh, is_cautious: bool) -> Disc:
    """A bold disc is as wide as the vehicle. A cautious one covers it while it turns."""
    scales, half_clearance = environment.scales, environment.clearance / 2
    radius = scales.half_width - half_clearance
    if is_cautious:
        turning = corner_distance(environment.vehicle_arrays.bodies[0]) + half_clearance
        radius = max(radius, turning) + _MARGIN * scales.size
    speed, lag = _CAUTIOUS if is_cautious else _BOLD
    return Disc(
        graph=navmesh.in_reverse.graph,
        centres=navmesh.centres,
        wrong_way=float(navmesh.density.wrong_way),
        pace=environment.cost_model.pace_density,
        radius=radius,
        stride=speed * scales.top_speed * scales.dt,
        lag=float(math.ceil(lag * lag_of(scales))),
    )


@kernel
def timed_path(disc: Disc, reserved: ReservationArrays, leg: TimedLeg, lengths: Floats) -> Floats:
    """The rows of about the soonest path, or none. `lengths` are the cells' ways to the aim [m]."""
    count = len(disc.centres)
    rows, delays = np.empty((count, MAX_INTERVALS, 5)), np.empty((MAX_INTERVALS, 2))
    intervals = _Intervals(rows, np.full(count, _UNSEEN), np.zeros(b.BOX_COLUMNS), delays)
    heap = [(0.0, 0, 0.0) for _ in range(0)]
    for i in range(_count_at(disc, reserved, leg, intervals, leg.first)):
        first = rows[leg.first, i]
        if first[_FIRST] <= leg.step <= first[_LAST] + disc.lag:
            first[_SOONEST], first[_PARENT] = leg.step, _UNSEEN
            heap.append((0.0, leg.first * MAX_INTERVALS + i, leg.step))
    for _ in range(_MAX_POPS):
        if not heap:
            break
        _, node, step = heapq.heappop(heap)
        cell, own = node // MAX_INTERVALS, rows[node // MAX_INTERVALS, node % MAX_INTERVALS]
        if step > own[_SOONEST]:
            continue
        if leg.last in (cell, ANYWHERE) and max(step, leg.opens) + leg.dwell <= own[_LAST]:
            return _path_to(disc, leg, rows, node)
        for arc in range(disc.graph.starts[cell], disc.graph.starts[cell + 1]):
            head = disc.graph.heads[arc]
            is_open = disc.graph.weights[arc] < disc.wrong_way
            improved = _relax(disc, reserved, leg, intervals, node, head) if is_open else 0
            for i in range(intervals.counts[head] if improved else 0):
                if improved >> i & 1:
                    soonest, to_go = rows[head, i, _SOONEST], lengths[head] / disc.stride
                    estimate = max(soonest + to_go, leg.opens) + (_WEIGHT - 1) * to_go
                    heapq.heappush(
                        heap, (estimate + 0.05 * soonest, head * MAX_INTERVALS + i, soonest)
                    )
    return np.zeros((0, 4))


@no_alloc_kernel
def _point_of(disc: Disc, leg: TimedLeg, cell: int) -> complex:
    if cell == leg.first or cell == leg.last:
        return leg.aim if cell == leg.last else leg.start
    return complex(disc.centres[cell, X], disc.centres[cell, Y])


@no_alloc_kernel
def _set_box(
    disc: Disc, start: complex, end: complex, first: float, last: float, box: Floats
) -> None:
    """The disc's box along a straight [m], from one step to another."""
    length = abs(end - start)
    direction = (end - start) / length if length else 1 + 0j
    box[X], box[Y] = (start + end).real / 2, (start + end).imag / 2
    box[b.COS], box[b.SIN], box[b.ALONG] = direction.real, direction.imag, length / 2
    box[b.GROWTH], box[b.REACH] = disc.radius, disc.radius + length / 2
    box[b.FIRST], box[b.LAST] = np.floor(first), np.ceil(last) + disc.lag


@no_alloc_kernel
def _count_at(
    disc: Disc, reserved: ReservationArrays, leg: TimedLeg, intervals: _Intervals, cell: int
) -> int:
    """How many safe intervals a cell has. They are found on first use."""
    if intervals.counts[cell] == _UNSEEN:
        point, delays = _point_of(disc, leg, cell), intervals.delays
        _set_box(disc, point, point, 0.0, 0.0, intervals.box)
        delays[0, 0], delays[0, 1] = max(leg.step - disc.lag, 0.0), math.inf
        intervals.counts[cell] = keep_safe_delays(reserved, intervals.box, delays, 1, True)
        for i in range(intervals.counts[cell]):
            row = intervals.rows[cell, i]
            row[_FIRST], row[_LAST], row[_SOONEST] = delays[i, 0], delays[i, 1], math.inf
    return intervals.counts[cell]


@no_alloc_kernel
def _relax(
    disc: Disc,
    reserved: ReservationArrays,
    leg: TimedLeg,
    intervals: _Intervals,
    node: int,
    head: int,
) -> int:
    """Go from a node to another cell. Returns a mask of its intervals that are reached sooner."""
    own = intervals.rows[node // MAX_INTERVALS, node % MAX_INTERVALS]
    start, end = _point_of(disc, leg, node // MAX_INTERVALS), _point_of(disc, leg, head)
    steps, count, improved = undirected_cost(disc.pace, start, end) / disc.stride, _UNSEEN, 0
    for i in range(_count_at(disc, reserved, leg, intervals, head)):
        row = intervals.rows[head, i]
        soonest, latest = (
            max(own[_SOONEST], row[_FIRST] - steps),
            min(own[_LAST], row[_LAST] - steps),
        )
        if soonest > latest or soonest + steps > row[_SOONEST] - disc.lag / 2:
            continue
        if count == _UNSEEN:
            count = _safe_departures(disc, reserved, intervals, own, (start, end), steps)
        for j in range(count):
            leaves = max(soonest, intervals.delays[j, 0])
            if leaves <= min(latest, intervals.delays[j, 1]) and leaves + steps < row[_SOONEST]:
                row[_SOONEST], row[_PARENT], row[_LEFT] = leaves + steps, node, leaves
                improved |= 1 << i
    return improved


@no_alloc_kernel
def _safe_departures(
    disc: Disc,
    reserved: ReservationArrays,
    intervals: _Intervals,
    own: Floats,
    ends: tuple[complex, complex],
    steps: float,
) -> int:
    """Find when the disc may leave its `own` interval along a straight that takes some steps."""
    intervals.delays[0, 0], intervals.delays[0, 1], count = own[_SOONEST], own[_LAST], 1
    pieces = 1 + int(abs(ends[1] - ends[0]) / (2 * disc.radius))
    way, time = (ends[1] - ends[0]) / pieces, steps / pieces
    for i in range(pieces):
        start = ends[0] + i * way
        _set_box(disc, start, start + way, i * time, (i + 1) * time, intervals.box)
        count = keep_safe_delays(reserved, intervals.box, intervals.delays, count, True)
    return count


@kernel
def _path_to(disc: Disc, leg: TimedLeg, rows: Floats, node: int) -> Floats:
    numbers, departure = [0.0 for _ in range(0)], math.nan
    while node != _UNSEEN:
        row, point = (
            rows[node // MAX_INTERVALS, node % MAX_INTERVALS],
            _point_of(disc, leg, node // MAX_INTERVALS),
        )
        departure = (
            max(row[_SOONEST], leg.opens) + leg.dwell if math.isnan(departure) else departure
        )
        numbers.extend([point.real, point.imag, row[_SOONEST], departure])
        node, departure = int(row[_PARENT]), row[_LEFT]
    return np.array(numbers).reshape(-1, 4)[::-1].copy()
