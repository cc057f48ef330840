"""The cost function: its weights, and the total cost by which trajectories are compared.

All costs are in metres. `cost_terms.py` has the same terms with their derivatives.
"""

import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.environment.cost_model import FACTOR, PROXIMITY, CostModel
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.vehicle_arrays import ENTRY, HIGH, LOW, OTHER
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.guide.objective import Objective
from ptsp_planner.vehicles.vehicle import SPEED, X, Y

_MARGIN = 0.012  # In vehicle sizes.
_MAX_HEADING_MARGIN = 0.025  # [rad]
_OTHER_OBJECTIVE = 0.08  # The weight of time when distance is the objective, and the reverse.
# The cost of a second at full acceleration, and at full steering, in seconds at top speed.
_EFFORT = (0.02, 0.08)
_TIMED_EFFORT = 0.2  # The factor on the cost of effort when time is the objective.
_CALM_STEERING = 0.2  # That of full steering where walls cost or slow, so that it does not weave.


class CostWeights(NamedTuple):
    """The cost weights and scales of one vehicle and objective.

    Attributes:
        objective: Distance or time, and the cost of reversing.
        per_metre, per_second: The weights of distance and time.
        reference_speed: The speed that turns times into costs [m/s].
        effort: The weight of each control's square, per second.
        size, top_speed: As in `VehicleScales`.
        coarse_dt: The usual duration of a coarse step [s].
        margin: How far to keep from walls and from the edges of goals [m].
        heading_margin: The error in heading that goes with the clearance [rad].
        state_scales, control_scales: A large change of each entry.
    """

    objective: Objective
    per_metre: float
    per_second: float
    reference_speed: float
    effort: Floats
    size: float
    top_speed: float
    coarse_dt: float
    margin: float
    heading_margin: float
    state_scales: Floats
    control_scales: Floats


def cost_weights_of(environment: Environment, objective: Objective) -> CostWeights:
    scales, vehicle, timed = environment.scales, environment.vehicle_arrays, objective.timed
    size, top = scales.size, scales.top_speed
    states = np.ones(environment.model.dynamics.state_size)
    own = vehicle.state_limits[vehicle.state_limits[:, OTHER] < 0]
    states[own[:, ENTRY].astype(int)] = _scales(own)
    states[[X, Y, SPEED]] = size, size, top
    controls = _scales(vehicle.control_limits)
    effort = np.where(np.arange(len(controls)) == 0, *_EFFORT) * (_TIMED_EFFORT if timed else 1.0)
    if any(environment.cost_model.wall_rules):
        effort[1:] = _CALM_STEERING
    # A vehicle that is slow to speed up would give up much distance for a top speed it never has.
    reference_speed = top if timed else min(top, 2.5 * math.sqrt(controls[0] * size))
    return CostWeights(
        objective=objective,
        per_metre=_OTHER_OBJECTIVE if timed else 1.0,
        per_second=reference_speed * (1.0 if timed else _OTHER_OBJECTIVE),
        reference_speed=reference_speed,
        effort=effort * reference_speed / controls**2,
        size=size,
        top_speed=top,
        coarse_dt=max(min(0.7 * scales.response_time, 0.6 * size / top), scales.dt),
        margin=_MARGIN * size + scales.padding,
        heading_margin=min(environment.clearance / size, _MAX_HEADING_MARGIN),
        state_scales=states,
        control_scales=controls,
    )


def total_cost(trajectory: Trajectory, weights: CostWeights, cost_model: CostModel) -> float:
    """The cost [m] by which trajectories are compared.

    It is that of distance, time, effort and reversing, with the cost model's surcharges.
    """
    objective, durations = weights.objective, trajectory.inputs[:, -1]
    backwards = trajectory.speeds < -0.005 * weights.top_speed
    surcharges, lengths = cost_model.surcharges(trajectory.states), trajectory.step_lengths
    factors, proximity = surcharges[:, FACTOR], lengths @ surcharges[:, PROXIMITY]
    length = lengths @ (factors * np.where(backwards[1:], objective.reverse_length, 1.0))
    time = durations @ (factors * np.where(backwards[1:], objective.reverse_time, 1.0))
    effort = trajectory.inputs[:, :-1] ** 2 @ weights.effort @ durations
    gears = objective.gear_change * weights.size * np.count_nonzero(backwards[1:] & ~backwards[:-1])
    cost = weights.per_metre * (length + gears) + weights.per_second * time + effort
    return float(cost + proximity)


def _scales(limits: Floats) -> Floats:
    reach = np.maximum(limits[:, HIGH], -limits[:, LOW])
    return np.where(np.isfinite(reach) & (reach > 0), reach, 1.0)
