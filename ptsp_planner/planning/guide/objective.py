"""The objective of a mission: distance or time, and how much more reversing counts."""

from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.environment.cost_model import FACTOR, PROXIMITY
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.scales import VehicleScales
from ptsp_planner.mission.mission import Mission
from ptsp_planner.vehicles.rest import REST_SPEED
from ptsp_planner.vehicles.vehicle import SPEED

_USUAL_REVERSE_COST = 1.5  # On distance alone, since reversing is slow anyway.
_GEAR_CHANGE_COST = 1.5  # In vehicle sizes, at the usual reverse cost or more.


class Objective(NamedTuple):
    """What to keep small.

    Attributes:
        timed: Whether that is time, rather than distance.
        reverse_length, reverse_time: How many times a metre and a second in reverse count.
        gear_change: The cost of each change into reverse, in vehicle sizes.
    """

    timed: bool = False
    reverse_length: float = _USUAL_REVERSE_COST
    reverse_time: float = 1.0
    gear_change: float = _GEAR_CHANGE_COST


def objective_of(mission: Mission) -> Objective:
    timed, factor = mission.objective == "time", mission.reverse_cost
    if factor is None:
        return Objective(timed)
    share = min((factor - 1) / (_USUAL_REVERSE_COST - 1), 1.0)
    return Objective(timed, factor, factor, share * _GEAR_CHANGE_COST)


def reverse_factor(objective: Objective, scales: VehicleScales) -> float:
    """How many metres forwards cost as much as one in reverse, for a vehicle that can reverse."""
    slowness = scales.top_speed / scales.reverse_speed
    return objective.reverse_time * slowness if objective.timed else objective.reverse_length


def score_of(mission: Mission, environment: Environment, states: Floats) -> tuple[float, float]:
    """The objective of a plan with these states, in [m] or steps, and the other as a tie-breaker.

    It has the cost model's surcharges. Reversing counts more only with a `reverse_cost`.
    """
    scales, surcharges = environment.scales, environment.cost_model.surcharges(states)
    factors = np.where(states[1:, SPEED] < -REST_SPEED, mission.reverse_cost or 1.0, 1.0)
    factors *= surcharges[:, FACTOR]
    lengths = np.hypot(*np.diff(states[:, :2], axis=0).T)
    proximity = float(lengths @ surcharges[:, PROXIMITY])
    length = float((lengths * factors).sum()) + proximity
    instants = 1 + float(factors.sum()) + proximity / (scales.top_speed * scales.dt)
    return (instants, length) if mission.objective == "time" else (length, instants)
