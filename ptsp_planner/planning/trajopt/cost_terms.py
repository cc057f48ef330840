"""The terms of the optimiser's cost function, with their gradients and Hessians.

Each term returns its value. Given `jacobians` or `with_derivatives`, it also adds its gradient and
Gauss-Newton Hessian to the quadratic model.
"""

import math
from typing import Any

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.cost_model import FACTOR, PROXIMITY
from ptsp_planner.environment.vehicle_arrays import (
    ENTRY,
    HIGH,
    LOW,
    OTHER,
    VehicleArrays,
    limited_value,
)
from ptsp_planner.planning.trajopt.cost_function import CostWeights
from ptsp_planner.planning.trajopt.obstacle_cost import (
    new_obstacle_terms,
    obstacle_penalty,
)
from ptsp_planner.planning.trajopt.pose_derivatives import (
    add_pose_terms,
    new_pose_chain,
)
from ptsp_planner.planning.trajopt.problem import QuadraticModel, Window
from ptsp_planner.vehicles.vehicle import SPEED, X, Y
from ptsp_planner.world.edge_index import EdgeIndex

_LIMIT_MARGIN = 0.003  # The fraction of each limit on the state that is left unused.
_EVEN_STEP_WEIGHT = 0.02  # Keeps the steps about equally long.
_SPEED_LIMIT_ROWS = 2  # The first rows of the state limits, for which a window has its own.


@kernel
def running_cost(
    weights: CostWeights,
    window: Window,
    states: Floats,
    inputs: Floats,
    surcharges: Floats,
    jacobians: Floats,
    quadratic: QuadraticModel,
) -> float:
    """The running cost of distance, time and control effort [m], with fixed `surcharges`."""
    total, size = 0.0, states.shape[1]
    along, across = np.zeros(size + inputs.shape[1]), np.zeros(size + inputs.shape[1])
    for k in range(len(inputs)):
        dx, dy = states[k + 1, X] - states[k, X], states[k + 1, Y] - states[k, Y]
        length = step_length(weights, states, k)
        per_metre, per_second = step_weights(weights, window.reverses[k])
        factor, duration = surcharges[k, FACTOR], inputs[k, -1]
        per_metre, per_second = factor * per_metre + surcharges[k, PROXIMITY], factor * per_second
        evenness = _EVEN_STEP_WEIGHT * weights.reference_speed / weights.coarse_dt
        for i in range(len(weights.effort)):
            per_second += weights.effort[i] * inputs[k, i] ** 2
        total += per_metre * length + per_second * duration + evenness * duration**2
        if len(jacobians) == 0:
            continue
        gradient, hessian = quadratic.step_gradients[k], quadratic.step_hessians[k]
        for i in range(len(gradient)):
            by_x = jacobians[k, X, i] - (1.0 if i == X else 0.0)
            by_y = jacobians[k, Y, i] - (1.0 if i == Y else 0.0)
            along[i], across[i] = (dx * by_x + dy * by_y) / length, (dx * by_y - dy * by_x) / length
            gradient[i] += per_metre * along[i]
        # Bending the path lengthens it, which costs both distance and time.
        hurry = factor * weights.per_second * abs(states[k, SPEED]) / weights.top_speed**2
        tension = per_metre + hurry
        add_outer_product(hessian, across, tension / length)
        add_outer_product(hessian, along, per_metre * (0.02 * weights.size) ** 2 / length**3)
        for i in range(len(weights.effort)):
            gradient[size + i] += 2 * weights.effort[i] * inputs[k, i] * duration
            hessian[size + i, size + i] += 2 * weights.effort[i] * duration
        gradient[-1] += per_second + 2 * evenness * duration
        hessian[-1, -1] += 2 * evenness
    return total


@no_alloc_kernel
def step_length(weights: CostWeights, states: Floats, k: int) -> float:
    """The length of step k [m], rounded off so that it has derivatives at rest too."""
    dx, dy = states[k + 1, X] - states[k, X], states[k + 1, Y] - states[k, Y]
    return math.sqrt(dx * dx + dy * dy + (0.02 * weights.size) ** 2)


@no_alloc_kernel
def step_weights(weights: CostWeights, reverses: bool) -> tuple[float, float]:
    """The cost [m] of a metre and of a second."""
    if not reverses:
        return weights.per_metre, weights.per_second
    objective = weights.objective
    return weights.per_metre * objective.reverse_length, weights.per_second * objective.reverse_time


