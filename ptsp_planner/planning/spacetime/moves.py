"""Moves: the edges of the search. Each is a short rollout of the vehicle under feedback."""

import math
from typing import Any, NamedTuple

import numpy as np

from ptsp_planner.control.limited_steering import steer_within_limits, steer_within_rules
from ptsp_planner.control.pure_pursuit import (
    MAX_STEPS,
)
from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import clamped, norm, wrapped
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.environment.collision import step_clearance
from ptsp_planner.environment.environment import STILL, Environment
from ptsp_planner.environment.rules import Probe, RuleArrays, breaks_a_rule, exceeds_jerk, new_probe
from ptsp_planner.environment.scales import VehicleScales
from ptsp_planner.environment.vehicle_arrays import (
    Scratch,
    VehicleArrays,
    integrate,
    new_scratch,
    within_limits,
)
from ptsp_planner.vehicles.vehicle import HEADING, Aim, X, Y
from ptsp_planner.world.edge_index import EdgeIndex

# The kinds of move: serving a stop; tracking the reference, and stopping on it; following the
# shortest path; steering towards a heading; turning on the spot; and braking.
SERVE, TRACK, TRACK_TO_REST, PURSUE, STEER, SPIN, BRAKE = range(7)
OFF_REFERENCE = -1.0  # The phase of a vehicle that does not track the reference.

LOOKAHEAD = 0.6  # In vehicle sizes.
_LONGEST = 6.0  # The longest move, in response times beyond those of its stride.
_ALIGNED = 0.02  # [rad]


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
def advance(rates: Any, place: Any, simulator: Simulator, k: int) -> bool:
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
    return advance(rates, place, simulator, k)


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
    distance = LOOKAHEAD * (scales.size + abs(move.speed) * scales.response_time)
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
