"""The plant for a robot that takes twists (`cmd_vel`) and reports odometry."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ptsp_planner.bullet.drivetrain import clamp
from ptsp_planner.control.input_map import input_map, turn_rate_entry
from ptsp_planner.control.plant import Command, Plant
from ptsp_planner.core.errors import InputError
from ptsp_planner.validation.single import rk4_step
from ptsp_planner.vehicles.car import Car
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.physics_vehicle import TURN
from ptsp_planner.vehicles.vehicle import SPEED

MAX_GAP = 0.25  # Between measurements [s]. After a longer gap, the plant resynchronises.

_CREEP = 1e-4  # [m/s]. A twist can name a steering angle only if it has some speed.
_STANDING = (0.01, 0.02, 0.01)  # Odometry is noisy, so the parts of a twist up to these read as 0.
_ROUNDING = 1e-12  # [m/s]
# Plans run at the limits, so a vehicle that lags needs these multiples of them to catch up.
_SPEED_HEADROOM, _ACCEL_HEADROOM = 1.02, 1.5


class Twist(NamedTuple):
    """The body's speed [m/s], turn rate [rad/s] and speed to the left [m/s]."""

    speed: float = 0.0
    turn_rate: float = 0.0
    side_speed: float = 0.0


class Measurement(NamedTuple):
    """Where a vehicle was at some `time` [s], in [m] and [rad], and how it moved."""

    time: float
    x: float
    y: float
    heading: float
    twist: Twist

    def after(self, seconds: float) -> "Measurement":
        """Where it is a moment later, or earlier, if it keeps its twist."""
        speed, turn_rate, side_speed = self.twist
        turn = turn_rate * seconds
        shift = complex(speed, side_speed) * cmath.rect(seconds, self.heading + turn / 2)
        x, y = self.x + shift.real, self.y + shift.imag
        return Measurement(self.time + seconds, x, y, self.heading + turn, self.twist)


class RobotIO(Protocol):
    """The connection to a robot. Either method may raise to end a drive."""

    def send(self, twist: Twist) -> None: ...

    def measurement(self, not_before: float) -> Measurement:
        """Wait for a measurement taken at `not_before` [s] or later, and return the latest."""


def twist_of(
    model: CompiledVehicle, state: Sequence[float], control: Sequence[float] = ()
) -> Twist:
    """The twist that the model's equations give in a state; by default with no control."""
    states = np.array([state[: model.dynamics.state_size]], float)
    controls = np.array([control or [0.0] * len(model.control_limits)], float)
    speed, side_speed, turn_rate = model.twists_of(states, controls)[0].tolist()
    return Twist(speed, turn_rate, 0.0 if abs(side_speed) < _ROUNDING else side_speed)


def apply_twist(plant: Plant, model: CompiledVehicle, twist: Twist) -> None:
    """Step a built-in vehicle towards a twist, as a robot's base controller would."""
    (speed, turn, side_speed), vehicle = twist, model.vehicle
    if isinstance(vehicle, Car):
        turn = math.atan(turn * vehicle.wheelbase / speed) if speed else plant.state[TURN]
        speed = speed / math.cos(clamp(turn, vehicle.max_steer))
    wanted = [speed if abs(speed) > 2 * _CREEP else 0.0, turn, side_speed][
        : len(model.control_limits)
    ]
    changes = zip(_clamped_entries(model, wanted), plant.state[SPEED:], strict=False)
    control = [(new - old) / plant.dt for new, old in changes]
    plant.step(plant.command_for(_clamped_control(model, control)))


def require_drivable(model: CompiledVehicle) -> None:
    if model.dynamics.headings:
        raise InputError("trailers cannot be driven, since odometry does not tell where they are")


