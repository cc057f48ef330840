"""The fleet planner: allocates the goals, coordinates the vehicles' motions, and improves both."""

import math
from collections.abc import Generator, Iterable, Mapping
from random import Random

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.counting import counted
from ptsp_planner.core.lazy import lazy
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.environment.reservations import ReservationArrays
from ptsp_planner.mission.fleet import member_label
from ptsp_planner.mission.mission import charger_label, goal_label, goals_label, task_count
from ptsp_planner.mission.plan import FleetPlan
from ptsp_planner.planning.fleet.agent import AgentPlanner, SearchLimits, TimedMotion
from ptsp_planner.planning.fleet.allocation import Allocation, TaskAllocation
from ptsp_planner.planning.fleet.coordination import Coordinator
from ptsp_planner.planning.fleet.improvement import FleetImprovement, cost_of
from ptsp_planner.planning.fleet.plans import PlanBuilder
from ptsp_planner.planning.fleet.priorities import first_priorities
from ptsp_planner.planning.fleet.problem import FleetProblem
from ptsp_planner.planning.guide.objective import score_of
from ptsp_planner.planning.guide.targets import JobStop
from ptsp_planner.planning.single import SingleVehiclePlanner
from ptsp_planner.validation.fleet import find_fleet_fault

Motions = Mapping[int, TimedMotion]

_MIN_IMPROVEMENT, _STALLED_ALLOCATIONS = 0.005, 3
_FIRST_PATIENCE = 60.0  # Iterations for each goal, after which a vehicle is taken to be stuck.
_SPEED_NOISE = 0.03  # The noise on each vehicle's speed from one allocation to the next.
_MAX_OVER_BEST = 1.03  # An allocation is dropped if a vehicle alone takes this times the best.
# The failures that one coordination may have beyond one for each vehicle, and the factor on them
# for each further coordination while there is no plan.
_CONFLICTS, _MORE_CONFLICTS = 6, 1.3
_MORE_CAUTION = 1.05  # The factor on the estimates after an allocation that was not kept.
_MOST_NOISE, _MOST_SHARE = 5, 3  # They grow with each allocation that gains nothing, up to these.
_ORDER_NOISE = 0.3  # On the priorities, from the second coordination on.
_HOLD_CHANCE = (
    0.7  # That a later coordination holds the first vehicles back, if the best has delays.
)
_LONGEST_HOLD = 0.4  # As a share of the longest delay in the best plan.
_TRIES_ALONE = 4


