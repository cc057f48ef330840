"""The plan executor: tracks a reference, records goals and contacts, and replans."""

import logging
import math
from collections.abc import Callable, Iterator

import numpy as np

from ptsp_planner.bullet.physics import TIPS
from ptsp_planner.control.lqr_tracker import LqrTracker, halt
from ptsp_planner.control.plant import Plant
from ptsp_planner.core.budget import Stop
from ptsp_planner.core.errors import NoSolutionError
from ptsp_planner.core.spelling import place_label
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.goal_regions import (
    GoalChecker,
)
from ptsp_planner.execution.recovery import back_off, has_clearance, replanned
from ptsp_planner.execution.reference import Reference
from ptsp_planner.execution.report import Simulation
from ptsp_planner.mission.mission import Mission, final_goal_of, goals_label, tasks_of
from ptsp_planner.validation.goals import reaches_last
from ptsp_planner.vehicles.vehicle import SPEED

_MAX_ERROR = 0.25  # The default limit on the tracking error, in vehicle sizes.
_GOAL_TIMEOUT = 0.5  # A goal counts as missed this long after its planned time [s].
# A contact has ended once the vehicle is this far from it, in vehicle sizes.
_CONTACT_RELEASE = 0.1
_MAX_FAILURES = 6  # Plans in a row that reach no goal.

_log = logging.getLogger(__name__)


class Executor:
    """Executes one mission on a plant.

    Args:
        skipped: The goals that need not be reached.
        on_step: Called after each step with the goals reached so far.
        on_replan: Called with each new reference.
        stop: Ends the search for a new reference.
    """

    def __init__(
        self,
        mission: Mission,
        environment: Environment,
        plant: Plant,
        skipped: tuple[int, ...],
        on_step: Callable[[list[int]], object],
        on_replan: Callable[[Reference], object] = lambda _: None,
        stop: Stop | None = None,
    ) -> None:
        self._mission = mission
        self._environment = environment
        self._plant = plant
        self._on_step = on_step
        self._on_replan, self._stop = on_replan, stop
        self._goals = GoalChecker(environment.model, mission.goals)
        self._tasks = [1 << task for task in tasks_of(mission)]
        self._remaining, self._skipped = sum(set(self._tasks)), skipped
        self._states: list[list[float]] = []
        self._order: list[int] = []
        self._contacts: list[str] = []
        self._contact_point: list[float] | None = None
        self._direction = 1.0
        self._max_tracking_error, self._replans = 0.0, 0
        self._record()

    def run(self, reference: Reference, max_error: float | None) -> Simulation:
        """Drive, and plan again whenever the tracking error exceeds `max_error` [m]."""
        max_error = max_error or max(
            _MAX_ERROR * self._environment.scales.size, self._mission.clearance
        )
        failures, abort_reason = 0, None
        while self._plant.fault != TIPS and abort_reason is None:
            done = len(self._order)
            failure = self._follow(reference, max_error)
            if failure is None or self._plant.fault == TIPS:
                break
            failures = 0 if len(self._order) > done else failures + 1
            try:
                reference = self._recover(failure, failures)
            except NoSolutionError as error:
                abort_reason = f"it {failure} {self._time_and_place()}, and gave up: {error}"
        return self.report(abort_reason)

    def _follow(self, reference: Reference, max_error: float) -> str | None:
        """Track a reference to its end, or to the first failure, which is returned."""
        plant, trajectory = self._plant, reference.trajectory_for(self._plant.state)
        grace = math.ceil(_GOAL_TIMEOUT / plant.dt)
        due = [(visit + grace, goal) for visit, goal in reversed(reference.visits)]
        goals = {visit: self._mission.goals[goal] for visit, goal in reference.visits}
        for index, _ in LqrTracker(self._environment, trajectory, goals).follow(plant):
            self._record()
            error = math.dist(plant.predicted_state[:2], trajectory.states[index, :2])
            self._max_tracking_error = max(self._max_tracking_error, error)
            if error > max_error or plant.fault == TIPS:
                return "strayed"
            while due and due[-1][0] <= index:
                if self._remaining & self._tasks[goal := due.pop()[1]]:
                    return f"missed {goals_label(self._mission, [goal])}"
        if pending := self._pending():
            return f"missed {goals_label(self._mission, pending)}"
        final_goal = final_goal_of(self._mission)
        model, states = self._environment.model, np.array(self._states)
        arrived = final_goal is None or reaches_last(final_goal, model, states, 0.0)
        return None if arrived else "missed its end"

    def _recover(self, failure: str, failures: int) -> Reference:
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
        reference = replanned(self._mission, environment, plant, self._pending(), level, self._stop)
        self._on_replan(reference)
        return reference

    def _record_each(self, steps: Iterator[object]) -> None:
        for _ in steps:
            self._record()

    def _record(self) -> None:
        plant = self._plant
        row = np.array([plant.state])
        for goal, _ in self._goals.first_visits(self._tasks, self._remaining, row, self._states):
            self._order.append(goal)
            self._remaining ^= self._tasks[goal]
        self._states.append(plant.state)
        self._record_contact()
        self._on_step(self._order)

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

    @property
    def _time(self) -> float:
        return (len(self._states) - 1) * self._plant.dt

    def _time_and_place(self) -> str:
        x, y = self._plant.state[:2]
        return f"at {self._time:.1f} s, near {place_label(x, y)}"

    def _missed(self) -> list[int]:
        return [goal for goal, task in enumerate(self._tasks) if task & self._remaining]

    def _pending(self) -> list[int]:
        return [goal for goal in self._missed() if goal not in self._skipped]

    def report(self, abort_reason: str | None = None) -> Simulation:
        """What has happened so far."""
        tipped = f"it {TIPS} {self._time_and_place()}" if self._plant.fault == TIPS else None
        return Simulation(
            fault=tipped or abort_reason or next(iter(self._contacts), None),
            goals_reached=len(self._order),
            order=tuple(self._order),
            missed=tuple(self._missed()),
            collisions=len(self._contacts),
            max_tracking_error=self._max_tracking_error,
            replans=self._replans,
            duration=self._time,
            dt=self._plant.dt,
            states=np.array(self._states),
        )
