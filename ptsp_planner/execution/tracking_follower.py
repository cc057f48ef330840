"""The path follower that uses our own tracker."""

import math
from collections.abc import Iterator
from functools import partial

from ptsp_planner.control.authority import Authority
from ptsp_planner.control.job_follower import JobFollower
from ptsp_planner.control.job_log import JobLog
from ptsp_planner.control.job_services import GRACE, DeviationError
from ptsp_planner.control.lqr_tracker import LqrTracker, halt, hold
from ptsp_planner.control.paced_tracker import PacedTracker
from ptsp_planner.control.plant import Plant
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.goal_log import DriveLog, GoalLog
from ptsp_planner.execution.path_follower import TrackingStatus
from ptsp_planner.execution.recovery import back_off, has_clearance
from ptsp_planner.execution.reference import Reference
from ptsp_planner.mission.goal import Goal
from ptsp_planner.mission.mission import goal_label
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.vehicles.compiled import CompiledVehicle

_MAX_ERROR = 0.25  # In vehicle sizes.


class TrackingFollower:
    """A `PathFollower` that keeps to the planned times too, as far as an `authority` lets it."""

    def __init__(
        self, plant: Plant, model: CompiledVehicle, authority: Authority | None = None
    ) -> None:
        self._plant, self._model, self._authority = plant, model, authority
        self._tracker: LqrTracker | None = None

    def default_max_error(self, environment: Environment) -> float:
        return _MAX_ERROR * environment.scales.size

    def follow(
        self, reference: Reference, environment: Environment, log: DriveLog
    ) -> Iterator[TrackingStatus]:
        if isinstance(log, JobLog):
            indices = self._do_job(reference, environment, log)
        else:
            indices = self._touch_goals(reference, environment, log)
        for index in indices:
            if self._authority is not None:
                yield TrackingStatus(index, self._authority.error)
                continue
            error = math.dist(self._plant.predicted_state[:2], reference.states[index, :2])
            yield TrackingStatus(index, error)

    def halt(self) -> Iterator[object]:
        tracker, self._tracker = self._tracker, None
        return halt(self._plant, self._model) if tracker is None else tracker.brake(self._plant)

    def get_clear(self, environment: Environment, direction: float) -> Iterator[object]:
        if not has_clearance(environment, self._plant.state):
            yield from back_off(self._plant, environment, -direction)

    def _tracker_for(
        self,
        reference: Reference,
        environment: Environment,
        log: DriveLog,
        trajectory: Trajectory,
        goals: dict[int, Goal],
    ) -> LqrTracker:
        parts, began = (
            (environment, trajectory, goals, reference.gains),
            reference.mission.start.time,
        )
        if self._authority is None:
            self._tracker = LqrTracker(*parts)
        else:
            self._tracker = PacedTracker(
                *parts,
                authority=self._authority,
                elapsed=lambda: log.time - began,
                period=self._plant.dt,
            )
        return self._tracker

    def _do_job(self, reference: Reference, environment: Environment, log: JobLog) -> Iterator[int]:
        trajectory = reference.trajectory_for(self._plant.state)
        tracker_for = partial(self._tracker_for, reference, environment, log)
        follower = JobFollower(
            environment, reference.mission, trajectory, reference.visits, log, tracker_for
        )
        yield from (index for index, _ in follower.follow(self._plant))
        if follower.deviation is not None:
            raise follower.deviation

    def _touch_goals(
        self, reference: Reference, environment: Environment, log: GoalLog
    ) -> Iterator[int]:
        goals = {visit: log.mission.goals[goal] for visit, goal in reference.visits}
        trajectory = reference.trajectory_for(self._plant.state)
        tracker = self._tracker_for(reference, environment, log, trajectory, goals)
        while log.time < reference.mission.start.time - self._plant.dt / 2:
            hold(self._plant)
            yield 0
        due, grace = list(reversed(reference.visits)), math.ceil(GRACE / self._plant.dt)
        for index, _ in tracker.follow(self._plant):
            yield index
            while due and due[-1][0] + grace <= index:
                if log.is_left(goal := due.pop()[1]):
                    raise DeviationError(f"missed {goal_label(log.mission, goal)}")
