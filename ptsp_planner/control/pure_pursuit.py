"""Pure pursuit along a path command: the lookahead point and the speed profile."""

import math
from typing import Any

import numpy as np

from ptsp_planner.control.limited_steering import (
    LATERAL_USED,
    SPEED_USED,
    WALL_MARGIN,
    steer_within_limits,
    steer_within_rules,
)
from ptsp_planner.control.path_command import PathCommand
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import clamped, nearest_on_segment, norm, wrapped
from ptsp_planner.core.jit import kernel
from ptsp_planner.environment.rules import RuleArrays, cautious_limit, exceeds_jerk
from ptsp_planner.environment.scales import VehicleScales
from ptsp_planner.environment.vehicle_arrays import VehicleArrays
from ptsp_planner.vehicles.rest import REST_SPEED, at_rest, speeds_in
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, Aim, X, Y
from ptsp_planner.world.edge_index import EdgeIndex, wall_distance

MAX_STEPS = 20_000
# The size of the array that records progress along a command. It begins as zeros.
PROGRESS_SIZE = 5

_EDGE, _PROJECTED, _DRIVEN, _LAST_X, _LAST_Y = range(PROGRESS_SIZE)
_ALONG, _LIMIT, _CAP = 2, 3, 4
_SPACING = 0.6  # The most between two points at which rules are looked up, in vehicle sizes.
_SPEED_TOLERANCE = 1e-9  # [m/s]
_HEADING_TOLERANCE = 1e-3  # [rad]


@kernel
def speed_profile(
    command: PathCommand, scales: VehicleScales, walls: EdgeIndex, rules: RuleArrays
) -> Floats:
    """For points of a command: x, y, the distance along it [m], and two speed limits [m/s].

    The first lets the vehicle brake for all that follows. The second is that of the rules there.
    """
    points = command.points
    if rules.limits_speed:
        points = _subdivided(points, _SPACING * scales.size)
    line = np.zeros((len(points), 5))
    for i in range(len(points)):
        line[i, X], line[i, Y] = points[i, X], points[i, Y]
        if i > 0:
            step = norm(points[i, X] - points[i - 1, X], points[i, Y] - points[i - 1, Y])
            line[i, _ALONG] = line[i - 1, _ALONG] + max(step, 1e-12 * scales.size)
    for i in range(len(points)):
        line[i, _CAP] = _rule_limit_at(line, i, command, scales, rules) if rules.binds else math.inf
    line[-1, _LIMIT] = min(command.end_speed, line[-1, _CAP])
    for i in range(len(points) - 2, -1, -1):
        run = line[i + 1, _ALONG] - line[i, _ALONG]
        limit = math.sqrt(line[i + 1, _LIMIT] ** 2 + 2 * scales.braking * run)
        limit = min(limit, line[i, _CAP])
        line[i, _LIMIT] = min(limit, _speed_limit_at(line, i, scales, walls)) if i > 0 else limit
    return line


@kernel
def _subdivided(points: Floats, spacing: float) -> Floats:
    """A polyline with more points, so that they are at most `spacing` [m] apart."""
    numbers = [points[0, X], points[0, Y]]
    for i in range(1, len(points)):
        dx, dy = points[i, X] - points[i - 1, X], points[i, Y] - points[i - 1, Y]
        pieces = 1 + int(norm(dx, dy) / spacing)
        for piece in range(pieces - 1, -1, -1):
            numbers.append(points[i, X] - dx * piece / pieces)
            numbers.append(points[i, Y] - dy * piece / pieces)
    return np.array(numbers).reshape(-1, 2)


