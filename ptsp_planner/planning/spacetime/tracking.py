"""The moves that track the nominal motion, or stop on it."""

import math
from typing import Any

from ptsp_planner.control.pure_pursuit import (
    MAX_STEPS,
)
from ptsp_planner.control.time_scaling import ScaledReference, scaled_control
from ptsp_planner.core.geometry import clamped, norm
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.planning.lattice.kinematics import copy_into
from ptsp_planner.planning.spacetime.moves import (
    TRACK,
    Move,
    Simulator,
    advance,
    brake,
)
from ptsp_planner.vehicles.vehicle import X, Y

_EXACT = 1e-9


@no_alloc_kernel
def track(
    rates: Any, steer: Any, place: Any, simulator: Simulator, reference: ScaledReference, move: Move
) -> tuple[int, bool]:
    """Track the reference for a stride or to its next halt, or for `TRACK_TO_REST` stop on it."""
    scales, states, phases = simulator.scales, simulator.states, simulator.phases
    halt, wanted = simulator.halts[int(phases[0, 0])], 1.0 if move.kind == TRACK else 0.0
    if move.kind == TRACK and _is_exact(simulator, reference):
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
        if not advance(rates, place, simulator, k):
            return k, False
        phases[k + 1, 0], phases[k + 1, 1] = min(phase, halt), rate
    return 0, False


@no_alloc_kernel
def _is_exact(simulator: Simulator, reference: ScaledReference) -> bool:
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
