"""The plan executor: has a reference followed, records goals and contacts, and replans."""

import logging
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ptsp_planner.bullet.simulated_robot import TIPS
from ptsp_planner.control.job_log import JobLog
from ptsp_planner.control.job_services import DeviationError
from ptsp_planner.control.lqr_tracker import hold
from ptsp_planner.control.plant import Plant
from ptsp_planner.core.budget import Stop
from ptsp_planner.core.errors import NoSolutionError
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.changes import DriveChanges
from ptsp_planner.execution.drive import Drive
from ptsp_planner.execution.path_follower import FinalDeviationError, OutdatedError, PathFollower
from ptsp_planner.execution.plan_check import new_conflict
from ptsp_planner.execution.reference import Reference
from ptsp_planner.execution.replanning import Replanner
from ptsp_planner.execution.report import Simulation
from ptsp_planner.execution.tracking_follower import TrackingFollower
from ptsp_planner.mission.errors import UnreachableError
from ptsp_planner.mission.mission import Mission, goals_label

MAX_FAILURES = 6  # Plans in a row that reach no goal.

_log = logging.getLogger(__name__)


class Hooks(NamedTuple):
    """How a caller takes part in a drive.

    Attributes:
        on_step: Called after each step with the goals reached so far.
        on_replan: Called with each new reference.
        holds: As in `JobLog`.
        stop: Ends the search for a new reference.
        changes: Of the world and of the goals, if there can be any.
    """

    on_step: Callable[[list[int]], object]
    on_replan: Callable[[Reference], object] = lambda _: None
    holds: Callable[[int], bool] = lambda _: False
    stop: Stop | None = None
    changes: DriveChanges | None = None


class RecoveryPolicy(NamedTuple):
    """What a drive does when its plan fails.

    Attributes:
        planning_time: How long the plant's clock runs on during a replan, at least [s].
        blocked_timeout: How long to wait for a way that has closed to open again [s].
        skips: Whether to go on without a goal that cannot be reached, or else to fail.
    """

    planning_time: float = 0.0
    blocked_timeout: float = 0.0
    skips: bool = False


_AT_ONCE = RecoveryPolicy()