class TwistPlant:
    """A robot behind a `robot_io`, whose commands take `latency` [s] to act.

    A command is the wanted state from `SPEED` on, and then a control, of which only the entries
    that drive no state count. The robot gets the twist that the model has there. What odometry does
    not tell, such as a steering angle, is taken to be as commanded. Timestamps serve as the clock.
    """

    fault: str | None = None
    _measurement: Measurement

    def __init__(
        self, model: CompiledVehicle, robot_io: RobotIO, dt: float, latency: float
    ) -> None:
        require_drivable(model)
        self._model, self._robot_io, self.dt, self._latency = model, robot_io, dt, latency
        self._entries = model.dynamics.state_size - SPEED
        self._is_direct = input_map(model).driven[:-1] < 0
        self._command: Command = (0.0,) * (self._entries + len(model.control_limits))
        self._observe(robot_io.measurement(-math.inf))

    @property
    def time(self) -> float:
        return self._measurement.time

    @property
    def due(self) -> float:
        """When the next step ends [s]."""
        return self._measurement.time + self.dt

    @property
    def predicted_state(self) -> list[float]:
        """The pose after the latency, with the commanded speeds, since measured ones lag."""
        pairs = zip(self._twist(self._command), self._measurement.twist, strict=True)
        mean = Twist(*((wanted + measured) / 2 for wanted, measured in pairs))
        _, x, y, heading, _ = self._measurement._replace(twist=mean).after(self._latency)
        return [x, y, heading, *self._command[: self._entries]]

    def command_for(self, control: Sequence[float]) -> Command:
        model = self._model
        state = np.array([[*self.state[:SPEED], *self._command[: self._entries]]])
        controls = np.array([_clamped_control(model, control)])
        entries = _clamped_entries(
            model, rk4_step(model, state, controls, self.dt)[0, SPEED:].tolist()
        )
        return (*entries, *np.where(self._is_direct, controls[0], 0.0).tolist())

    def hold(self) -> Command:
        moving = self._model.rate_entries
        return tuple(
            0.0 if entry in moving else value for entry, value in enumerate(self._command, SPEED)
        )

    def step(self, command: Sequence[float]) -> None:
        if self._command == self.hold():  # It may have stood for long, so resynchronise the clock.
            now = self._robot_io.measurement(-math.inf).time
            self._measurement = self._measurement._replace(time=now)
        self._send(command)
        measurement = self._robot_io.measurement(self.due - 1e-6)
        self._receive(measurement, resynchronises=measurement.time > self.due + MAX_GAP)

    def _send(self, command: Sequence[float]) -> None:
        stays = tuple(command) == self._command == self.hold()
        speed, *rest = self._command = tuple(command)
        if self._model.dynamics.turning_radius > 0 and abs(speed) < _CREEP and not stays:
            speed = _CREEP
        self._robot_io.send(self._twist((speed, *rest)))

    def _receive(self, measurement: Measurement, resynchronises: bool) -> None:
        """A plant that `resynchronises` sends no burst of commands to catch up."""
        due = self.due
        if resynchronises:
            due = measurement.time
            self._command = (*self._measured_entries(measurement), *self._command[self._entries :])
        turns = round((self._measurement.heading - measurement.heading) / math.tau)
        measurement = measurement._replace(heading=measurement.heading + turns * math.tau)
        self._observe(measurement.after(due - measurement.time))

    def _twist(self, command: Command) -> Twist:
        return twist_of(self._model, (0, 0, 0, *command[: self._entries]), command[self._entries :])

    def _observe(self, measurement: Measurement) -> None:
        self._measurement = measurement
        _, x, y, heading, _ = measurement
        self.state = [x, y, heading, *self._measured_entries(measurement)]

    def _measured_entries(self, measurement: Measurement) -> list[float]:
        """The state from `SPEED` on. Each speed is the one that gives its part of the twist."""
        model, entries = self._model, list(self._command[: self._entries])
        parts = (SPEED, turn_rate_entry(model), model.dynamics.side_speed)
        for part, (entry, noise) in enumerate(zip(parts, _STANDING, strict=True)):
            if entry is not None:
                unit = tuple(
                    1.0 if i == entry else value for i, value in enumerate(self.hold(), SPEED)
                )
                value = measurement.twist[part]
                entries[entry - SPEED] = (
                    value / self._twist(unit)[part] if abs(value) > noise else 0.0
                )
        return entries


def _clamped_entries(model: CompiledVehicle, entries: Sequence[float]) -> list[float]:
    """The nearest state from `SPEED` on that the vehicle can have."""
    clamped = list(entries)
    for _, entry, low, high, other in model.state_limits:
        if other is None and entry >= SPEED:
            headroom = _SPEED_HEADROOM if entry in model.rate_entries else 1.0
            clamped[entry - SPEED] = min(
                max(clamped[entry - SPEED], headroom * low), headroom * high
            )
    return clamped


def _clamped_control(model: CompiledVehicle, control: Sequence[float]) -> list[float]:
    """The nearest control that the vehicle can follow."""
    headrooms = np.where(
        np.isin(input_map(model).driven[:-1], model.rate_entries), _ACCEL_HEADROOM, 1.0
    )
    low, high = headrooms * np.array([(limit.low, limit.high) for limit in model.control_limits]).T
    clamped: list[float] = np.clip(control, low, high).tolist()
    return clamped
