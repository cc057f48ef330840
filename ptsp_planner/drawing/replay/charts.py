"""The data of the page's charts: signals over time, and the limits that go with them."""

import math
from typing import Any

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.environment.clearance import clearances_at
from ptsp_planner.environment.environment import Environment
from ptsp_planner.formats.signals import signals_of
from ptsp_planner.mission.plan import Plan
from ptsp_planner.vehicles.rest import REST_SPEED

_CLEARANCE_SHOWN = 3  # The chart ends at this multiple of the vehicle's size or of a limit.


def charts_of(environment: Environment, plan: Plan) -> dict[str, dict[str, Any]]:
    """For each chart: its `values`, its `limits` as series or constants, and any `top`."""
    model, (preferred, slow) = environment.model, environment.cost_model.wall_rules
    signals, states = signals_of(model, plan), plan.states[:, : model.dynamics.state_size]
    reverses, vehicle = signals["speed"] < -REST_SPEED, model.vehicle
    own = np.where(reverses, vehicle.max_reverse_speed, vehicle.max_speed)
    speed_limits = np.where(reverses, -1, 1) * np.minimum(own, environment.speed_limits(states))
    gaps = [gap for gap in (environment.clearance, preferred, slow and slow.within) if gap]
    top = _CLEARANCE_SHOWN * max([environment.scales.size, *gaps])
    lateral = model.max_lateral_accel
    steering = "steering" if "steering" in signals else "turn_rate"
    return {
        "speed": chart_of(signals["speed"], speed_limits.round(4).tolist()),
        "clearance": chart_of(clearances_at(environment, states), *gaps) | {"top": top},
        "lateral_accel": chart_of(
            model.velocities_of(states)[1], *((-lateral, lateral) if lateral < math.inf else ())
        ),
        steering: chart_of(signals[steering]),
    }


def chart_of(values: Floats, *limits: float | list[float]) -> dict[str, Any]:
    return {"values": values.round(4).tolist(), "limits": limits}
