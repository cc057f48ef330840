"""The move that follows the shortest path, or a given one, by pure pursuit."""

import cmath
import math
from typing import Any

import numpy as np

from ptsp_planner.control.path_command import PathCommand
from ptsp_planner.control.pure_pursuit import (
    MAX_STEPS,
    PROGRESS_SIZE,
    max_steps,
    next_control,
    speed_profile,
)
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import norm, wrapped
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.goal_regions import (
    GOAL_APPROACH,
    GOAL_SPEED,
    GOAL_TOLERANCE,
    heading_error,
)
from ptsp_planner.environment.scales import VehicleScales
from ptsp_planner.planning.spacetime.heuristic import Heuristic, path_to
from ptsp_planner.planning.spacetime.moves import (
    LOOKAHEAD,
    SPIN,
    Move,
    Simulator,
    advance,
    brake,
    stands_still,
    steer_towards,
)
from ptsp_planner.planning.spacetime.stops import (
    AIM_X,
    AIM_Y,
    STANDS,
    TARGET,
    TOLERANCE,
    VIA,
    Stops,
)
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, X, Y

_LINED_UP = 0.5  # The tangent of the angle from which a straight into a pose pays.


@kernel
def pursue(
    rates: Any,
    steer: Any,
    place: Any,
    simulator: Simulator,
    heuristic: Heuristic,
    stops: Stops,
    stop: Floats,
    move: Move,
) -> tuple[int, bool]:
    """Follow the shortest path to a stop for a stride, or from close by all the way."""
    vehicle, scales, rules = simulator.vehicle, simulator.scales, simulator.rules
    states, controls = simulator.states, simulator.controls
    command = _command_to(simulator, heuristic, stops, stop, move)
    line, progress = speed_profile(command, scales, simulator.walls, rules), np.zeros(PROGRESS_SIZE)
    first, is_whole = _face(rates, steer, place, simulator, command)
    for k in range(
        first, min(first + max_steps(line, command, scales), MAX_STEPS) if is_whole else 0
    ):
        state, previous, control = states[k], controls[k], controls[k + 1]
        if not next_control(
            rates,
            steer,
            place,
            vehicle,
            scales,
            rules,
            command,
            line,
            progress,
            state,
            previous,
            control,
        ):
            if command.fraction == 1 and command.end_speed <= scales.rest_speed:
                return brake(rates, steer, place, simulator, k)
            return k, True
        if not advance(rates, place, simulator, k):
            return k, False
        is_turning_in = command.fraction == 1 and abs(states[k + 1, SPEED]) <= scales.rest_speed
        if is_turning_in and _has_its_pose(stops, stop, states[k + 1]):
            return brake(rates, steer, place, simulator, k + 1)
    return 0, False


@no_alloc_kernel
def _has_its_pose(stops: Stops, stop: Floats, state: Floats) -> bool:
    """Whether a state is near a stop's aim, and well within the tolerance of any heading."""
    target = int(stop[TARGET])
    if target == VIA or norm(state[X] - stop[AIM_X], state[Y] - stop[AIM_Y]) > stop[TOLERANCE]:
        return False
    error = heading_error(stops.goals, target, state)
    return 0 < error < 0.7 * stops.goals.rows[target, GOAL_TOLERANCE]


@no_alloc_kernel
def _face(
    rates: Any, steer: Any, place: Any, simulator: Simulator, command: PathCommand
) -> tuple[int, bool]:
    """If it can, a standing vehicle turns on the spot towards a short last path."""
    state, points = simulator.states[0], command.points
    if (
        command.fraction < 1
        or simulator.scales.turning_radius > 0
        or not stands_still(rates, simulator, 0)
    ):
        return 0, True
    way = complex(points[1, X] - state[X], points[1, Y] - state[Y]) * command.speed
    turn = wrapped(cmath.phase(way) - state[HEADING])
    return steer_towards(rates, steer, place, simulator, Move(SPIN, turn, 0.0, math.inf))


@kernel
def _command_to(
    simulator: Simulator, heuristic: Heuristic, stops: Stops, stop: Floats, move: Move
) -> PathCommand:
    scales, state, target = simulator.scales, simulator.states[0], int(stop[TARGET])
    heading, approach, limit = math.nan, 0.0, 0.0  # The vehicle stops in a via.
    if target != VIA:
        heading, row = stops.goals.headings[target, HEADING], stops.goals.rows[target]
        approach, limit = row[GOAL_APPROACH], row[GOAL_SPEED]
    run_in = _run_in(scales, state, stop, heading, approach, move.speed)
    points, arrives = path_to(heuristic, simulator.walls, scales, stops.points, stop, state, run_in)
    length = 0.0
    for i in range(1, len(points)):
        length += norm(points[i, X] - points[i - 1, X], points[i, Y] - points[i - 1, Y])
    end_speed, end_heading = scales.top_speed, math.nan
    if arrives:  # A state must fall within the goal, so a step may not be longer than it is wide.
        end_speed = min(scales.corner_speed, stop[TOLERANCE] / scales.dt, 0.8 * limit)
        spins = scales.turning_radius == 0 and not math.isnan(heading)
        end_speed = (
            scales.rest_speed if spins or stop[STANDS] else max(end_speed, scales.rest_speed)
        )
        end_heading = heading if spins else math.nan
    fraction = 1.0 if arrives and length < 1.6 * move.stride else min(move.stride / length, 0.7)
    lookahead = LOOKAHEAD * scales.size
    return PathCommand(points, move.speed, end_speed, lookahead, fraction, end_heading)


@no_alloc_kernel
def _run_in(
    scales: VehicleScales,
    state: Floats,
    stop: Floats,
    heading: float,
    approach: float,
    speed: float,
) -> complex:
    """The last straight [m] into a stop, for an approach or a heading that needs steering."""
    if math.isnan(heading):
        return 0j
    direction = cmath.rect(math.copysign(1.0, speed), heading)
    way = complex(stop[AIM_X] - state[X], stop[AIM_Y] - state[Y]) / direction
    if scales.turning_radius == 0 and approach == 0 and abs(way.imag) > _LINED_UP * way.real:
        return 0j  # It is quicker to turn on the spot.
    return direction * max(
        min(abs(approach) + 2 * scales.size, way.real - 2 * abs(way.imag), way.real - scales.size),
        0.0,
    )
