"""The executor of a fleet: holds each vehicle to the passing order, and replans all together."""

import logging
import math
import threading
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from ptsp_planner.bullet.simulated_robot import TIPS
from ptsp_planner.control.job_services import DeviationError, LateError
from ptsp_planner.control.plant import FleetPlant
from ptsp_planner.core.budget import Stop
from ptsp_planner.core.errors import NoSolutionError, PtspError
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.site import Site, environments_of, site_with
from ptsp_planner.execution.changes import DriveChanges
from ptsp_planner.execution.executor import MAX_FAILURES, RecoveryPolicy
from ptsp_planner.execution.fleet_reference import FleetReference
from ptsp_planner.execution.fleet_replanning import FleetReplanner
from ptsp_planner.execution.goal_changes import changed_fleet
from ptsp_planner.execution.handover import Handover, at_rest, on_the_move
from ptsp_planner.execution.member_drive import FollowerFactory, MemberDrive
from ptsp_planner.execution.path_follower import OutdatedError
from ptsp_planner.execution.plan_check import new_conflict
from ptsp_planner.execution.report import FleetSimulation
from ptsp_planner.execution.tracking_follower import TrackingFollower
from ptsp_planner.execution.traffic import Traffic
from ptsp_planner.mission.errors import UnfinishedError
from ptsp_planner.mission.fleet import Fleet
from ptsp_planner.mission.mission import goals_label, has_deadlines
from ptsp_planner.mission.tasks import Tasks

_ROOM_TO_BACK_OFF = 3.0  # No other vehicle may be this near, in the vehicle's sizes.

_log = logging.getLogger(__name__)


class FleetHooks(NamedTuple):
    """How a caller takes part in the drive of a fleet. They are like `Hooks`."""

    on_step: Callable[["FleetExecutor"], object] = lambda _: None
    on_replan: Callable[[FleetReference], object] = lambda _: None
    stop: Stop | None = None


class _PendingChange(NamedTuple):
    """The `fleet` with changed goals. The `answer` gets the indices of the added ones."""

    fleet: Fleet
    answer: Future[range]


class _Deviation(NamedTuple):
    """Why the plan cannot be followed, and the vehicle at fault if there is one."""

    error: DeviationError
    member: MemberDrive | None = None

    def __str__(self) -> str:
        if self.member is None:
            return f"the fleet {self.error}"
        return f"{self.member.label} {self.error} {self.member.drive.time_and_place}"


