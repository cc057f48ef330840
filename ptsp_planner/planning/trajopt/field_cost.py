"""How the cost model's surcharges change with the path: their gradients and Hessians.

Their values are part of the running cost. Only a move across the path changes a sum along it, so
the Hessians have only that direction.
"""

from typing import Any

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.cost_model import CostField, pose_between
from ptsp_planner.environment.raster import Raster, derivatives_at
from ptsp_planner.planning.trajopt.cost_function import CostWeights
from ptsp_planner.planning.trajopt.cost_terms import add_outer_product, step_length, step_weights
from ptsp_planner.planning.trajopt.pose_derivatives import (
    add_pose_terms,
    new_pose_chain,
)
from ptsp_planner.planning.trajopt.problem import QuadraticModel, Window

_GRADIENT, _ROW, _HESSIAN = 0, 1, 2  # The rows of the work array. The Hessian takes the last six.
_FLAT = 1e-6  # A raster whose slope and curvature are below this has no effect.


@kernel
def add_field_derivatives(
    place: Any,
    p: Floats,
    field: CostField,
    weights: CostWeights,
    window: Window,
    states: Floats,
    inputs: Floats,
    jacobians: Floats,
    quadratic: QuadraticModel,
) -> None:
    """Add to the quadratic model, for a vehicle with the parameters `p`."""
    (links, discs), samples = field.discs.shape, window.rule_samples
    poses, terms = np.zeros((2, links, 3)), np.zeros((8, 6))
    chain, by_poses = (
        new_pose_chain(p, links, states, jacobians),
        (terms[_GRADIENT], terms[_HESSIAN:]),
    )
    place(states[0], p, poses[0])
    for k in range(len(inputs)):
        before, after = poses[k % 2], poses[1 - k % 2]
        place(states[k + 1], p, after)
        length = step_length(weights, states, k)
        per_metre, per_second = step_weights(weights, window.reverses[k])
        objective = per_metre * length + per_second * inputs[k, -1]
        for link in range(links):
            ends, matters = (before[link], after[link]), False
            terms[:] = 0.0
            if link == 0:
                matters |= _add_point(field.factors, ends, 0.0, objective, samples, terms)
            for ahead in field.discs[link]:
                share = length / (links * discs)
                matters |= _add_point(field.proximity, ends, ahead, share, samples, terms)
            if matters:
                add_pose_terms(place, weights, chain, k, link, by_poses, 1 / samples, quadratic)


@no_alloc_kernel
def _add_point(
    raster: Raster,
    ends: tuple[Floats, Floats],
    ahead: float,
    weight: float,
    samples: int,
    terms: Floats,
) -> bool:
    """Add the derivatives of a raster at the point `ahead` [m] of a link, by the link's two poses.

    Returns whether there are any.
    """
    matters, row = False, terms[_ROW]
    for sample in range(samples if raster.values.size else 0):
        fraction = (sample + 0.5) / samples
        point, forwards = pose_between(ends[0], ends[1], fraction)
        left = 1j * forwards
        _, slope, curvature = derivatives_at(raster, point + ahead * forwards, left)
        if abs(slope.real) + abs(slope.imag) + abs(curvature) < _FLAT:
            continue
        by_heading = ahead * (slope.real * left.real + slope.imag * left.imag)
        for end, share in enumerate((1 - fraction, fraction)):
            for i, change in enumerate((slope.real, slope.imag, by_heading)):
                terms[_GRADIENT, 3 * end + i] += weight * share * change
            for i, change in enumerate((left.real, left.imag, ahead)):
                row[3 * end + i] = share * change
        add_outer_product(terms[_HESSIAN:], row, weight * abs(curvature))
        matters = True
    return matters
