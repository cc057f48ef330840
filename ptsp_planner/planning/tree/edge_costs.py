"""The edges of the motion tree: the cost of a rollout, and which states become vertices."""

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import norm
from ptsp_planner.core.jit import kernel
from ptsp_planner.environment.cost_model import FACTOR, PROXIMITY
from ptsp_planner.environment.scales import VehicleScales
from ptsp_planner.planning.guide.objective import Objective
from ptsp_planner.vehicles.vehicle import SPEED, X, Y


@kernel
def running_cost(
    states: Floats, scales: VehicleScales, objective: Objective, surcharges: Floats
) -> Floats:
    """The cost up to each state [m]: distance, or for time the distance at top speed.

    `surcharges` are those of the cost model.
    """
    costs = np.zeros(len(states))
    for i in range(1, len(states)):
        step = length = norm(states[i, X] - states[i - 1, X], states[i, Y] - states[i - 1, Y])
        reverses = states[i, SPEED] < -scales.rest_speed
        if objective.timed:
            step = scales.top_speed * scales.dt * (objective.reverse_time if reverses else 1.0)
        elif reverses:
            step *= objective.reverse_length
            if states[i - 1, SPEED] >= -scales.rest_speed:
                step += objective.gear_change * scales.size
        step = step * surcharges[i - 1, FACTOR] + length * surcharges[i - 1, PROXIMITY]
        costs[i] = costs[i - 1] + step
    return costs


@kernel
def last_safe_state(states: Floats, scales: VehicleScales) -> int:
    """The last state of a blocked rollout from which the vehicle may still brake or swerve."""
    must_swerve = scales.turning_radius > 0 and scales.reverse_speed == 0
    distance = -(0.6 if must_swerve else 0.02) * scales.size
    for i in range(len(states) - 1, 0, -1):
        speed = abs(states[i, SPEED])
        braking_distance = speed**2 / (2 * scales.braking) + speed * scales.braking_lag
        if distance >= (0.0 if must_swerve else braking_distance):
            return i
        distance += norm(states[i, X] - states[i - 1, X], states[i, Y] - states[i - 1, Y])
    return 0


@kernel
def vertex_indices(states: Floats, end: int, spacing: float) -> list[int]:
    """Indices of states about `spacing` [m] apart, up to and including `end`; never 0."""
    indices, since = [0][:0], 0.0
    for i in range(1, end + 1):
        since += norm(states[i, X] - states[i - 1, X], states[i, Y] - states[i - 1, Y])
        if since >= spacing or i == end:
            indices.append(i)
            since = 0.0
    return indices
