"""Control-limited iterative LQR (iLQR): the backward pass and the forward pass."""

import math
from typing import Any, NamedTuple

import numpy as np

from ptsp_planner.control.limited_steering import easing_accel
from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import clamped
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.vehicle_arrays import VehicleArrays, integrate, new_scratch
from ptsp_planner.planning.trajopt.problem import HardLimits, QuadraticModel

_SWEEPS = 12
# What limits an input: nothing, its own bound, or the bound on the state entry that it drives.
_FREE, _AT_INPUT_BOUND, _AT_STATE_BOUND = range(3)


class FeedbackPolicy(NamedTuple):
    """For each step, the feedforward change of its inputs, and the gains on its state error.

    If the state is augmented by some inputs of the step before, `carried` lists those.
    """

    feedforward: Floats
    gains: Floats
    carried: Ints = np.zeros(0, np.int64)


@kernel
def backward_pass(
    jacobians: Floats,
    quadratic: QuadraticModel,
    regularisation: Floats,
    states: Floats,
    inputs: Floats,
    bounds: HardLimits,
    policy: FeedbackPolicy,
    defects: Floats,
) -> float:
    """The Riccati recursion: write to `policy` the minimiser of the quadratic model.

    `regularisation` is added to the diagonal of each step's Hessian. `defects` is empty, or has
    for each step by how much its result differs from the next state. Returns the expected decrease
    in cost.
    """
    steps, size, variables = jacobians.shape
    gradient = quadratic.state_gradients[steps].copy()
    hessian = quadratic.state_hessians[steps].copy()
    q_gradient = np.zeros(variables)
    q_hessian = np.zeros((variables, variables))
    product = np.zeros((size, variables))
    work, ranges = np.zeros((variables - size, variables + 1)), np.zeros((variables - size, 4))
    active = np.zeros(variables - size, np.int64)
    expected_decrease = 0.0
    for k in range(steps - 1, -1, -1):
        for i in range(variables):
            q_gradient[i] = quadratic.step_gradients[k, i]
            for j in range(variables):
                q_hessian[i, j] = quadratic.step_hessians[k, i, j]
            q_hessian[i, i] += regularisation[i]
        if len(defects):
            for i in range(size):
                for j in range(size):
                    gradient[i] += hessian[i, j] * defects[k, j]
        _add_next_value(jacobians[k], gradient, hessian, product, q_gradient, q_hessian)
        change, gains = policy.feedforward[k], policy.gains[k]
        _find_ranges(bounds, k, inputs[k], states[k + 1], ranges)
        _find_active_set(q_gradient, q_hessian, ranges, change, active)
        _solve_policy(
            q_gradient, q_hessian, active, bounds.driven, jacobians[k], work, change, gains
        )
        expected_decrease += _update_value(
            q_gradient, q_hessian, change, gains, work, gradient, hessian
        )
        for i in range(size):
            gradient[i] += quadratic.state_gradients[k, i]
            for j in range(size):
                hessian[i, j] += quadratic.state_hessians[k, i, j]
    return expected_decrease


@no_alloc_kernel
def _add_next_value(
    jacobian: Floats,
    gradient: Floats,
    hessian: Floats,
    product: Floats,
    q_gradient: Floats,
    q_hessian: Floats,
) -> None:
    """Add the next state's value function to the gradient and Hessian of a step's Q-function."""
    size, variables = jacobian.shape
    for i in range(size):
        for j in range(variables):
            total = 0.0
            for m in range(size):
                total += hessian[i, m] * jacobian[m, j]
            product[i, j] = total
            q_gradient[j] += gradient[i] * jacobian[i, j]
    for i in range(variables):
        for j in range(i + 1):
            total = q_hessian[i, j]
            for m in range(size):
                total += jacobian[m, i] * product[m, j]
            q_hessian[i, j] = q_hessian[j, i] = total


@no_alloc_kernel
def _find_ranges(
    bounds: HardLimits, k: int, inputs: Floats, next_state: Floats, ranges: Floats
) -> None:
    """How far each input of step k may fall and rise: by its bounds, then by the state's too."""
    for i in range(len(inputs)):
        entry = bounds.driven[i]
        low = bounds.inputs[i, 0] - inputs[i]
        high = bounds.inputs[i, 1] - inputs[i]
        ranges[i, 0], ranges[i, 1], ranges[i, 2], ranges[i, 3] = low, high, low, high
        if entry >= 0:
            for side in range(2):
                to_edge = bounds.entries[k + 1, i, side] - next_state[entry]
                change = to_edge / (bounds.input_gain[i] * inputs[-1])
                ranges[i, 2 + side] = clamped(change, low, high)


@no_alloc_kernel
def _find_active_set(
    q_gradient: Floats, q_hessian: Floats, ranges: Floats, change: Floats, active: Ints
) -> None:
    """Solve the box-constrained QP for `change` by coordinate descent, for its active set."""
    count, size = len(change), len(q_gradient) - len(change)
    for i in range(count):
        change[i] = 0.0
    for _ in range(_SWEEPS):
        for i in range(count):
            slope = q_gradient[size + i]
            for j in range(count):
                slope += q_hessian[size + i, size + j] * change[j]
            wanted = change[i] - slope / q_hessian[size + i, size + i]
            change[i] = clamped(wanted, ranges[i, 2], ranges[i, 3])
            inside = ranges[i, 0] < change[i] < ranges[i, 1]
            if not inside:
                active[i] = _AT_INPUT_BOUND
            else:
                active[i] = _FREE if change[i] == wanted else _AT_STATE_BOUND


