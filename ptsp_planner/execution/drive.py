"""The state of a drive: its newest world and goals, and what has happened so far."""

import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np

from ptsp_planner.bullet.simulated_robot import TIPS
from ptsp_planner.control.job_log import JobLog
from ptsp_planner.control.job_services import GRACE, DeviationError
from ptsp_planner.control.plant import Plant
from ptsp_planner.core.errors import PtspError
from ptsp_planner.core.spelling import place_label
from ptsp_planner.environment.clearance import least_clearance_at
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.changes import DriveChanges
from ptsp_planner.execution.goal_changes import changed_goals, waiting_goals, without
from ptsp_planner.execution.goal_log import DriveLog, GoalLog
from ptsp_planner.execution.moving_obstacles import ObstacleWatch
from ptsp_planner.execution.report import Simulation
from ptsp_planner.mission.goal import window_of
from ptsp_planner.mission.mission import Mission, final_goal_of, goals_label, is_job
from ptsp_planner.mission.tasks import CHARGE_TOLERANCE
from ptsp_planner.validation.goals import reaches_last
from ptsp_planner.validation.schedule import JobDrive
from ptsp_planner.vehicles.vehicle import SPEED

# A contact has ended once the vehicle is this far from it, in vehicle sizes.
_CONTACT_RELEASE = 0.1


