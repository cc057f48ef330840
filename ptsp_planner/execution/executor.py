"""The plan executor: follows a reference, records goals and contacts, and replans."""

import dataclasses
import logging
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ptsp_planner.bullet.physics import TIPS
from ptsp_planner.control.job_follower import GRACE, JobFollower
from ptsp_planner.control.job_log import JobLog
from ptsp_planner.control.lqr_tracker import halt
from ptsp_planner.control.plant import Plant
from ptsp_planner.core.budget import Stop
from ptsp_planner.core.errors import NoSolutionError
from ptsp_planner.core.spelling import place_label
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.goal_log import GoalFollower, GoalLog
from ptsp_planner.execution.recovery import back_off, has_clearance
from ptsp_planner.execution.reference import Reference
from ptsp_planner.execution.replanning import Replanner
from ptsp_planner.execution.report import Simulation
from ptsp_planner.mission.goal import window_of
from ptsp_planner.mission.mission import Mission, final_goal_of, goals_label, is_job
from ptsp_planner.mission.tasks import CHARGE_TOLERANCE
from ptsp_planner.validation.goals import reaches_last
from ptsp_planner.validation.schedule import JobDrive
from ptsp_planner.vehicles.vehicle import SPEED

_MAX_ERROR = 0.25  # The default limit on the tracking error, in vehicle sizes.
# A contact has ended once the vehicle is this far from it, in vehicle sizes.
_CONTACT_RELEASE = 0.1
_MAX_FAILURES = 6  # Plans in a row that reach no goal.

_log = logging.getLogger(__name__)


class Hooks(NamedTuple):
    """How a caller takes part in a drive.

    Attributes:
        on_step: Called after each step with the goals reached so far.
        on_replan: Called with each new reference.
        holds: As in `JobLog`.
        stop: Ends the search for a new reference.
    """

    on_step: Callable[[list[int]], object]
    on_replan: Callable[[Reference], object] = lambda _: None
    holds: Callable[[int], bool] = lambda _: False
    stop: Stop | None = None


