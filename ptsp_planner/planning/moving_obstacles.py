"""The planner of one vehicle among moving obstacles.

Another planner works in the still world. Each of its plans is then the nominal motion of a search
in space and time.
"""

import dataclasses
import math
from collections.abc import Generator
from contextlib import closing
from random import Random

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.counting import counted
from ptsp_planner.core.lazy import lazy
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.environment.clearance import least_clearance
from ptsp_planner.environment.reservations import Reservations
from ptsp_planner.mission.mission import is_job
from ptsp_planner.mission.plan import Plan, path_length
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.guide.objective import score_of
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.guide.targets import JobStop
from ptsp_planner.planning.single import SingleVehiclePlanner
from ptsp_planner.planning.spacetime.detours import DetourOptimiser
from ptsp_planner.planning.spacetime.giving_way import GivingWay
from ptsp_planner.planning.spacetime.nominal import Nominal, nominal_of, with_stops
from ptsp_planner.planning.spacetime.stops import stops_of
from ptsp_planner.planning.trajopt.cost_function import cost_weights_of
from ptsp_planner.validation.tasks import with_schedule

_SLICE = 100  # The iterations of the still planner between two searches in space and time.
_IDLE_SEARCHES = 8  # It has converged after so many without gain, once the still planner has.
_MORE_EFFORT, _MAX_EFFORT = 1.5, 200.0  # While there is no plan.


class MovingObstaclePlanner:
    """The `AnytimePlanner` that makes the plans of a `still` planner give way."""

    def __init__(
        self,
        problem: PlanningProblem,
        still: SingleVehiclePlanner,
        seed: int,
        budget: Budget,
        pool: WorkerPool,
    ) -> None:
        self._problem, self._mission, self._environment = (
            problem,
            problem.mission,
            problem.environment,
        )
        self._still, self._rng, self._budget, self._pool = still, Random(seed), budget, pool
        clock = self._mission.world.moving_obstacles, self._mission.start.time
        self._reserved = Reservations(self._environment, *clock).arrays()
        self._effort, self._idle = 1.0, 0
        self.best: Plan | None = None
        self.iterations, self.converged = 0, False
        self.total, self.improve_until = still.total, still.improve_until

    @property
    def done(self) -> int:
        return self._still.done

    def steps(self) -> Generator[None, None, None]:
        still = self._still
        with closing(still.steps()) as steps:
            while True:
                yield from counted(self, still, self._slice(steps))
                if still.best is not None:
                    yield from self._give_way(still.best)
                self.iterations += 1
                self.converged = (
                    still.converged and bool(self.best) and self._idle >= _IDLE_SEARCHES
                )
                yield

    def plan(self) -> Plan:
        assert self.best is not None
        return self.best

    def cost_of(self, plan: Plan) -> tuple[float, ...]:
        """Time counts a little beside distance, or a vehicle would wait an hour for a metre."""
        objective, other = score_of(self._mission, self._environment, plan.states)
        if not self._problem.objective.timed:
            weights = cost_weights_of(self._environment, self._problem.objective)
            objective += weights.per_second * plan.duration
        return -plan.prize, objective, other

    def fault_in(self, plan: Plan) -> str | None:
        return self._still.fault_in(plan)

    def discard(self) -> None:
        self.best, self.converged = None, False

    def attempt(self, status: str) -> tuple[Plan, str]:
        if self._still.best is None:
            return self._still.attempt(status)
        attempt = dataclasses.replace(self._still.plan(), status=status)
        return attempt, ": the vehicle found no way among the moving obstacles"

    def _slice(self, steps: Generator[None, None, None]) -> Generator[None, None, None]:
        still = self._still
        had_plan, began = still.best is not None, still.iterations
        for _ in steps:
            if still.best is not None and (not had_plan or still.iterations - began >= _SLICE):
                return
            yield

    @lazy
    def _giving_way(self) -> GivingWay:
        problem = self._problem
        cost_to_go = problem.cost_to_go(self._budget, self._pool, in_full=True)
        reverse_cost = problem.objective.reverse_time
        return GivingWay(self._environment, cost_to_go, reverse_cost, problem.start, self._rng)

    def _give_way(self, still: Trajectory) -> Generator[None, None, None]:
        """Search along a trajectory of the still planner, and keep any better plan."""
        problem, plan, self._idle = self._problem, self._still.plan(), self._idle + 1
        if still.steps == 0:
            self._consider(plan)
            return
        (route, nominal), search, is_careful = (
            self._nominal(still),
            self._giving_way,
            bool(self.best),
        )
        places = problem.goals.arrays, np.array(problem.active.targets)
        stops = stops_of(
            self._mission, route, *places, nominal.legs(), plan.dt, self._rng, is_careful
        )
        steps = search.motions(stops, self._reserved, nominal, self._effort, is_careful=is_careful)
        found = yield from counted(self, search, steps)
        if found and is_careful:
            optimiser = DetourOptimiser(
                self._environment, problem.objective, self._rng, self._budget
            )
            goals = [problem.active.goals[stop.target] for stop in route]
            if smooth := optimiser.optimised(found[-1], goals, nominal):
                waiting = search.waiting(stops, self._reserved, smooth, 1.0, math.inf)
                found += filter(None, [(yield from counted(self, search, waiting))])
            self.iterations += optimiser.iterations
        for trajectory in found:
            self._consider(self._moved(plan, route, trajectory))
        self._effort = 1.0 if self.best else min(_MORE_EFFORT * self._effort, _MAX_EFFORT)

    def _nominal(self, still: Trajectory) -> tuple[list[JobStop], Nominal]:
        """The stops of the still planner's trajectory, and that as a nominal motion."""
        made = [(stop, visit) for stop, visit in self._still.stops_made() if stop.target >= 0]
        if (final := self._problem.active.final) is not None:
            made.append((JobStop(None, None, final, final), still.steps))
        return [stop for stop, _ in made], nominal_of(self._environment, with_stops(still, made))

    def _moved(self, plan: Plan, route: list[JobStop], trajectory: Trajectory) -> Plan:
        """A plan, with another trajectory through the same stops."""
        served = zip(route, trajectory.visits.tolist(), strict=True)
        visits = {stop.goal: visit for stop, visit in served}
        plan = dataclasses.replace(
            plan,
            states=trajectory.states,
            controls=trajectory.inputs[:, :-1].copy(),
            visits=tuple(visits.get(goal, 0) for goal in plan.order),
            length=path_length(trajectory.states),
            duration=plan.dt * trajectory.steps,
            iterations=self.iterations,
            least_clearance=least_clearance(self._environment, trajectory),
        )
        model = self._environment.model
        return with_schedule(self._mission, model, plan) if is_job(self._mission) else plan

    def _consider(self, plan: Plan) -> None:
        if self.best is None or self.cost_of(plan) < self.cost_of(self.best):
            self.best, self._idle = plan, 0
