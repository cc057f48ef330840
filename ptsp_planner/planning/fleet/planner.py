"""The fleet planner: allocates goals, plans for each vehicle, and delays their starts."""

import dataclasses
from collections.abc import Generator
from random import Random

import numpy as np
import shapely

from ptsp_planner.core.arrays import Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.mission.errors import UnreachableError
from ptsp_planner.mission.fleet import member_label, mission_of
from ptsp_planner.mission.mission import goal_label, goals_label, task_count
from ptsp_planner.mission.plan import FleetPlan, Plan
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.fleet.agent import AgentPlanner
from ptsp_planner.planning.fleet.allocation import TaskAllocation
from ptsp_planner.planning.fleet.problem import FleetProblem
from ptsp_planner.planning.fleet.start_delays import DelayScheduler, SweptVolume
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.single import SingleVehiclePlanner
from ptsp_planner.validation.fleet import find_fleet_fault

_MIN_IMPROVEMENT, _STALLED_ALLOCATIONS = 0.005, 3
_FIRST_PATIENCE = 60.0  # Iterations for each goal, after which a vehicle is taken to be stuck.
_SPEED_NOISE = 0.06  # The noise on each vehicle's speed from one allocation to the next.
# An allocation is dropped at these multiples of the best makespan, and of its own estimate.
_MAX_OVER_BEST, _MAX_OVER_ESTIMATE = 1.03, 1.4


