"""Holds a drive at each goal until the user's program says go on."""

import threading
from collections.abc import Callable

from ptsp_planner.mission.goal import Goal
from ptsp_planner.mission.mission import Mission


def with_stops(mission: Mission) -> Mission:
    return mission.model_copy(update={"goals": tuple(map(with_stop, mission.goals))})


def with_stop(goal: Goal) -> Goal:
    """The goal with a dwell, so that the vehicle can be held there."""
    return goal.model_copy(update={"dwell": goal.dwell or 0.0})


class Hold:
    """The hold of one drive. `on_hold` is called once with each goal at which it begins."""

    def __init__(self, on_hold: Callable[[int], object]) -> None:
        self._on_hold, self._lock = on_hold, threading.Lock()
        self._released: set[int] = set()
        self.goal: int | None = None

    def holds(self, goal: int) -> bool:
        """Whether the vehicle, which is serving a goal, must stay."""
        with self._lock:
            is_new = goal not in self._released and goal != self.goal
            self.goal = None if goal in self._released else goal
        if is_new:
            self._on_hold(goal)
        return goal not in self._released

    def interrupt(self) -> None:
        """The vehicle has left the goal, and will be held anew when it is back."""
        with self._lock:
            self.goal = None

    def release(self) -> int | None:
        """Let the vehicle go on. Returns the goal at which it was held, if any."""
        with self._lock:
            goal, self.goal = self.goal, None
            self._released |= {goal} if goal is not None else set()
        return goal
