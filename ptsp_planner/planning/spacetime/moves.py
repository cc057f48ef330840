"""Moves: the edges of the search. Each is a short rollout of the vehicle under feedback."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from ptsp_planner.control.lawful_steering import steer_within_limits, steer_within_rules
from ptsp_planner.control.path_command import PathCommand
from ptsp_planner.control.pure_pursuit import (
    MAX_STEPS,
    PROGRESS_SIZE,
    max_steps,
    next_control,
    speed_profile,
)
from ptsp_planner.control.time_scaling import ScaledReference, scaled_control
from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import clamped, norm, wrapped
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.collision import step_clearance
from ptsp_planner.environment.environment import STILL, Environment
from ptsp_planner.environment.goal_regions import (
    GOAL_APPROACH,
    GOAL_SPEED,
    GOAL_TOLERANCE,
    heading_error,
)
from ptsp_planner.environment.rules import Probe, RuleArrays, breaks_a_rule, exceeds_jerk, new_probe
from ptsp_planner.environment.scales import VehicleScales
from ptsp_planner.environment.vehicle_arrays import (
    Scratch,
    VehicleArrays,
    integrate,
    new_scratch,
    within_limits,
)
from ptsp_planner.planning.lattice.kinematics import copy_into
from ptsp_planner.planning.spacetime.heuristic import Heuristic, path_to
from ptsp_planner.planning.spacetime.stops import (
    AIM_X,
    AIM_Y,
    STANDS,
    TARGET,
    TOLERANCE,
    VIA,
    Stops,
)
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, Aim, X, Y
from ptsp_planner.world.edge_index import EdgeIndex

# The kinds of move: serving a stop; tracking the reference, and stopping on it; following the
# shortest path; steering towards a heading; turning on the spot; and braking.
SERVE, TRACK, TRACK_TO_REST, PURSUE, STEER, SPIN, BRAKE = range(7)
OFF_REFERENCE = -1.0  # The phase of a vehicle that does not track the reference.

_LOOKAHEAD = 0.6  # In vehicle sizes.
_LONGEST = 6.0  # The longest move, in response times beyond those of its stride.
_ALIGNED = 0.02  # [rad]
_LINED_UP = 0.5  # The tangent of the angle from which a straight into a pose pays.
_EXACT = 1e-9


class Move(NamedTuple):
    """A `kind` of move: by a `turn` [rad], at a `speed` [m/s], for about a `stride` [m]."""

    kind: int
    turn: float
    speed: float
    stride: float


class Simulator(NamedTuple):
    """A vehicle in its environment, and the latest rollout, in the form that kernels take.

    Attributes:
        states, phases: The rollout's states, and the phase and the rate on the reference in each.
        controls: The control that leads to each of those states.
        halts: For each state of the reference, the next in which it stands still, or its last.
        side_speed: The entry of a state that is the speed to the left, or -1.
    """

    vehicle: VehicleArrays
    scales: VehicleScales
    rules: RuleArrays
    walls: EdgeIndex
    scratch: Scratch
    probe: Probe
    states: Floats
    controls: Floats
    phases: Floats
    halts: Ints
    side_speed: int


def new_simulator(environment: Environment, halts: Ints) -> Simulator:
    vehicle, rules, model = environment.vehicle_arrays, environment.rules, environment.model
    size, controls = model.dynamics.state_size, len(model.control_limits)
    work = new_scratch(vehicle, size), new_probe(rules, vehicle.parameters, size, controls)
    states, inputs, phases = (np.empty((MAX_STEPS + 1, count)) for count in (size, controls, 2))
    fixed = vehicle, environment.scales, rules, environment.walls, *work
    return Simulator(*fixed, states, inputs, phases, halts, model.dynamics.side_speed or -1)


@no_alloc_kernel
def stands_still(rates: Any, simulator: Simulator, k: int) -> bool:
    """Whether the vehicle may wait in state k of the rollout."""
    probe = simulator.probe
    rates(simulator.states[k], probe.no_control, probe.parameters, probe.derivative)
    change = 0.0
    for entry in range(len(probe.derivative)):
        change = max(change, abs(probe.derivative[entry]))
    for i in simulator.rules.accel_controls:
        change = change if abs(simulator.controls[k, i]) <= STILL else math.inf
    return change <= STILL


@no_alloc_kernel
def _advance(rates: Any, place: Any, simulator: Simulator, k: int) -> bool:
    """Make step k of the rollout, whose control is set. Returns whether it is valid."""
    vehicle, rules, dt = simulator.vehicle, simulator.rules, simulator.scales.dt
    state, control, after = simulator.states[k], simulator.controls[k + 1], simulator.states[k + 1]
    integrate(rates, vehicle.parameters, state, control, dt, simulator.scratch, after)
    simulator.phases[k + 1, 0], simulator.phases[k + 1, 1] = OFF_REFERENCE, 0.0
    if k + 2 >= MAX_STEPS or not within_limits(vehicle.state_limits, after):
        return False
    if rules.binds and (
        exceeds_jerk(rules, simulator.controls[k], control, dt)
        or breaks_a_rule(rates, place, rules, simulator.probe, after)
    ):
        return False
    step, scratch = (state, control, after), simulator.scratch
    return step_clearance(rates, place, vehicle, simulator.walls, step, dt, 0.0, scratch) >= 0


@no_alloc_kernel
def _steer(rates: Any, steer: Any, place: Any, simulator: Simulator, k: int, aim: Aim) -> bool:
    """Make step k of the rollout towards an aim. Returns whether it is valid."""
    vehicle, rules, state = simulator.vehicle, simulator.rules, simulator.states[k]
    previous, control = simulator.controls[k], simulator.controls[k + 1]
    if rules.binds:
        scales = simulator.scales
        steer_within_rules(
            rates, steer, place, vehicle, scales, rules, state, aim, previous, control
        )
    else:
        steer_within_limits(steer, vehicle, state, aim, control)
    return _advance(rates, place, simulator, k)


@no_alloc_kernel
def brake(rates: Any, steer: Any, place: Any, simulator: Simulator, k: int) -> tuple[int, bool]:
    """From state k to a standstill. Each move returns its valid steps, and whether it is whole."""
    scales = simulator.scales
    time = 2 * scales.top_speed / scales.braking + 4 * scales.braking_lag
    end = k + int((time + _LONGEST * scales.response_time) / scales.dt) + 2
    while k < end and not stands_still(rates, simulator, k):
        if not _steer(rates, steer, place, simulator, k, Aim(0.0, scales.size, 0.0, scales.dt)):
            return k, False
        k += 1
    return k, True


@no_alloc_kernel
def steer_towards(
    rates: Any, steer: Any, place: Any, simulator: Simulator, move: Move
) -> tuple[int, bool]:
    """Turn by the move's angle: while driving its stride, or for a `SPIN` on the spot."""
    scales, states = simulator.scales, simulator.states
    heading, facing = states[0, HEADING] + move.turn, math.pi if move.speed < 0 else 0.0
    time = (_LONGEST + abs(move.turn)) * scales.response_time
    time += 2 * move.stride / abs(move.speed) if move.kind == STEER else 0.0
    distance = _LOOKAHEAD * (scales.size + abs(move.speed) * scales.response_time)
    for k in range(int(time / scales.dt) + 2):
        error = heading - states[k, HEADING]
        if move.kind == SPIN and abs(error) < _ALIGNED:
            return brake(rates, steer, place, simulator, k)
        if norm(states[k, X] - states[0, X], states[k, Y] - states[0, Y]) >= move.stride:
            return k, True
        bearing = wrapped(clamped(error, -math.pi / 2, math.pi / 2) + facing)
        aim = Aim(bearing, distance, move.speed, scales.dt)
        if not _steer(rates, steer, place, simulator, k, aim):
            return k, False
    return 0, False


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
        if not _advance(rates, place, simulator, k):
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
    lookahead = _LOOKAHEAD * scales.size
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