class FleetPlanner:
    """Tries one allocation after another, each corrected by the times that the last really took.

    Attributes:
        best: The plan with the least makespan so far.
    """

    improve_until = SingleVehiclePlanner.improve_until

    def __init__(
        self, problem: FleetProblem, solver: str, seed: int, budget: Budget, pool: WorkerPool
    ) -> None:
        self._problem = problem
        self._fleet = problem.fleet
        self._environments = problem.environments
        self._solver, self._budget, self._pool = solver, budget, pool
        self._seed, self._rng = seed, Random(seed)
        self._dt = min(environment.scales.dt for environment in self._environments)
        self._allocation = TaskAllocation(problem)
        self._agents: list[AgentPlanner] = []
        self.best: FleetPlan | None = None
        self.iterations, self.converged, self.total = 0, False, task_count(self._fleet)

    @property
    def done(self) -> int:
        return self.total if self.best else sum(agent.planner.done for agent in self._agents)

    def steps(self) -> Generator[None, None, None]:
        self._allocation.measure(self._budget, self._pool)
        noise, patience, stalled = 0.0, _FIRST_PATIENCE, 0
        while True:
            before = self.best.duration if self.best else np.inf
            allocated = self._allocation.allocate(self._rng, noise, self._budget)
            self._agents = [
                self._agent_planner(member, goals, []) for member, goals in enumerate(allocated)
            ]
            try:
                yield from self._try_allocation(patience)
            finally:
                for agent in self._agents:
                    agent.close()
            self._learn(patience)
            improved = self.best is None or self.best.duration < (1 - _MIN_IMPROVEMENT) * before
            stalled = 0 if improved else stalled + 1
            self.converged = stalled >= _STALLED_ALLOCATIONS
            noise = _SPEED_NOISE if self.best else 10 * _SPEED_NOISE
            if not self.best and any(agent.is_stuck(patience) for agent in self._agents):
                patience *= 1.3
            self.iterations += 1
            yield

    def plan(self) -> FleetPlan:
        assert self.best is not None
        return self.best

    def cost_of(self, plan: FleetPlan) -> tuple[float, float]:
        return _makespan(np.array([len(part.controls) for part in plan.plans]))

    def fault_in(self, plan: FleetPlan) -> str | None:
        models = [environment.model for environment in self._environments]
        return find_fleet_fault(self._fleet, models, self._environments[0].space, plan)

    def discard(self) -> None:
        self.best, self.converged = None, False

    def attempt(self, status: str) -> tuple[FleetPlan, str]:
        agents = self._agents or [
            self._agent_planner(member, [], []) for member in range(len(self._environments))
        ]
        attempt = self._fleet_plan([agent.plan(status) for agent in agents], status)
        skipped = self._problem.skipped
        left = goals_label(self._fleet, [goal for goal in attempt.missed if goal not in skipped])
        for member, agent in enumerate(agents):
            if (goal := agent.stuck_at()) is not None:
                who, place = member_label(self._fleet, member), goal_label(self._fleet, goal)
                where = f": {who} was on the way to or from {place}"
                return attempt, f"{where}; still left: {left or 'its finish'}"
        return attempt, f"; still left: {left or 'keeping the vehicles apart'}"

    def _try_allocation(self, patience: float) -> Generator[None, None, None]:
        """Plan for the vehicle of top priority, until all converge or the allocation fails."""
        agents, scheduled = self._agents, list[Trajectory | None]()
        while busy := [agent for agent in agents if not agent.planner.converged]:
            agent = max(busy, key=lambda agent: agent.priority)
            self.iterations += agent.step()
            if agent.is_stuck(patience):
                return
            latest = [agent.planner.best for agent in agents]
            all_improved = all(
                agent.planner.improved or agent.planner.converged for agent in agents
            )
            if all(latest) and (all_improved or not self.best) and latest != scheduled:
                scheduled = latest
                if not self._schedule():
                    return
            yield
            if self.best and all_improved and self._is_unpromising():
                return

    def _is_unpromising(self) -> bool:
        """Whether the slowest vehicle is too far behind the best plan, or behind its estimate."""
        assert self.best is not None
        durations = [agent.duration for agent in self._agents]
        member = int(np.argmax(durations))
        estimate = self._allocation.estimate(member, self._agents[member].order)
        return durations[member] > min(
            _MAX_OVER_BEST * self.best.duration, _MAX_OVER_ESTIMATE * estimate
        )

    def _learn(self, patience: float) -> None:
        for member, agent in enumerate(self._agents):
            if agent.planner.improved:
                self._allocation.learn(member, agent.order, agent.duration)
            elif agent.is_stuck(patience) and (goal := agent.stuck_at()) is not None:
                self._allocation.penalise(member, goal)

    def _schedule(self) -> bool:
        """Find start delays, and keep the plan if its makespan is less. False at a deadlock."""
        agents = self._agents
        steps = np.array([agent.planner.best.steps for agent in agents if agent.planner.best])
        if not self._beats_the_best(steps):
            return True
        volumes = [agent.volume() for agent in agents]
        scheduler = DelayScheduler(volumes)
        if (delays := scheduler.delays()) is None:
            return any(
                self._avoid(passing, volumes[resting], interval)
                for passing, resting, interval in scheduler.in_the_way
            )
        if self._beats_the_best(steps + delays):
            plans = [
                _delayed(agent.plan(), delay)
                for agent, delay in zip(agents, delays.tolist(), strict=True)
            ]
            self.best = self._fleet_plan(plans, "partial" if self._problem.skipped else "solved")
        return True

    def _beats_the_best(self, finishes: Ints) -> bool:
        return self.best is None or _makespan(finishes) < self.cost_of(self.best)

    def _avoid(self, member: int, other: SweptVolume, interval: int) -> bool:
        """Plan again for a vehicle, around the area where another rests. False if it cannot."""
        agent, margin = self._agents[member], 0.1 * self._environments[member].scales.size
        radii = other.radii[interval] - self._fleet.clearance / 2 + margin
        area = shapely.union_all(shapely.buffer(other.shapes[interval], 1.02 * radii, quad_segs=4))
        if any(area.equals(earlier) for earlier in agent.avoided):
            return False
        try:
            self._agents[member] = self._agent_planner(member, agent.goals, [*agent.avoided, area])
        except UnreachableError:
            return False
        agent.close()
        return True

    def _agent_planner(
        self, member: int, goals: list[int], avoided: list[shapely.Geometry]
    ) -> AgentPlanner:
        real = self._environments[member]
        environment = (real.avoiding(avoided) if avoided else real).with_step(self._dt)
        mission = mission_of(self._fleet, member, [self._fleet.goals[goal] for goal in goals])
        problem = PlanningProblem(mission, environment, in_fleet=True)
        planner = SingleVehiclePlanner(
            problem, self._solver, self._rng.getrandbits(32), self._budget, self._pool
        )
        return AgentPlanner(goals, avoided, real, planner)

    def _fleet_plan(self, plans: list[Plan], status: str) -> FleetPlan:
        clearances = [plan.least_clearance for plan in plans if plan.least_clearance is not None]
        return FleetPlan(
            status=status,
            plans=tuple(plans),
            missed=Tasks(self._fleet.goals).missed(goal for plan in plans for goal in plan.order),
            length=sum(plan.length for plan in plans),
            duration=max(plan.duration for plan in plans),
            planning_time=self._budget.elapsed,
            first_plan_time=None,
            seed=self._seed,
            iterations=self.iterations,
            lower_bound=self._problem.lower_bound(self._budget),
            least_clearance=min(clearances, default=None),
        )


def _makespan(finishes: Ints) -> tuple[float, float]:
    """The makespan in steps, and the sum of all finishing times as a tie-breaker."""
    return int(finishes.max()), int(finishes.sum())


def _delayed(plan: Plan, steps: int) -> Plan:
    """The same plan after a wait at the start."""
    return dataclasses.replace(
        plan,
        states=np.pad(plan.states, ((steps, 0), (0, 0)), mode="edge"),
        controls=np.pad(plan.controls, ((steps, 0), (0, 0))),
        visits=tuple(visit and visit + steps for visit in plan.visits),
        duration=plan.dt * (len(plan.controls) + steps),
    )
