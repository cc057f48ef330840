"""The Jacobians of a vehicle's discrete dynamics along a trajectory."""

from typing import Any

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import kernel
from ptsp_planner.environment.vehicle_arrays import VehicleArrays, change_in_step, new_scratch


@kernel
def linearise(
    rates: Any,
    vehicle: VehicleArrays,
    states: Floats,
    inputs: Floats,
    epsilons: Floats,
    out: Floats,
) -> None:
    """Write to `out` the Jacobian of each step by its state and inputs, by finite differences.

    An input whose epsilon is 0 is fixed, and is skipped.
    """
    p, size = vehicle.parameters, states.shape[1]
    scratch, point = new_scratch(vehicle, size), np.zeros(len(epsilons))
    state = point[:size]
    control = point[size:-1]
    nominal = np.zeros(size)
    perturbed = np.zeros(size)
    for k in range(len(inputs)):
        for j in range(len(point)):
            point[j] = states[k, j] if j < size else inputs[k, j - size]
        change_in_step(rates, p, state, control, point[-1], scratch, nominal)
        for j in range(len(point)):
            if epsilons[j] > 0:
                original = point[j]
                point[j] += epsilons[j]
                change_in_step(rates, p, state, control, point[-1], scratch, perturbed)
                point[j] = original
                for i in range(size):
                    out[k, i, j] = (perturbed[i] - nominal[i]) / epsilons[j] + (
                        1.0 if i == j else 0.0
                    )
