"""Moving obstacles and waits, as they are shown in pictures and on the page."""

from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.mission.fleet import Fleet, agents_of
from ptsp_planner.mission.mission import Mission


class ObstacleMark(NamedTuple):
    """A disc of `radius` [m] that passes its `points` [m] at `times` [s] from the plan's start."""

    label: str
    radius: float
    times: Floats
    points: Floats

    def exists_at(self, time: float) -> bool:
        return bool(self.times[0] <= time <= self.times[-1])

    def centre_at(self, time: float) -> tuple[float, float]:
        """[m]. Before and after its path, it is at the nearer end."""
        x, y = (float(np.interp(time, self.times, values)) for values in self.points.T)
        return x, y


class WaitMark(NamedTuple):
    """A `vehicle` waits `at` a point [m], from `start` to `end` [s] after the plan's start."""

    vehicle: int
    at: tuple[float, float]
    start: float
    end: float
    cause: str

    @property
    def label(self) -> str:
        cause = f" for {self.cause}" if self.cause else ""
        return f"waits {self.end - self.start:.1f} s{cause}"


def obstacle_marks(mission: Mission | Fleet) -> list[ObstacleMark]:
    began, marks = agents_of(mission)[0].start.time, []
    for index, obstacle in enumerate(mission.world.moving_obstacles):
        label, path = obstacle.name or f"moving obstacle {index}", np.array(obstacle.path)
        marks.append(ObstacleMark(label, obstacle.radius, path[:, 0] - began, path[:, 1:]))
    return marks
