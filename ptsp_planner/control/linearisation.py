"""The Jacobians of a vehicle's discrete dynamics along a trajectory."""

from typing import Any

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.vehicle_arrays import VehicleArrays

_ORDER = 4  # Of the series for the matrix exponential. That is exact for a linear model under RK4.


@kernel
def linearise(
    rates: Any,
    vehicle: VehicleArrays,
    states: Floats,
    inputs: Floats,
    epsilons: Floats,
    out: Floats,
) -> None:
    """Write to `out` the Jacobian of each step by its state, its controls and its duration.

    The rates are linearised in the middle of the step, by finite differences, and that linear
    system is integrated. This is of second order, and takes a quarter of the calls of `rates` that
    differences of whole steps would. A duration whose epsilon is 0 is fixed, and is skipped.
    """
    p, size, variables = vehicle.parameters, states.shape[1], len(epsilons) - 1
    point, slope, perturbed = np.empty(variables), np.empty(size), np.empty(size)
    derivatives, terms = np.empty((size, variables)), np.empty((2, size, variables))
    state, control = point[:size], point[size:]
    for k in range(len(inputs)):
        dt = inputs[k, -1]
        for j in range(variables):
            point[j] = states[k, j] if j < size else inputs[k, j - size]
        rates(state, control, p, slope)
        for i in range(size):
            state[i] += dt / 2 * slope[i]
        rates(state, control, p, slope)
        for j in range(variables):
            original = point[j]
            point[j] += epsilons[j]
            rates(state, control, p, perturbed)
            point[j] = original
            for i in range(size):
                derivatives[i, j] = dt * (perturbed[i] - slope[i]) / epsilons[j]
        _exponential(derivatives, terms, out[k])
        if epsilons[-1] > 0:
            for i in range(size):
                state[i] = states[k, i] + dt * slope[i]
            rates(state, control, p, slope)
            for i in range(size):
                out[k, i, variables] = slope[i]


@no_alloc_kernel
def _exponential(matrix: Floats, terms: Floats, out: Floats) -> None:
    """The first rows of the exponential of a square matrix that is 0 below the given rows."""
    size, variables = matrix.shape
    for i in range(size):
        for j in range(variables):
            terms[1, i, j] = matrix[i, j]
            out[i, j] = matrix[i, j] + (1.0 if i == j else 0.0)
    for power in range(2, _ORDER + 1):
        term, before = power % 2, 1 - power % 2
        for i in range(size):
            for j in range(variables):
                terms[term, i, j] = 0.0
            for m in range(size):
                if matrix[i, m] != 0:  # Most entries are 0.
                    factor = matrix[i, m] / power
                    for j in range(variables):
                        terms[term, i, j] += factor * terms[before, m, j]
            for j in range(variables):
                out[i, j] += terms[term, i, j]
