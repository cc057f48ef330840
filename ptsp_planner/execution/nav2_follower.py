"""The path follower that has Nav2 drive, one stretch at a time.

Nav2's own word is never taken for a visit: a goal counts when the measured pose is in it. At that
moment the next stretch replaces the running one, so the vehicle does not stop.
"""

import cmath
import logging
import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
import shapely

from ptsp_planner.control.authority import Authority
from ptsp_planner.control.input_map import turn_rate_entry
from ptsp_planner.control.job_log import JobLog
from ptsp_planner.control.job_services import DeviationError, JobServices
from ptsp_planner.control.lqr_tracker import halt, hold
from ptsp_planner.control.plant import Plant
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import distances_along
from ptsp_planner.environment.clearance import least_clearance_at
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.goal_log import DriveLog
from ptsp_planner.execution.path_follower import FinalDeviationError, TrackingStatus
from ptsp_planner.execution.path_shaping import SPACING, straight_on, straight_path
from ptsp_planner.execution.reference import Reference
from ptsp_planner.execution.stretches import ControllerTraits, Stretch, stretches_of
from ptsp_planner.mission.goal import Goal, window_of
from ptsp_planner.mission.mission import final_goal_of
from ptsp_planner.validation.goals import serves
from ptsp_planner.validation.schedule import JobDrive
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.vehicle import HEADING

_MAX_ERROR = 1.0  # Nav2 leaves its path to pass small obstacles [m].
_SEARCH = round(1.0 / SPACING)  # How many poses ahead the vehicle is looked for.
_NEAR = round(0.6 / SPACING)  # So many poses before its aim, a stretch may end.
_PASSED = round(0.3 / SPACING)  # So many poses after its aim, the vehicle has missed it.
_EXTENSION = round(0.5 / SPACING)  # A path is sent again once so many more poses are released.
_DEPTH = 0.03  # The vehicle stops once it is this far inside its goal [m].
_TOLERANCE_SHARE = 0.7  # The share of a goal's heading tolerance and speed limit that is used.
_NO_POSES: Floats = np.zeros((0, 3))
_CORRECTIONS = 3
_CORRECTION_SPEED = 0.2  # [m/s]
_FACING = 0.2  # A correction sets out within this angle of its way [rad].
_MAX_TURN = 3.1  # Nav2 would take more the other way round [rad].
_LIMIT_MARGIN = 0.2  # A speed limit is lifted this far after its end [m].
_REACTION_TIME = 0.7  # From a message to Nav2 to the start of braking [s].
# Nav2's progress checker is quicker. These are for when it has none, or has died.
_STALL_TIME, _STALL_DISTANCE = 60.0, 0.3  # [s], [m]

_log = logging.getLogger(__name__)


class Nav2IO(Protocol):
    """The connection to Nav2. A new request replaces the one that is running."""

    def follow_path(self, poses: Floats) -> None: ...

    def navigate_to(self, pose: Floats) -> None: ...

    def has_succeeded(self) -> bool:
        """Whether the last request is done. Raises `DeviationError` if it has failed."""

    def cancel(self) -> None: ...

    def limit_speed(self, speed: float) -> None:
        """[m/s]; inf for none."""