@no_alloc_kernel
def add_outer_product(hessian: Floats, row: Floats, weight: float) -> None:
    for i in range(len(row)):
        for j in range(len(row)):
            hessian[i, j] += weight * row[i] * row[j]


@no_alloc_kernel
def limit_cost(
    weights: CostWeights,
    window: Window,
    limits: Floats,
    states: Floats,
    with_derivatives: bool,
    quadratic: QuadraticModel,
) -> float:
    """The penalties on state limits, on motion at stops, and on the terminal state [m]."""
    total, scales, weight = 0.0, weights.state_scales, window.penalty_weight * weights.size
    braked = weights.control_scales[0] * weights.size  # About the squared speed lost in one size.
    for k in range(1, len(states)):
        excess = excess_over(states[k, SPEED], -window.speed_limits[k], window.speed_limits[k])
        total += quadratic_penalty(
            quadratic, with_derivatives, k, SPEED, -1, excess, 5 * weight / braked
        )
        for row in range(_SPEED_LIMIT_ROWS, len(limits)):
            low = (1 - _LIMIT_MARGIN) * limits[row, LOW]
            high = (1 - _LIMIT_MARGIN) * limits[row, HIGH]
            entry, other = int(limits[row, ENTRY]), int(limits[row, OTHER])
            excess = excess_over(limited_value(limits, row, states[k]), low, high)
            total += quadratic_penalty(
                quadratic, with_derivatives, k, entry, other, excess, weight / scales[entry] ** 2
            )
    for k in window.stop_indices:
        for i in range(len(scales)):
            if window.rate_mask[i]:
                rate = states[k, i] or 1e-300  # Even a perfect stop is held in place.
                total += quadratic_penalty(
                    quadratic, with_derivatives, k, i, -1, rate, 5 * weight / scales[i] ** 2
                )
    last = len(states) - 1
    for i in range(len(scales)):
        if not window.terminal_mask[i]:
            continue
        # Never exactly 0, so that the Hessian holds even a perfect end in place.
        error = states[last, i] - window.terminal_state[i] or 1e-300
        total += quadratic_penalty(
            quadratic,
            with_derivatives,
            last,
            i,
            -1,
            error,
            window.terminal_weight * weights.size / scales[i] ** 2,
        )
    return total


@no_alloc_kernel
def excess_over(value: float, low: float, high: float) -> float:
    return value - min(max(value, low), high)


@no_alloc_kernel
def quadratic_penalty(
    quadratic: QuadraticModel,
    with_derivatives: bool,
    k: int,
    entry: int,
    other: int,
    residual: float,
    weight: float,
) -> float:
    """The penalty on a `residual` in an entry of state k, or in that entry minus `other`."""
    if with_derivatives and residual != 0:
        gradient, hessian = quadratic.state_gradients[k], quadratic.state_hessians[k]
        gradient[entry] += weight * residual
        hessian[entry, entry] += weight
        if other >= 0:
            gradient[other] -= weight * residual
            hessian[other, other] += weight
            hessian[entry, other] -= weight
            hessian[other, entry] -= weight
    return 0.5 * weight * residual * residual


@kernel
def obstacle_cost(
    place: Any,
    vehicle: VehicleArrays,
    walls: EdgeIndex,
    weights: CostWeights,
    window: Window,
    states: Floats,
    jacobians: Floats,
    quadratic: QuadraticModel,
) -> tuple[float, float]:
    """The penalty for coming within the margin of a wall, and about the worst penetration [m]."""
    p, bodies = vehicle.parameters, vehicle.bodies
    poses, terms = np.zeros((2, len(bodies), 3)), new_obstacle_terms()
    chain, by_poses = (
        new_pose_chain(p, len(bodies), states, jacobians),
        (terms.gradient, terms.hessian),
    )
    total, worst, weight = 0.0, 0.0, window.penalty_weight / weights.size
    place(states[0], p, poses[0])
    for k in range(len(states) - 1):
        before, after = poses[k % 2], poses[1 - k % 2]
        place(states[k + 1], p, after)
        for link in range(len(bodies)):
            cost = obstacle_penalty(
                walls,
                bodies[link],
                before[link],
                after[link],
                weights.margin,
                window.collision_samples,
                terms,
            )
            total, worst = total + weight * cost, max(worst, cost)
            if cost > 0 and len(jacobians) > 0:
                share = weight / window.collision_samples
                add_pose_terms(place, weights, chain, k, link, by_poses, share, quadratic)
    return total, math.sqrt(2 * worst)