class FleetPlanner:
    """Tries one allocation after another, each corrected by the times that the last really took.

    Attributes:
        best: The motions with the most prize, and then the least makespan, so far.
    """

    improve_until = SingleVehiclePlanner.improve_until

    def __init__(
        self,
        problem: FleetProblem,
        solver: str,
        seed: int,
        budget: Budget,
        pool: WorkerPool,
        earlier: FleetPlan | None = None,
    ) -> None:
        self._problem, self._fleet, self._earlier = problem, problem.fleet, earlier
        self._solver, self._budget, self._pool = solver, budget, pool
        self._rng, self._random = Random(seed), np.random.default_rng(seed)
        self._allocation, self._plans = (
            TaskAllocation(problem, budget),
            PlanBuilder(problem, seed, budget),
        )
        self._known: dict[tuple[int, tuple[JobStop, ...]], AgentPlanner] = {}
        self._agents: dict[int, AgentPlanner] = {}
        self._stuck: int | None = None
        self._coordinations = 0
        self._patience, self._found_at, self._keeps_rules = _FIRST_PATIENCE, 0, True
        self._leader: FleetImprovement | None = None  # That of the best motions.
        self.best: Motions | None = None
        self.iterations, self.converged, self.total = 0, False, task_count(self._fleet)

    @property
    def done(self) -> int:
        alone = [agent.alone for agent in self._agents.values() if agent.alone]
        return self.total if self.best else sum(len(motion.visits) for motion in alone)

    def steps(self) -> Generator[None, None, None]:
        try:
            yield from self._steps()
        finally:
            for agent in self._known.values():
                agent.close()

    def plan(self) -> FleetPlan:
        assert self.best is not None
        status = "partial" if self._problem.skipped else "solved"
        return self._plans.plan(self.best, status, self._found_at)

    def cost_of(self, plan: FleetPlan) -> tuple[float, ...]:
        parts = zip(self._problem.missions, self._problem.environments, plan.plans, strict=True)
        costs = [
            score_of(mission, environment, part.states)[0] for mission, environment, part in parts
        ]
        return (
            self._lost_prize([g for part in plan.plans for g in part.order]),
            max(costs),
            sum(costs),
        )

    def fault_in(self, plan: FleetPlan) -> str | None:
        environments = self._problem.environments
        models = [environment.model for environment in environments]
        return find_fleet_fault(self._fleet, models, environments[0].space, plan)

    def discard(self) -> None:
        self.best, self.converged = None, False

    def attempt(self, status: str) -> tuple[FleetPlan, str]:
        """Each vehicle's motion as if it were alone, as far as there is one."""
        motions = dict(enumerate(self._plans.stopping))
        motions |= {member: agent.alone for member, agent in self._agents.items() if agent.alone}
        attempt = self._plans.attempt(motions, status, self.iterations)
        left = goals_label(
            self._fleet, [g for g in attempt.missed if g not in self._problem.skipped]
        )
        if not self._keeps_rules:
            return (
                attempt,
                ". No sharing of the goals was found that keeps all windows, loads and batteries",
            )
        if self._stuck not in self._agents:
            return attempt, f"; still left: {left or 'keeping the vehicles apart'}"
        who, agent = member_label(self._fleet, self._stuck), self._agents[self._stuck]
        if agent.alone is not None:
            return attempt, f": {who} found no way among the others"
        where = f": {who} was on the way to or from {self._label_of(agent.blocking_stop)}"
        return attempt, f"{where}; still left: {left or 'its finish'}"

    def _label_of(self, stop: JobStop | None) -> str:
        if stop is not None and stop.goal is not None:
            return goal_label(self._fleet, stop.goal)
        return (
            "its end"
            if stop is None or stop.charger is None
            else charger_label(self._fleet, stop.charger)
        )

    def _steps(self) -> Generator[None, None, None]:
        """New allocations take turns with the best, whose share grows while they gain nothing."""
        yield
        allocator = self._allocation
        allocator.measure(self._pool)
        allocation, stalled, caution = allocator.first(self._random, self._earlier), 0, 1.0
        while True:
            began, before = self.iterations, self._rank(self.best)
            self.iterations, allocator.iterations = began + allocator.iterations + 1, 0
            yield
            is_kept = yield from self._try(allocation)
            after = self._rank(self.best)
            has_gained = after[0] < before[0] or after[1] < (1 - _MIN_IMPROVEMENT) * before[1]
            stalled = 0 if self.best is None or has_gained else stalled + 1
            until = self.iterations + min(stalled, _MOST_SHARE) * (self.iterations - began)
            while (
                self.best
                and self._leader
                and not self._leader.has_converged
                and self.iterations < until
            ):
                yield from self._round(self._leader)
            is_settled = stalled >= _STALLED_ALLOCATIONS or not allocator.has_choices
            self.converged = bool(
                self.best and self._leader and self._leader.has_converged and is_settled
            )
            yield
            caution = caution * _MORE_CAUTION if not is_kept and allocation.violation == 0 else 1.0
            noise = _SPEED_NOISE * (min(stalled, _MOST_NOISE) if self.best else _MOST_NOISE)
            allocation = allocator.another(self._random, caution, noise)

    def _try(self, allocation: Allocation) -> Generator[None, None, bool]:
        """Plan for an allocation while it is promising. Returns False if it fails."""
        self._keeps_rules = allocation.violation == 0
        if allocation.violation == math.inf or allocation.lost_prize > self._rank(self.best)[0]:
            return True
        self._take(allocation)
        try:
            for member in sorted(self._agents, key=lambda member: -self._agents[member].estimate):
                if not (yield from self._plan_alone(member)):
                    return False
                if self._is_unpromising(allocation, [self._agents[member]]):
                    return True
            if (coordinator := (yield from self._coordinate())) is None:
                return False
            yield from self._improve(allocation, coordinator)
            return True
        finally:
            for agent in self._agents.values():
                agent.teach()

    def _take(self, allocation: Allocation) -> None:
        """Set up the agents. Those of the best plan and of the last try keep their work."""
        self._agents = {}
        for member, route in allocation.routes.items():
            if (member, route) not in self._known:
                options = self._solver, self._rng.getrandbits(32), self._budget, self._pool
                self._known[member, route] = AgentPlanner(self._problem, member, route, *options)
            self._agents[member] = self._known[member, route]
        for (member, route), agent in list(self._known.items()):
            is_best = self._leader is not None and self._leader.agents[member] is agent
            if agent is not self._agents[member] and not is_best:
                self._known.pop((member, route)).close()

    def _plan_alone(self, member: int) -> Generator[None, None, bool]:
        """Find a vehicle's motion without the others. A hard one needs the nominal planner."""
        agent = self._agents[member]
        while self.best is not None and not agent.has_settled:
            if not (yield from self._refine(member)) and not agent.has_nominal:
                return False
        for attempt in range(_TRIES_ALONE):
            if (yield from counted(self, agent, agent.search_alone(self._unmoved, 0.5 + attempt))):
                return True
            self._stuck = member
            if (
                not agent.has_converged
                and not (yield from self._refine(member))
                and not agent.has_nominal
            ):
                return False
        return False

    def _refine(self, member: int) -> Generator[None, None, bool]:
        """If the nominal planner is stuck, the stop at fault gets a penalty for this vehicle."""
        agent = self._agents[member]
        is_new = yield from counted(self, agent, agent.refine(self._patience))
        if not agent.has_nominal:
            self._stuck, self._patience = member, self._patience * (1.0 if self.best else 1.3)
            if (stop := agent.blocking_stop) is not None:
                self._allocation.penalise(member, stop)
        return is_new

    def _coordinate(self) -> Generator[None, None, Coordinator | None]:
        """A coordinator in which every vehicle has a motion, if it gets that far."""
        given = self._problem, self._agents, self._plans.stopping
        noise = _ORDER_NOISE if self._coordinations else 0.0
        order, holds = first_priorities(*given, noise, self._rng)
        coordinator, conflicts = (
            Coordinator(*given, self._rng),
            _CONFLICTS + len(order),
        )
        if self.best is None:
            conflicts = round(conflicts * _MORE_CONFLICTS ** min(self._coordinations, 20))
        self._coordinations += 1
        release = 0
        if self._leader is not None and self._rng.random() < _HOLD_CHANCE:
            release = round(self._rng.uniform(0, _LONGEST_HOLD) * self._leader.longest_delay)
        steps = coordinator.plan(order, SearchLimits(release=release), conflicts, first_holds=holds)
        try:
            if (yield from counted(self, coordinator, steps)):
                return coordinator
        finally:
            self._stuck = coordinator.stuck
        assert self._stuck is not None
        for member in (self._stuck, *coordinator.in_the_way(self._stuck)):
            agent = self._agents[member]  # Each is taken to lose as much time as it drives.
            delays = [agent.estimate / len(agent.route) for _ in agent.route]
            self._allocation.learn_delays(member, agent.route, delays)
        if not self._agents[self._stuck].has_converged:
            yield from self._refine(self._stuck)
        return None

    def _improve(
        self, allocation: Allocation, coordinator: Coordinator
    ) -> Generator[None, None, None]:
        search = FleetImprovement(coordinator, self._agents, self._unmoved, self._rng)
        self._consider(search)
        yield
        while self.best and not (
            search.has_settled or self._is_unpromising(allocation, self._agents.values())
        ):
            yield from self._round(search)
        for member, delays in search.delays_by_stop().items():
            self._allocation.learn_delays(member, self._agents[member].route, delays.tolist())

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
            agent.alone
            and agent.alone.cost > (1 if agent.has_converged else _MAX_OVER_BEST) * makespan
            for agent in agents
            if agent.has_settled
        )

    @lazy
    def _unmoved(self) -> ReservationArrays:
        """The moving obstacles, and the vehicles that cannot drive."""
        reservations = self._problem.reservations()
        for member, motion in enumerate(self._plans.stopping):
            if member not in self._problem.places:
                reservations.reserve(member, motion.boxes)
        return reservations.arrays()

    def _rank(self, motions: Motions | None) -> tuple[float, float, float]:
        if motions is None:
            return math.inf, math.inf, math.inf
        goals = [goal for motion in motions.values() for goal in motion.visits]
        return self._lost_prize(goals), *cost_of(motions.values())

    def _lost_prize(self, goals: list[int]) -> float:
        return -math.fsum(self._fleet.goals[goal].prize or 0.0 for goal in goals)
