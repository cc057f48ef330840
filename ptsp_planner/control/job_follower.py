"""Follows the plan of a job by the real clock.

The vehicle is never ahead of its plan. It really waits, dwells and charges, and when it is behind,
it makes that up where the plan only stands.
"""

import cmath
import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ptsp_planner.control.job_log import JobLog
from ptsp_planner.control.lqr_tracker import LqrTracker, halt, hold
from ptsp_planner.control.plant import Command, Plant
from ptsp_planner.core.arrays import Floats
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.goal import Goal, place_of
from ptsp_planner.mission.mission import Mission, charger_label, goal_label
from ptsp_planner.mission.tasks import CHARGE_TOLERANCE
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.validation.schedule import JobDrive

GRACE = 0.5  # By how much a drive may miss a planned time, a window or `max_duration` [s].

_STILL = 1e-4  # No entry of the state changes by more in a step in which the plan only stands.


class _DeviationError(Exception):
    """The plan cannot be followed any further."""


class JobFollower:
    """Tracks a `reference`, and serves its `visits`, which are pairs of a state and a goal.

    Args:
        planned: The mission for which it was planned. Its goals have the log's indices.

    Attributes:
        failure: Why `follow` has ended early, if it has.
    """

    def __init__(
        self,
        environment: Environment,
        planned: Mission,
        reference: Trajectory,
        visits: Sequence[tuple[int, int]],
        log: JobLog,
    ) -> None:
        self._model, self._log, self._due = environment.model, log, deque(visits)
        states, dt = reference.states, reference.inputs[0, -1] if reference.steps else 1.0
        self._plan = JobDrive(planned, self._model, states, dt, [(g, k) for k, g in visits])
        self._stands = np.abs(np.diff(states, axis=0)).max(axis=1) <= _STILL
        self._docks = {first: (c, last) for c, first, last in self._plan.charging_stops}
        self._undocks = {last for _, last in self._docks.values()}
        places = {visit: _place_at(planned.goals[goal], states[visit]) for visit, goal in visits}
        for first, (charger, _) in self._docks.items():
            places[first] = planned.chargers[charger].model_copy(update={"max_speed": 0.0})
        self._tracker = LqrTracker(environment, reference, places)
        self._spare_charges = _spare_charges(self._plan)
        self.failure: str | None = None

    def follow(self, plant: Plant) -> Iterator[tuple[int, Command]]:
        """Like that of the tracker. The caller has the log record each step."""
        self._log.interrupt()
        last = len(self._stands)
        try:
            for index in range(last + 1):
                yield from ((index, command) for command in self._stop_at(plant, index))
                if index < last and not self._stands[index]:
                    self._require_reserves(index)
                    yield index + 1, self._tracker.step(plant, index)
            for command in halt(plant, self._model):
                yield last, command
                self._serve_in_passing()
        except _DeviationError as deviation:
            self.failure = str(deviation)
        else:
            self.failure = self._missed() if self._due else None

    def _stop_at(self, plant: Plant, index: int) -> Iterator[Command]:
        """All that is to be done in one state of the reference."""
        log, due = self._log, self._due
        if index == 0 or self._stands[index - 1]:
            while log.time < self._plan.times[index] - plant.dt / 2:
                yield hold(plant)
        self._serve_in_passing()
        for command in self._tracker.settle(plant, index):
            yield command
            self._serve_in_passing()
        while due and due[0][0] <= index and log.mission.goals[due[0][1]].dwell is not None:
            yield from self._dwell(plant, due[0][1])
            due.popleft()
            self._serve_in_passing()
        if due and (index - due[0][0]) * plant.dt > GRACE:
            raise _DeviationError(self._missed())
        yield from self._charge(plant, index)

    def _serve_in_passing(self) -> None:
        due, goals = self._due, self._log.mission.goals
        while due and goals[due[0][1]].dwell is None and self._log.serve(due[0][1]):
            due.popleft()

    def _dwell(self, plant: Plant, goal: int) -> Iterator[Command]:
        in_place = self._log.time
        while not self._log.serve(goal):
            in_place = self._log.time if self._log.is_in_place(goal) else in_place
            if self._log.time > in_place + GRACE:
                raise _DeviationError(self._missed())
            yield hold(plant)

    def _charge(self, plant: Plant, index: int) -> Iterator[Command]:
        """Where the plan docks, see that the battery charges. Leave with the planned level."""
        log, levels = self._log, self._plan.charges
        if levels is None or log.charge is None:
            return
        if index in self._docks:
            (charger, last), since = self._docks[index], log.time
            needed = levels[last] - log.charge > self._spare_charges[last] + self._tolerance
            while needed and not log.is_charging:
                if log.time > since + GRACE:
                    raise _DeviationError(f"missed {charger_label(log.mission, charger)}")
                yield hold(plant)
        while index in self._undocks and log.is_charging and log.charge < levels[index] - 1e-9:
            yield hold(plant)

    def _require_reserves(self, index: int) -> None:
        """Give up the plan if, from a state on, the time or the charge will not last."""
        log, plan = self._log, self._plan
        if self._due and (delay := log.time - plan.times[index]) > plan.slacks[index] + GRACE:
            raise _DeviationError(f"was {max(delay, -plan.slacks[index]):.1f} s late")
        if plan.charges is not None and log.charge is not None:
            lacking = plan.charges[index] - log.charge - self._spare_charges[index]
            if lacking > self._tolerance / 2:
                raise _DeviationError("was low on charge")

    @property
    def _tolerance(self) -> float:
        battery = self._log.mission.battery
        return CHARGE_TOLERANCE * battery.capacity if battery else 0.0

    def _missed(self) -> str:
        return f"missed {goal_label(self._log.mission, self._due[0][1])}"


def _place_at(goal: Goal, state: Floats) -> Goal:
    """What the tracker is to meet. For a stop with a camera, that has the heading of the view."""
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
