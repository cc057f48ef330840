"""The penalties for missing a goal: its region, its headings and its straight approach."""

import math

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import wrapped
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.environment.goal_regions import (
    GOAL_APPROACH,
    GOAL_RADIUS,
    GOAL_TOLERANCE,
    GoalArrays,
    signed_distance,
)
from ptsp_planner.planning.trajopt.cost_function import CostWeights
from ptsp_planner.planning.trajopt.cost_terms import excess_over, quadratic_penalty
from ptsp_planner.planning.trajopt.problem import QuadraticModel, Window
from ptsp_planner.vehicles.vehicle import HEADING, X, Y


@no_alloc_kernel
def goal_cost(
    weights: CostWeights,
    window: Window,
    goals: GoalArrays,
    states: Floats,
    with_derivatives: bool,
    quadratic: QuadraticModel,
) -> float:
    """The penalties of all visits in a window [m]."""
    total, weight = 0.0, 2 * window.penalty_weight / weights.size
    for visit in range(len(window.visits)):
        k, target, first = window.visits[visit], window.targets[visit], window.approaches[visit]
        goal, headings = goals.rows[target], goals.headings[target]
        allowed = _aimed_tolerance(weights, goal[GOAL_TOLERANCE])
        for entry in range(HEADING, len(headings)):
            if math.isnan(headings[entry]):
                continue
            for i in range(first if entry == HEADING else k, k + 1):
                excess = excess_over(wrapped(states[i, entry] - headings[entry]), -allowed, allowed)
                total += quadratic_penalty(
                    quadratic, with_derivatives, i, entry, -1, excess, weight * weights.size**2
                )
        gap, out_x, out_y = signed_distance(goals, target, states[k, X], states[k, Y])
        depth = gap + min(0.6 * weights.margin, 0.15 * min(goal[2] - goal[0], goal[3] - goal[1]))
        bend = depth / (goal[GOAL_RADIUS] + gap) if goal[GOAL_RADIUS] > 0 else 0.0
        total += _place_penalty(quadratic, with_derivatives, k, depth, out_x, out_y, bend, weight)
        if 0 < first < k:
            sign, end = math.copysign(1, goal[GOAL_APPROACH]), window.approach_ends[visit]
            x, y = sign * math.cos(headings[HEADING]), sign * math.sin(headings[HEADING])
            begin = end - abs(goal[GOAL_APPROACH]) - weights.margin
            late = x * states[first, X] + y * states[first, Y] - begin
            short = end - x * states[k, X] - y * states[k, Y]
            total += _place_penalty(quadratic, with_derivatives, first, late, x, y, 0.0, weight)
            total += _place_penalty(quadratic, with_derivatives, k, short, -x, -y, 0.0, weight)
    return total


@no_alloc_kernel
def _aimed_tolerance(weights: CostWeights, tolerance: float) -> float:
    """The part of a heading tolerance [rad] that is used. The rest is left for errors."""
    return tolerance - max(min(0.01, 0.3 * tolerance), min(weights.heading_margin, 0.5 * tolerance))


@no_alloc_kernel
def _place_penalty(
    quadratic: QuadraticModel,
    with_derivatives: bool,
    k: int,
    depth: float,
    out_x: float,
    out_y: float,
    bend: float,
    weight: float,
) -> float:
    """The penalty on state k for being `depth` [m] too far out, in the given direction.

    `bend` is the depth times the curvature of the boundary.
    """
    if depth <= 0:
        return 0.0
    if with_derivatives:
        for i, out_i in enumerate((out_x, out_y)):
            quadratic.state_gradients[k, i] += weight * depth * out_i
            for j, out_j in enumerate((out_x, out_y)):
                quadratic.state_hessians[k, i, j] += weight * (
                    (1 - bend) * out_i * out_j + (bend if i == j else 0.0)
                )
    return 0.5 * weight * depth * depth
