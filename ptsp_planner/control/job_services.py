"""What a vehicle does on a job besides driving: it serves goals, charges, and keeps to its time."""

import cmath
import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ptsp_planner.control.job_log import JobLog
from ptsp_planner.control.lqr_tracker import hold
from ptsp_planner.control.plant import Command, Plant
from ptsp_planner.core.arrays import Floats
from ptsp_planner.mission.goal import Goal, place_of
from ptsp_planner.mission.mission import charger_label, goal_label
from ptsp_planner.mission.tasks import CHARGE_TOLERANCE
from ptsp_planner.validation.schedule import JobDrive

GRACE = 0.5  # By how much a drive may miss a planned time, a window or `max_duration` [s].


class DeviationError(Exception):
    """The plan cannot be followed any further. The message goes on from "the vehicle"."""


class LateError(DeviationError):
    """The vehicle is too late for a window or for `max_duration`."""


class JobServices:
    """The services of a `plan`, whose goals have the indices of the `log`'s.

    Methods take the index of a state of the plan, and may raise `DeviationError`.
    """

    def __init__(self, plan: JobDrive, log: JobLog) -> None:
        self._plan, self._log, self._due = plan, log, deque(plan.services)
        self._docks = {first: (c, last) for c, first, last in plan.charging_stops}
        self._spare_charges = _spare_charges(plan)
        if not log.resumes_service:
            log.interrupt()

    def serve_in_passing(self) -> None:
        """Serve the next goals that have no dwell, if the vehicle is in them."""
        due, goals = self._due, self._log.mission.goals
        while due and goals[due[0][0]].dwell is None and self._log.serve(due[0][0]):
            due.popleft()

    def dwell(self, plant: Plant, index: int, at_all: bool = False) -> Iterator[Command]:
        """Stand until the goals up to a state are served: those with a dwell, or else `at_all`."""
        due, log, in_place = self._due, self._log, self._log.time
        while due and due[0][1] <= index:
            goal = due[0][0]
            if not at_all and log.mission.goals[goal].dwell is None:
                return
            if log.serve(goal):
                due.popleft()
                self.serve_in_passing()
            elif log.is_in_place(goal) or log.time <= in_place + GRACE:
                in_place = log.time if log.is_in_place(goal) else in_place
                yield hold(plant)
            else:
                raise self._missed()

    def require_served(self, index: float) -> None:
        """Give up the plan if a goal is left that it visits before a state."""
        if self._due and self._due[0][1] < index:
            raise self._missed()

    def dock(self, plant: Plant, index: int) -> Iterator[Command]:
        """If the plan docks in a state, see that the battery charges."""
        log, levels = self._log, self._plan.charges
        if levels is None or log.charge is None or index not in self._docks:
            return
        (charger, last), since = self._docks[index], log.time
        needed = levels[last] - log.charge > self._spare_charges[last] + self._tolerance
        while needed and not log.is_charging:
            if log.time > since + GRACE:
                raise DeviationError(f"missed {charger_label(log.mission, charger)}")
            yield hold(plant)

    def undock(self, plant: Plant, indices: range) -> Iterator[Command]:
        """If the plan leaves a charger in one of some states, wait for the planned level."""
        log, levels = self._log, self._plan.charges
        if levels is None or log.charge is None:
            return
        for _, last in self._docks.values():
            while last in indices and log.is_charging and log.charge < levels[last] - 1e-9:
                yield hold(plant)

    def require_reserves(self, index: int) -> None:
        """Give up the plan if, from a state on, the time or the charge will not last."""
        log, plan = self._log, self._plan
        if self._due and (delay := log.time - plan.times[index]) > plan.slacks[index] + GRACE:
            raise LateError(f"was {max(delay, -plan.slacks[index]):.1f} s late")
        if plan.charges is not None and log.charge is not None:
            lacking = plan.charges[index] - log.charge - self._spare_charges[index]
            if lacking > self._tolerance / 2:
                raise DeviationError("was low on charge")

    @property
    def _tolerance(self) -> float:
        battery = self._log.mission.battery
        return CHARGE_TOLERANCE * battery.capacity if battery else 0.0

    def _missed(self) -> DeviationError:
        return DeviationError(f"missed {goal_label(self._log.mission, self._due[0][0])}")


def place_at(goal: Goal, state: Sequence[float] | Floats) -> Goal:
    """What a follower is to meet. For a stop with a camera, that has the heading of the view."""
    place = place_of(goal)
    if goal.look_at is None or goal.field_of_view is None:
        return place
    bearing = cmath.phase(complex(*goal.look_at) - complex(*state[:2]))
    heading, tolerance = bearing - (goal.camera_heading or 0.0), 0.45 * goal.field_of_view
    return place.model_copy(update={"heading": heading, "heading_tolerance": tolerance})


def _spare_charges(plan: JobDrive) -> Floats:
    """For each state, how much less charge would do until the next charger or the end."""
    spare = np.full(len(plan.states), math.inf)
    if plan.charges is not None and plan.mission.battery is not None:
        ends = [0, *(state for _, *stay in plan.charging_stops for state in stay), len(spare) - 1]
        for first, last in zip(ends[::2], ends[1::2], strict=True):
            spare[first : last + 1] = plan.charges[last] - plan.mission.battery.reserve
    return spare