class Drive:
    """Call `record` after each step. The arguments are those of the executor and its hooks.

    Attributes:
        log: The states, the goals that are reached, and the mission as it is now.
        skipped: The goals that the first plan has left out, or that the drive has given up.
        has_new_goals: Set when the goals change.
        direction: Whether the vehicle last went forwards (1) or backwards (-1) without contact.
        obstacles: Those that move.
    """

    def __init__(
        self,
        mission: Mission,
        environment: Environment,
        plant: Plant,
        skipped: tuple[int, ...],
        holds: Callable[[int], bool],
    ) -> None:
        self.environment, self.skipped, self._plant, self._holds = (
            environment,
            skipped,
            plant,
            holds,
        )
        self.log: DriveLog = (
            JobLog(mission, environment, plant, holds=holds)
            if is_job(mission)
            else GoalLog(mission, environment, plant)
        )
        self.has_new_goals, self._paused = False, set[int]()
        self.direction, self.max_tracking_error, self.replans = 1.0, 0.0, 0
        self.obstacles = ObstacleWatch(mission.world.moving_obstacles, environment.model)
        self._contacts: list[str] = []
        self._contact_point: list[float] | None = None
        self._least_clearance, self._measured = math.inf, 0
        self._record_contact()

    @property
    def pending(self) -> list[int]:
        """The required goals that are still to do."""
        return [goal for goal in self.log.tasks.missed(self.log.order) if goal not in self.skipped]

    @property
    def waiting(self) -> set[int]:
        """The goals that are paused, or come after one that is."""
        return waiting_goals(self.log.mission, self._paused, self.log.order) - set(self.skipped)

    @property
    def time_and_place(self) -> str:
        x, y = self._plant.state[:2]
        return f"at {self.log.time:.1f} s, near {place_label(x, y)}"

    def record(self) -> None:
        self.log.record()
        self._record_contact()

    def apply(self, changes: DriveChanges) -> None:
        """Take over the newest world, and answer the requests that change the goals."""
        if (newest := changes.environment) is not None and newest is not self.environment:
            self.move_to(newest)
        for change, answer in changes.take_requests():
            before = len(self.log.mission.goals)
            try:
                mission, self._paused = changed_goals(
                    self.log, self._paused, change, self.environment
                )
            except PtspError as error:
                answer.set_exception(error)
                continue
            self.revise(mission)
            self.has_new_goals = True
            answer.set_result(range(before, len(mission.goals)))

    def revise(self, mission: Mission) -> None:
        """Go on with other goals. Those that were there keep their indices."""
        if is_job(mission) and isinstance(self.log, GoalLog):
            self.log = self.log.as_job(self.environment, self._holds)
        self.log.revise(mission, self.environment)

    def move_to(self, environment: Environment) -> None:
        """Go on in another world."""
        self.least_clearance()
        self.environment = environment
        self.log.revise(self.log.mission, environment)

    def require_finished(self, given_up: tuple[int, ...] = ()) -> None:
        """Raise `DeviationError` unless the vehicle has served its goals and is at its end."""
        mission = self.log.mission
        if pending := [goal for goal in self.pending if goal not in given_up]:
            raise DeviationError(f"missed {goals_label(mission, pending)}")
        end, states = final_goal_of(mission), self.log.states
        if end is not None and not reaches_last(end, self.environment.model, np.array(states), 0.0):
            raise DeviationError("missed its end")

    def give_up(self, goals: tuple[int, ...]) -> None:
        """Go on without some goals, and without the deliveries from them."""
        before = self.log.tasks.open
        self.log.revise(without(self.log.mission, goals), self.environment)
        self.skipped += tuple(sorted(set(before) - set(self.log.tasks.open)))

    def least_clearance(self) -> float:
        """The least of the whole drive [m], each state in the world of its own time."""
        if states := self.log.states[self._measured :]:
            least = least_clearance_at(self.environment, states)
            self._least_clearance = min(self._least_clearance, least)
            self._measured += len(states)
        return self._least_clearance

    def _record_contact(self) -> None:
        """Count a new contact, and remember which way the vehicle went before it."""
        fault, state, scales = self._plant.fault, self._plant.state, self.environment.scales
        fault = fault or self.obstacles.contact(state, self.log.time)
        if fault not in (None, TIPS):
            if self._contact_point is None:
                self._contacts.append(f"it {fault} {self.time_and_place}")
            self._contact_point = state[:2]
        elif self._contact_point is None:
            if abs(state[SPEED]) > 0.1 * scales.corner_speed:
                self.direction = math.copysign(1, state[SPEED])
        elif math.dist(state[:2], self._contact_point) > _CONTACT_RELEASE * scales.size:
            self._contact_point = None

    def broken_rules(self) -> Iterator[str]:
        """A message for each rule of a job that its finished drive has broken."""
        log, mission = self.log, self.log.mission
        if not isinstance(log, JobLog):
            return
        if self.pending:
            yield f"it had too little time or charge for {goals_label(mission, self.pending)}"
        for goal, visit in zip(log.order, log.visits, strict=True):
            if (late := log.times[visit] - window_of(mission.goals[goal])[1]) > GRACE:
                yield f"it served {goals_label(mission, [goal])} {late:.1f} s late"
        if mission.max_duration and (over := log.time - mission.max_duration) > GRACE:
            yield f"it took {over:.1f} s more than max_duration"
        if (battery := mission.battery) is not None:
            lacking = battery.reserve - (log.least_charge or 0.0)
            if lacking > CHARGE_TOLERANCE * battery.capacity:
                yield f"the battery fell {lacking:.3g} below its reserve"

    def report(self, fault: str | None = None) -> Simulation:
        """What has happened so far."""
        tipped = f"it {TIPS} {self.time_and_place}" if self._plant.fault == TIPS else None
        log, dt, states = self.log, self._plant.dt, np.array(self.log.states)
        report = Simulation(
            fault=tipped or fault or next(iter(self._contacts), None),
            goals_reached=len(log.order),
            order=tuple(log.order),
            visits=tuple(log.visits),
            missed=log.tasks.missed(log.order),
            collisions=len(self._contacts),
            max_tracking_error=self.max_tracking_error,
            replans=self.replans,
            duration=log.time - log.mission.start.time,
            dt=dt,
            states=states,
        )
        if not isinstance(log, JobLog):
            return report
        services = list(zip(log.order, log.visits, strict=True))
        job = JobDrive(log.mission, self.environment.model, states, dt, services, log.times)
        return dataclasses.replace(
            report,
            schedule=job.schedule(),
            left_out=log.tasks.left_out(log.order),
            least_charge=log.least_charge,
        )
