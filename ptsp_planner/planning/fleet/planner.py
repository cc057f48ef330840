"""The fleet planner: allocates the goals, coordinates the vehicles' motions, and improves both."""

import math
from collections.abc import Generator, Iterable, Mapping
from contextlib import closing
from random import Random

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.counting import counted
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.mission.mission import goals_label, task_count
from ptsp_planner.mission.plan import FleetPlan
from ptsp_planner.planning.fleet.agent import AgentPlanner, TimedMotion
from ptsp_planner.planning.fleet.allocation import Allocation, TaskAllocation
from ptsp_planner.planning.fleet.feasibility import require_each_goal_possible, require_room_at_ends
from ptsp_planner.planning.fleet.first_motions import FirstFleetMotions
from ptsp_planner.planning.fleet.improvement import FleetImprovement, cost_of
from ptsp_planner.planning.fleet.plans import PlanBuilder
from ptsp_planner.planning.fleet.problem import FleetProblem
from ptsp_planner.planning.guide.methods import Methods
from ptsp_planner.planning.guide.objective import score_of
from ptsp_planner.planning.single import SingleVehiclePlanner
from ptsp_planner.validation.fleet import find_fleet_fault

Motions = Mapping[int, TimedMotion]

_MIN_IMPROVEMENT, _STALLED_ALLOCATIONS = 0.005, 3
# With each allocation that gains nothing, the noise on the vehicles' speeds grows by so much, and
# the best allocation gets once more the work of a new one. Both do so at most so many times.
_SPEED_NOISE, _MAX_NOISE_LEVEL, _MAX_WORK_FACTOR = 0.03, 5, 3
_MAX_OVER_BEST = 1.03  # An allocation is dropped if a vehicle alone takes this times the best.
_MORE_CAUTION = 1.05  # The factor on the estimates after an allocation that has failed.
_NO_ALLOCATION = (
    ". No sharing of the goals was found that respects all windows, loads and batteries"
)


