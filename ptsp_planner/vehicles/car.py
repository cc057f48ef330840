"""A car that pulls any number of trailers.

State: x, y (the middle of the rear axle), heading, speed, steering angle, and the heading of
each trailer. Control: acceleration and steering rate.
"""

import math
from typing import Annotated, Literal

from pydantic import Field, model_validator

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.schema import Count, FieldError, NonNegative, Positive
from ptsp_planner.vehicles.bodies import AnyBody, Body, Footprint
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, Aim, Dynamics, Limit, X, Y
from ptsp_planner.vehicles.wheeled import Steepness, Wheeled

_STEER, _FIRST_TRAILER = 4, 5


class Car(Wheeled):
    """A steered vehicle, in [m], [s] and [rad].

    Attributes:
        length, width: The size of the body. Trailers are as wide.
        wheelbase: From the rear axle to the front one.
        rear_overhang: How far the body reaches behind the rear axle; by default as far as it
            reaches ahead of the front one.
        max_steer, max_steer_rate: The limits of the steering angle and of its rate.
        trailers: How many there are.
        hitch: From each trailer's axle to the axle before it.
        max_hitch_angle: The most by which the headings of neighbouring links may differ.
        drive: The wheels that PyBullet drives and brakes.
    """

    model = "car"

    length: Positive | None = None
    width: Positive | None = None
    wheelbase: Positive
    rear_overhang: NonNegative | None = None
    max_steer: Positive
    max_steer_rate: Positive
    trailers: Annotated[Count, Field(le=1000)] = 0
    hitch: Positive | None = None
    max_hitch_angle: Positive = 1.2
    max_slope: Steepness = 0.35
    drive: Literal["all", "front", "rear"] = "all"

    @model_validator(mode="after")
    def _is_buildable(self) -> "Car":
        if self.footprint is None and None in (self.length, self.width):
            raise FieldError("length" if self.length is None else "width", "is missing")
        if self.trailers and self.width is None:
            raise FieldError("width", "is missing, and trailers need it")
        if self.max_steer >= math.pi / 2:
            raise FieldError("max_steer", "should be below 1.57; angles are in radians")
        if self.trailers and self.hitch is None:
            raise FieldError("hitch", "is missing, and trailers need it")
        if self.urdf is not None and self.trailers:
            raise FieldError("urdf", "does not go with trailers")
        if self.urdf is not None and not self.urdf.steered:
            raise FieldError("urdf", "a car needs the names of its steered joints")
        return self

    def dynamics(self) -> Dynamics:
        hitch, max_angle = self.hitch or 0.0, min(self.max_hitch_angle, math.pi)
        trailers = range(_FIRST_TRAILER, _FIRST_TRAILER + self.trailers)
        hitches = zip(trailers, [HEADING, *trailers], strict=False)
        # In a steady turn each axle runs inside the one before, and the last hitch folds most.
        towing_radius = hitch * math.sqrt(
            self.trailers - 1 + math.sin(min(max_angle, math.pi / 2)) ** -2
        )
        return Dynamics(
            rates=_rates,
            steer=_steer,
            place=_place,
            parameters=(self.wheelbase, hitch, self.max_steer),
            bodies=[self._body()] + [Body(hitch, self.width or 0.0, hitch / 2)] * self.trailers,
            state_size=trailers.stop,
            headings=trailers,
            control_limits=[Limit("max_steer_rate", 1, -self.max_steer_rate, self.max_steer_rate)],
            state_limits=[Limit("max_steer", _STEER, -self.max_steer, self.max_steer)]
            + [
                Limit("max_hitch_angle", link, -max_angle, max_angle, towing)
                for link, towing in hitches
            ],
            turning_radius=max(
                self.wheelbase / math.tan(self.max_steer), towing_radius if self.trailers else 0
            ),
            response_time=self.max_steer / self.max_steer_rate,
        )

    def _body(self) -> AnyBody:
        if self.footprint is not None:
            return Footprint(self.footprint)
        assert self.length is not None
        assert self.width is not None
        overhang = self.rear_overhang
        ahead = self.wheelbase / 2 if overhang is None else self.length / 2 - overhang
        return Body(self.length, self.width, ahead)


def _rates(state: Floats, control: Floats, p: Floats, out: Floats) -> None:
    wheelbase, hitch = p[0], p[1]
    heading, axle_speed = state[HEADING], state[SPEED] * math.cos(state[_STEER])
    out[X], out[Y] = axle_speed * math.cos(heading), axle_speed * math.sin(heading)
    out[HEADING] = state[SPEED] * math.sin(state[_STEER]) / wheelbase
    out[SPEED], out[_STEER] = control[0], control[1]
    for trailer in range(_FIRST_TRAILER, len(state)):
        hitch_angle = heading - state[trailer]
        out[trailer] = axle_speed * math.sin(hitch_angle) / hitch
        heading, axle_speed = state[trailer], axle_speed * math.cos(hitch_angle)


def _steer(state: Floats, aim: Aim, p: Floats, out: Floats) -> None:
    """Pure pursuit: steer onto the arc that passes through the point aimed at."""
    wheelbase, max_steer = p[0], p[2]
    wanted = math.atan(2 * wheelbase * math.sin(aim.bearing) / aim.distance)
    out[0] = (aim.speed - state[SPEED]) / aim.dt
    out[1] = (min(max(wanted, -max_steer), max_steer) - state[_STEER]) / aim.dt


def _place(state: Floats, p: Floats, out: Floats) -> None:
    """Each link's pose is that of its axle."""
    hitch = p[1]
    out[0, X], out[0, Y], out[0, HEADING] = state[X], state[Y], state[HEADING]
    for link in range(1, len(out)):
        heading = state[_FIRST_TRAILER + link - 1]
        out[link, X] = out[link - 1, X] - hitch * math.cos(heading)
        out[link, Y] = out[link - 1, Y] - hitch * math.sin(heading)
        out[link, HEADING] = heading
