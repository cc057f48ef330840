"""The controller that drives a built-in vehicle along a path, to within a few percent of its size.

The path is smoothed, since steering takes time, and gets a speed profile. The steering then
follows its curvature, with feedback on the errors in place and heading.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Complexes, Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.geometry import as_points, clamped, distances_along, wrapped
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.vehicle_arrays import (
    HIGH,
    VehicleArrays,
    integrate,
    new_scratch,
)
from ptsp_planner.planning.geometric.path_segments import PathSegment
from ptsp_planner.vehicles.car import Car
from ptsp_planner.vehicles.omni import SIDE_SPEED
from ptsp_planner.vehicles.presets import is_built_in
from ptsp_planner.vehicles.spot_turning import TURN_RATE
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, X, Y

_STEERING = TURN_RATE  # A car has its steering angle in the same entry of its state.
_STEERING_ROW = 2  # Of the limits on the state.
_DIRECTION, _CURVATURE, _LIMIT = 2, 3, 4  # Columns of a line, after x and y.

SPACING = 0.12  # Of the points of a line, in turning radii.
_WEIGHTS = np.hanning(9)[1:-1] / np.hanning(9).sum()  # Of the moving average over those points.
_STEERING_USED = 0.75  # The share of the limits on steering that the speed profile counts on.
_SPARE_RADIUS = 1.08  # A car turns by so much wider than it can, which leaves room for feedback.
_SPOT_RADIUS = 0.5  # That of a vehicle that could turn on the spot, in its sizes.
_STEPS_PER_CALL = 4096
_LOST = -1


class Follower(NamedTuple):
    """The constants of the controller, in [m], [s] and [rad].

    Attributes:
        wheelbase: 0 if the vehicle steers by its turn rate.
        max_steering, max_steering_rate: The limits of the steering angle or the turn rate, and of
            its rate.
        radius: The radius of the path's turns.
        top_speed, reverse_speed, braking, dt: As in `VehicleScales`.
    """

    wheelbase: float
    max_steering: float
    max_steering_rate: float
    radius: float
    top_speed: float
    reverse_speed: float
    braking: float
    dt: float


class PathDrive(NamedTuple):
    """n + 1 states, the n controls between them, and how far along the path each step ends [m]."""

    states: Floats
    controls: Floats
    distances: Floats


def follower_of(environment: Environment) -> Follower | None:
    """None for a user's own model, and where a rule limits the motion."""
    vehicle, scales, arrays = (
        environment.model.vehicle,
        environment.scales,
        environment.vehicle_arrays,
    )
    if not is_built_in(vehicle) or environment.rules.binds:
        return None
    return Follower(
        vehicle.wheelbase if isinstance(vehicle, Car) else 0.0,
        arrays.state_limits.item(_STEERING_ROW, HIGH),
        arrays.control_limits.item(1, HIGH),
        _SPARE_RADIUS * scales.turning_radius or _SPOT_RADIUS * scales.size,
        *(scales.top_speed, scales.reverse_speed, scales.braking, scales.dt),
    )


def follow(
    environment: Environment,
    follower: Follower,
    start: Floats,
    path: PathSegment,
    limits: list[tuple[float, float]],
    budget: Budget,
) -> PathDrive | None:
    """Drive from a state along a path, ignoring walls, and stop at its end. None if it gets lost.

    `limits` are pairs of a distance along the path [m] and the highest speed there [m/s].
    """
    line, spacing = _smoothed(path, SPACING * follower.radius)
    line[:, _LIMIT] = _speed_profile(follower, line[:, _CURVATURE], spacing, path.backwards, limits)
    fixed = environment.model.rates, environment.vehicle_arrays, follower, line, spacing
    size, controls = len(start), len(environment.model.control_limits)
    parts = [PathDrive(start[None], np.zeros((0, controls)), np.zeros(0))]
    along, steps = 0.0, _STEPS_PER_CALL
    while steps == _STEPS_PER_CALL:
        budget.check()
        out = PathDrive(np.empty((steps + 1, size)), np.zeros((steps, controls)), np.empty(steps))
        out.states[0] = parts[-1].states[-1]
        steps = _drive(*fixed, -1.0 if path.backwards else 1.0, along, out)
        if steps == _LOST or (steps == _STEPS_PER_CALL and out.distances[-1] <= along):
            return None
        parts.append(
            PathDrive(out.states[1 : steps + 1], out.controls[:steps], out.distances[:steps])
        )
        along = out.distances.item(steps - 1)
    return PathDrive(*map(np.concatenate, zip(*parts, strict=True)))