@no_alloc_kernel
def track(
    rates: Any, steer: Any, place: Any, simulator: Simulator, reference: ScaledReference, move: Move
) -> tuple[int, bool]:
    """Track the reference for a stride or to its next halt, or for `TRACK_TO_REST` stop on it."""
    scales, states, phases = simulator.scales, simulator.states, simulator.phases
    halt, wanted = simulator.halts[int(phases[0, 0])], 1.0 if move.kind == TRACK else 0.0
    if move.kind == TRACK and is_exact(simulator, reference):
        return _copy(simulator, reference, halt, move.stride), True
    for k in range(MAX_STEPS):
        if phases[k, 0] >= halt or (k > 0 and phases[k, 1] == 0):
            steps, is_whole = brake(rates, steer, place, simulator, k)
            phases[steps, 0], phases[steps, 1] = min(phases[k, 0], halt), 0.0
            return steps, is_whole
        if move.kind == TRACK and _has_gone(simulator, k, move.stride):
            return k, True
        control = simulator.controls[k + 1]
        phase, rate = scaled_control(
            reference, states[k], phases[k, 0], phases[k, 1], wanted, control
        )
        change = simulator.rules.max_jerk * scales.dt
        for i in simulator.rules.accel_controls:
            previous = simulator.controls[k, i]
            if not math.isnan(previous):
                control[i] = clamped(control[i], previous - change, previous + change)
        if not _advance(rates, place, simulator, k):
            return k, False
        phases[k + 1, 0], phases[k + 1, 1] = min(phase, halt), rate
    return 0, False


@no_alloc_kernel
def is_exact(simulator: Simulator, reference: ScaledReference) -> bool:
    """Whether the rollout begins in the very state of the reference that has its phase."""
    planned, error = reference.states[int(simulator.phases[0, 0])], 0.0
    for entry in range(len(planned)):
        error = max(error, abs(simulator.states[0, entry] - planned[entry]))
    return error < _EXACT


@no_alloc_kernel
def _copy(simulator: Simulator, reference: ScaledReference, halt: int, stride: float) -> int:
    """The reference's own steps, which need no checks. Returns how many."""
    first, k = int(simulator.phases[0, 0]), 0
    while first + k < halt and not _has_gone(simulator, k, stride):
        copy_into(simulator.controls[k + 1], reference.controls[first + k])
        k += 1
        copy_into(simulator.states[k], reference.states[first + k])
        simulator.phases[k, 0], simulator.phases[k, 1] = first + k, 1.0
    return k


@no_alloc_kernel
def _has_gone(simulator: Simulator, k: int, stride: float) -> bool:
    """Whether k steps of the rollout cover a `stride` [m], or take as long as two should."""
    states, scales = simulator.states, simulator.scales
    is_long = k * scales.dt * scales.corner_speed >= 2 * stride
    return is_long or norm(states[k, X] - states[0, X], states[k, Y] - states[0, Y]) >= stride
