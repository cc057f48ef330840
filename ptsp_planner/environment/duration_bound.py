"""A lower bound on the duration of any plan, from a bound on its length and from its stops."""

import math
from collections.abc import Sequence

import numpy as np

from ptsp_planner.environment.lower_bound import straight_gaps
from ptsp_planner.mission.goal import Goal
from ptsp_planner.mission.mission import Start
from ptsp_planner.vehicles.omni import Omni
from ptsp_planner.vehicles.presets import is_built_in
from ptsp_planner.vehicles.rest import REST_SPEED
from ptsp_planner.vehicles.vehicle import Vehicle


def duration_bound(
    vehicle: Vehicle, start: Start, length: float, stops: Sequence[tuple[Goal, float]]
) -> float | None:
    """No plan of at least this `length` [m] is quicker [s]. None for a user's own model.

    Args:
        stops: The regions in which the vehicle must come to rest, each with its dwell [s].
    """
    if not is_built_in(vehicle):
        return None  # Nothing says that its position moves at its speed.
    speed, accel = max(vehicle.max_speed, vehicle.max_reverse_speed), vehicle.max_accel
    start_speed = abs(start.speed)
    if isinstance(vehicle, Omni):
        speed, accel = math.hypot(speed, vehicle.max_side_speed), math.sqrt(2) * accel
        start_speed = math.hypot(start.speed, *start.further[1:])

    def from_rest_to_rest(distance: float) -> float:
        peak = min(speed, math.sqrt(accel * distance))
        return (distance / peak + (peak - 2 * REST_SPEED) / accel) if peak else 0.0

    # The drive to a stop is at least as long as the gap to the nearest other place of rest.
    gaps = straight_gaps(start.at, [region for region, _ in stops])
    np.fill_diagonal(gaps, np.inf)
    lost = 0.0
    for gap, (_, dwell) in zip(gaps[1:].min(axis=1).tolist(), stops, strict=True):
        lost += max(from_rest_to_rest(gap) - gap / speed, 0.0)
        lost += dwell * max(1 - REST_SPEED / speed, 0.0)
    driving = max(from_rest_to_rest(length), length / speed + lost)
    return max(driving - start_speed / accel, length / speed)