class Nav2Follower:
    """A `PathFollower` whose `plant` is only watched: its steps send no commands.

    Args:
        falls_back: Whether Nav2 may plan its own way to a goal, after it has failed twice on ours.
        authority: In a fleet, Nav2 gets the path only as far as this lets the vehicle go.
    """

    def __init__(
        self,
        plant: Plant,
        model: CompiledVehicle,
        nav2: Nav2IO,
        traits: ControllerTraits,
        falls_back: bool = True,
        authority: Authority | None = None,
    ) -> None:
        self._plant, self._model, self._nav2 = plant, model, nav2
        self._traits, self._authority = traits, authority
        self._falls_back = falls_back and authority is None  # Its own way is not in the order.
        self._failures = Counter[tuple[int | None, int | None]]()  # By goal and charger.
        self._destination: Floats | None = None
        self._status, self._lead_in = TrackingStatus(0, 0.0), _NO_POSES
        self._services: JobServices | None = None

    def default_max_error(self, environment: Environment) -> float:
        return max(_MAX_ERROR, environment.scales.size)

    def follow(
        self, reference: Reference, environment: Environment, log: DriveLog
    ) -> Iterator[TrackingStatus]:
        self._environment, self._log, self._status = environment, log, TrackingStatus(0, 0.0)
        self._limits = self._limits_ahead(reference.states)
        if self._authority is not None:
            reference = _with_an_end(reference, self._traits.tolerance)
        if isinstance(log, JobLog):
            visits = [(goal, state) for state, goal in reference.visits]
            plan = JobDrive(reference.mission, self._model, reference.states, reference.dt, visits)
            self._services = JobServices(plan, log)
        for _ in self._drive(reference):
            yield self._status
            if self._services is not None:
                self._services.serve_in_passing()

    def halt(self) -> Iterator[object]:
        self._nav2.cancel()
        self._lead_in = _NO_POSES
        return halt(self._plant, self._model)

    def get_clear(self, environment: Environment, direction: float) -> Iterator[object]:
        def is_clear() -> bool:
            return least_clearance_at(environment, [self._plant.state]) > 0

        if self._falls_back and self._destination is not None and not is_clear():
            try:
                yield from self._navigate(self._destination, is_clear)
            except DeviationError as error:
                _log.warning("the vehicle %s", error)
            yield from self.halt()

    def _drive(self, reference: Reference) -> Iterator[object]:
        goals, services, leg = self._log.mission.goals, self._services, []
        state = 0
        for stretch in stretches_of(reference, goals, self._environment, self._traits):
            leg.append(stretch)
            if stretch.place is None:
                continue
            left, state = state, int(stretch.states[-1])
            if services is not None:
                yield from services.undock(self._plant, range(left, state))
            yield from self._drive_leg(leg)
            if services is not None:
                yield from services.dwell(self._plant, state, at_all=True)
                yield from services.dock(self._plant, state)
            leg = []
        yield from self.halt()

    def _drive_leg(self, leg: list[Stretch]) -> Iterator[object]:
        """Drive the stretches to a place. After a failure, only a new plan leads there again."""
        last = leg[-1]
        self._destination = last.poses[last.aim]
        try:
            for stretch in leg:
                yield from self._drive_stretch(stretch)
            yield from self._correct(last)
        except _NavigationError as error:
            self._failures[last.goal, last.charger] += 1
            if self._failures[last.goal, last.charger] == 1:
                raise
            yield from self._fall_back(last, error)

    def _fall_back(self, stretch: Stretch, cause: DeviationError) -> Iterator[object]:
        """Nav2's own way may differ, so all of it has the lowest speed limit of ours."""
        if not self._falls_back:
            raise FinalDeviationError(str(cause))
        _log.warning("the vehicle %s again; using NavigateToPose instead", cause)
        yield from self.halt()
        self._limit_speed(self._limits[self._status.state : stretch.states[-1] + 1].min())
        way = stretch.poses[stretch.aim], lambda: self._is_in(stretch)
        try:
            try:
                yield from self._navigate(*way)
            except _NavigationError:  # Its behaviour tree gives a busy server only 20 ms to answer.
                yield from self._navigate(*way)
            yield from self._correct(stretch)
        except DeviationError as error:
            raise FinalDeviationError(str(error)) from None

    def _drive_stretch(self, stretch: Stretch) -> Iterator[object]:
        """Until the vehicle has done what the stretch is for, or has missed that."""
        may_stop = self._may_stop(stretch) or self._authority is not None
        poses, index = stretch.poses if may_stop else stretch.onward, 0

        def is_over() -> bool:
            if stretch.place is None:
                return index >= stretch.aim
            is_near = index >= stretch.aim - _NEAR
            return index > stretch.aim + _PASSED or (is_near and self._has_arrived(stretch))

        lead_in, self._lead_in = self._lead_in, _NO_POSES
        if is_over():
            yield from self._await_release(int(stretch.states[-1]))
            return
        self._limit_speed(self._limit_at(stretch, 0))
        if self._authority is None:
            self._nav2.follow_path(np.vstack([lead_in, poses]))
            steps = self._wait(is_over)
        else:
            steps = self._drive_released(self._authority, stretch, lambda: index, is_over)
        for _ in steps:
            distances = np.hypot(*(poses[index : index + _SEARCH, :2] - self._plant.state[:2]).T)
            index += int(distances.argmin())
            state = int(stretch.states[min(index, stretch.aim)])
            self._status = TrackingStatus(state, float(distances.min()))
            if index > 0:  # Or it may still be on its way to the stretch.
                self._note_progress(state)
            self._limit_speed(self._limit_at(stretch, index))
            yield None
            if self._services is not None and index < stretch.aim and not self._is_standing_by():
                self._services.require_reserves(state)
        if stretch.is_rounded:  # MPPI would brake for a path that begins ahead of it.
            self._lead_in = poses[index : stretch.aim]

    def _drive_released(
        self,
        authority: Authority,
        stretch: Stretch,
        index: Callable[[], int],
        is_over: Callable[[], bool],
    ) -> Iterator[object]:
        """Send each part of a stretch as it is released. `index` gives the vehicle's pose on it."""

        def released() -> int:
            return int(np.searchsorted(stretch.states, authority.limit, "right")) - 1

        def is_whole() -> bool:
            return authority.limit >= stretch.states[-1]

        def is_outdated() -> bool:
            has_grown = is_whole() or released() >= sent + _EXTENSION or released() < sent
            return authority.is_held or has_grown

        while True:
            sent, end = released(), min(authority.limit, int(stretch.states[-1]))
            if is_whole() and not authority.is_held:
                self._nav2.follow_path(stretch.poses[min(index(), len(stretch.poses) - 2) :])
                yield from self._wait(lambda: is_over() or authority.is_held or not is_whole())
                if is_over() or (is_whole() and not authority.is_held):
                    return
            elif sent > index() and not authority.is_held:
                yield from self._drive_to_limit(stretch.poses[: sent + 1], index, is_outdated)
                if not is_outdated():
                    yield from self._stand_at(authority, end)
            else:
                yield from self._stand_at(authority, end)

    def _drive_to_limit(
        self, poses: Floats, index: Callable[[], int], is_outdated: Callable[[], bool]
    ) -> Iterator[object]:
        """Nav2 stops short by its tolerance, so the vehicle creeps the rest of the way."""
        last = len(poses) - 1
        self._nav2.follow_path(poses[index() :])
        yield from self._wait(is_outdated)
        if index() < last and not is_outdated():
            direction = cmath.phase(complex(*poses[last, :2] - poses[last - 1, :2]))
            beyond = straight_on(poses[last], direction, self._traits.tolerance)
            self._nav2.follow_path(np.vstack([poses[index() :], beyond]))
            yield from self._wait(lambda: index() >= last or is_outdated())

    def _stand_at(self, authority: Authority, state: float) -> Iterator[object]:
        """Stand for a step. Unless it is held, the vehicle has got to a `state`."""
        self._nav2.cancel()
        if not authority.is_held:
            self._note_progress(state)
        authority.is_waiting = True
        yield hold(self._plant)

    def _await_release(self, state: int) -> Iterator[object]:
        """For a vehicle that is in the pose of a state already."""
        authority = self._authority
        while authority is not None and (authority.limit < state or authority.is_held):
            yield from self._stand_at(authority, min(authority.limit, state))

    def _is_standing_by(self) -> bool:
        return self._authority is not None and self._authority.is_waiting

    def _note_progress(self, state: float) -> None:
        if (authority := self._authority) is not None:
            authority.phase = max(authority.phase, min(state, authority.limit))
            authority.reached = max(authority.reached, authority.phase)

    def _correct(self, stretch: Stretch) -> Iterator[object]:
        """Stop in a place that is not served in passing. Correct the error that Nav2 has left."""
        if self._has_passed(stretch):
            return
        yield from self.halt()
        self._status = self._status._replace(error=0.0)
        if turn_rate_entry(self._model) is not None:
            for _ in range(_CORRECTIONS):
                if self._is_served(stretch) or self._is_in(stretch, margin=False):
                    return
                yield from self._correct_once(stretch)
        if not (self._is_served(stretch) or self._is_in(stretch, margin=False)):
            raise _NavigationError("was left by Nav2 outside its goal")

    def _correct_once(self, stretch: Stretch) -> Iterator[object]:
        """Drive straight to the aim, or if the vehicle is there, turn to its heading."""
        aim, limit = stretch.poses[stretch.aim], self._limit_at(stretch, stretch.aim)
        self._limit_speed(limit)
        if self._is_in(stretch, margin=False, at_heading=aim[HEADING]):
            yield from self._turn(aim[HEADING], lambda: self._is_in(stretch))
            return
        path = straight_path(np.array(self._plant.state[:2]), aim[:2], self._traits.tolerance)
        bearing = path[0, HEADING]  # MPPI would shunt, and so end in its tolerance on another side.
        yield from self._turn(bearing, lambda: abs(self._heading_error(bearing)) < _FACING)
        self._limit_speed(min(_CORRECTION_SPEED, limit))
        self._nav2.follow_path(path)
        yield from self._wait(lambda: self._is_in(stretch, at_heading=aim[HEADING]))
        yield from self.halt()

    def _turn(self, heading: float, is_over: Callable[[], bool]) -> Iterator[object]:
        """Turn on the spot, by a path whose heading is further on by Nav2's tolerance."""
        if is_over():
            return
        pose, turn = np.array(self._plant.state[:3]), self._heading_error(heading)
        further = min(abs(turn) + self._traits.heading_tolerance, _MAX_TURN)
        pose[HEADING] += math.copysign(further, turn)
        self._nav2.follow_path(np.array([pose, pose]))
        yield from self._wait(is_over)
        yield from self.halt()

    def _heading_error(self, heading: float) -> float:
        return math.remainder(heading - self._plant.state[HEADING], math.tau)

    def _navigate(self, pose: Floats, is_over: Callable[[], bool]) -> Iterator[object]:
        self._status = self._status._replace(error=0.0)
        self._nav2.navigate_to(pose)
        for _ in self._wait(is_over):
            yield None
            x, y, heading, speed, *_ = self._plant.state
            ahead = complex(x, y) + cmath.rect(self._stopping_distance(speed), heading)
            way = shapely.LineString([(x, y), (ahead.real, ahead.imag)])
            if self._environment.space.obstacles.intersects(way):  # Nav2 may not know of those.
                raise DeviationError("was led by Nav2 towards a keep-out zone")

    def _stopping_distance(self, speed: float) -> float:
        """From a speed [m/s], with its sign [m]."""
        return speed * (_REACTION_TIME + abs(speed) / self._model.vehicle.max_accel / 2)

    def _wait(self, is_over: Callable[[], bool]) -> Iterator[object]:
        """Step until something `is_over`, or Nav2 is done."""
        plant = self._plant
        since, place = plant.time, plant.state[:2]
        try:
            while not (is_over() or self._nav2.has_succeeded()):
                if math.dist(plant.state[:2], place) > _STALL_DISTANCE:
                    since, place = plant.time, plant.state[:2]
                elif plant.time > since + _STALL_TIME:
                    raise DeviationError(f"was not moved by Nav2 for {_STALL_TIME:g} s")
                yield hold(plant)
        except DeviationError as error:
            raise _NavigationError(str(error)) from None

    def _limits_ahead(self, states: Floats) -> Floats:
        """For each state of a plan, the lowest speed limit [m/s] within the stopping distance."""
        limits = self._environment.speed_limits(states)
        if np.isinf(limits).all():
            return limits
        along, ahead = (
            distances_along(states),
            self._stopping_distance(self._model.vehicle.max_speed),
        )
        firsts, ends = (np.searchsorted(along, along + shift) for shift in (-_LIMIT_MARGIN, ahead))
        return np.array([limits[first:end].min() for first, end in zip(firsts, ends, strict=True)])

    def _limit_at(self, stretch: Stretch, index: int) -> float:
        """The speed limit at a pose [m/s]. Near a goal, that of the goal counts too."""
        limit = self._limits[stretch.states[min(index, stretch.aim)]]
        own = stretch.place and stretch.place.max_speed
        slowing = self._stopping_distance(self._model.vehicle.max_speed) / SPACING + _NEAR
        return (
            min(limit, _TOLERANCE_SHARE * own) if own and index >= stretch.aim - slowing else limit
        )

    def _limit_speed(self, limit: float) -> None:
        """Nav2 would take a limit [m/s] above its own for a new top speed."""
        self._nav2.limit_speed(limit if limit < self._model.vehicle.max_speed else math.inf)

    def _may_stop(self, stretch: Stretch) -> bool:
        """Whether the vehicle must stop at the end, or may have to wait there for a window."""
        if stretch.stops or stretch.goal is None:
            return stretch.stops
        return window_of(self._log.mission.goals[stretch.goal])[0] > self._log.time

    def _has_arrived(self, stretch: Stretch) -> bool:
        return self._has_passed(stretch) or self._is_in(stretch)

    def _has_passed(self, stretch: Stretch) -> bool:
        return not stretch.stops and self._is_served(stretch)

    def _is_served(self, stretch: Stretch) -> bool:
        log, goal = self._log, stretch.goal
        if goal is None:
            return False
        return goal in log.order if isinstance(log, JobLog) else not log.is_left(goal)

    def _is_in(
        self, stretch: Stretch, margin: bool = True, at_heading: float | None = None
    ) -> bool:
        """Whether the pose suits the stretch's place, at any speed. By default with a margin."""
        goal = stretch.place if stretch.goal is None else self._log.mission.goals[stretch.goal]
        assert goal is not None
        share, state = _TOLERANCE_SHARE if margin else 1.0, np.array([self._plant.state])
        changes = {
            "dwell": None,
            "max_speed": None,
            "heading_tolerance": share * goal.heading_tolerance,
            "field_of_view": goal.field_of_view and share * goal.field_of_view,
        }
        if at_heading is not None:
            state[0, HEADING] = at_heading
        depth, space = _DEPTH if margin else 0.0, self._environment.space
        return bool(serves(goal.model_copy(update=changes), self._model, space, state, depth)[0])


def _with_an_end(reference: Reference, radius: float) -> Reference:
    """Stretches end at the last place. But a vehicle may drive on from there, to make room."""
    mission, states = reference.mission, reference.states
    since = states[reference.visits[-1][0] if reference.visits else 0 :, :2]
    if final_goal_of(mission) is not None or np.ptp(since, axis=0).max() <= radius:
        return reference
    end = Goal(at=tuple(states[-1, :2].tolist()), radius=radius)
    return reference._replace(mission=mission.model_copy(update={"end": end}))


class _NavigationError(DeviationError):
    """Nav2 has failed, rather than the plan."""
