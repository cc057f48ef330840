"""Time scaling: tracks a reference's path at a lower rate, or stops on it, within the limits.

The *phase* is a fractional index of the reference's states. The *rate* is how far it advances in a
step, from 0 to 1. Speeds and turn rates scale with the rate, so the path stays as it is.
"""

import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.control.input_map import input_map
from ptsp_planner.control.lqr_tracker import max_position_error, riccati_gains
from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.core.geometry import clamped, norm, wrapped
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.vehicle_arrays import HIGH, LOW
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, X, Y

_BISECTIONS = 7
_CATCHING_UP = 0.5  # The share of a lag along the path by which the phase gives way in a step.
_JERK_TIME = 0.4  # A change of the rate adds the acceleration that the jerk builds up in this [s].


class ScaledReference(NamedTuple):
    """A reference and its feedback gains, in the form that kernels take.

    Attributes:
        is_rate, is_heading: Mark the entries of a state that scale with the rate, or wrap round.
        driven, effects: For each control, the entry whose rate it sets or -1, and by how much.
        ranges, limits: For each control, the range of that entry, and its own.
        saturation: Position errors count up to this [m].
        cruising: Above this length of a step [m], the phase follows the vehicle.
        easing: The most speed [m/s] that a change of the rate may add or take in a step.
        error: A work array.
    """

    states: Floats
    controls: Floats
    gains: Floats
    is_rate: Bools
    is_heading: Bools
    driven: Ints
    effects: Floats
    ranges: Floats
    limits: Floats
    dt: float
    saturation: float
    cruising: float
    easing: float
    error: Floats


def scaled_reference(environment: Environment, reference: Trajectory) -> ScaledReference:
    model, scales = environment.model, environment.scales
    entries, (driven, effects, ranges) = np.arange(model.dynamics.state_size), input_map(model)
    return ScaledReference(
        states=np.ascontiguousarray(reference.states),
        controls=np.ascontiguousarray(reference.inputs[:, :-1]),
        gains=riccati_gains(environment, reference),
        is_rate=np.isin(entries, model.rate_entries),
        is_heading=np.isin(entries, model.headings),
        driven=driven,
        effects=effects,
        ranges=ranges,
        limits=np.ascontiguousarray(environment.vehicle_arrays.control_limits[:, [LOW, HIGH]]),
        dt=scales.dt,
        saturation=max_position_error(environment),
        cruising=0.3 * scales.top_speed * scales.dt,
        easing=float(_JERK_TIME * model.max_jerk * scales.dt),
        error=np.zeros(len(entries)),
    )


@no_alloc_kernel
def entry_at(reference: ScaledReference, phase: float, rate: float, entry: int) -> float:
    """An entry of the reference's state at a phase and a rate."""
    states = reference.states
    k = min(int(phase), len(states) - 2)
    value = states[k, entry] + min(phase - k, 1.0) * (states[k + 1, entry] - states[k, entry])
    return rate * value if reference.is_rate[entry] else value


@no_alloc_kernel
def scaled_control(
    reference: ScaledReference,
    state: Floats,
    phase: float,
    rate: float,
    wanted: float,
    control: Floats,
) -> tuple[float, float]:
    """Set the `control` of a step towards a `wanted` rate. Returns the next phase and rate."""
    next_rate = _feasible_rate(reference, phase, rate, wanted, control)
    error, k = reference.error, min(int(phase), len(reference.gains) - 1)
    for entry in range(len(state)):
        error[entry] = state[entry] - entry_at(reference, phase, rate, entry)
        error[entry] = wrapped(error[entry]) if reference.is_heading[entry] else error[entry]
    lead = _lead(reference, k)
    share = reference.saturation / max(norm(error[X], error[Y]), reference.saturation)
    error[X], error[Y] = share * error[X], share * error[Y]
    next_phase = phase + (rate + next_rate) / 2
    for i in range(len(control)):
        for entry in range(len(state)):
            control[i] -= reference.gains[k, i, entry] * error[entry]
        control[i] = _saturated(reference, state, next_phase, i, control[i])
    return next_phase + _CATCHING_UP * clamped(lead, -rate, rate), next_rate


@no_alloc_kernel
def _lead(reference: ScaledReference, k: int) -> float:
    """By how many of the reference's steps the position `error` lies ahead, in its step k."""
    states, error = reference.states, reference.error
    dx, dy = states[k + 1, X] - states[k, X], states[k + 1, Y] - states[k, Y]
    if norm(dx, dy) < reference.cruising:
        return 0.0
    return (error[X] * dx + error[Y] * dy) / (dx * dx + dy * dy)


@no_alloc_kernel
def _saturated(
    reference: ScaledReference, state: Floats, phase: float, i: int, value: float
) -> float:
    """A value for control i that keeps to the limits, and to the reference's speed at a phase."""
    entry, effect = reference.driven[i], reference.effects[i] * reference.dt
    if entry >= 0:
        low, high = reference.ranges[i, 0], reference.ranges[i, 1]
        if entry == SPEED:
            planned = entry_at(reference, phase, 1.0, SPEED)
            low, high = min(planned, 0.0), max(planned, 0.0)
        value = clamped(value, (low - state[entry]) / effect, (high - state[entry]) / effect)
    return clamped(value, reference.limits[i, 0], reference.limits[i, 1])


@no_alloc_kernel
def _feasible_rate(
    reference: ScaledReference, phase: float, rate: float, wanted: float, control: Floats
) -> float:
    """The next rate that is nearest to the `wanted` one. It sets the feedforward `control`."""
    most = reference.easing / max(abs(entry_at(reference, phase, 1.0, SPEED)), 1e-9)
    feasible, trial = rate, clamped(wanted, rate - most, rate + most)
    if _feedforward(reference, phase, rate, trial, control):
        return trial
    for _ in range(_BISECTIONS):
        middle = (feasible + trial) / 2
        if _feedforward(reference, phase, rate, middle, control):
            feasible = middle
        else:
            trial = middle
    _feedforward(reference, phase, rate, feasible, control)
    return feasible


@no_alloc_kernel
def _feedforward(
    reference: ScaledReference, phase: float, rate: float, next_rate: float, control: Floats
) -> bool:
    """Set the control of a step from one rate to the next. Returns whether it keeps the limits."""
    next_phase, is_feasible = phase + (rate + next_rate) / 2, True
    for i in range(len(control)):
        entry = reference.driven[i]
        if entry < 0:
            control[i] = rate * reference.controls[min(int(phase), len(reference.controls) - 1), i]
            continue
        change = entry_at(reference, next_phase, next_rate, entry)
        change -= entry_at(reference, phase, rate, entry)
        control[i] = change / (reference.effects[i] * reference.dt)
        is_feasible &= reference.limits[i, 0] - 1e-9 <= control[i] <= reference.limits[i, 1] + 1e-9
    return is_feasible


@no_alloc_kernel
def nearest_phase(
    reference: ScaledReference, state: Floats, first: int, last: int, size: float
) -> tuple[int, float]:
    """The reference's nearest state in a range, and its distance [m]. A radian counts `size`."""
    nearest, least = first, math.inf
    for k in range(first, last + 1):
        planned = reference.states[k]
        distance = norm(state[X] - planned[X], state[Y] - planned[Y])
        if distance < least and state[SPEED] * planned[SPEED] >= 0:
            distance += size * abs(wrapped(state[HEADING] - planned[HEADING]))
            if distance < least:
                nearest, least = k, distance
    return nearest, least
