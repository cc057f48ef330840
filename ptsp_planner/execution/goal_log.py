"""The goals that a drive has reached, in a mission for which it is enough to touch them."""

from collections.abc import Callable

import numpy as np

from ptsp_planner.control.job_log import JobLog
from ptsp_planner.control.plant import Plant
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.goal_regions import GoalChecker
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.tasks import Tasks


class GoalLog:
    """The states, times and visits of a drive whose goals only have to be touched."""

    is_serving, serving = False, None

    def __init__(self, mission: Mission, environment: Environment, plant: Plant) -> None:
        self._plant, self._began = plant, plant.time
        self.states, self.order, self.visits = list[list[float]](), list[int](), list[int]()
        self.times = list[float]()
        self.revise(mission, environment)
        self.record()

    @property
    def time(self) -> float:
        return self.times[-1]

    def revise(self, mission: Mission, environment: Environment) -> None:
        self.mission, self.tasks = mission, Tasks(mission.goals)
        self._goals = GoalChecker(environment.model, [mission.goals[i] for i in self.tasks.open])
        self._masks = [1 << self.tasks.task_of[goal] for goal in self.tasks.open]
        self._remaining = sum(set(self._masks) - {1 << self.tasks.task_of[g] for g in self.order})

    def record(self) -> None:
        for place, _ in self._new_visits():
            self.order.append(self.tasks.open[place])
            self.visits.append(len(self.states))
            self._remaining ^= self._masks[place]
        self.states.append(self._plant.state)
        self.times.append(self.mission.start.time + self._plant.time - self._began)

    def _new_visits(self) -> list[tuple[int, int]]:
        if not self._remaining:
            return []
        row = np.array([self._plant.state])
        return self._goals.first_visits(self._masks, self._remaining, row, self.states)

    def is_left(self, goal: int) -> bool:
        return bool(self._remaining >> self.tasks.task_of[goal] & 1)

    def as_job(self, environment: Environment, holds: Callable[[int], bool]) -> JobLog:
        """A log that goes on from this one, for when added goals make the mission a job."""
        log = JobLog(self.mission, environment, self._plant, holds=holds, began=self._began)
        log.states, log.times = self.states, self.times
        log.order, log.visits = self.order, self.visits
        return log


DriveLog = GoalLog | JobLog
