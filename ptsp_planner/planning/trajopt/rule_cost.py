"""The penalties for breaking the rules on a state: speed limits, lanes and lateral acceleration.

A rule that holds in a region can be met in two ways: by leaving the region, or by obeying it. Its
residual is smooth across the region's edge, so the optimiser finds the cheaper way.
"""

import math
from typing import Any

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import norm
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.raster import value_at
from ptsp_planner.environment.regions import depth_in
from ptsp_planner.environment.rules import (
    Probe,
    RuleArrays,
    along_lane,
    depth_near_walls,
    movement_in,
    new_probe,
)
from ptsp_planner.planning.trajopt.cost_function import CostWeights
from ptsp_planner.planning.trajopt.cost_terms import add_outer_product
from ptsp_planner.planning.trajopt.pose_derivatives import EPSILON
from ptsp_planner.planning.trajopt.problem import QuadraticModel, Window
from ptsp_planner.vehicles.vehicle import X, Y

_RULES = 4
_ZONES, _NEAR, _LANES, _LATERAL = range(_RULES)
_WEIGHT = 2.0  # As a multiple of the penalty weight.
_EXCESS = 0.6  # Twice a limit counts as much as a depth of so many vehicle sizes.
_NEAR_RAMP, _LANE_MARGIN = 0.15, 0.1  # In vehicle sizes.
_NO_LIMIT = 1.5  # At the end of that ramp, the limit is this multiple of the top speed.
_LANE_COSINE = 0.02  # The least that is aimed for, between the velocity and a lane.


@kernel
def rule_cost(
    rates: Any,
    place: Any,
    p: Floats,
    rules: RuleArrays,
    weights: CostWeights,
    window: Window,
    states: Floats,
    jacobians: Floats,
    quadratic: QuadraticModel,
) -> float:
    """The penalties [m], at the window's `rule_samples` instants of each step."""
    size, samples, used = states.shape[1], window.rule_samples, 1 - window.rule_reserve
    probe = new_probe(rules, p, size, len(weights.control_scales))
    state, residuals, perturbed = np.zeros(size), np.zeros(_RULES), np.zeros(_RULES)
    slopes, row = np.zeros((_RULES, size)), np.zeros(jacobians.shape[2])
    total, weight = 0.0, _WEIGHT * window.penalty_weight / (weights.size * samples)
    for k in range(len(states) - 1):
        for sample in range(1, samples + 1):
            fraction = sample / samples
            for i in range(size):
                state[i] = states[k, i] + fraction * (states[k + 1, i] - states[k, i])
            squares = _residuals(rates, place, rules, probe, weights, used, state, residuals)
            total += 0.5 * weight * squares
            if squares == 0 or len(jacobians) == 0:
                continue
            for i in range(size):
                original = state[i]
                state[i] += 10 * EPSILON * weights.state_scales[i]
                _residuals(rates, place, rules, probe, weights, used, state, perturbed)
                for rule in range(_RULES):
                    slopes[rule, i] = (perturbed[rule] - residuals[rule]) / (state[i] - original)
                state[i] = original
            for rule in range(_RULES):
                if residuals[rule] > 0:
                    _by_step(slopes[rule], fraction, jacobians[k], row)
                    for i in range(len(row)):
                        quadratic.step_gradients[k, i] += weight * residuals[rule] * row[i]
                    add_outer_product(quadratic.step_hessians[k], row, weight)
    return total


@no_alloc_kernel
def _by_step(slopes: Floats, fraction: float, jacobian: Floats, out: Floats) -> None:
    """From derivatives by the state at a fraction of a step, to those by its state and inputs."""
    for j in range(len(out)):
        out[j] = (1 - fraction) * slopes[j] if j < len(slopes) else 0.0
        for i in range(len(slopes)):
            out[j] += fraction * slopes[i] * jacobian[i, j]


@no_alloc_kernel
def _residuals(
    rates: Any,
    place: Any,
    rules: RuleArrays,
    probe: Probe,
    weights: CostWeights,
    used: float,
    state: Floats,
    out: Floats,
) -> float:
    """Write each rule's residual [m], for the share `used` of its limit. Returns their squares."""
    velocity, speed, lateral = movement_in(rates, probe, state)
    point, size, unit = complex(state[X], state[Y]), weights.size, _EXCESS * weights.size
    out[_ZONES] = out[_NEAR] = out[_LANES] = 0.0
    out[_LATERAL] = unit * max(lateral / rules.max_lateral_accel - used, 0.0)
    if rules.pace.values.size:
        out[_ZONES] = unit * max(speed * value_at(rules.pace, point) - used, 0.0)
    if speed > used * rules.near_speed:
        place(state, probe.parameters, probe.poses)
        out[_NEAR] = unit * max(speed * _pace_near_walls(rules, weights, probe.poses) - used, 0.0)
    for lane in range(len(rules.lanes.rows)):
        against = _LANE_COSINE * speed - along_lane(rules.lanes, lane, velocity)
        if against > 0:
            depth = depth_in(rules.lanes, lane, point, _LANE_MARGIN * size)
            out[_LANES] += _lesser(depth, 2 * size * against / weights.reference_speed)
    return out[_ZONES] ** 2 + out[_NEAR] ** 2 + out[_LANES] ** 2 + out[_LATERAL] ** 2


@no_alloc_kernel
def _pace_near_walls(rules: RuleArrays, weights: CostWeights, poses: Floats) -> float:
    """The inverse of the speed limit near walls [s/m], which fades out beyond its distance."""
    ramp = _NEAR_RAMP * weights.size
    share = min(depth_near_walls(rules, poses, ramp) / ramp, 1.0)
    free = 1 / max(_NO_LIMIT * weights.top_speed, rules.near_speed)
    return free + share**2 * (3 - 2 * share) * (1 / rules.near_speed - free) if share else 0.0


@no_alloc_kernel
def _lesser(a: float, b: float) -> float:
    """A smooth minimum of two numbers if both are positive, or else 0."""
    return a * b / norm(a, b) if a > 0 and 0 < b < math.inf else 0.0
