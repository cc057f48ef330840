"""The plant for a fleet of robots that take twists, any of which may fall silent."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Protocol

from ptsp_planner.control.plant import Command
from ptsp_planner.execution.twist_plant import MAX_GAP, Measurement, RobotIO, Twist, TwistPlant
from ptsp_planner.vehicles.compiled import CompiledVehicle

_OVERDUE = 0.12  # A robot is silent once the others' clocks have gone this far without it [s].
_POLL = 0.02  # [s]


class FleetRobotIO(RobotIO, Protocol):
    def poll(self, not_before: float, patience: float) -> Measurement | None:
        """The latest measurement from `not_before` [s] on, or None after `patience` [s]."""


class ParkedRobot:
    """The `FleetRobotIO` of a robot that is out of service, of which only the pose is known."""

    def __init__(self, x: float, y: float, heading: float) -> None:
        self._measurement = Measurement(0.0, x, y, heading, Twist())

    def send(self, twist: Twist) -> None:
        """Nothing hears it."""

    def measurement(self, not_before: float) -> Measurement:
        return self._measurement

    def poll(self, not_before: float, patience: float) -> None:
        time.sleep(patience)


class _MemberPlant(TwistPlant):
    """One robot of a fleet. `step` only stores the command, which `send` passes on."""

    def __init__(
        self, model: CompiledVehicle, robot_io: FleetRobotIO, dt: float, latency: float
    ) -> None:
        super().__init__(model, robot_io, dt, latency)
        self.robot_io, self._last_heard = robot_io, self._measurement
        self._taken: Command | None = None

    def step(self, command: Sequence[float]) -> None:
        self._taken = tuple(command)

    def send(self, is_silent: bool) -> None:
        command, self._taken = None if is_silent else self._taken, None
        self._send(command or self.hold())

    def receive(self, measurement: Measurement, resynchronises: bool) -> None:
        self._receive(measurement, resynchronises)
        self._last_heard = self._measurement

    def assume_stopped(self) -> None:
        """It is taken to have braked on its last course, once it was told to."""
        last = self._last_heard
        braking = math.hypot(*last.twist[::2]) / self._model.vehicle.max_accel
        stopped = last.after(_OVERDUE + self._latency + braking / 2)
        self._observe(stopped._replace(time=last.time, twist=Twist()))


class TwistFleet:
    """A `FleetPlant`. Each robot has its model, and is otherwise as in `TwistPlant`.

    Attributes:
        on_lost: Called with a robot that has been silent for `timeout` [s]. It stays silent.
    """

    def __init__(
        self,
        models: Sequence[CompiledVehicle],
        robots: Sequence[FleetRobotIO],
        dt: float,
        latency: float,
        timeout: float,
    ) -> None:
        self.plants = [_MemberPlant(*own, dt, latency) for own in zip(models, robots, strict=True)]
        self._dt, self._timeout, self._lost = dt, timeout, set[int]()
        self.silent: dict[int, float] = {}  # Since when, by the wall clock [s].
        self.on_lost: Callable[[int], object] = lambda _: None

    def advance(self) -> None:
        for index, plant in enumerate(self.plants):
            plant.send(index in self.silent)
        heard = self._listen()
        has_gap = any(
            index in self.silent or measurement.time > self.plants[index].due + MAX_GAP
            for index, measurement in heard.items()
        )
        for index, plant in enumerate(self.plants):
            if index in heard:  # All resynchronise together, or some would stay behind.
                plant.receive(heard[index], has_gap)
                self.silent.pop(index, None)
            elif index not in self._lost:
                self._note_silence(index)

    def _listen(self) -> dict[int, Measurement]:
        """The measurements that end the step. It waits only briefly for a robot that is late."""
        began, heard = time.monotonic(), dict[int, Measurement]()
        awaited = [index for index in range(len(self.plants)) if index not in self.silent]
        while late := [index for index in awaited if index not in heard]:
            heard |= self._poll(late[:1], _POLL) or self._poll(awaited, 0.0)
            is_overdue = any(m.time > self.plants[i].due + _OVERDUE for i, m in heard.items())
            if is_overdue or time.monotonic() > began + MAX_GAP:
                heard |= self._poll(late, 0.0)
                break
        if not awaited:
            time.sleep(self._dt)
        return heard | self._poll([i for i in self.silent if i not in self._lost], 0.0)

    def _poll(self, robots: list[int], patience: float) -> dict[int, Measurement]:
        plants = self.plants
        found = ((i, plants[i].robot_io.poll(plants[i].due - 1e-6, patience)) for i in robots)
        return {index: measurement for index, measurement in found if measurement is not None}

    def _note_silence(self, index: int) -> None:
        if index not in self.silent:
            self.silent[index] = time.monotonic()
            self.plants[index].assume_stopped()
        if time.monotonic() >= self.silent[index] + self._timeout:
            self._lost.add(index)
            self.on_lost(index)
