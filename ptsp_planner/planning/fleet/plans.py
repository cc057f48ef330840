"""From the vehicles' motions to a fleet's plan."""

import dataclasses
from collections.abc import Mapping

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.lazy import lazy
from ptsp_planner.environment.clearance import least_clearance
from ptsp_planner.environment.passing_order import passing_order
from ptsp_planner.environment.reservations import boxes_of
from ptsp_planner.mission.plan import FleetPlan, Plan, path_length
from ptsp_planner.planning.fleet.agent import TimedMotion
from ptsp_planner.planning.fleet.problem import FleetProblem
from ptsp_planner.planning.spacetime.search import braking
from ptsp_planner.validation.fleet import with_schedules


class PlanBuilder:
    """Makes the plans of one search, which has this `seed` and `budget`."""

    def __init__(self, problem: FleetProblem, seed: int, budget: Budget) -> None:
        self._problem, self._seed, self._budget = problem, seed, budget

    @lazy
    def stopping(self) -> list[TimedMotion]:
        """For each vehicle, the motion in which it only brakes."""
        motions = []
        for environment, start in zip(
            self._problem.environments, self._problem.starts, strict=True
        ):
            trajectory = braking(environment, start)
            boxes = boxes_of(environment, trajectory.states)
            motions.append(TimedMotion((), trajectory, boxes, trajectory.steps + 1.0))
        return motions

    def plan(self, motions: Mapping[int, TimedMotion], status: str, iterations: int) -> FleetPlan:
        """The plan of motions that do not meet, with its passing order and any schedules."""
        fleet, models = self._problem.fleet, [e.model for e in self._problem.environments]
        plan = self.attempt(motions, "solved", iterations)
        order = passing_order(fleet, models, plan.plans)
        plan = dataclasses.replace(plan, status=status, passing_order=order)
        return with_schedules(fleet, models, plan)

    def attempt(
        self, motions: Mapping[int, TimedMotion], status: str, iterations: int
    ) -> FleetPlan:
        plans = [
            self._part(member, motions[member], status, iterations) for member in sorted(motions)
        ]
        clearances = [plan.least_clearance for plan in plans if plan.least_clearance is not None]
        return FleetPlan(
            status=status,
            plans=tuple(plans),
            missed=self._problem.tasks.missed(goal for plan in plans for goal in plan.order),
            length=sum(plan.length for plan in plans),
            duration=max(plan.duration for plan in plans),
            planning_time=self._budget.elapsed,
            first_plan_time=None,
            seed=self._seed,
            iterations=iterations,
            lower_bound=self._problem.lower_bound(self._budget) if status == "solved" else 0.0,
            least_clearance=min(clearances, default=None),
        )

    def _part(self, member: int, motion: TimedMotion, status: str, iterations: int) -> Plan:
        trajectory, visits = motion.trajectory, motion.visits
        return Plan(
            status=status,
            dt=self._problem.dt,
            states=trajectory.states,
            controls=trajectory.inputs[:, :-1].copy(),
            order=tuple(visits),
            visits=tuple(visits.values()),
            missed=(),
            length=path_length(trajectory.states),
            duration=self._problem.dt * trajectory.steps,
            planning_time=self._budget.elapsed,
            first_plan_time=None,
            seed=self._seed,
            iterations=iterations,
            least_clearance=least_clearance(self._problem.environments[member], trajectory),
        )