@kernel
def _rule_limit_at(
    line: Floats, i: int, command: PathCommand, scales: VehicleScales, rules: RuleArrays
) -> float:
    """The speed [m/s] that the rules allow from point i to the next, and in the bend there."""
    last, poses, limit = len(line) - 1, np.zeros((1, 3)), math.inf
    here, tail = complex(line[i, X], line[i, Y]), max(min(i, last - 1), 0)
    head = min(tail + 1, last)
    step = complex(line[head, X] - line[tail, X], line[head, Y] - line[tail, Y])
    poses[0, HEADING] = math.atan2(step.imag, step.real) + (math.pi if command.speed < 0 else 0.0)
    for share in (0.0, 1 / 3, 2 / 3):
        point = here + share * step
        poses[0, X], poses[0, Y] = point.real, point.imag
        limit = min(limit, cautious_limit(rules, point, poses, WALL_MARGIN * scales.size))
    limit *= SPEED_USED
    curvature = _curvature(line, i) if 0 < i < last else 0.0
    if curvature > 0:
        radius = max(1 / curvature, scales.turning_radius, 0.3 * scales.size)
        limit = min(limit, math.sqrt(LATERAL_USED * rules.max_lateral_accel * radius))
    return limit


@kernel
def _speed_limit_at(line: Floats, i: int, scales: VehicleScales, walls: EdgeIndex) -> float:
    """The speed [m/s] for point i: lower in a bend, and lower still in a narrow passage."""
    ample = 0.2 * scales.size
    reach = scales.half_width + ample
    clearance = wall_distance(walls, line[i, X], line[i, Y], reach) - scales.half_width
    if clearance < 0.9 * ample:
        return scales.corner_speed * max(clearance / ample, 0.25)
    bend = clamped(2 * scales.size * _curvature(line, i), 1e-12, 1.0)
    return scales.corner_speed / math.sqrt(bend)


@kernel
def _curvature(line: Floats, i: int) -> float:
    """The curvature at point i [1/m]."""
    into = math.atan2(line[i, Y] - line[i - 1, Y], line[i, X] - line[i - 1, X])
    out = math.atan2(line[i + 1, Y] - line[i, Y], line[i + 1, X] - line[i, X])
    return 2 * abs(wrapped(out - into)) / (line[i + 1, _ALONG] - line[i - 1, _ALONG])


@kernel
def max_steps(line: Floats, command: PathCommand, scales: VehicleScales) -> int:
    """A generous limit on the number of steps that a command takes."""
    speed = min(abs(command.speed), 0.25 * scales.corner_speed)
    for i in range(len(line)):
        speed = min(speed, line[i, _CAP])
    time = 3 * (line[-1, _ALONG] + scales.size) / speed + 3 * scales.top_speed / scales.braking
    time += 30 * scales.response_time + 10 * scales.braking_lag
    return min(int(time / scales.dt) + 10, MAX_STEPS)


@kernel
def next_control(
    rates: Any,
    steer: Any,
    place: Any,
    vehicle: VehicleArrays,
    scales: VehicleScales,
    rules: RuleArrays,
    command: PathCommand,
    line: Floats,
    progress: Floats,
    state: Floats,
    previous: Floats,
    control: Floats,
) -> bool:
    """Set the `control` that follows the `previous` one, and update `progress`.

    Returns False if the command is finished.
    """
    length = line[-1, _ALONG]
    driven = _update_distance_driven(line, progress, state)
    if progress[_PROJECTED] < length and driven > 2 * length + 8 * scales.size:
        return False  # It is going in circles.
    edge, along = _project(line, int(progress[_EDGE]), progress[_PROJECTED], state)
    progress[_EDGE], progress[_PROJECTED] = edge, along
    if along < command.fraction * length - 1e-4 * scales.size:
        aim = _lookahead_aim(line, edge, along, state, command, scales)
    else:
        done, aim = _final_aim(state, command, scales)
        if command.end_speed <= scales.rest_speed:
            done = done and not exceeds_jerk(rules, previous, np.zeros(len(control)), scales.dt)
        if command.fraction < 1 or (done and _has_slowed(rates, vehicle, scales, command, state)):
            return False
    if rules.binds:
        steer_within_rules(
            rates, steer, place, vehicle, scales, rules, state, aim, previous, control
        )
    else:
        steer_within_limits(steer, vehicle, state, aim, control)
    return True


@kernel
def _has_slowed(
    rates: Any, vehicle: VehicleArrays, scales: VehicleScales, command: PathCommand, state: Floats
) -> bool:
    """Whether the speed, sliding included, is down to the end speed, or to rest for a stop."""
    derivative = np.zeros(len(state))
    rates(state, np.zeros(len(vehicle.control_limits)), vehicle.parameters, derivative)
    speed, turn_rate = speeds_in(state, derivative)
    if command.end_speed <= scales.rest_speed:
        return at_rest(speed, turn_rate)
    return speed <= max(command.end_speed + 2 * _SPEED_TOLERANCE, REST_SPEED)