def _smoothed(path: PathSegment, most_spacing: float) -> tuple[Floats, float]:
    """Even rows of x, y [m], direction [rad] and curvature [1/m], and their spacing [m]."""
    along, margin = distances_along(as_points(path.points)), len(_WEIGHTS) // 2 + 1
    count = max(math.ceil(along[-1] / most_spacing), margin)
    points = np.interp(np.linspace(0, along[-1], count + 1), along, path.points - path.points[0])
    before = _mirrored(points[margin:0:-1], points[0], path.headings[0])
    after = _mirrored(points[-2 : -margin - 2 : -1], points[-1], path.headings[1])
    smooth = np.convolve(np.concatenate([before, points, after]), _WEIGHTS, "valid")
    chords, line = np.diff(smooth), np.empty((count + 1, _LIMIT + 1))
    line[:, X], line[:, Y] = smooth.real[1:-1], smooth.imag[1:-1]
    line[:, :2] += path.points[0].real, path.points[0].imag
    turns = np.angle(chords[1:] * chords[:-1].conj())
    line[:, _DIRECTION] = np.angle(chords[:-1]) + turns / 2
    line[:, _CURVATURE] = turns / np.maximum(np.abs(chords[1:]), 1e-300)
    return line, max(float(along[-1]) / count, 1e-9 * most_spacing)


def _mirrored(points: Complexes, end: complex, heading: float) -> Complexes:
    """Points beyond the end of a path, which keep its heading [rad] and its curvature there."""
    return end - np.exp(2j * heading) * (points - end).conj()


def _speed_profile(
    follower: Follower,
    curvatures: Floats,
    spacing: float,
    backwards: bool,
    limits: list[tuple[float, float]],
) -> Floats:
    """The speed [m/s] for each point at which the steering keeps up, with time to brake."""
    rate = _STEERING_USED * follower.max_steering_rate
    speeds = np.full(len(curvatures), follower.reverse_speed if backwards else follower.top_speed)
    if follower.wheelbase:
        changes = np.abs(np.gradient(np.arctan(follower.wheelbase * curvatures), spacing))
        speeds = np.minimum(speeds, rate / (changes + 1e-300))
    else:
        changes = np.abs(np.gradient(curvatures, spacing))
        turn_rate = _STEERING_USED * follower.max_steering
        speeds = np.minimum(speeds, np.sqrt(0.7 * rate / (changes + 1e-300)))
        speeds = np.minimum(speeds, turn_rate / (np.abs(curvatures) + 1e-300))
    for distance, limit in limits:
        point, reach = round(distance / spacing), 1 + int(2 * limit * follower.dt / spacing)
        near = speeds[max(point - reach, 0) : point + reach + 1]
        np.minimum(near, limit, out=near)
    gains = 2 * follower.braking * spacing * np.arange(len(speeds))
    return np.sqrt(np.maximum(np.minimum.accumulate((speeds**2 + gains)[::-1])[::-1] - gains, 0))


