"""What differential-drive and omnidirectional robots share: their body, and how they turn."""

import math
from collections.abc import Callable

from pydantic import model_validator

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.core.schema import FieldError, Positive
from ptsp_planner.vehicles.bodies import AnyBody, Body, Footprint
from ptsp_planner.vehicles.vehicle import SPEED, Aim, Dynamics, Limit
from ptsp_planner.vehicles.wheeled import Steepness, Wheeled

TURN_RATE = 4


class SpotTurning(Wheeled):
    """A robot that can turn on the spot. The fifth entry of its state is its turn rate."""

    radius: Positive | None = None
    length: Positive | None = None
    width: Positive | None = None
    max_turn_rate: Positive
    max_turn_accel: Positive
    max_slope: Steepness = 0.2

    @model_validator(mode="after")
    def _has_one_outline(self) -> "SpotTurning":
        is_disc_or_box = (self.radius is not None) == (self.length is None) == (self.width is None)
        if self.footprint is None and not is_disc_or_box:
            raise ValueError("needs either radius, or length and width, or a footprint")
        if self.urdf is not None and self.urdf.steered:
            raise FieldError("urdf", "a differential drive has no steered joints")
        return self

    def _dynamics_without_side_speed(
        self, rates: Callable[..., None], steer: Callable[..., None]
    ) -> Dynamics:
        """The dynamics without any sideways motion."""
        rate, accel = self.max_turn_rate, self.max_turn_accel
        return Dynamics(
            rates=rates,
            steer=steer,
            parameters=(rate, accel),
            bodies=[self._body()],
            state_size=5,
            control_limits=[Limit("max_turn_accel", 1, -accel, accel)],
            state_limits=[Limit("max_turn_rate", TURN_RATE, -rate, rate)],
            turning_radius=0.0,
            response_time=max(1 / rate, 1 / math.sqrt(accel)),  # To turn by about a radian.
        )

    def _body(self) -> AnyBody:
        if self.footprint is not None:
            return Footprint(self.footprint)
        diameter = 2 * (self.radius or 0.0)
        return Body(self.length or diameter, self.width or diameter, round=diameter > 0)


@no_alloc_kernel
def steer_by_turning(state: Floats, aim: Aim, p: Floats, out: Floats) -> None:
    """Turn towards the point without overshooting, and drive only as fast as that turn allows."""
    max_rate, max_accel = p[0], p[1]
    error = aim.bearing if aim.speed >= 0 else aim.bearing - math.copysign(math.pi, aim.bearing)
    curvature = 2 * abs(math.sin(error)) / aim.distance
    speed = min(abs(aim.speed) * max(1 - error**2 / 2, 0.0), max_rate / (curvature + 1e-300))
    gain = min(max(2 * speed / aim.distance, math.sqrt(max_accel)), 0.5 / aim.dt)
    rate = min(gain * abs(error), math.sqrt(1.5 * max_accel * abs(error)), max_rate)
    out[0] = (math.copysign(speed, aim.speed) - state[SPEED]) / aim.dt
    out[1] = (math.copysign(rate, error) - state[TURN_RATE]) / aim.dt
