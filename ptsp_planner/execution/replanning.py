"""A new plan for the rest of a drive."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ptsp_planner.control.job_log import JobLog
from ptsp_planner.core.budget import Progress, Stop
from ptsp_planner.core.errors import NoSolutionError
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.goal_log import DriveLog, GoalLog
from ptsp_planner.execution.reference import Reference
from ptsp_planner.mission.errors import UnfinishedError, UnreachableError
from ptsp_planner.mission.goal import load_of
from ptsp_planner.mission.mission import Mission, goals_label, has_deadlines
from ptsp_planner.mission.plan import Plan
from ptsp_planner.mission.tasks import CHARGE_TOLERANCE, Tasks
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.physics.margins import tightened, with_tighter_goals
from ptsp_planner.planning.search import SearchOptions, solve
from ptsp_planner.validation.schedule import loads_along

_ITERATIONS = 400  # Of the search, unless the first plan takes more.
_TIME_LIMIT = 30.0  # [s]
_QUICK_TIME = 0.25  # A quick search ends after this long, once it has a plan [s].
_PAUSE_GROWTH = 1.5

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Replanner:
    """Makes verified plans, in steps of `dt` [s], for a vehicle that stands.

    Attributes:
        skipped: The goals that need not be reached.
        planning_time: A new plan that keeps to a clock starts this much later, or more [s].
    """

    environment: Environment
    skipped: tuple[int, ...]
    dt: float
    planning_time: float
    stop: Stop | None

    def rest_of(self, drive: DriveLog, followed: Reference, level: int | None) -> Reference:
        """Each `level` from 0 tightens the constraints further. Raises `NoSolutionError`.

        With no level, the plan has the margins of a first one, and is made quickly.
        """
        rest = self._resumed(drive, followed)
        careful = self._tightened_problem(rest, level)
        if has_deadlines(rest) or rest.battery is not None:
            for trial in self._trials(careful, rest):
                with suppress(NoSolutionError):
                    return self._reference(rest, trial, self._solve(trial, level, gives_up=True))
            careful = self._tightened_problem(_only_the_end(rest), level)
        try:
            return self._reference(rest, careful, self._solve(careful, level, gives_up=False))
        except UnfinishedError:
            raise NoSolutionError(f"there was no new plan within {_TIME_LIMIT:g} s") from None

    def _resumed(self, drive: DriveLog, followed: Reference) -> Mission:
        model, mission = self.environment.model, drive.mission
        state = model.clipped(np.array(drive.states[-1][: model.dynamics.state_size]))
        state[model.rate_entries] = 0.0
        if isinstance(drive, GoalLog):
            time = drive.time + self._pause(drive) if mission.world.moving_obstacles else None
            return mission.resumed(
                state, done=drive.order, dropped=self.skipped, time=time, keep_indices=True
            )
        pause, charge = self._pause(drive), drive.charge
        if (battery := mission.battery) is not None and charge is not None:
            charge = max(charge - pause * battery.per_second, 0.0)
            if charge <= battery.reserve + CHARGE_TOLERANCE * battery.capacity:
                lowered = {"reserve": min(battery.reserve, charge / 2)}  # Or it could not move.
                mission = mission.model_copy(update={"battery": battery.model_copy(update=lowered)})
        load, never_loaded = _planned_load(drive, followed)
        return mission.resumed(
            state,
            done=drive.order,
            dropped=[*self.skipped, *never_loaded],
            time=drive.time + pause,
            charge=charge,
            load=load,
            keep_indices=True,
        )

    def _pause(self, drive: DriveLog) -> float:
        """The time to allow for planning [s]. An earlier replan shows as a gap in the clock."""
        longest = float(np.diff(drive.times).max(initial=0))
        return self.planning_time and max(self.planning_time, _PAUSE_GROWTH * longest)

    def _trials(self, careful: PlanningProblem, rest: Mission) -> Iterator[PlanningProblem]:
        """A job with the usual care, then at the vehicle's limits, and then with fewer goals."""
        yield careful
        for mission in (rest, _all_optional(rest)):
            yield self._problem(with_tighter_goals(mission, self.environment))

    def _tightened_problem(self, mission: Mission, level: int | None) -> PlanningProblem:
        if level is None:
            return self._problem(with_tighter_goals(mission, self.environment))
        return tightened(self._problem(mission), level, self.dt)

    def _problem(self, mission: Mission) -> PlanningProblem:
        given = self.environment
        if given.clearance == mission.clearance:
            environment = given.with_step(self.dt)
        else:
            parts = given.model, given.space, mission.clearance, given.cost_model.wall_rules
            environment = Environment(*parts, dt=self.dt)
        try:
            return PlanningProblem(mission, environment)
        except UnreachableError as error:
            if not error.goals:
                raise UnreachableError(f"there is no plan from here: {error}") from None
            names = goals_label(mission, error.goals)
            raise UnreachableError(f"{names} cannot be reached", error.goals) from None

    def _solve(self, problem: PlanningProblem, level: int | None, gives_up: bool) -> Plan:
        is_due = False

        def note(progress: Progress) -> None:
            nonlocal is_due
            is_due = level is None and progress.best is not None and progress.elapsed > _QUICK_TIME

        options = SearchOptions(
            time_limit=_TIME_LIMIT,
            gives_up=gives_up,
            enough=_ITERATIONS,
            seed=level or 0,
            stop=lambda: is_due or bool(self.stop and self.stop()),
            on_progress=note,
        )
        return solve(problem, options)

    def _reference(self, rest: Mission, problem: PlanningProblem, plan: Plan) -> Reference:
        if given_up := Tasks(rest.goals).missed(plan.order):
            _log.warning("time or charge is too short for %s", goals_label(rest, given_up))
        visits = list(zip(plan.visits, plan.order, strict=True))
        headings = self.environment.model.headings
        return Reference(
            plan.states, plan.controls, plan.dt, headings, visits, problem.mission, given_up
        )


def _planned_load(drive: JobLog, followed: Reference) -> tuple[float, list[int]]:
    """The load on board, and the goals whose loads the followed plan has left behind."""
    planned, tasks = [goal for _, goal in followed.visits], drive.tasks
    served = [goal for goal in planned if goal in drive.order]
    order = [*served, *(goal for goal in planned if goal not in served)]
    load = loads_along(followed.mission, Tasks(followed.mission.goals), order)[len(served)]
    others = [
        g for g in tasks.open if g not in (*order, *drive.order) and load_of(drive.mission.goals[g])
    ]
    return max(float(load), 0.0), [
        g for g in others if tasks.pickups.get(g) in (None, *drive.order)
    ]


def _all_optional(mission: Mission) -> Mission:
    """The mission in which each required goal has a prize above all the others together."""
    tasks, prize = Tasks(mission.goals), 1 + sum(goal.prize or 0 for goal in mission.goals)
    required = set(tasks.missed(()))
    goals = (
        goal.model_copy(update={"prize": prize}) if index in required else goal
        for index, goal in enumerate(mission.goals)
    )
    return mission.model_copy(update={"goals": tuple(goals)})


def _only_the_end(mission: Mission) -> Mission:
    """Only the way to the end, which may take any time and use the battery's reserve."""
    goals = (goal.model_copy(update={"status": goal.status or "dropped"}) for goal in mission.goals)
    battery = mission.battery and mission.battery.model_copy(update={"reserve": 0.0})
    changes = {"goals": tuple(goals), "max_duration": None, "battery": battery}
    return mission.model_copy(update=changes)