@no_alloc_kernel
def _solve_policy(
    q_gradient: Floats,
    q_hessian: Floats,
    active: Ints,
    driven: Ints,
    jacobian: Floats,
    work: Floats,
    change: Floats,
    gains: Floats,
) -> None:
    """The exact change and gains, by Gauss-Jordan elimination of one equation for each input.

    A free input minimises the cost. An active one keeps itself, or its state entry, at the limit.
    """
    count, size = gains.shape
    for i in range(count):
        for j in range(len(q_gradient)):
            if active[i] == _FREE:
                work[i, j] = q_hessian[size + i, j]
            elif active[i] == _AT_STATE_BOUND and j < size:
                work[i, j] = jacobian[driven[i], j] / jacobian[driven[i], size + i]
            else:
                work[i, j] = 1.0 if j == size + i else 0.0
        work[i, -1] = q_gradient[size + i] if active[i] == _FREE else -change[i]
    for pivot in range(count):
        for i in range(count):
            factor = work[i, size + pivot] / work[pivot, size + pivot] if i != pivot else 0.0
            for j in range(work.shape[1]):
                work[i, j] -= factor * work[pivot, j]
    for i in range(count):
        scale = -1 / work[i, size + i]
        change[i] = scale * work[i, -1]
        for j in range(size):
            gains[i, j] = scale * work[i, j]


@no_alloc_kernel
def _update_value(
    q_gradient: Floats,
    q_hessian: Floats,
    change: Floats,
    gains: Floats,
    work: Floats,
    gradient: Floats,
    hessian: Floats,
) -> float:
    """Set the value function of a step's state. Returns the step's expected decrease in cost."""
    count, size = gains.shape
    expected_decrease = 0.0
    for m in range(count):  # The gradient left on each input, and its derivatives by the state.
        work[m, -1] = q_gradient[size + m]
        for n in range(count):
            work[m, -1] += q_hessian[size + m, size + n] * change[n]
        for j in range(size):
            work[m, j] = q_hessian[size + m, j]
            for n in range(count):
                work[m, j] += q_hessian[size + m, size + n] * gains[n, j]
        expected_decrease -= change[m] * (q_gradient[size + m] + work[m, -1]) / 2
    for i in range(size):
        gradient[i] = q_gradient[i]
        for m in range(count):
            gradient[i] += q_hessian[i, size + m] * change[m] + gains[m, i] * work[m, -1]
        for j in range(i + 1):
            total = q_hessian[i, j]
            for m in range(count):
                total += q_hessian[i, size + m] * gains[m, j] + gains[m, i] * work[m, j]
            hessian[i, j] = hessian[j, i] = total
    return expected_decrease


@kernel
def forward_pass(
    rates: Any,
    vehicle: VehicleArrays,
    states: Floats,
    inputs: Floats,
    policy: FeedbackPolicy,
    step_size: float,
    bounds: HardLimits,
) -> tuple[Floats, Floats]:
    """Roll out the policy, its feedforward scaled by `step_size`. Returns states and inputs."""
    p, scratch = vehicle.parameters, new_scratch(vehicle, states.shape[1])
    reached, used = states.copy(), inputs.copy()
    for k in range(len(inputs)):
        for i in range(inputs.shape[1]):
            wanted = inputs[k, i] + step_size * policy.feedforward[k, i]
            for j in range(states.shape[1]):
                wanted += policy.gains[k, i, j] * (reached[k, j] - states[k, j])
            for j, carried in enumerate(policy.carried):
                error = used[k - 1, carried] - inputs[k - 1, carried] if k else 0.0
                wanted += policy.gains[k, i, states.shape[1] + j] * error
            if i < len(bounds.max_changes):
                before = used[k - 1, i] if k else bounds.previous[i]
                if abs(wanted - before) > bounds.max_changes[i]:
                    wanted = before + math.copysign(bounds.max_changes[i], wanted - before)
            used[k, i] = clamped(wanted, bounds.inputs[i, 0], bounds.inputs[i, 1])
        for _ in range(_SWEEPS):
            integrate(rates, p, reached[k], used[k, :-1], used[k, -1], scratch, reached[k + 1])
            if not _enforce_state_bounds(bounds, k, used[k], reached[k], reached[k + 1]):
                break
        else:
            integrate(rates, p, reached[k], used[k, :-1], used[k, -1], scratch, reached[k + 1])
    return reached, used


@no_alloc_kernel
def _enforce_state_bounds(
    bounds: HardLimits, k: int, inputs: Floats, state: Floats, next_state: Floats
) -> bool:
    """Correct the inputs of step k that drive a state entry out of bounds. True if any did."""
    corrected = False
    for i in range(len(inputs)):
        if bounds.driven[i] >= 0:
            value = next_state[bounds.driven[i]]
            low = bounds.entries[k + 1, i, 0]
            high = bounds.entries[k + 1, i, 1]
            if i < len(bounds.max_changes) and bounds.max_changes[i] < math.inf:
                lowest, highest = _easing_range(bounds, i, state[bounds.driven[i]], inputs[-1])
                low, high = clamped(lowest, low, high), clamped(highest, low, high)
            correction = (clamped(value, low, high) - value) / (bounds.input_gain[i] * inputs[-1])
            wanted = inputs[i] + correction
            wanted = clamped(wanted, bounds.inputs[i, 0], bounds.inputs[i, 1])
            if abs(wanted - inputs[i]) * inputs[-1] > 1e-11:
                inputs[i], corrected = wanted, True
    return corrected


@no_alloc_kernel
def _easing_range(bounds: HardLimits, i: int, speed: float, dt: float) -> tuple[float, float]:
    """The next speeds [m/s] from which acceleration i can ease off within the extremes."""
    change = bounds.max_changes[i] * bounds.input_gain[i]
    low = speed + dt * easing_accel(bounds.extremes[i, 0] - speed, change, dt)
    high = speed + dt * easing_accel(bounds.extremes[i, 1] - speed, change, dt)
    return low, high
