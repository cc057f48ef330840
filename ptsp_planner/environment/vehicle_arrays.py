"""A vehicle's arrays for the kernels, the Runge-Kutta integrator, and the state limit check."""

import math
from typing import Any, NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.body_geometry import body_rows
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.vehicle import HEADING, Limit, X, Y

ENTRY, OTHER, LOW, HIGH = range(4)

_ROUNDING = 1e-9  # Limits are relaxed by this much, so that a plan may lie exactly on them.


class VehicleArrays(NamedTuple):
    """A vehicle's parameters, bodies and limits, in the form that kernels take.

    Attributes:
        parameters: For the model's functions.
        bodies: A row for each link, as in `body_geometry`.
        state_limits, control_limits: Rows of `ENTRY`, `OTHER` entry or -1, `LOW` and `HIGH`.
    """

    parameters: Floats
    bodies: Floats
    state_limits: Floats
    control_limits: Floats


class Scratch(NamedTuple):
    """Work arrays for the intermediate states and poses of a step."""

    probe: Floats
    slope: Floats
    between: Floats
    before: Floats
    after: Floats


def limit_rows(limits: list[Limit]) -> Floats:
    return np.array([(e, -1 if o is None else o, lo, hi) for _, e, lo, hi, o in limits], float)


def vehicle_arrays_of(model: CompiledVehicle, clearance: float) -> VehicleArrays:
    limits = limit_rows(model.state_limits), limit_rows(model.control_limits)
    return VehicleArrays(model.parameters, body_rows(model.bodies, clearance), *limits)


@kernel
def new_scratch(vehicle: VehicleArrays, size: int) -> Scratch:
    poses = (len(vehicle.bodies), 3)
    return Scratch(np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(poses), np.zeros(poses))


@no_alloc_kernel
def integrate(
    rates: Any, p: Floats, state: Floats, control: Floats, dt: float, scratch: Scratch, out: Floats
) -> None:
    """The state after one classical Runge-Kutta 4 step of `dt` [s]."""
    probe, slope = scratch.probe, scratch.slope
    for i in range(len(state)):
        probe[i], out[i] = state[i], 0.0
    for weight, offset in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
        rates(probe, control, p, slope)
        for i in range(len(state)):
            out[i] += weight * dt * slope[i]
            probe[i] = state[i] + offset * dt * slope[i]
    for i in range(len(state)):
        out[i] += state[i]


@no_alloc_kernel
def limited_value(limits: Floats, row: int, state: Floats) -> float:
    """The quantity that a row of the state limits bounds."""
    other = int(limits[row, OTHER])
    return state[int(limits[row, ENTRY])] - (state[other] if other >= 0 else 0.0)


@no_alloc_kernel
def within_limits(limits: Floats, state: Floats) -> bool:
    for row in range(len(limits)):
        value = limited_value(limits, row, state)
        if not limits[row, LOW] - _ROUNDING <= value <= limits[row, HIGH] + _ROUNDING:
            return False
    return math.isfinite(state[X] + state[Y] + state[HEADING])
