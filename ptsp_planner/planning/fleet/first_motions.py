"""The first motions for an allocation: each vehicle's alone, and then all of them together."""

from collections.abc import Generator, Mapping, Sequence
from random import Random

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.counting import counted
from ptsp_planner.core.lazy import lazy
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.environment.reservations import ReservationArrays
from ptsp_planner.mission.fleet import member_label
from ptsp_planner.mission.mission import charger_label, goal_label
from ptsp_planner.planning.fleet.agent import AgentPlanner, SearchLimits, TimedMotion
from ptsp_planner.planning.fleet.allocation import Allocation, TaskAllocation
from ptsp_planner.planning.fleet.coordination import Coordinator
from ptsp_planner.planning.fleet.priorities import first_priorities
from ptsp_planner.planning.fleet.problem import FleetProblem
from ptsp_planner.planning.guide.methods import Methods
from ptsp_planner.planning.guide.targets import JobStop

# The iterations for each stop after which a vehicle is taken to be stuck, and the factor on them
# after each time that one is.
_FIRST_PATIENCE, _MORE_PATIENCE = 60.0, 1.3
_TRIES_ALONE = 4
# The failures that a coordination may have beyond one for each vehicle, and the factor on them
# after each coordination that fails before the first success.
_CONFLICTS, _MORE_CONFLICTS, _MAX_CONFLICTS = 6, 1.3, 10_000
_ORDER_NOISE = 0.3  # On the priorities, from the second coordination on.


class FirstFleetMotions:
    """Searches for one allocation after another, and tells the `allocator` what goes wrong.

    Args:
        stopping: For each vehicle, the motion in which it only brakes.

    Attributes:
        agents: Those of the latest allocation.
        iterations: The work done.
    """

    def __init__(
        self,
        problem: FleetProblem,
        allocator: TaskAllocation,
        stopping: Sequence[TimedMotion],
        methods: Methods,
        rng: Random,
        budget: Budget,
        pool: WorkerPool,
    ) -> None:
        self._problem, self._allocator, self._stopping = problem, allocator, stopping
        self._methods, self._rng, self._budget, self._pool = methods, rng, budget, pool
        self._known: dict[tuple[int, tuple[JobStop, ...]], AgentPlanner] = {}
        self._stuck: int | None = None
        self._earlier_failure: str | None = None
        self._patience, self._noise, self._has_succeeded = _FIRST_PATIENCE, 0.0, False
        self._conflicts = float(_CONFLICTS + len(problem.places))
        self.agents: dict[int, AgentPlanner] = {}
        self.iterations = 0

    @lazy
    def unmoved(self) -> ReservationArrays:
        """The moving obstacles, and the vehicles that cannot drive."""
        reservations = self._problem.reservations()
        for member, motion in enumerate(self._stopping):
            if member not in self._problem.places:
                reservations.reserve(member, motion.boxes)
        return reservations.arrays()

    def take(self, allocation: Allocation, kept: Mapping[int, AgentPlanner]) -> None:
        """Set up the agents. The `kept` and the latest ones serve their routes again."""
        self._earlier_failure, self.agents, self._stuck = self.failure(), {}, None
        for member, route in allocation.routes.items():
            if (member, route) not in self._known:
                options = self._methods, self._rng.getrandbits(32), self._budget, self._pool
                agent = AgentPlanner(self._problem, member, route, allocation.makespan, *options)
                self._known[member, route] = agent
            self.agents[member] = self._known[member, route]
        for (member, route), agent in list(self._known.items()):
            if agent not in (self.agents[member], kept.get(member)):
                self._known.pop((member, route)).close()

    def close(self) -> None:
        for agent in self._known.values():
            agent.close()

    def plan_alone(self, member: int, optimises: bool) -> Generator[None, None, bool]:
        """Whether a vehicle has a motion without the others. A hard one needs a nominal motion."""
        agent = self.agents[member]
        while optimises and not agent.has_settled:
            if not (yield from self._refine(member)):
                return False
        for attempt in range(_TRIES_ALONE):
            if (yield from counted(self, agent, agent.search_alone(self.unmoved, 0.5 + attempt))):
                return True
            self._stuck = member
            if not (agent.has_converged or (yield from self._refine(member))):
                return False
        return False

    def coordinate(self) -> Generator[None, None, Coordinator | None]:
        """A coordinator in which all have a motion, or None."""
        given = self._problem, self.agents, self._stopping
        order, holds = first_priorities(*given, self._noise, self._rng)
        coordinator, self._noise = Coordinator(*given, self._rng), _ORDER_NOISE
        steps = coordinator.plan(order, SearchLimits(), round(self._conflicts), first_holds=holds)
        try:
            is_whole = yield from counted(self, coordinator, steps)
        finally:
            self._stuck = coordinator.stuck
        self._has_succeeded |= is_whole
        if is_whole or self._stuck is None:
            return coordinator
        if not self._has_succeeded:
            self._conflicts = min(_MORE_CONFLICTS * self._conflicts, _MAX_CONFLICTS)
        for member in (self._stuck, *coordinator.in_the_way(self._stuck)):
            agent = self.agents[member]  # Each is taken to lose as much time as it drives.
            delays = [agent.estimate / len(agent.route) for _ in agent.route]
            self._allocator.learn_delays(member, agent.route, delays)
        if not self.agents[self._stuck].has_converged:
            yield from self._refine(self._stuck)
        return None

    def _refine(self, member: int) -> Generator[None, None, bool]:
        """Whether a vehicle then has a nominal motion. If not, the stop at fault gets a penalty."""
        agent = self.agents[member]
        yield from counted(self, agent, agent.refine(self._patience))
        if not agent.has_nominal:
            self._stuck = member
            self._patience *= 1.0 if self._has_succeeded else _MORE_PATIENCE
            if (stop := agent.blocking_stop) is not None:
                self._allocator.penalise(member, stop)
        return agent.has_nominal

    def failure(self) -> str | None:
        """Which vehicle has failed last, and where."""
        if self._stuck is None:
            return self._earlier_failure
        fleet, agent = self._problem.fleet, self.agents[self._stuck]
        who, stop = member_label(fleet, self._stuck), agent.blocking_stop
        if agent.alone is not None:
            return f"{who} found no way among the others"
        if stop is None or stop.is_end:
            return f"{who} was on the way to its end"
        if stop.goal is None:
            return f"{who} was on the way to or from {charger_label(fleet, stop.charger or 0)}"
        return f"{who} was on the way to or from {goal_label(fleet, stop.goal)}"
