"""The chain rule, from derivatives by a link's poses to those by a step's state and inputs."""

from typing import Any

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.planning.trajopt.cost_function import CostWeights
from ptsp_planner.vehicles.vehicle import X, Y

EPSILON = 1e-6  # Of an entry's scale, for finite differences.


@no_alloc_kernel
def pose_jacobians(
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
def chain_rule(by_state: Floats, link: int, jacobian: Floats, by_step: Floats) -> None:
    """The derivatives of a link's poses before and after a step, by its state and inputs."""
    size, variables = jacobian.shape
    for i in range(3):
        for j in range(variables):
            by_step[i, j] = by_state[0, j, link, i] if j < size else 0.0
            by_step[3 + i, j] = 0.0
            for entry in range(size):
                by_step[3 + i, j] += by_state[1, entry, link, i] * jacobian[entry, j]


@no_alloc_kernel
def add_pose_terms(
    by_poses: tuple[Floats, Floats],
    by_step: Floats,
    weight: float,
    gradient: Floats,
    hessian: Floats,
) -> None:
    """Add a gradient and a Hessian by the two poses of a link to those of a step."""
    pose_gradient, pose_hessian = by_poses
    for i in range(len(gradient)):
        for a in range(6):
            gradient[i] += weight * pose_gradient[a] * by_step[a, i]
            product = 0.0
            for b in range(6):
                product += weight * pose_hessian[a, b] * by_step[b, i]
            for j in range(len(gradient)):
                hessian[i, j] += product * by_step[a, j]