@kernel
def _update_distance_driven(line: Floats, progress: Floats, state: Floats) -> float:
    """Add the step from the last state to the distance driven [m], and return that."""
    x, y = state[X] - line[0, X], state[Y] - line[0, Y]
    progress[_DRIVEN] += norm(x - progress[_LAST_X], y - progress[_LAST_Y])
    progress[_LAST_X], progress[_LAST_Y] = x, y
    return progress[_DRIVEN]


@kernel
def _project(line: Floats, edge: int, along: float, state: Floats) -> tuple[int, float]:
    """Project a state onto the line: the index of the edge, and the distance along [m]."""
    while edge + 1 < len(line):
        ax, ay = line[edge, X] - state[X], line[edge, Y] - state[Y]
        bx, by = line[edge + 1, X] - state[X], line[edge + 1, Y] - state[Y]
        if bx * (bx - ax) + by * (by - ay) > 0:
            px, py = nearest_on_segment(ax, ay, bx, by)
            return edge, max(along, line[edge, _ALONG] + norm(px - ax, py - ay))
        edge += 1
    return edge, line[edge, _ALONG]


@kernel
def _lookahead_aim(
    line: Floats,
    edge: int,
    along: float,
    state: Floats,
    command: PathCommand,
    scales: VehicleScales,
) -> Aim:
    """Aim at a point further along the line, as fast as the limits ahead allow."""
    speed, dt = abs(state[SPEED]), scales.dt
    reach = along + command.lookahead + speed * (0.7 * scales.response_time + dt)
    ahead = edge + 1
    while ahead + 1 < len(line) and line[ahead, _ALONG] < reach:
        ahead += 1
    back = max(line[ahead, _ALONG] - reach, 0.0) / (line[ahead, _ALONG] - line[ahead - 1, _ALONG])
    dx = line[ahead, X] + back * (line[ahead - 1, X] - line[ahead, X]) - state[X]
    dy = line[ahead, Y] + back * (line[ahead - 1, Y] - line[ahead, Y]) - state[Y]
    facing = 0.0 if command.speed > 0 else math.pi
    turn = clamped(wrapped(math.atan2(dy, dx) - state[HEADING] - facing), -math.pi / 2, math.pi / 2)

    limit = _braking_limit(line, edge, along, speed, scales)
    creep = min(0.5 * scales.braking * dt, (line[-1, _ALONG] - along) / dt)  # It never stalls.
    wanted = math.copysign(min(abs(command.speed), max(limit, creep)), command.speed)
    return Aim(wrapped(turn + facing), max(norm(dx, dy), 0.3 * command.lookahead), wanted, dt)


@kernel
def _braking_limit(
    line: Floats, edge: int, along: float, speed: float, scales: VehicleScales
) -> float:
    """The speed [m/s] from which to brake for the next point, after this step and any lag."""
    limit, lagging = line[edge, _CAP], along + speed * scales.braking_lag
    while edge + 2 < len(line) and along < line[edge + 1, _ALONG] < lagging:
        edge += 1
        limit = min(limit, line[edge, _LIMIT])
    run = line[edge + 1, _ALONG] - lagging - speed * scales.dt
    return min(limit, math.sqrt(max(line[edge + 1, _LIMIT] ** 2 + 2 * scales.braking * run, 0.0)))


@kernel
def _final_aim(state: Floats, command: PathCommand, scales: VehicleScales) -> tuple[bool, Aim]:
    """At the end of a command: whether it is finished, and the aim that stops and turns."""
    turn = 0.0 if math.isnan(command.end_heading) else wrapped(command.end_heading - state[HEADING])
    is_slow = abs(state[SPEED]) <= command.end_speed + _SPEED_TOLERANCE
    done = is_slow and abs(turn) <= _HEADING_TOLERANCE
    return done, Aim(clamped(turn, -math.pi / 2, math.pi / 2), command.lookahead, 0.0, scales.dt)
