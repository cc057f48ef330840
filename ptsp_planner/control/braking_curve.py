"""How fast a vehicle may run through its reference, as a share of the planned speed.

At a `rate` below 1 the vehicle keeps to its path, and all of its speeds are scaled alike. Each of
them, such as the turn rate, has its own limit on acceleration. Limits on jerk are not kept.
"""

import math

import numpy as np

from ptsp_planner.control.input_map import input_map
from ptsp_planner.core.arrays import Floats
from ptsp_planner.vehicles.compiled import CompiledVehicle

BRAKING_SHARE = 0.8  # Of the limits on acceleration. The rest is for feedback.

_ROUNDING = 1.001


class BrakingCurve:
    """For `states` in steps of `dt` [s], and a controller whose steps take `period` [s].

    Its methods take a phase `now`, and the one `ahead` that the next step is expected to end in.
    """

    def __init__(self, model: CompiledVehicle, states: Floats, dt: float, period: float) -> None:
        driven, gains, _ = input_map(model)
        self._period, self._entries = period, []
        for entry, gain, limit in zip(driven.tolist(), gains, model.control_limits, strict=False):
            if entry in model.rate_entries:
                speeds = np.abs(states[:, entry])
                ways = np.append(0, (speeds[:-1] + speeds[1:]).cumsum()) * dt / 2
                change = float(gain * min(limit.high, -limit.low) * period)
                self._entries.append((speeds.tolist(), ways.tolist(), change))

    def rate_range(self, rate: float, now: float, ahead: float) -> tuple[float, float]:
        """The lowest and the highest rate that one step can lead to."""
        low, high = 0.0, 1.0
        for speeds, _, change in self._entries:
            speed, planned = rate * interpolated(speeds, now), interpolated(speeds, ahead)
            if planned > 0:
                low = max(low, (speed - BRAKING_SHARE * change) / planned)
                high = min(high, (speed + _ROUNDING * change) / planned)
        return min(low, rate), max(high, rate)

    def stopping_rate(self, rate: float, now: float, ahead: float, limit: float) -> float:
        """The highest rate after the next step from which the vehicle can stop at `limit`."""
        highest = 1.0
        for speeds, ways, change in self._entries:
            planned, braking = interpolated(speeds, ahead), BRAKING_SHARE * change
            if planned > braking:
                left = (interpolated(ways, limit) - interpolated(ways, now)) / self._period
                room = braking * (2 * left - rate * interpolated(speeds, now))
                speed = math.sqrt(braking**2 / 4 + max(room, 0.0)) - braking / 2
                highest = min(highest, speed / planned)
        return highest


def interpolated(values: list[float], phase: float) -> float:
    """The value at an index that may have a fraction."""
    index = int(phase)
    if index == phase:
        return values[index]
    return values[index] + (phase - index) * (values[index + 1] - values[index])
