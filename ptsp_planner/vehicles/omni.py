"""An omnidirectional robot, with mecanum wheels or swerve modules.

State: x, y, heading, speed, turn rate, and the speed to the left. Control: the rates of the last
three.
"""

import dataclasses
import math

from pydantic import model_validator

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.schema import FieldError, Positive
from ptsp_planner.vehicles.spot_turning import TURN_RATE, SpotTurning, steer_by_turning
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, Aim, Dynamics, Limit, X, Y

SIDE_SPEED = 5


class Omni(SpotTurning):
    """A robot that can also drive sideways, in [m], [s] and [rad].

    Attributes:
        max_side_speed: The limit of its speed to the left or right.

    The others are as in `DiffDrive`. `max_accel` limits the two accelerations each.
    """

    model = "omni"

    max_side_speed: Positive

    @model_validator(mode="after")
    def _has_no_urdf(self) -> "Omni":
        if self.urdf is not None:
            raise FieldError("urdf", "does not go with an omnidirectional robot")
        return self

    def dynamics(self) -> Dynamics:
        base = self._dynamics_without_side_speed(_rates, _steer)
        side = self.max_side_speed
        accel = self.max_accel
        return dataclasses.replace(
            base,
            state_size=6,
            control_limits=[*base.control_limits, Limit("max_accel", 2, -accel, accel)],
            state_limits=[
                *base.state_limits,
                Limit("max_side_speed", SIDE_SPEED, -side, side),
            ],
            side_speed=SIDE_SPEED,
        )


def _rates(state: Floats, control: Floats, p: Floats, out: Floats) -> None:
    cos, sin = math.cos(state[HEADING]), math.sin(state[HEADING])
    out[X] = state[SPEED] * cos - state[SIDE_SPEED] * sin
    out[Y] = state[SPEED] * sin + state[SIDE_SPEED] * cos
    out[HEADING] = state[TURN_RATE]
    out[SPEED], out[TURN_RATE], out[SIDE_SPEED] = control[0], control[1], control[2]


def _steer(state: Floats, aim: Aim, p: Floats, out: Floats) -> None:
    """Steer like a differential drive. Sideways motion comes from hybrid A* and the optimiser."""
    steer_by_turning(state, aim, p, out)
    out[2] = -state[SIDE_SPEED] / aim.dt
