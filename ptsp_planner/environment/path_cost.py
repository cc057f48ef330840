"""The directed cost of a straight or an arc, for a vehicle without inertia."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import norm
from ptsp_planner.core.jit import inlined_kernel, kernel, no_alloc_kernel
from ptsp_planner.environment.raster import NO_RASTER, Raster, value_at
from ptsp_planner.environment.regions import RegionArrays, may_meet, region_arrays, region_distance
from ptsp_planner.environment.rules import along_lane

_SPACING = 2.0  # Of the samples of the raster, in its cells.
_ARC_STEP, _LANE_ARC_STEP = 0.7, 0.25  # Of the chords of an arc, without and with lanes [rad].
_ACROSS = 1e-3  # A direction whose cosine to a lane's is within this of 0 crosses the lane.
# In and beside a lane, each metre costs more by this much for each unit that the cosine is below
# that value. So a path leaves a controller some room for error.
_DOUBT_COST, _SURE_COSINE = 2.0, 0.1


class CostDensity(NamedTuple):
    """What a metre costs, by its place and its direction.

    Attributes:
        is_uniform: Whether every metre costs 1.
        raster: The cost of a metre, which is at least 1. It may be empty.
        lanes: As in `RuleArrays`.
        margin: How far beside a lane the wrong way is avoided too [m].
        wrong_way: The cost [m] of driving against a lane. It is above that of any detour.
    """

    is_uniform: bool
    raster: Raster
    lanes: RegionArrays
    margin: float
    wrong_way: float


UNIFORM = CostDensity(True, NO_RASTER, region_arrays([], [], []), 0.0, math.inf)


def unless_uniform(density: CostDensity) -> CostDensity | None:
    """A kernel that gets None is compiled without the code for costs and lanes."""
    return None if density.is_uniform else density


@no_alloc_kernel
def segment_cost(density: CostDensity, a: complex, b: complex) -> float:
    """The cost [m] of driving straight from one point to another."""
    return undirected_cost(density, a, b) + _lane_cost(density, a, b, 0.0)


@inlined_kernel
def undirected_cost(density: CostDensity, a: complex, b: complex) -> float:
    """The cost [m] of a straight between two points if there were no lanes."""
    length = norm(b.real - a.real, b.imag - a.imag)
    if density.raster.values.size == 0:
        return length
    samples, total = 1 + int(length / (_SPACING * density.raster.grid.side)), 0.0
    for sample in range(samples):
        total += value_at(density.raster, a + (b - a) * ((sample + 0.5) / samples))
    return length * total / samples


def undirected_costs(density: CostDensity, starts: Floats, ends: Floats) -> Floats:
    """The `undirected_cost` [m] for each row of two arrays of points."""
    if density.is_uniform:
        return np.hypot(*(ends - starts).T)
    return _undirected_costs(density, starts, ends)


@kernel
def _undirected_costs(density: CostDensity, starts: Floats, ends: Floats) -> Floats:
    costs = np.empty(len(starts))
    for i in range(len(starts)):
        start, end = complex(starts[i, 0], starts[i, 1]), complex(ends[i, 0], ends[i, 1])
        costs[i] = undirected_cost(density, start, end)
    return costs


@no_alloc_kernel
def arc_surcharge(density: CostDensity, start: complex, departure: complex, turn: float) -> float:
    """What an arc costs beyond its length [m], or inf if it goes the wrong way.

    `departure` has the arc's length and its first direction of travel. It bends by `turn` [rad].
    """
    if density.is_uniform or departure == 0:
        return 0.0
    has_lanes = len(density.lanes.rows) > 0
    pieces, extra = 1 + int(abs(turn) / (_LANE_ARC_STEP if has_lanes else _ARC_STEP)), 0.0
    half = turn / (2 * pieces)
    chord = departure * cmath.rect((math.sin(half) / half if half else 1.0) / pieces, half)
    bend, length = cmath.rect(1.0, 2 * half), norm(chord.real, chord.imag)
    for _ in range(pieces):
        end = start + chord
        lanes = _lane_cost(density, start, end, abs(math.sin(half))) if has_lanes else 0.0
        if lanes >= density.wrong_way:
            return math.inf
        extra += undirected_cost(density, start, end) - length + lanes
        start, chord = end, chord * bend
    return max(extra, 0.0)


@no_alloc_kernel
def _lane_cost(density: CostDensity, a: complex, b: complex, spread: float) -> float:
    """What the lanes add [m] to a chord, whose arc's cosine to a lane may be less by `spread`."""
    lanes, margin, total = density.lanes, density.margin, 0.0
    if len(lanes.rows) == 0 or a == b:
        return 0.0
    length = abs(b - a)
    for lane in range(len(lanes.rows)):
        cosine = along_lane(lanes, lane, b - a) / length - spread
        if cosine < _SURE_COSINE and may_meet(lanes, lane, a, b, margin):
            beside, enters = _overlap(lanes, lane, a, b, margin)
            total += _DOUBT_COST * (_SURE_COSINE - cosine) * beside
            if enters and cosine < -_ACROSS:
                total += density.wrong_way
    return total


@no_alloc_kernel
def _overlap(
    lanes: RegionArrays, lane: int, a: complex, b: complex, margin: float
) -> tuple[float, bool]:
    """About how much of a segment is within `margin` of a lane [m], and whether it enters it.

    It steps along by the distance to the lane's edge, within which nothing changes.
    """
    length, along, beside, enters = abs(b - a), 0.0, 0.0, False
    while True:
        point = a + (b - a) * (along / length)
        distance = region_distance(lanes, lane, point.real, point.imag)[0]
        enters |= distance <= 0
        if along >= length:
            return beside, enters
        step = distance - margin if distance > margin else abs(distance)
        step = min(max(step, margin / 4), length - along)
        beside += step if distance <= margin else 0.0
        along = min(along + step, length)
