"""Defaults for a robot among people, wherever a mission is made for the user.

A mission file never gets them: it says all that it means.
"""

from ptsp_planner.vehicles.bodies import inscribed_disc, span_of
from ptsp_planner.vehicles.car import Car
from ptsp_planner.vehicles.diff_drive import DiffDrive
from ptsp_planner.vehicles.omni import Omni
from ptsp_planner.vehicles.vehicle import Vehicle

USUAL_VEHICLE = "turtlebot3"

_PREFERRED_RANGE = (0.3, 1.0)  # [m]
_LATERAL_SHARE, _MAX_LATERAL_ACCEL = 0.75, 2.0  # Of `max_accel`, and [m/s²].
_RAMP_TIME = 0.5  # From no acceleration to `max_accel` [s].


def usual_preferred_clearance(vehicle: Vehicle, inflation_radius: float | None = None) -> float:
    """The vehicle's width [m], within a range, or else the gap at which Nav2's inflation ends.

    Nav2 measures the `inflation_radius` [m] from the middle of the robot.
    """
    bodies = vehicle.dynamics().bodies
    if inflation_radius is not None:
        return round(max(inflation_radius - inscribed_disc(bodies[0]).radius, 0.0), 3)
    least, most = _PREFERRED_RANGE
    return round(min(max(least, *map(span_of, bodies)), most), 3)


def with_comfort_limits(vehicle: Vehicle) -> Vehicle:
    """A built-in vehicle with the comfort limits that it does not set itself, even to None."""
    if type(vehicle) not in (Car, DiffDrive, Omni):
        return vehicle
    usual = {
        "max_lateral_accel": min(_LATERAL_SHARE * vehicle.max_accel, _MAX_LATERAL_ACCEL),
        "max_jerk": vehicle.max_accel / _RAMP_TIME,
    }
    unset = usual.keys() - vehicle.model_fields_set
    return vehicle.model_copy(update={name: float(f"{usual[name]:.3g}") for name in unset})