class Executor:
    """Executes one mission on a plant.

    Args:
        skipped: The goals that need not be reached.
        planning_time: How long the plant's clock runs on during a replan, at least [s].
    """

    def __init__(
        self,
        mission: Mission,
        environment: Environment,
        plant: Plant,
        skipped: tuple[int, ...],
        hooks: Hooks,
        planning_time: float = 0.0,
    ) -> None:
        self._mission, self._environment, self._plant = mission, environment, plant
        self._skipped, self._hooks = skipped, hooks
        self._drive = (
            JobLog(mission, environment, plant, holds=hooks.holds)
            if is_job(mission)
            else GoalLog(mission, environment, plant)
        )
        self._replanner = Replanner(environment, skipped, plant.dt, planning_time, hooks.stop)
        self._contacts: list[str] = []
        self._contact_point: list[float] | None = None
        self._direction = 1.0
        self._max_tracking_error, self._replans = 0.0, 0
        self._record_contact()
        hooks.on_step(self._drive.order)

    def run(self, reference: Reference, max_error: float | None) -> Simulation:
        """Drive, and plan again whenever the tracking error exceeds `max_error` [m]."""
        max_error = max_error or max(
            _MAX_ERROR * self._environment.scales.size, self._mission.clearance
        )
        failures, abort_reason = 0, None
        while self._plant.fault != TIPS and abort_reason is None:
            done = len(self._drive.order)
            failure = self._follow(reference, max_error)
            if failure is None or self._plant.fault == TIPS:
                break
            failures = 0 if len(self._drive.order) > done else failures + 1
            try:
                reference = self._recover(reference, failure, failures)
            except NoSolutionError as error:
                abort_reason = f"it {failure} {self._time_and_place()}, and gave up: {error}"
        return self.report(abort_reason or next(self._broken_rules(), None))

    def _follow(self, reference: Reference, max_error: float) -> str | None:
        """Track a reference to its end, or to the first failure, which is returned."""
        plant, environment, drive = self._plant, self._environment, self._drive
        trajectory = reference.trajectory_for(plant.state)
        follower = (
            JobFollower(environment, reference.mission, trajectory, reference.visits, drive)
            if isinstance(drive, JobLog)
            else GoalFollower(environment, trajectory, reference.visits, drive)
        )
        for index, _ in follower.follow(plant):
            self._record()
            error = math.dist(plant.predicted_state[:2], trajectory.states[index, :2])
            self._max_tracking_error = max(self._max_tracking_error, error)
            if error > max_error or plant.fault == TIPS:
                return "strayed"
        if follower.failure is not None:
            return follower.failure
        if pending := [goal for goal in self._pending() if goal not in reference.given_up]:
            return f"missed {goals_label(self._mission, pending)}"
        final_goal, states = final_goal_of(self._mission), np.array(drive.states)
        arrived = final_goal is None or reaches_last(final_goal, environment.model, states, 0.0)
        return None if arrived else "missed its end"

    def _recover(self, reference: Reference, failure: str, failures: int) -> Reference:
        """Stop, get clear of any wall, and plan the rest."""
        plant, environment = self._plant, self._environment
        self._record_each(halt(plant, environment.model))
        if failures >= _MAX_FAILURES:
            raise NoSolutionError(f"{failures} plans in a row led to no goal")
        if not has_clearance(environment, plant.state):
            self._record_each(back_off(plant, environment, -self._direction))
        _log.warning("the vehicle %s %s; planning again", failure, self._time_and_place())
        self._replans += 1
        level = failures + (self._replans - 1) // 2
        reference = self._replanner.rest_of(self._drive, reference, level)
        self._hooks.on_replan(reference)
        return reference

    def _record_each(self, steps: Iterator[object]) -> None:
        for _ in steps:
            self._record()

    def _record(self) -> None:
        self._drive.record()
        self._record_contact()
        self._hooks.on_step(self._drive.order)

    def _record_contact(self) -> None:
        """Count a new contact, and remember which way the vehicle went before it."""
        fault, state, scales = self._plant.fault, self._plant.state, self._environment.scales
        if fault not in (None, TIPS):
            if self._contact_point is None:
                self._contacts.append(f"it {fault} {self._time_and_place()}")
            self._contact_point = state[:2]
        elif self._contact_point is None:
            if abs(state[SPEED]) > 0.1 * scales.corner_speed:
                self._direction = math.copysign(1, state[SPEED])
        elif math.dist(state[:2], self._contact_point) > _CONTACT_RELEASE * scales.size:
            self._contact_point = None

    def _time_and_place(self) -> str:
        x, y = self._plant.state[:2]
        return f"at {self._drive.time:.1f} s, near {place_label(x, y)}"

    def _pending(self) -> list[int]:
        missed = self._drive.tasks.missed(self._drive.order)
        return [goal for goal in missed if goal not in self._skipped]

    def _broken_rules(self) -> Iterator[str]:
        """Those of a job whose drive has come to its end."""
        mission, drive = self._mission, self._drive
        if not isinstance(drive, JobLog):
            return
        if pending := self._pending():
            yield f"it had too little time or charge for {goals_label(mission, pending)}"
        for goal, visit in zip(drive.order, drive.visits, strict=True):
            if (late := drive.times[visit] - window_of(mission.goals[goal])[1]) > GRACE:
                yield f"it served {goals_label(mission, [goal])} {late:.1f} s late"
        if mission.max_duration and (over := drive.time - mission.max_duration) > GRACE:
            yield f"it took {over:.1f} s more than max_duration"
        if (battery := mission.battery) is not None:
            lacking = battery.reserve - (drive.least_charge or 0.0)
            if lacking > CHARGE_TOLERANCE * battery.capacity:
                yield f"the battery fell {lacking:.3g} below its reserve"

    def report(self, fault: str | None = None) -> Simulation:
        """What has happened so far."""
        tipped = f"it {TIPS} {self._time_and_place()}" if self._plant.fault == TIPS else None
        drive, dt, states = self._drive, self._plant.dt, np.array(self._drive.states)
        report = Simulation(
            fault=tipped or fault or next(iter(self._contacts), None),
            goals_reached=len(drive.order),
            order=tuple(drive.order),
            visits=tuple(drive.visits),
            missed=drive.tasks.missed(drive.order),
            collisions=len(self._contacts),
            max_tracking_error=self._max_tracking_error,
            replans=self._replans,
            duration=drive.time - self._mission.start.time,
            dt=dt,
            states=states,
        )
        if not isinstance(drive, JobLog):
            return report
        services = list(zip(drive.order, drive.visits, strict=True))
        job = JobDrive(self._mission, self._environment.model, states, dt, services, drive.times)
        return dataclasses.replace(
            report,
            schedule=job.schedule(),
            left_out=drive.tasks.left_out(drive.order),
            least_charge=drive.least_charge,
        )
