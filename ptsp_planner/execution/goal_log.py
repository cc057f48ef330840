"""The goals that a drive has reached, in a mission for which it is enough to touch them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ptsp_planner.control.job_follower import GRACE
from ptsp_planner.control.lqr_tracker import LqrTracker
from ptsp_planner.control.plant import Command, Plant
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.goal_regions import GoalChecker
from ptsp_planner.mission.mission import Mission, goal_label
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.mission.trajectory import Trajectory


class GoalLog:
    """Like `JobLog`, for such a mission. Its `time` [s] counts only the steps."""

    def __init__(self, mission: Mission, environment: Environment, plant: Plant) -> None:
        self.mission, self.tasks, self._plant = mission, Tasks(mission.goals), plant
        self._goals = GoalChecker(environment.model, [mission.goals[i] for i in self.tasks.open])
        self._masks = [1 << self.tasks.task_of[goal] for goal in self.tasks.open]
        self._remaining = sum(set(self._masks))
        self.states, self.order, self.visits = list[list[float]](), list[int](), list[int]()
        self.record()

    @property
    def time(self) -> float:
        return self.mission.start.time + (len(self.states) - 1) * self._plant.dt

    def record(self) -> None:
        row = np.array([self._plant.state])
        for place, _ in self._goals.first_visits(self._masks, self._remaining, row, self.states):
            self.order.append(self.tasks.open[place])
            self.visits.append(len(self.states))
            self._remaining ^= self._masks[place]
        self.states.append(self._plant.state)

    def is_left(self, goal: int) -> bool:
        return bool(self._remaining >> self.tasks.task_of[goal] & 1)


class GoalFollower:
    """Like `JobFollower`, for such a mission."""

    def __init__(
        self,
        environment: Environment,
        reference: Trajectory,
        visits: Sequence[tuple[int, int]],
        log: GoalLog,
    ) -> None:
        goals = {visit: log.mission.goals[goal] for visit, goal in visits}
        self._tracker = LqrTracker(environment, reference, goals)
        self._due, self._log = list(reversed(visits)), log
        self.failure: str | None = None

    def follow(self, plant: Plant) -> Iterator[tuple[int, Command]]:
        grace = math.ceil(GRACE / plant.dt)
        for index, command in self._tracker.follow(plant):
            yield index, command
            while self._due and self._due[-1][0] + grace <= index:
                if self._log.is_left(goal := self._due.pop()[1]):
                    self.failure = f"missed {goal_label(self._log.mission, goal)}"
                    return
