"""A robot that is driven as Nav2's controller server would drive it, with the stock parameters.

It has the path pruning, the stateful goal checker, the progress checker and a pure pursuit.
"""

import cmath
import math

import numpy as np

from ptsp_planner.control.job_services import DeviationError
from ptsp_planner.execution.twist_plant import Measurement, Twist

TICK = 0.05
SEARCH_DISTANCE, LOOK_AHEAD, TOLERANCE = 1.5, 0.6, 0.25
SPEED, TURN_RATE, ACCEL, TURN_ACCEL = 0.5, 1.8, 2.5, 3.2
SUCCEEDED, NO_PROGRESS, NO_VALID_CONTROL = 0, 105, 106


class ControllerModel:
    """`outcome` is None while a path is followed, and then an error code.

    `refuses(now, is_navigating)` says where it finds no valid control.
    """

    def __init__(self, x, y, heading, refuses=lambda *_: False):
        self.now = Measurement(1000.0, x, y, heading, Twist())
        self.refuses, self.limit = refuses, math.inf
        self.outcome, self.history, self.requests = SUCCEEDED, [self.now], []

    def follow_path(self, poses, is_navigating=False):
        if self.outcome is not None:
            self._progress = self.now
        self._path, self._yaw = np.array(poses)[:, :2] @ (1, 1j), poses[-1][2]
        self._is_near, self._is_navigating, self.outcome = False, is_navigating, None
        self.requests.append("navigate" if is_navigating else "follow")

    def navigate_to(self, pose):
        """Its planner knows only straight lines."""
        self.follow_path(np.linspace(self.now[1:4], pose, 100), is_navigating=True)

    def cancel(self):
        self.outcome = SUCCEEDED

    def limit_speed(self, speed):
        self.limit = speed

    def tick(self):
        wanted = Twist() if self.outcome is not None else self._command()
        steps = TICK * np.array([ACCEL, TURN_ACCEL, 0])
        twist = self.now.twist + np.clip(np.subtract(wanted, self.now.twist), -steps, steps)
        self.now = self.now._replace(twist=Twist(*twist.tolist())).after(TICK)
        self.history.append(self.now)

    def _command(self):
        time, x, y, heading, _ = self.now
        here = complex(x, y)
        if abs(here - complex(*self._progress[1:3])) > 0.5:
            self._progress = self.now
        self._is_near |= abs(self._path[-1] - here) <= TOLERANCE
        turn = math.remainder(self._yaw - heading, math.tau)
        if self._is_near and abs(turn) <= TOLERANCE:
            self.outcome = SUCCEEDED
        elif time > self._progress.time + 10:
            self.outcome = NO_PROGRESS
        elif self.refuses(self.now, self._is_navigating):
            self.outcome = NO_VALID_CONTROL
        elif self._is_near:
            return _turning(turn)
        else:
            return self._pursuit((self._pruned(here) - here) / cmath.rect(1, heading))
        return Twist()

    def _pruned(self, here):
        along = np.append(0, np.abs(np.diff(self._path)).cumsum())
        distances = np.abs(self._path[along <= SEARCH_DISTANCE] - here)
        self._path = self._path[len(distances) - 1 - distances[::-1].argmin() :]
        return self._path

    def _pursuit(self, path):
        carrot = next((point for point in path if abs(point) >= LOOK_AHEAD), path[-1])
        if abs(bearing := cmath.phase(carrot)) > math.pi / 4:
            return _turning(bearing)
        speed = min(self.limit, SPEED) * min(abs(carrot) / LOOK_AHEAD, 1)
        return Twist(speed, speed * 2 * carrot.imag / abs(carrot) ** 2)


def _turning(angle):
    return Twist(0.0, math.copysign(min(TURN_RATE, math.sqrt(TURN_ACCEL * abs(angle))), angle))


class ModelledNav2(ControllerModel):
    """The `Nav2IO` and the `RobotIO` of such a robot, in simulated time."""

    def has_succeeded(self):
        if self.outcome:
            raise DeviationError(f"was stopped by Nav2 ({self.outcome})")
        return self.outcome == SUCCEEDED

    def send(self, twist):
        assert twist == Twist()

    def measurement(self, not_before):
        while self.now.time < not_before:
            self.tick()
        return self.now

    def drive(self, poses):
        """Follow a path to its outcome, and stand."""
        self.follow_path(poses)
        while self.outcome is None or self.now.twist != Twist():
            self.tick()
        return self.outcome

    def nearest_to(self, point):
        return min(math.dist(measurement[1:3], point) for measurement in self.history)
