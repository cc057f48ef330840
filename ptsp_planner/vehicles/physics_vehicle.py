"""`model: bullet`: a built-in vehicle whose dynamics are PyBullet's."""

from typing import Any

from ptsp_planner.core.errors import InputError
from ptsp_planner.vehicles.car import Car
from ptsp_planner.vehicles.diff_drive import DiffDrive
from ptsp_planner.vehicles.omni import Omni
from ptsp_planner.vehicles.vehicle import Vehicle, comfort_limits_of
from ptsp_planner.vehicles.wheeled import Wheeled

BULLET = "bullet"

# Entries of a state in PyBullet, after x, y, heading and speed.
TURN = 4  # The steering angle [rad], or the turn rate [rad/s].
FIRST_TRAILER = 5  # Its heading [rad]. The others' follow.
HEIGHT, ROLL, PITCH = -3, -2, -1  # Of the axle [m], left side up and nose down [rad].
ATTITUDE = 3  # The number of those last entries, which the vehicle's equations lack.

BuiltinVehicle = Car | DiffDrive | Omni

_EQUATIONS = (Car.dynamics, DiffDrive.dynamics, Omni.dynamics)  # A subclass may have others.
_STEERING_LIMITS = ("max_steer", "max_steer_rate", "max_hitch_angle")
_SPEED_LIMITS = (
    "max_speed",
    "max_reverse_speed",
    "max_side_speed",
    "max_accel",
    "max_turn_rate",
    "max_turn_accel",
)


class PhysicsVehicle(Wheeled):
    """The equations of such a vehicle only guide the search and the tracker."""


class BulletCar(Car, PhysicsVehicle):
    pass


class BulletDiffDrive(DiffDrive, PhysicsVehicle):
    pass


class BulletOmni(Omni, PhysicsVehicle):
    pass


def physics_vehicle_class(fields: dict[str, Any]) -> type[PhysicsVehicle]:
    """The kind of vehicle that a mission's fields describe."""
    keys = {str(key).lower() for key in fields}
    if "max_side_speed" in keys:
        return BulletOmni
    turns = keys & {"max_turn_rate", "max_turn_accel", "radius"}
    return BulletDiffDrive if turns and "wheelbase" not in keys else BulletCar


def as_builtin(vehicle: Vehicle) -> BuiltinVehicle:
    """The vehicle itself, if PyBullet can simulate it."""
    if not isinstance(vehicle, BuiltinVehicle) or type(vehicle).dynamics not in _EQUATIONS:
        raise InputError(
            f"PyBullet takes the models car, diff_drive, omni and bullet, "
            f"not {type(vehicle).__name__}"
        )
    return vehicle


def command_size(vehicle: BuiltinVehicle) -> int:
    """How many numbers command it in PyBullet."""
    return 2 if isinstance(vehicle, DiffDrive) else 3


def derated(vehicle: Vehicle, steering_factor: float, speed_factor: float) -> Vehicle:
    """The vehicle as an ODE model, with its steering limits and all others scaled by the factors.

    Of a user's model, only the limits that every vehicle has are known.
    """
    factors = dict.fromkeys(_STEERING_LIMITS, steering_factor)
    factors |= dict.fromkeys(_SPEED_LIMITS, speed_factor)
    kinds: tuple[type[Vehicle], ...] = (Car, DiffDrive, Omni)
    kind = next((kind for kind in kinds if type(vehicle).dynamics is kind.dynamics), None)
    comfort = {n: limit and speed_factor * limit for n, limit in comfort_limits_of(vehicle).items()}
    if kind is None:
        common = factors.keys() & Vehicle.model_fields
        return vehicle.model_copy(
            update=comfort | {n: speed_factor * getattr(vehicle, n) for n in common}
        )
    fields: dict[str, Any] = {name: getattr(vehicle, name) for name in kind.model_fields} | comfort
    return kind.model_construct(
        **fields | {n: factors[n] * fields[n] for n in fields.keys() & factors}
    )
