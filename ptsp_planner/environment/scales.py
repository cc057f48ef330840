"""The characteristic lengths, speeds and times of a vehicle.

The planner takes every scale from here, so it behaves alike for vehicles of any size.
"""

import math
from typing import NamedTuple

from ptsp_planner.vehicles.bodies import inscribed_disc
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.rest import REST_SPEED
from ptsp_planner.world.space import FreeSpace

_MIN_STEP, _MAX_STEP = 0.02, 0.1  # [s]. Only a small world has shorter steps.
_CORNERING = 0.8  # The corner speed, in vehicle sizes per response time.
_SPEED_RANGE = 10  # The top speed is at most this many corner speeds.
_MAX_WORLD_FRACTION = 0.01


class VehicleScales(NamedTuple):
    """A vehicle's characteristic scales, in [m] and [s].

    Attributes:
        size: The unit of length: the leading body, or the turning radius if that is larger.
        half_width: The radius of the guide's disc. It is usually half the width of the widest link,
            plus the clearance.
        padding: Extra clearance for a body that is thin compared with the length of a step.
        turning_radius, response_time: As in `Dynamics`.
        corner_speed: A speed at which the steering keeps up with a tight turn.
        top_speed, reverse_speed: The highest speeds that the search commands.
        rest_speed: The speed to brake to for a stop. A model need not be able to reach exactly 0.
        braking: The deceleration to plan with, a little below the limit.
        braking_lag: How long it takes to build up that deceleration; 0 with no limit on jerk.
        dt: The step, short enough that no body, with its padding, moves more than half its size.
    """

    size: float
    half_width: float
    padding: float
    turning_radius: float
    response_time: float
    corner_speed: float
    top_speed: float
    reverse_speed: float
    rest_speed: float
    braking: float
    braking_lag: float
    dt: float


def scales_of(
    model: CompiledVehicle,
    space: FreeSpace,
    clearance: float,
    dt: float | None = None,
    half_width: float | None = None,
) -> VehicleScales:
    vehicle, dynamics, lead = model.vehicle, model.dynamics, model.bodies[0]
    min_size = _min_size(model, space)
    size = max(lead.length, lead.width, dynamics.turning_radius, min_size)
    corner_speed = min(vehicle.max_speed, _CORNERING * size / dynamics.response_time)
    top_speed = min(vehicle.max_speed, _SPEED_RANGE * corner_speed)
    thinnest = min(2 * inscribed_disc(body).radius for body in model.bodies)
    thickness = max(thinnest, min(2 * top_speed * _MIN_STEP, min_size))
    braking = min(0.85 * vehicle.max_accel, math.sqrt(0.5 * model.max_jerk * top_speed))
    scales = (
        size,
        half_width or model.width / 2 + clearance,
        max((thickness - thinnest) / 2 - clearance, 0),
        dynamics.turning_radius,
        dynamics.response_time,
        corner_speed,
        top_speed,
        min(vehicle.max_reverse_speed, corner_speed),
        min(REST_SPEED / 2, 1e-3 * corner_speed),
        braking,
        braking / model.max_jerk,
        dt or min(_MAX_STEP, 0.5 * thickness / top_speed),
    )
    return VehicleScales(*map(float, scales))


def _min_size(model: CompiledVehicle, space: FreeSpace) -> float:
    """A floor on the unit of length [m], for a vehicle that is tiny for its speed and its world.

    Corner speeds and the optimiser's windows scale with that unit, so it would be very slow.
    """
    left, bottom, right, top = space.extent.bounds
    reaction = 0.5 * model.vehicle.max_speed * model.dynamics.response_time
    return min(reaction, _MAX_WORLD_FRACTION * max(right - left, top - bottom))
