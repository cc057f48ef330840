"""Wheeled vehicles: mass, friction, and the slopes and steps that they can take."""

from typing import Annotated

from pydantic import AfterValidator, Field

from ptsp_planner.core.schema import ExistingFile, Point, Positive, Schema
from ptsp_planner.vehicles.bodies import polygon_fault
from ptsp_planner.vehicles.vehicle import Vehicle

_STEEPEST = 0.8  # [rad]
_STEP_PER_WIDTH = 1 / 15
_MAX_CORNERS = 256


def _in_radians(slope: float) -> float:
    if slope > _STEEPEST:
        raise ValueError(f"should be at most {_STEEPEST}; angles are in radians")
    return slope


def _simple_polygon(corners: tuple[Point, ...]) -> tuple[Point, ...]:
    if len(corners) > _MAX_CORNERS:
        raise ValueError(f"{len(corners):,} corners are over the limit of {_MAX_CORNERS}")
    if fault := polygon_fault(corners):
        raise ValueError(fault)
    return corners


Steepness = Annotated[Positive, AfterValidator(_in_radians)]
Outline = Annotated[tuple[Point, ...], AfterValidator(_simple_polygon)]


class Urdf(Schema):
    """A robot's URDF description, with x forwards and z up, and the roles of its joints.

    Attributes:
        driven: The wheels that the engine and the brakes act on.
        steered: The joints that turn a car's front wheels.
        free: Joints with limits that are left to move. The others with limits are held.
    """

    file: ExistingFile
    driven: Annotated[tuple[str, ...], Field(min_length=1)]
    steered: tuple[str, ...] = ()
    free: tuple[str, ...] = ()


class Wheeled(Vehicle):
    """A vehicle that can cross terrain, and that PyBullet can simulate.

    Attributes:
        footprint: The corners of its leading body [m], with x ahead of the vehicle's (x, y). It
            takes the place of any other size of that body.
        max_slope: The steepest ground that it takes, in any direction [rad].
        max_step: The highest step [m]; by default a fifteenth of its width.
        mass: With any trailers [kg].
        friction: The coefficient between its tyres and the ground.
        engine_force, brake_force: The most that all driven wheels give together [N].
        urdf: A description to simulate, instead of the generated one.
    """

    footprint: Outline | None = None
    max_slope: Steepness
    max_step: Positive | None = None
    mass: Positive | None = None
    friction: Annotated[Positive, Field(le=10)] = 1.0
    engine_force: Positive | None = None
    brake_force: Positive | None = None
    urdf: Urdf | None = None


def highest_step(vehicle: Wheeled) -> float:
    """The highest step that the vehicle can take [m]."""
    return vehicle.max_step or _STEP_PER_WIDTH * vehicle.dynamics().bodies[0].width
