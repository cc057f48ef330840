"""The hard rules in the search: speed limits, one-way lanes and the comfort limits."""

import math
from typing import Any, NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import norm
from ptsp_planner.core.jit import inlined_kernel, kernel, no_alloc_kernel
from ptsp_planner.environment.collision import body_clearance
from ptsp_planner.environment.raster import Raster, value_at
from ptsp_planner.environment.regions import FIRST_VALUE, RegionArrays, depth_in
from ptsp_planner.vehicles.rest import REST_SPEED, speeds_in
from ptsp_planner.vehicles.vehicle import X, Y
from ptsp_planner.world.edge_index import EdgeIndex
from ptsp_planner.world.spatial_grid import GridSpec

_ROUNDING = 1e-7  # Places count as this much nearer [m], and limits as this much higher.


class RuleArrays(NamedTuple):
    """The rules for one vehicle, in the form that kernels take.

    Attributes:
        binds: Whether there is any rule.
        limits_speed: Whether any rule limits the speed by place.
        lanes: The one-way zones. Their values are the cosine and sine of their direction.
        slow_zones: Their value is the speed limit [m/s].
        mask_grid, mask, mask_speeds: The speed mask, and the limit [m/s] for each of its values.
        pace: The inverse of the limits of those zones and that mask [s/m]. It is smooth, and errs
            on the slow side. It may be empty.
        walls, bodies: The bodies are not grown by the clearance.
        near_distance, near_speed: Those of `slow_near_obstacles` [m, m/s], or 0 and inf.
        max_lateral_accel, max_jerk: The comfort limits, or inf.
        accel_controls: The controls that have that limit on jerk. It is empty without one.
    """

    binds: bool
    limits_speed: bool
    lanes: RegionArrays
    slow_zones: RegionArrays
    mask_grid: GridSpec
    mask: Ints
    mask_speeds: Floats
    pace: Raster
    walls: EdgeIndex
    bodies: Floats
    near_distance: float
    near_speed: float
    max_lateral_accel: float
    max_jerk: float
    accel_controls: Ints


class Probe(NamedTuple):
    """A model's `parameters`, and work arrays for looking at one of its states."""

    parameters: Floats
    no_control: Floats
    derivative: Floats
    poses: Floats


class Movement(NamedTuple):
    """How a state moves: x' + iy' and the speed [m/s], and the lateral acceleration [m/s²]."""

    velocity: complex
    speed: float
    lateral_accel: float


@kernel
def new_probe(rules: RuleArrays, parameters: Floats, state_size: int, controls: int) -> Probe:
    poses = np.zeros((len(rules.bodies), 3))
    return Probe(parameters, np.zeros(controls), np.zeros(state_size), poses)


@no_alloc_kernel
def movement_in(rates: Any, probe: Probe, state: Floats) -> Movement:
    rates(state, probe.no_control, probe.parameters, probe.derivative)
    speed, turn_rate = speeds_in(state, probe.derivative)
    dx, dy = probe.derivative[X], probe.derivative[Y]
    return Movement(complex(dx, dy), speed, norm(dx, dy) * turn_rate)


@no_alloc_kernel
def breaks_a_rule(rates: Any, place: Any, rules: RuleArrays, probe: Probe, state: Floats) -> bool:
    """Whether a state is too fast, goes the wrong way, or has too much lateral acceleration."""
    velocity, speed, lateral = movement_in(rates, probe, state)
    point, speed = complex(state[X], state[Y]), speed - _ROUNDING
    if lateral > rules.max_lateral_accel + _ROUNDING or speed > _exact_limit(rules, point):
        return True
    for lane in range(len(rules.lanes.rows)):
        is_against = along_lane(rules.lanes, lane, velocity) < -REST_SPEED
        if is_against and depth_in(rules.lanes, lane, point, _ROUNDING) >= 0:
            return True
    if speed <= rules.near_speed:
        return False
    place(state, probe.parameters, probe.poses)
    return depth_near_walls(rules, probe.poses, 10 * _ROUNDING) > 0


@no_alloc_kernel
def exceeds_jerk(rules: RuleArrays, previous: Floats, control: Floats, dt: float) -> bool:
    """Whether a control follows the `previous` one too abruptly. That may be NaN, for unknown."""
    change = 0.0
    for i in rules.accel_controls:
        if not math.isnan(previous[i]):
            change = max(change, abs(control[i] - previous[i]))
    return change > (rules.max_jerk + _ROUNDING) * dt


@no_alloc_kernel
def _exact_limit(rules: RuleArrays, point: complex) -> float:
    """The speed limit of the zones and the mask at a point [m/s], or inf."""
    limit, zones, grid = math.inf, rules.slow_zones, rules.mask_grid
    for zone in range(len(zones.rows)):
        if zones.rows[zone, FIRST_VALUE] < limit and depth_in(zones, zone, point, _ROUNDING) >= 0:
            limit = zones.rows[zone, FIRST_VALUE]
    column, row = (point.real - grid.x) / grid.side, (point.imag - grid.y) / grid.side
    if 0 <= column < grid.columns and 0 <= row < grid.rows:
        limit = min(limit, rules.mask_speeds[rules.mask[int(row), int(column)]])
    return limit


@no_alloc_kernel
def cautious_limit(rules: RuleArrays, point: complex, poses: Floats, margin: float) -> float:
    """A speed limit [m/s] that also holds close to a point, for links with these `poses`.

    The walls count as `margin` [m] nearer. There may be fewer poses than links.
    """
    limit = 1 / value_at(rules.pace, point) if rules.pace.values.size else math.inf
    if rules.near_speed < limit and depth_near_walls(rules, poses, margin) > 0:
        return rules.near_speed
    return limit


@no_alloc_kernel
def depth_near_walls(rules: RuleArrays, poses: Floats, margin: float) -> float:
    """By how much [m] a body is nearer to a wall than `near_distance` plus a `margin`, or 0."""
    reach = gap = rules.near_distance + margin
    for link in range(len(poses)):
        gap = body_clearance(rules.walls, rules.bodies[link], poses[link], gap)
    return reach - max(gap, 0.0)


@inlined_kernel
def along_lane(lanes: RegionArrays, lane: int, vector: complex) -> float:
    """The component of a vector in a lane's direction."""
    cos, sin = lanes.rows[lane, FIRST_VALUE], lanes.rows[lane, FIRST_VALUE + 1]
    return vector.real * cos + vector.imag * sin


@kernel
def lowest_limit(place: Any, rules: RuleArrays, p: Floats, states: Floats, margin: float) -> float:
    """The least `cautious_limit` [m/s] of some states, for a model with the parameters `p`."""
    poses, lowest = np.zeros((len(rules.bodies), 3)), math.inf
    for k in range(len(states)):
        place(states[k], p, poses)
        point = complex(states[k, X], states[k, Y])
        lowest = min(lowest, cautious_limit(rules, point, poses, margin))
    return lowest
