"""One vehicle's part in the drive of a fleet."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

from ptsp_planner.bullet.simulated_robot import TIPS
from ptsp_planner.control.authority import Authority
from ptsp_planner.control.job_log import JobLog
from ptsp_planner.control.job_services import DeviationError
from ptsp_planner.control.lqr_tracker import hold
from ptsp_planner.control.plant import Plant
from ptsp_planner.core.arrays import Floats
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.drive import Drive
from ptsp_planner.execution.fleet_reference import FleetReference
from ptsp_planner.execution.path_follower import PathFollower
from ptsp_planner.execution.reference import Reference
from ptsp_planner.execution.report import Simulation
from ptsp_planner.mission.fleet import Fleet, member_label, mission_of
from ptsp_planner.mission.mission import Mission, final_goal_of

# How long a vehicle may fail to follow before it gets a new plan: at all, and in contact [s].
_MAX_BLOCKED, _MAX_BLOCKED_IN_CONTACT = 60.0, 1.0

# Makes the follower of the vehicle with an index.
FollowerFactory = Callable[[int, Authority], PathFollower]


class MemberDrive:
    """The vehicle `index` of a fleet, which is first to serve the goals of an `order`.

    States are those of its whole reference, of which it may have begun in the middle.

    Attributes:
        drive: What it has done. The goals of other vehicles count as dropped there.
        held, waited: How long it has been held, and been slowed by the passing order [s].
        waits_for: The vehicle that slows it now, if any.
        failures: How many of its plans in a row have failed, with no goal served between.
        is_out_of_service: Whether it stands for good.
    """

    reference: Reference

    def __init__(
        self,
        fleet: Fleet,
        index: int,
        order: Collection[int],
        environment: Environment,
        plant: Plant,
        follower_for: FollowerFactory,
    ) -> None:
        self.index, self.label, self.plant = index, member_label(fleet, index), plant
        self._authority = Authority()
        self._follower = follower_for(index, self._authority)
        mission = _own_mission(fleet, index, order)
        self.drive = Drive(mission, environment, plant, (), lambda _: False)
        self.held = self.waited = self._blocked = 0.0
        self.waits_for: int | None = None
        self.failures = self._done_at_failure = self._first = 0
        self.is_out_of_service, self._is_silent = fleet.vehicles[index].out_of_service, False
        self._is_cut_off = False
        self._finished_at: float | None = None
        self._steps: Iterator[object] | None = None

    @property
    def is_active(self) -> bool:
        """Whether it has yet to end what it was last told to do."""
        return self._steps is not None

    @property
    def phase(self) -> float:
        return self._first + self._authority.phase

    @property
    def reached(self) -> float:
        return math.inf if self._finished_at is not None else self._first + self._authority.reached

    @property
    def states_ahead(self) -> Floats:
        return self.reference.states[int(self._authority.phase) :]

    def assign(self, fleet: Fleet, planned: Reference, awaits: Callable[[int], bool]) -> None:
        """Give it the goals and the end that a reference has. `awaits` is as in `JobLog`."""
        own = {*self.drive.log.order, *(goal for _, goal in planned.visits)}
        mission = _own_mission(fleet, self.index, own)
        self._is_cut_off = bool(final_goal_of(mission)) and not final_goal_of(planned.mission)
        endless = {"end": None, "return_to_start": False} if self._is_cut_off else {}
        self.drive.revise(mission.model_copy(update=endless))
        if isinstance(log := self.drive.log, JobLog):
            log.awaits, log.resumes_service = awaits, True

    def follow(self, planned: FleetReference, max_error: float | None, shift: int | None) -> None:
        """Set out on a reference; or go on with one that has the last one's states from `shift`."""
        authority, log, whole = self._authority, self.drive.log, planned.references[self.index]
        if shift is None:
            self._first, time = 0, planned.time
            authority.phase, authority.reached, authority.rate = 0.0, 0.0, 1.0
        else:
            phase, reached = max(self.phase - shift, 0), min(self.reached, self.phase) - shift
            self._first = min(int(phase), len(whole.controls))
            authority.phase, authority.reached = phase - self._first, max(reached, 0) - self._first
            time = min(planned.time + self._first * whole.dt, log.time)
        rest = whole.rest_from(self._first, time, log.charge if isinstance(log, JobLog) else None)
        visits = [(state, goal) for state, goal in rest.visits if goal not in log.order]
        self.reference = rest._replace(visits=visits)
        usual = self._follower.default_max_error(self.drive.environment)
        finished_at, self._finished_at = self._finished_at, None
        if self.is_out_of_service:
            self._steps, self._finished_at = None, log.time if finished_at is None else finished_at
            return
        self._steps = self._following(max_error or max(usual, log.mission.clearance), finished_at)

    def halt(self) -> None:
        self._steps = self._follower.halt()

    def get_clear(self) -> None:
        self._steps = self._follower.get_clear(self.drive.environment, self.drive.direction)

    def step(self, limit: float, other: int | None, is_held: bool, is_silent: bool) -> None:
        """Give the plant its next command. Raises `DeviationError` once it has begun to halt.

        It does not go beyond the state `limit`, where it would wait for the `other` vehicle.
        """
        authority, self._is_silent, reached = self._authority, is_silent, self._authority.reached
        authority.limit, authority.is_held = limit - self._first, is_held or is_silent
        authority.is_waiting = authority.is_blocked = False
        try:
            self._command()
        except DeviationError:
            self.halt()
            self._command()
            raise
        if is_silent:
            authority.reached = reached
        self.waits_for = other if authority.is_waiting and not authority.is_held else None
        self.held += self.plant.dt if authority.is_held and self.is_active else 0.0
        self.waited += 0.0 if self.waits_for is None else self.plant.dt

    def count_failure(self) -> None:
        done = len(self.drive.log.order)
        self.failures = 1 if done > self._done_at_failure else self.failures + 1
        self._done_at_failure = done

    def report(self) -> Simulation:
        """The vehicle's report, whose `duration` ends where it has finished its last plan."""
        drive = self.drive
        broken = None if self._finished_at is None else next(drive.broken_rules(), None)
        if self._is_cut_off and not self.is_out_of_service:
            broken = "the way to its end was blocked"
        report = drive.report(broken)
        if self._finished_at is None:
            return report
        return replace(report, duration=self._finished_at - drive.log.mission.start.time)

    def _command(self) -> None:
        if self._steps is None or next(self._steps, self) is self:
            self._steps = None
            hold(self.plant)

    def _following(self, max_error: float, finished_at: float | None) -> Iterator[object]:
        """The follower's steps. What the last has led to is checked before the next is taken."""
        drive = self.drive
        self._blocked, is_idle = 0.0, not (self.reference.visits or self.reference.controls.any())
        for status in self._follower.follow(self.reference, drive.environment, drive.log):
            self._blocked = self._blocked + self.plant.dt if self._authority.is_blocked else 0.0
            yield status
            if not self._is_silent:
                drive.max_tracking_error = max(drive.max_tracking_error, status.error)
                self._require_on_track(status.error, max_error)
        if not self._is_silent:
            drive.require_finished()
        self._finished_at = finished_at if is_idle and finished_at is not None else drive.log.time

    def _require_on_track(self, error: float, max_error: float) -> None:
        drive, fault = self.drive, self.plant.fault
        if fault == TIPS:
            raise DeviationError("tipped over")
        if error > max_error:
            raise DeviationError("strayed")
        if self._blocked > (_MAX_BLOCKED if fault is None else _MAX_BLOCKED_IN_CONTACT):
            raise DeviationError("was stuck")
        if not (self._authority.is_held or drive.log.is_serving):
            state = int(self._authority.phase)
            drive.obstacles.require_clear(self.reference, state, drive.log.time, skips=True)


def _own_mission(fleet: Fleet, member: int, own: Collection[int]) -> Mission:
    goals = [
        goal if index in own else goal.model_copy(update={"status": "dropped"})
        for index, goal in enumerate(fleet.goals)
    ]
    return mission_of(fleet, member, goals)