class FleetExecutor:
    """Executes a fleet's mission on a plant, by default with our own tracker for each vehicle.

    With a `planning_time` in its policy, it plans on another thread while the plant goes on.

    Attributes:
        fleet: The mission, with all changes of its goals.
        members: What each vehicle has done so far.
        changes: By which other threads, or the hooks, change the drive.
        skipped: The goals that the first plan has left out, or that the drive has given up.
    """

    def __init__(
        self,
        fleet: Fleet,
        site: Site,
        plant: FleetPlant,
        followed: FleetReference,
        hooks: FleetHooks = FleetHooks(),  # noqa: B008 (immutable)
        policy: RecoveryPolicy = RecoveryPolicy(),  # noqa: B008 (immutable)
        follower_for: FollowerFactory | None = None,
    ) -> None:
        self.fleet, self._site, self._plant, self._followed = fleet, site, plant, followed
        self._hooks, self._policy, self.changes = hooks, policy, DriveChanges()
        environments, plants = environments_of(site, fleet), plant.plants
        follower_for = follower_for or (
            lambda i, authority: TrackingFollower(plants[i], environments[i].model, authority)
        )
        self.members = [
            MemberDrive(fleet, i, own.order, environments[i], plants[i], follower_for)
            for i, own in enumerate(followed.plan.plans)
        ]
        self.skipped = set(followed.plan.missed if followed.plan.status == "partial" else ())
        self.replans, self._excused, self._last_state = 0, set(self.skipped), math.inf
        self._deviation: _Deviation | None = None
        self._request: _PendingChange | None = None
        self._world: Environment | None = None
        self._max_error: float | None = None

    @property
    def time(self) -> float:
        """What the mission's clock shows [s]."""
        return max(member.drive.log.time for member in self.members)

    @property
    def out_of_service(self) -> set[int]:
        return {member.index for member in self.members if member.is_out_of_service}

    @property
    def served(self) -> list[int]:
        """The goals that have been served, in the order of their visits."""
        logs = (member.drive.log for member in self.members)
        visits = (pair for log in logs for pair in zip(log.visits, log.order, strict=True))
        return [goal for _, goal in sorted(visits)]

    @property
    def missed(self) -> tuple[int, ...]:
        """The required goals that have not been served, so far."""
        return Tasks(self.fleet.goals).missed(self.served)

    def run(self, max_error: float | None = None) -> FleetSimulation:
        """Drive, and plan again whenever a tracking error exceeds `max_error` [m]."""
        self._max_error = max_error
        self._adopt(self._followed, None)
        self._hooks.on_step(self)
        try:
            while (deviation := self._drive()) is not None:
                try:
                    self._recover(deviation)
                except NoSolutionError as error:
                    return self.report(f"{deviation}, and the fleet gave up: {error}")
        finally:
            self._refuse(NoSolutionError("the drive has ended"))
        if lost := [goal for goal in self.missed if goal not in self._excused]:
            return self.report(f"no vehicle could serve {goals_label(self.fleet, lost)}")
        return self.report()

    def report(self, fault: str | None = None) -> FleetSimulation:
        """What has happened so far."""
        members, vehicles = self.members, tuple(member.report() for member in self.members)
        faults = (f"{members[i].label}: {own.fault}" for i, own in enumerate(vehicles) if own.fault)
        return FleetSimulation(
            fault=fault or next(faults, None),
            goals_reached=len(self.served),
            missed=self.missed,
            collisions=sum(own.collisions for own in vehicles),
            max_tracking_error=max(own.max_tracking_error for own in vehicles),
            replans=self.replans,
            duration=self.time - self.fleet.vehicles[0].start.time,
            held=tuple(member.held for member in members),
            waited=tuple(member.waited for member in members),
            dropped_out=tuple(sorted(self.out_of_service)),
            vehicles=vehicles,
        )

    def _drive(self) -> _Deviation | None:
        """Follow the plan to its end, or until the fleet must halt."""
        while self._deviation is None:
            if self._take_request():
                self._change_on_the_move()
            elif any(member.is_active for member in self.members):
                self._step()
            elif pending := [goal for goal in self.missed if goal not in self.skipped]:
                return _Deviation(DeviationError(f"missed {goals_label(self.fleet, pending)}"))
            else:
                return None
        return self._deviation

    def _step(self) -> None:
        changes, silent = self.changes, self._plant.silent
        reached = [member.reached for member in self.members]
        for index, member in enumerate(self.members):
            limit, other = self._traffic.limit_of(index, reached)
            if self._last_state < limit:
                limit, other = self._last_state, None
            try:
                member.step(
                    limit, other, changes.is_paused or index in changes.held, index in silent
                )
            except DeviationError as error:
                self._deviate(error, member)
        self._plant.advance()
        for member in self.members:
            if member.index not in self._plant.silent:
                member.drive.record()
        self._hooks.on_step(self)
        self._note_changes()

    def _deviate(self, error: DeviationError, member: MemberDrive | None = None) -> None:
        self._deviation = self._deviation or _Deviation(error, member)

    def _note_changes(self) -> None:
        """Take over the newest world, and the vehicles that have dropped out."""
        for member in (self.members[index] for index in sorted(self.changes.dropped_out)):
            if not member.is_out_of_service:
                member.is_out_of_service = True
                self._deviate(OutdatedError("dropped out"), member)
        if (newest := self.changes.environment) is not None and newest is not self._world:
            self._world, self._site = newest, site_with(self.fleet.world, newest.space)
            environments = environments_of(self._site, self.fleet)
            for member, environment in zip(self.members, environments, strict=True):
                member.drive.move_to(environment)
                states, planned_in = member.states_ahead, self._planned_in[member.index]
                if member.is_active and (conflict := new_conflict(states, planned_in, environment)):
                    self._deviate(OutdatedError(conflict), member)

    def _take_request(self) -> bool:
        """Take the next change of the goals that is well formed. Returns whether there is one."""
        for change, answer in self.changes.take_requests():
            try:
                changed = changed_fleet(self.fleet, self.served, self.out_of_service, change)
            except PtspError as error:
                answer.set_exception(error)
            else:
                self._request = _PendingChange(changed, answer)
                return True
        return False

    def _refuse(self, error: PtspError) -> None:
        request, self._request = self._request, None
        if request is not None:
            request.answer.set_exception(error)

    def _change_on_the_move(self) -> None:
        """Plan the request while the fleet drives on. If that cannot be done, it has to halt."""
        assert self._request is not None
        fleet, followed, planning_time = (
            self._request.fleet,
            self._followed,
            self._policy.planning_time,
        )
        handover = on_the_move(self.members, fleet, followed, planning_time, {*self.skipped})
        try:
            if handover is not None:
                self._last_state = handover.last * followed.parts
                self._replan(handover, ())
        except UnfinishedError:
            pass
        except NoSolutionError as error:
            if self._deviation is None:
                self._refuse(error)
        finally:
            self._last_state = math.inf
        if self._request is not None:
            self._deviate(OutdatedError("had its goals changed"))

    def _recover(self, deviation: _Deviation) -> None:
        """Halt along the paths, and plan the rest. Raises `NoSolutionError`."""
        error, member = deviation
        _log.warning("%s; planning again", deviation)
        for each in self.members:
            each.halt()
        self._settle()
        late: list[int] = []
        if member is not None and isinstance(error, LateError):
            late = [goal for _, goal in member.reference.visits]
        elif member is not None and not isinstance(error, OutdatedError):
            self._count_failure(member)
        while not self._replan_at_rest(late):
            self._settle()

    def _settle(self) -> None:
        """Step until all have ended what they do, and each that is in service has a known pose."""
        while (
            any(member.is_active for member in self.members)
            or set(self._plant.silent) - self.out_of_service
        ):
            self._step()

    def _count_failure(self, member: MemberDrive) -> None:
        """Take a vehicle that gets nowhere out of service. Any other gets clear of the walls."""
        member.count_failure()
        here, size = member.plant.state[:2], member.drive.environment.scales.size
        others = (other.plant.state[:2] for other in self.members if other is not member)
        if member.failures >= MAX_FAILURES or member.plant.fault == TIPS:
            _log.warning("%s gets no further, so it is out of service", member.label)
            member.is_out_of_service = True
        elif all(math.dist(here, place) > _ROOM_TO_BACK_OFF * size for place in others):
            member.get_clear()
            self._settle()

    def _replan_at_rest(self, late: Collection[int]) -> bool:
        """Returns whether the fleet has a new plan. It has none if more has changed meanwhile."""
        fleet, self._deviation = (self._request or self).fleet, None
        if len(self.out_of_service) == len(self.members):
            raise NoSolutionError("all vehicles are out of service")
        keeps_time = has_deadlines(fleet) or fleet.world.moving_obstacles
        time = self.time + (self._policy.planning_time if keeps_time else 0.0)
        handover = at_rest(self.members, fleet, time, {*self.skipped})
        try:
            return self._replan(handover, late)
        except NoSolutionError as error:
            if self._deviation is not None:
                return False
            if self._request is None:
                raise
            self._refuse(error)
            return False

    def _replan(self, handover: Handover, late: Collection[int]) -> bool:
        """Plan, and go over to the new plan. Returns False if the drive has deviated meanwhile."""
        fleet, is_abandoned = (self._request or self).fleet, threading.Event()
        added, world = range(len(self.fleet.goals), len(fleet.goals)), self._world

        def stop() -> bool:
            return is_abandoned.is_set() or bool(self._hooks.stop and self._hooks.stop())

        environments = [member.drive.environment for member in self.members]
        replanner = FleetReplanner(self._site, environments, self._policy.skips, self.replans, stop)

        def prepare() -> FleetReference:
            return replanner.reference_from(handover, fleet, self._followed.plan, late, added)

        planned = (
            self._step_while_planning(prepare, is_abandoned)
            if self._policy.planning_time
            else prepare()
        )
        if self._deviation is not None or self._world is not world:
            return False
        self._switch_plan(fleet, planned, handover)
        if (request := self._request) is not None:
            self._request = None
            request.answer.set_result(added)
        return True

    def _step_while_planning(
        self, prepare: Callable[[], FleetReference], is_abandoned: threading.Event
    ) -> FleetReference:
        """Step the plant while another thread plans. A deviation ends the search."""
        with ThreadPoolExecutor(1) as pool:
            outcome = pool.submit(prepare)
            try:
                while not outcome.done():
                    self._step()
                    if self._deviation is not None and not is_abandoned.is_set():
                        is_abandoned.set()
                        for member in self.members:
                            member.halt()
            finally:
                is_abandoned.set()
        return outcome.result()

    def _switch_plan(self, fleet: Fleet, planned: FleetReference, handover: Handover) -> None:
        plans = planned.plan.plans
        left = Tasks(fleet.goals).missed([*self.served, *(g for own in plans for g in own.order)])
        if given_up := sorted(set(left) - self.skipped):
            _log.warning("no vehicle can serve %s", goals_label(fleet, given_up))
        self.skipped.update(given_up)
        self._excused.update(given_up if self._policy.skips else ())
        self.fleet, self.replans = fleet, self.replans + 1
        self._adopt(planned, handover.first * planned.parts if handover.last else None)
        self._hooks.on_replan(planned)

    def _adopt(self, planned: FleetReference, shift: int | None) -> None:
        """`shift` is as in `MemberDrive.follow`."""
        self._followed, self._planned_in = planned, [m.drive.environment for m in self.members]
        self._traffic = Traffic(planned.plan.passing_order or (), len(self.members), planned.parts)
        due = {goal for own in planned.plan.plans for goal in own.order}
        after = Tasks(self.fleet.goals).after

        def awaits(goal: int) -> bool:
            earlier = due.intersection(after.get(goal, ()))
            return bool(earlier) and not earlier.issubset(self.served)

        for member, own in zip(self.members, planned.references, strict=True):
            member.assign(self.fleet, own, awaits)
            member.follow(planned, self._max_error, shift)
