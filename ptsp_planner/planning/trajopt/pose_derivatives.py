"""The chain rule, from derivatives by a link's poses to those by a step's state and inputs."""

from typing import Any, NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.planning.trajopt.cost_function import CostWeights
from ptsp_planner.planning.trajopt.problem import QuadraticModel
from ptsp_planner.vehicles.vehicle import X, Y

EPSILON = 1e-6  # Of an entry's scale, for finite differences.


class PoseChain(NamedTuple):
    """A model's `parameters`, a trajectory's `states` and `jacobians`, and work arrays.

    Attributes:
        step: One entry: the step for whose two states `by_state` holds the derivatives.
    """

    parameters: Floats
    states: Floats
    jacobians: Floats
    step: Ints
    by_state: Floats
    by_step: Floats
    nominal: Floats
    perturbed: Floats


@kernel
def new_pose_chain(p: Floats, links: int, states: Floats, jacobians: Floats) -> PoseChain:
    size = states.shape[1]
    by_state, by_step = np.zeros((2, size, links, 3)), np.zeros((6, jacobians.shape[2]))
    nominal, perturbed = np.zeros((links, 3)), np.zeros(size)
    return PoseChain(p, states, jacobians, np.full(1, -1), by_state, by_step, nominal, perturbed)


@no_alloc_kernel
def add_pose_terms(
    place: Any,
    weights: CostWeights,
    chain: PoseChain,
    k: int,
    link: int,
    by_poses: tuple[Floats, Floats],
    weight: float,
    quadratic: QuadraticModel,
) -> None:
    """Add a gradient and a Hessian by a link's poses before and after step k to that step's."""
    p, states, jacobians, step, by_state, by_step, nominal, perturbed = chain
    if step[0] != k:
        step[0] = k
        for end in range(2):
            _pose_jacobians(place, p, weights, states[k + end], nominal, perturbed, by_state[end])
    _chain_rule(by_state, link, jacobians[k], by_step)
    gradient, hessian = quadratic.step_gradients[k], quadratic.step_hessians[k]
    for i in range(len(gradient)):
        for a in range(6):
            gradient[i] += weight * by_poses[0][a] * by_step[a, i]
            product = 0.0
            for b in range(6):
                product += weight * by_poses[1][a, b] * by_step[b, i]
            for j in range(len(gradient)):
                hessian[i, j] += product * by_step[a, j]


@no_alloc_kernel
def _pose_jacobians(
    place: Any,
    p: Floats,
    weights: CostWeights,
    state: Floats,
    poses: Floats,
    perturbed: Floats,
    out: Floats,
) -> None:
    """The derivatives of the links' poses, as [entry of the state, link, x or y or heading].

    They are the same everywhere, so they are taken at the origin, where rounding errs least.
    """
    for i in range(len(state)):
        perturbed[i] = 0.0 if i in (X, Y) else state[i]
    place(perturbed, p, poses)
    for entry in range(len(state)):
        epsilon, original = EPSILON * weights.state_scales[entry], perturbed[entry]
        perturbed[entry] += epsilon
        place(perturbed, p, out[entry])
        perturbed[entry] = original
        for link in range(len(poses)):
            for i in range(3):
                out[entry, link, i] = (out[entry, link, i] - poses[link, i]) / epsilon


@no_alloc_kernel
def _chain_rule(by_state: Floats, link: int, jacobian: Floats, by_step: Floats) -> None:
    """The derivatives of a link's poses before and after a step, by its state and inputs."""
    size, variables = jacobian.shape
    for i in range(3):
        for j in range(variables):
            by_step[i, j] = by_state[0, j, link, i] if j < size else 0.0
            by_step[3 + i, j] = 0.0
            for entry in range(size):
                by_step[3 + i, j] += by_state[1, entry, link, i] * jacobian[entry, j]
