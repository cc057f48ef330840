"""Steering within the rules: a model's own steering law, with its aim and its control limited."""

import math
from typing import Any

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import clamped
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.regions import depth_in
from ptsp_planner.environment.rules import (
    RuleArrays,
    along_lane,
    cautious_limit,
    movement_in,
    new_probe,
)
from ptsp_planner.environment.scales import VehicleScales
from ptsp_planner.environment.vehicle_arrays import (
    HIGH,
    LOW,
    VehicleArrays,
    integrate,
    new_scratch,
)
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, Aim, X, Y

# The shares of a speed limit and of `max_lateral_accel` to aim for. The rest is for corrections.
SPEED_USED, LATERAL_USED = 0.96, 0.75
WALL_MARGIN = 0.12  # For `slow_near_obstacles`, in vehicle sizes.

_LIMIT_USED = 0.97  # Of `max_jerk` and `max_lateral_accel`, at most.
_TURN_SHARES = (
    1.0,
    0.7,
    0.45,
    0.25,
    0.1,
    0.0,
)  # Of the bearing, in the order in which to try them.
_ALIGNED = (
    1e-3  # A vehicle that faces its aim this well [rad] gains nothing by turning on the spot.
)
_LANE_LOOKAHEAD = 0.05  # Beyond the braking distance, in vehicle sizes.


@no_alloc_kernel
def steer_within_limits(
    steer: Any, vehicle: VehicleArrays, state: Floats, aim: Aim, control: Floats
) -> None:
    """Set the `control` of the steering law, clipped to its limits."""
    steer(state, aim, vehicle.parameters, control)
    limits = vehicle.control_limits
    for i in range(len(control)):
        control[i] = clamped(control[i], limits[i, LOW], limits[i, HIGH])


@kernel
def steer_within_rules(
    rates: Any,
    steer: Any,
    place: Any,
    vehicle: VehicleArrays,
    scales: VehicleScales,
    rules: RuleArrays,
    state: Floats,
    aim: Aim,
    previous: Floats,
    control: Floats,
) -> None:
    """Set a `control` that may follow the `previous` one. It turns less if it has to."""
    p, next_state = vehicle.parameters, np.zeros(len(state))
    probe, scratch = new_probe(rules, p, len(state), len(control)), new_scratch(vehicle, len(state))
    place(state, p, probe.poses)
    speed = math.copysign(_allowed_speed(rules, scales, state, probe.poses, aim), aim.speed)
    facing = math.copysign(math.pi, aim.bearing) if aim.speed < 0 else 0.0
    turn = aim.bearing - facing
    for share in _TURN_SHARES:
        bearing = share * turn + (facing if speed < 0 else 0.0)
        steer(state, Aim(bearing, aim.distance, speed, aim.dt), p, control)
        _limit_control(vehicle, rules, previous, control, aim.dt)
        integrate(rates, p, state, control, aim.dt, scratch, next_state)
        lateral = movement_in(rates, probe, next_state).lateral_accel
        if lateral <= _LIMIT_USED * rules.max_lateral_accel:
            break


@no_alloc_kernel
def _allowed_speed(
    rules: RuleArrays, scales: VehicleScales, state: Floats, poses: Floats, aim: Aim
) -> float:
    """The part of an aim's speed [m/s] that suits the place and the turn."""
    point, speed = complex(state[X], state[Y]), abs(aim.speed)
    speed = min(speed, SPEED_USED * cautious_limit(rules, point, poses, WALL_MARGIN * scales.size))
    curvature = 2 * abs(math.sin(aim.bearing)) / aim.distance
    if curvature > 0:
        speed = min(speed, math.sqrt(LATERAL_USED * rules.max_lateral_accel / curvature))
    may_turn = scales.turning_radius == 0 and curvature * aim.distance > _ALIGNED
    if may_turn and _faces_the_wrong_way(rules, scales, state, aim):
        return 0.0  # It turns on the spot first.
    return speed


@no_alloc_kernel
def _faces_the_wrong_way(rules: RuleArrays, scales: VehicleScales, state: Floats, aim: Aim) -> bool:
    """Whether driving straight on would go against a lane, before the vehicle could stop."""
    travel = complex(math.cos(state[HEADING]), math.sin(state[HEADING]))
    travel *= math.copysign(1.0, aim.speed)
    speed, point = abs(state[SPEED]), complex(state[X], state[Y])
    reach = speed * (0.5 * speed / scales.braking + scales.braking_lag + aim.dt)
    ahead = point + travel * (reach + _LANE_LOOKAHEAD * scales.size)
    for lane in range(len(rules.lanes.rows)):
        if along_lane(rules.lanes, lane, travel) < -1e-3 and (
            depth_in(rules.lanes, lane, point, 0.0) >= 0
            or depth_in(rules.lanes, lane, ahead, 0.0) >= 0
        ):
            return True
    return False


@no_alloc_kernel
def _limit_control(
    vehicle: VehicleArrays, rules: RuleArrays, previous: Floats, control: Floats, dt: float
) -> None:
    """Clip a control to its limits, and to what the jerk allows after the `previous` one."""
    change, limits = _LIMIT_USED * rules.max_jerk * dt, vehicle.control_limits
    for i in rules.accel_controls:
        control[i] = easing_accel(control[i] * dt, change, dt)
        if not math.isnan(previous[i]):
            control[i] = clamped(control[i], previous[i] - change, previous[i] + change)
    for i in range(len(control)):
        control[i] = clamped(control[i], limits[i, LOW], limits[i, HIGH])


@no_alloc_kernel
def easing_accel(speed_change: float, accel_change: float, dt: float) -> float:
    """The acceleration [m/s²] that makes just this change of speed [m/s] while it eases off.

    It is held for a step of `dt` [s], and then falls by `accel_change` [m/s²] in each step, to 0.
    """
    total = abs(speed_change) / dt
    steps = math.floor((math.sqrt(1 + 8 * total / accel_change) - 1) / 2)
    return math.copysign(total / (steps + 1) + accel_change * steps / 2, speed_change)
