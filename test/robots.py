"""A robot that takes twists, for tests of the executor."""

import math
from collections import deque

import numpy as np

from ptsp_planner.execution.twist_plant import Measurement, Twist

TICK = 0.005


class SluggishRobot:
    """Commands arrive after `delay`, and are approached with the time constant `lag` [s]."""

    def __init__(self, start, delay, lag, odometry_rate, slip=1.0):
        self.truth = self._told = Measurement(1e9, *start.at, start.heading, Twist())
        self._on_the_way = deque([Twist()] * round(delay / TICK))
        self._command, self._lag, self._slip = Twist(), lag, slip
        self._period = round(1 / odometry_rate / TICK)

    def send(self, twist):
        self._command = twist

    def measurement(self, not_before):
        while self._told.time < not_before:
            for _ in range(self._period):
                self._on_the_way.append(self._command)
                wanted, now = self._slip * np.array(self._on_the_way.popleft()), self.truth.twist
                twist = Twist(*(now + (wanted - now) * TICK / self._lag).tolist())
                self.truth = self.truth._replace(twist=twist).after(TICK)
            self._told = self.truth._replace(heading=math.remainder(self.truth.heading, math.tau))
        return self._told