class Executor:
    """Executes one mission on a plant, by default with our own tracker.

    Args:
        skipped: The goals that need not be reached.

    Attributes:
        drive: What has happened so far.
    """

    def __init__(
        self,
        mission: Mission,
        environment: Environment,
        plant: Plant,
        skipped: tuple[int, ...],
        hooks: Hooks,
        policy: RecoveryPolicy = _AT_ONCE,
        follower: PathFollower | None = None,
    ) -> None:
        self._plant, self._hooks, self._policy = plant, hooks, policy
        self._follower = follower or TrackingFollower(plant, environment.model)
        self._changes = hooks.changes or DriveChanges()
        self.drive = Drive(mission, environment, plant, skipped, hooks.holds)
        self._failures = self._failures_in_a_row = self._done_at_replan = 0

    def run(self, reference: Reference, max_error: float | None) -> Simulation:
        """Drive, and plan again whenever the tracking error exceeds `max_error` [m]."""
        drive = self.drive
        self._hooks.on_step(drive.log.order)
        usual = self._follower.default_max_error(drive.environment)
        max_error = max_error or max(usual, drive.log.mission.clearance)
        while (deviation := self._deviation_from(reference, max_error)) is not None:
            if self._plant.fault == TIPS:
                break
            try:
                reference = self._recover(reference, deviation)
            except NoSolutionError as error:
                return drive.report(f"it {deviation} {drive.time_and_place}, and gave up: {error}")
        return drive.report(next(drive.broken_rules(), None))

    def _deviation_from(self, reference: Reference, max_error: float) -> DeviationError | None:
        try:
            self._follow(reference, max_error)
            self._require_finished(reference)
        except DeviationError as deviation:
            return deviation
        return None

    def _follow(self, reference: Reference, max_error: float) -> None:
        """Follow a reference to its end. A goal that is being served is served before a replan."""
        drive = self.drive
        planned_in = checked_in = drive.environment
        if self._plant.fault == TIPS:
            raise DeviationError(TIPS)
        for state, error in self._follower.follow(reference, planned_in, drive.log):
            self._record()
            drive.max_tracking_error = max(drive.max_tracking_error, error)
            if error > max_error or self._plant.fault == TIPS:
                raise DeviationError("strayed")
            if drive.log.is_serving:
                continue
            self._require_unchanged()
            skips_waits = isinstance(drive.log, JobLog)
            drive.obstacles.require_clear(reference, state, drive.log.time, skips_waits)
            if drive.environment is not checked_in:
                checked_in = drive.environment
                if conflict := new_conflict(reference.states[state:], planned_in, checked_in):
                    raise OutdatedError(conflict)

    def _require_unchanged(self) -> None:
        if self._changes.is_paused:
            raise OutdatedError("was paused")
        if self.drive.has_new_goals:
            raise OutdatedError("had its goals changed")

    def _require_finished(self, reference: Reference) -> None:
        drive = self.drive
        while drive.waiting or drive.has_new_goals:
            self._require_unchanged()
            self._stand()
        drive.require_finished(reference.given_up)

    def _recover(self, reference: Reference, deviation: DeviationError) -> Reference:
        """Stop, get clear of any wall, and plan the rest. Raises `NoSolutionError`."""
        drive, follower, level = self.drive, self._follower, None
        self._record_each(follower.halt())
        if not isinstance(deviation, OutdatedError):
            level = self._count_failure(reference, deviation)
            self._record_each(follower.get_clear(drive.environment, drive.direction))
        _log.warning("the vehicle %s %s; planning again", deviation, drive.time_and_place)
        reference = self._replan(reference, level)
        drive.replans += 1
        self._done_at_replan = len(drive.log.order)
        self._hooks.on_replan(reference)
        return reference

    def _count_failure(self, reference: Reference, deviation: DeviationError) -> int:
        """Skip the next goal if it keeps failing. Returns the next plan's level of tightening."""
        has_progressed = len(self.drive.log.order) > self._done_at_replan
        self._failures_in_a_row = 0 if has_progressed else self._failures_in_a_row + 1
        self._failures += 1
        is_final = isinstance(deviation, FinalDeviationError)
        if is_final or self._failures_in_a_row >= MAX_FAILURES:
            log = self.drive.log
            ahead = [goal for _, goal in reference.visits if goal not in log.order][:1]
            cause = f"{self._failures_in_a_row} plans in a row led to no goal"
            if is_final:
                cause = f"nothing led to {goals_label(log.mission, ahead) or 'the end'}"
            self._skip(UnreachableError(cause, tuple(ahead)))
            self._failures_in_a_row = 0
        return self._failures_in_a_row + (self._failures - 1) // 2

    def _replan(self, followed: Reference, level: int | None) -> Reference:
        drive, policy, deadline = self.drive, self._policy, None
        while True:
            while self._changes.is_paused:
                self._stand()
            drive.has_new_goals, left_out = False, (*drive.skipped, *drive.waiting)
            replanner = Replanner(
                drive.environment, left_out, followed.dt, policy.planning_time, self._hooks.stop
            )
            try:
                return replanner.rest_of(drive.log, followed, level)
            except UnreachableError as error:
                if deadline is None and self._changes.environment is not None:
                    deadline = self._plant.time + policy.blocked_timeout
                    _log.warning("%s; waiting %g s for a way", error, policy.blocked_timeout)
                if deadline is None or not self._wait_for_change(deadline):
                    self._skip(error)

    def _wait_for_change(self, deadline: float) -> bool:
        """Stand until the world or the goals change, or else until a time of the plant's [s]."""
        drive, environment = self.drive, self.drive.environment
        while self._plant.time < deadline:
            self._stand()
            if drive.environment is not environment or drive.has_new_goals:
                return True
        return False

    def _skip(self, error: UnreachableError) -> None:
        """Go on without the goals of an error if the policy allows that, and else raise it."""
        if not (self._policy.skips and error.goals):
            raise error
        _log.warning("%s; skipped", error)
        self.drive.give_up(error.goals)

    def _stand(self) -> None:
        hold(self._plant)
        self._record()

    def _record_each(self, steps: Iterator[object]) -> None:
        for _ in steps:
            self._record()

    def _record(self) -> None:
        self.drive.record()
        self.drive.apply(self._changes)
        self._hooks.on_step(self.drive.log.order)
