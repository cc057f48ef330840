"""Vehicle models as a user would write them."""

import math
from functools import cache

from builders import code_blocks
from ptsp_planner import Dynamics, Footprint, Limit, Vehicle


@cache
def documented_boat():
    """The model in the manual."""
    names = {"__name__": "boat"}
    exec(code_blocks("docs/vehicles.md", "python")[0], names)
    return names["Boat"](max_speed=2, max_accel=1)


def crab_rates(state, control, p, out):
    cos, sin = math.cos(state[2]), math.sin(state[2])
    out[0], out[1] = state[3] * cos - state[4] * sin, state[3] * sin + state[4] * cos
    out[2], out[3], out[4], out[5] = state[5], control[0], control[1], control[2]


def crab_steer(state, aim, p, out):
    out[0] = (aim.speed * max(math.cos(aim.bearing), 0.0) - state[3]) / aim.dt
    out[1] = -state[4] / aim.dt
    out[2] = 6 * aim.bearing - 5 * state[5]


class Crab(Vehicle):
    """A wedge that drives sideways. Its side speed and turn rate are not where `Omni` has them."""

    @classmethod
    def usual(cls):
        return cls(max_speed=1, max_reverse_speed=0.5, max_accel=1)

    def dynamics(self):
        return Dynamics(
            rates=crab_rates,
            steer=crab_steer,
            bodies=[Footprint([(0.5, 0.1), (-0.5, 0.3), (-0.5, -0.3), (0.5, -0.1)])],
            state_size=6,
            control_limits=[Limit("side_accel", 1, -1, 1), Limit("turn_accel", 2, -2, 2)],
            state_limits=[Limit("side_speed", 4, -0.6, 0.6), Limit("turn_rate", 5, -1, 1)],
            turning_radius=0,
            response_time=0.8,
            side_speed=4,
        )
