"""The penalty on jerk. It joins two steps, so iLQR's state is augmented by the step before.

The augmented state ends with the last step's accelerations, and then its duration.
"""

import math

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.trajopt.cost_terms import add_outer_product
from ptsp_planner.planning.trajopt.problem import QuadraticModel, Window, new_quadratic_model

_RESERVE = 4.0  # The share of `max_jerk` that is left unused, as a multiple of `rule_reserve`.
_SCALE = 4.0  # A change of acceleration that counts as large, in the changes allowed in a step.


class JerkModel:
    """The augmented Jacobians and quadratic model for trajectories like a `guess`.

    Attributes:
        carried: The inputs that the augmented state carries on to the next step.
    """

    def __init__(self, environment: Environment, guess: Trajectory) -> None:
        (steps, inputs), self._size = guess.inputs.shape, guess.states.shape[1]
        self._limit, self._dt = environment.model.max_jerk, environment.scales.dt
        self._unit = environment.scales.size / (_SCALE * self._limit * self._dt) ** 2
        self.carried = np.append(environment.rules.accel_controls, inputs - 1)
        control = environment.control_before(guess.states[0], guess.previous)
        self._before = np.append(control, self._dt)
        size = self._size + len(self.carried)
        self._own = np.append(np.arange(self._size), size + np.arange(inputs))
        self.quadratic = new_quadratic_model(steps, size, inputs)
        self.jacobians = np.zeros((steps, size, size + inputs))
        self.jacobians[:, np.arange(self._size, size), size + self.carried] = 1.0

    def augment(self, jacobians: Floats, quadratic: QuadraticModel) -> None:
        """Take over the Jacobians and the quadratic model of all other terms."""
        _copy_model(jacobians, quadratic, self._own, self.jacobians, self.quadratic)

    def augmented(self, diagonal: Floats) -> Floats:
        """A value for each entry of the state and the inputs, with 0 for the carried ones."""
        return np.insert(diagonal, self._size, np.zeros(len(self.carried)))

    def cost(self, window: Window, inputs: Floats, with_derivatives: bool) -> float:
        """The penalty [m]. The step after the window has the accelerations that it gives."""
        rows = np.vstack([self._before, inputs, np.append(window.next_control, self._dt)])
        limits = np.full(len(rows) - 1, (1 - _RESERVE * window.rule_reserve) * self._limit)
        limits[-1] *= window.next_jerk_share
        weight = window.penalty_weight * self._unit
        return _jerk_cost(rows, self.carried, limits, weight, with_derivatives, self.quadratic)


@no_alloc_kernel
def _copy_model(
    jacobians: Floats, plain: QuadraticModel, own: Ints, out: Floats, augmented: QuadraticModel
) -> None:
    """`own` has the place of each plain variable among the augmented ones."""
    steps, size, variables = jacobians.shape
    for k in range(steps + 1):
        for i in range(augmented.state_gradients.shape[1]):
            augmented.state_gradients[k, i] = plain.state_gradients[k, i] if i < size else 0.0
            for j in range(augmented.state_gradients.shape[1]):
                is_plain = i < size and j < size
                augmented.state_hessians[k, i, j] = (
                    plain.state_hessians[k, i, j] if is_plain else 0.0
                )
    for k in range(steps):
        for i in range(out.shape[2]):
            augmented.step_gradients[k, i] = 0.0
            for j in range(out.shape[2]):
                augmented.step_hessians[k, i, j] = 0.0
        for i in range(variables):
            augmented.step_gradients[k, own[i]] = plain.step_gradients[k, i]
            for j in range(variables):
                augmented.step_hessians[k, own[i], own[j]] = plain.step_hessians[k, i, j]
            for j in range(size):
                out[k, j, own[i]] = jacobians[k, j, i]


@kernel
def _jerk_cost(
    rows: Floats,
    carried: Ints,
    limits: Floats,
    weight: float,
    with_derivatives: bool,
    quadratic: QuadraticModel,
) -> float:
    """The penalty on changes between `rows` of inputs beyond the jerk `limits` [m/s³].

    The first and the last row are those of the steps before and after the window.
    """
    steps, size = len(rows) - 2, quadratic.state_gradients.shape[1]
    total, row = 0.0, np.zeros(size + rows.shape[1])
    for k in range(steps + 1):
        allowed = limits[k] * (rows[k, -1] + rows[k + 1, -1]) / 2
        for place in range(len(carried) - 1):
            change = rows[k + 1, carried[place]] - rows[k, carried[place]]
            if math.isnan(change) or abs(change) <= allowed:
                continue
            excess = abs(change) - allowed
            total += 0.5 * weight * excess**2
            if not with_derivatives:
                continue
            row[:], sign = 0.0, math.copysign(1.0, change)
            row[size - len(carried) + place], row[size + carried[place]] = -sign, sign
            row[size - 1] = row[-1] = -limits[k] / 2
            gradient = quadratic.step_gradients[k] if k < steps else quadratic.state_gradients[k]
            hessian = quadratic.step_hessians[k] if k < steps else quadratic.state_hessians[k]
            for i in range(len(gradient)):
                gradient[i] += weight * excess * row[i]
            add_outer_product(hessian, row[: len(gradient)], weight)
    return total