class FleetPlanner:
    """Tries one allocation after another, each corrected by the times that the last really took.

    Attributes:
        best: The motions with the most prize, and then the least makespan, so far.
    """

    improve_until = SingleVehiclePlanner.improve_until

    def __init__(
        self,
        problem: FleetProblem,
        methods: Methods,
        seed: int,
        budget: Budget,
        pool: WorkerPool,
        earlier: FleetPlan | None = None,
    ) -> None:
        self._problem, self._fleet, self._earlier, self._pool = (
            problem,
            problem.fleet,
            earlier,
            pool,
        )
        self._rng, self._random = Random(seed), np.random.default_rng(seed)
        self._allocator, self._budget = TaskAllocation(problem, budget), budget
        self._plans = PlanBuilder(problem, seed, budget)
        given = problem, self._allocator, self._plans.stopping
        self._first = FirstFleetMotions(*given, methods, self._rng, budget, pool)
        self._leader: FleetImprovement | None = None  # The search that has found the best.
        self._found_at, self._has_kept_rules = 0, True
        self.best: Motions | None = None
        self.iterations, self.converged, self.total = 0, False, task_count(self._fleet)

    @property
    def done(self) -> int:
        return self.total if self.best else sum(len(own.visits) for own in self._alone().values())

    def steps(self) -> Generator[None, None, None]:
        with closing(self._first):
            require_room_at_ends(self._problem)
            yield
            self._allocator.measure(self._pool)
            allocation = self._allocator.first(self._random, self._earlier)
            if allocation.violation > 0:
                require_each_goal_possible(self._problem, self._budget)
            self._has_kept_rules = False
            yield from self._search_from(allocation)

    def plan(self) -> FleetPlan:
        assert self.best is not None
        status = "partial" if self._problem.skipped else "solved"
        return self._plans.plan(self.best, status, self._found_at)

    def cost_of(self, plan: FleetPlan) -> tuple[float, ...]:
        parts = zip(self._problem.missions, self._problem.environments, plan.plans, strict=True)
        costs = [score_of(mission, world, part.states)[0] for mission, world, part in parts]
        goals = [goal for part in plan.plans for goal in part.order]
        return self._lost_prize(goals), max(costs), sum(costs)

    def fault_in(self, plan: FleetPlan) -> str | None:
        environments = self._problem.environments
        models = [environment.model for environment in environments]
        return find_fleet_fault(self._fleet, models, environments[0].space, plan)

    def discard(self) -> None:
        self.best, self._leader, self.converged = None, None, False

    def attempt(self, status: str) -> tuple[FleetPlan, str]:
        """Each vehicle's motion as if it were alone, as far as there is one."""
        motions = dict(enumerate(self._plans.stopping)) | self._alone()
        attempt = self._plans.attempt(motions, status, self.iterations)
        if not self._has_kept_rules:
            return attempt, _NO_ALLOCATION
        if failure := self._first.failure():
            return attempt, f": {failure}"
        missed = [goal for goal in attempt.missed if goal not in self._problem.skipped]
        left = goals_label(self._fleet, missed) or "keeping the vehicles apart"
        return attempt, f"; still left: {left}"

    def _alone(self) -> dict[int, TimedMotion]:
        return {member: agent.alone for member, agent in self._first.agents.items() if agent.alone}

    def _search_from(self, allocation: Allocation) -> Generator[None, None, None]:
        """New allocations take turns with the best, whose share grows while they gain nothing."""
        allocator, stalled, caution = self._allocator, 0, 1.0
        while True:
            began, before = self.iterations, self._rank(self.best)
            self.iterations, allocator.iterations = began + allocator.iterations + 1, 0
            self._has_kept_rules |= allocation.violation == 0
            yield
            has_failed = not (yield from self._try(allocation))
            after = self._rank(self.best)
            has_gained = after[0] < before[0] or after[1] < (1 - _MIN_IMPROVEMENT) * before[1]
            stalled = 0 if self.best is None or has_gained else stalled + 1
            yield from self._improve_best(
                min(stalled, _MAX_WORK_FACTOR) * (self.iterations - began)
            )
            is_settled = stalled >= _STALLED_ALLOCATIONS or not allocator.has_choices
            self.converged = is_settled and self._leader is not None and self._leader.has_converged
            yield
            caution = caution * _MORE_CAUTION if has_failed and allocation.violation == 0 else 1.0
            noise = _SPEED_NOISE * (
                min(stalled, _MAX_NOISE_LEVEL) if self.best else _MAX_NOISE_LEVEL
            )
            allocation = allocator.another(self._random, caution, noise)

    def _try(self, allocation: Allocation) -> Generator[None, None, bool]:
        """Plan for an allocation while it is promising. Returns False if it has no motions."""
        first = self._first
        if allocation.violation == math.inf or allocation.lost_prize > self._rank(self.best)[0]:
            return True
        first.take(allocation, self._leader.agents if self._leader else {})
        try:
            for member in sorted(first.agents, key=lambda member: -first.agents[member].estimate):
                if not (yield from counted(self, first, first.plan_alone(member, bool(self.best)))):
                    return False
                if self._is_unpromising(allocation, [first.agents[member]]):
                    return True
            coordinator = yield from counted(self, first, first.coordinate())
            if coordinator is not None:
                search = FleetImprovement(coordinator, first.agents, first.unmoved, self._rng)
                yield from self._improve(allocation, search)
            return coordinator is not None
        finally:
            for agent in first.agents.values():
                agent.update_estimates()

    def _improve(
        self, allocation: Allocation, search: FleetImprovement
    ) -> Generator[None, None, None]:
        """Improve new motions until they settle, and let the allocator learn their delays."""
        self._consider(search)
        yield
        agents = search.agents
        while self.best and not search.has_settled:
            if self._is_unpromising(allocation, agents.values()):
                break
            yield from self._round(search)
        for member, delays in search.delays_by_stop().items():
            self._allocator.learn_delays(member, agents[member].route, delays.tolist())

    def _improve_best(self, iterations: int) -> Generator[None, None, None]:
        until = self.iterations + iterations
        while self._leader and not self._leader.has_converged and self.iterations < until:
            yield from self._round(self._leader)

    def _round(self, search: FleetImprovement) -> Generator[None, None, None]:
        yield from counted(self, search, search.round())
        if self.best is not None:  # Or else the verifier has rejected it.
            self._consider(search)
        yield

    def _consider(self, search: FleetImprovement) -> None:
        if self._rank(search.motions) < self._rank(self.best):
            self.best, self._leader, self._found_at = search.motions, search, self.iterations

    def _is_unpromising(self, allocation: Allocation, agents: Iterable[AgentPlanner]) -> bool:
        """Whether, with no more prize to gain, some vehicle is behind the best even if alone."""
        lost_prize, makespan, _ = self._rank(self.best)
        return allocation.lost_prize >= lost_prize and any(
            agent.alone.cost > (1 if agent.has_converged else _MAX_OVER_BEST) * makespan
            for agent in agents
            if agent.has_settled and agent.alone
        )

    def _rank(self, motions: Motions | None) -> tuple[float, float, float]:
        if motions is None:
            return math.inf, math.inf, math.inf
        goals = [goal for motion in motions.values() for goal in motion.visits]
        return self._lost_prize(goals), *cost_of(motions.values())

    def _lost_prize(self, goals: list[int]) -> float:
        return -math.fsum(self._fleet.goals[goal].prize or 0.0 for goal in goals)
