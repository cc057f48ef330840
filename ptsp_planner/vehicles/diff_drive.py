"""A differential-drive robot.

State: x, y (between the wheels), heading, speed and turn rate. Control: the rates of the last two.
"""

import math

from ptsp_planner.core.arrays import Floats
from ptsp_planner.vehicles.spot_turning import TURN_RATE, SpotTurning, steer_by_turning
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, Dynamics, X, Y


class DiffDrive(SpotTurning):
    """A robot that can turn on the spot, in [m], [s] and [rad].

    Attributes:
        radius: The size of a round body.
        length, width: The size of a rectangular one.
        max_turn_rate, max_turn_accel: The limits of the turn rate and of its rate.
    """

    model = "diff_drive"

    def dynamics(self) -> Dynamics:
        return self._dynamics_without_side_speed(_rates, steer_by_turning)


def _rates(state: Floats, control: Floats, p: Floats, out: Floats) -> None:
    out[X] = state[SPEED] * math.cos(state[HEADING])
    out[Y] = state[SPEED] * math.sin(state[HEADING])
    out[HEADING], out[SPEED], out[TURN_RATE] = state[TURN_RATE], control[0], control[1]