@kernel
def _drive(
    rates: Any,
    vehicle: VehicleArrays,
    follower: Follower,
    line: Floats,
    spacing: float,
    gear: float,
    along: float,
    out: PathDrive,
) -> int:
    """Fill `out` from its first state, which is `along` the line [m]. Returns the steps taken.

    It takes at least one, since a visit needs a state of its own.
    """
    scratch, dt = new_scratch(vehicle, out.states.shape[1]), follower.dt
    _, offset, error = _errors(line, spacing, along, out.states[0], gear)
    for step in range(len(out.controls)):
        state, control, next_state = out.states[step], out.controls[step], out.states[step + 1]
        speed = gear * state[SPEED]
        wanted = _next_speed(follower, line, spacing, along, speed)
        if step > 0 and wanted == 0 and _stands(follower, state):
            return step
        curvature = _interpolated(line, _CURVATURE, (along + speed * dt) / spacing)
        reach = max(0.5 * follower.radius, 4 * abs(speed) * dt)
        curvature -= (offset / reach + 2 * error) / reach
        _set_control(follower, state, gear * wanted, gear * curvature, control)
        for i in range(len(control)):
            limit = vehicle.control_limits[i, HIGH]
            control[i] = clamped(control[i], -limit, limit)
        integrate(rates, vehicle.parameters, state, control, dt, scratch, next_state)
        along += gear * (state[SPEED] + next_state[SPEED]) / 2 * dt
        ahead, offset, error = _errors(line, spacing, along, next_state, gear)
        out.distances[step] = along = along + ahead
        if not (abs(offset) < follower.radius and abs(error) < 1.5):
            return _LOST
    return len(out.controls)


@no_alloc_kernel
def _interpolated(line: Floats, column: int, place: float) -> float:
    row = min(max(int(place), 0), len(line) - 2)
    share = clamped(place - row, 0.0, 1.0)
    return line[row, column] + share * (line[row + 1, column] - line[row, column])


@no_alloc_kernel
def _errors(
    line: Floats, spacing: float, along: float, state: Floats, gear: float
) -> tuple[float, float, float]:
    """How far a state is ahead and to the left of a place on the line [m], and turned [rad]."""
    row = min(max(int(along / spacing + 0.5), 0), len(line) - 1)
    direction, curvature = line[row, _DIRECTION], line[row, _CURVATURE]
    dx, dy = state[X] - line[row, X], state[Y] - line[row, Y]
    ahead = dx * math.cos(direction) + dy * math.sin(direction)
    offset = dy * math.cos(direction) - dx * math.sin(direction)
    turned = state[HEADING] + (math.pi if gear < 0 else 0.0) - direction
    bend = curvature * clamped(ahead, -spacing, spacing)
    return row * spacing + ahead - along, offset - bend * ahead / 2, wrapped(turned - bend)


@no_alloc_kernel
def _next_speed(
    follower: Follower, line: Floats, spacing: float, along: float, speed: float
) -> float:
    """The speed [m/s] to have after this step; 0 at the end of the line."""
    half_step = follower.braking * follower.dt / 2
    left = (len(line) - 1) * spacing - along - speed * follower.dt / 2
    stopping = math.sqrt(half_step**2 + 2 * follower.braking * max(left, 0.0)) - half_step
    if stopping * follower.dt < 1e-3 * follower.radius:
        return 0.0
    return min(stopping, _interpolated(line, _LIMIT, (along + speed * follower.dt) / spacing))


@no_alloc_kernel
def _stands(follower: Follower, state: Floats) -> bool:
    return abs(state[SPEED]) + (0.0 if follower.wheelbase else abs(state[_STEERING])) < 1e-12


@no_alloc_kernel
def _set_control(
    follower: Follower, state: Floats, speed: float, curvature: float, out: Floats
) -> None:
    """Head for a `speed` [m/s] and a turn of so many radians for each metre forwards."""
    dt, limit = follower.dt, follower.max_steering
    if follower.wheelbase:
        steering = clamped(math.atan(follower.wheelbase * curvature), -limit, limit)
        steps_behind = abs(steering - state[_STEERING]) / (follower.max_steering_rate * dt)
        speed *= clamped(2.5 - steps_behind, 0.0, 1.0)
    else:
        change = follower.braking * dt
        speed = (
            min(speed, state[SPEED] + change) if speed > 0 else max(speed, state[SPEED] - change)
        )
        steering = clamped(curvature * speed, -limit, limit)
        if len(state) > SIDE_SPEED:
            out[2] = -state[SIDE_SPEED] / dt
    out[0], out[1] = (speed - state[SPEED]) / dt, (steering - state[_STEERING]) / dt
