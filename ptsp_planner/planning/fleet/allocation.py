"""Task allocation: which vehicle makes which stops, by a routing problem over estimated legs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.mission.mission import has_deadlines
from ptsp_planner.mission.plan import FleetPlan
from ptsp_planner.planning.fleet.precedence import in_feasible_order
from ptsp_planner.planning.fleet.problem import FleetProblem
from ptsp_planner.planning.guide.targets import JobStop
from ptsp_planner.planning.jobs.sequencing import CAUTIONS, node_of, resources_of
from ptsp_planner.tours.routing.problem import COST, ENERGY, NO_GOAL, TIME, Node, RoutingProblem
from ptsp_planner.tours.routing.search import solve_routing
from ptsp_planner.validation.schedule import loads_along

_ROUNDS_PER_TASK, _MIN_ROUNDS, _MAX_ROUNDS = 200, 1000, 20_000
_ROUNDS_PER_ITERATION = 200  # About as much work as an iteration of the motion tree.
_LEARNING_RATE = 0.5
_WINDOW_PASSES = 3
_NO_TARGET = -1


class Allocation(NamedTuple):
    """The `routes` of the vehicles that can drive, and what the estimates make of them.

    Attributes:
        violation: 0 if they keep every rule, and inf if no timing can make them valid.
        makespan: [s]
    """

    violation: float
    lost_prize: float
    makespan: float
    routes: dict[int, tuple[JobStop, ...]]


class TaskAllocation:
    """Allocates goals, and corrects its estimates by the plans that result.

    Attributes:
        iterations: The work done.
    """

    def __init__(self, problem: FleetProblem, budget: Budget) -> None:
        self._problem, self._budget, self._members = problem, budget, list(problem.places)
        numbers: dict[object, int] = {}
        self._stops = [
            {
                numbers.setdefault(self._key_of(member, stop), len(numbers)): stop
                for stop in problem.stops[member]
            }
            for member in self._members
        ]
        by_node = {node: stop for stops in self._stops for node, stop in stops.items()}
        self._nodes = [
            node_of(problem.missions[0], problem.tasks, stop.goal, None)._replace(
                rate=0.0 if stop.charger is None else problem.fleet.chargers[stop.charger].rate
            )
            for _, stop in sorted(by_node.items())
        ]
        # [member, node], and last its end: the time that it loses on the way there to others [s].
        self._delays = np.zeros((len(self._members), len(self._nodes) + 1))
        self._penalties, self.iterations = self._delays.copy(), 0

    def _key_of(self, member: int, stop: JobStop) -> object:
        return (
            stop.goal,
            stop.charger,
            self._problem.places[member].problem.active.goals[stop.target],
        )

    @property
    def has_choices(self) -> bool:
        return len(self._nodes) > 0

    def measure(self, pool: WorkerPool) -> None:
        """Estimate all legs."""
        for places in dict.fromkeys(self._problem.places.values()):
            places.measure(self._budget, pool)

    def first(self, rng: np.random.Generator, earlier: FleetPlan | None) -> Allocation:
        """The first allocation allows for as slow a motion as it can."""
        fleet = self._problem.fleet
        is_limited = has_deadlines(fleet) or any(member.battery for member in fleet.vehicles)
        initial, effort = (self._routes_of(earlier), 0.15) if earlier else ((), 0.5)
        for caution in CAUTIONS if is_limited else CAUTIONS[-1:]:
            found = self._solve(rng, initial, caution, 0.0, effort)
            if found.violation == 0:
                break
        return found

    def another(self, rng: np.random.Generator, caution: float, noise: float) -> Allocation:
        """With a factor of `caution` on all legs, and a relative `noise` on each vehicle's."""
        return self._solve(rng, (), caution, noise, 1.0)

    def learn_delays(self, member: int, route: Sequence[JobStop], delays: Sequence[float]) -> None:
        """Take note of the time [s] that other vehicles really cost one on the way to each stop.

        Any other vehicle is expected to lose half as much on its way to the same goal.
        """
        row = self._members.index(member)
        nodes = {stop: node for node, stop in self._stops[row].items()}
        for stop, delay in zip(route, delays, strict=True):
            node = nodes.get(stop, -1)
            expected = (
                np.full(len(self._members), delay / 2) if node >= 0 else self._delays[:, -1].copy()
            )
            expected[row] = delay
            self._delays[:, node] += _LEARNING_RATE * (expected - self._delays[:, node])

    def penalise(self, member: int, stop: JobStop) -> None:
        """Penalise a stop for a vehicle that failed at it, by more than any whole route takes."""
        row, times = self._members.index(member), self._problem.places[member].estimates.times()
        for node, other in self._stops[row].items():
            if other == stop:
                self._penalties[row, node] += times.max() * (len(self._nodes) + 1)

    def _solve(
        self,
        rng: np.random.Generator,
        initial: Sequence[Sequence[int]],
        caution: float,
        noise: float,
        effort: float,
    ) -> Allocation:
        if not self._members:
            return Allocation(0.0, 0.0, 0.0, {})
        legs = self._legs(np.exp(rng.normal(0, noise, len(self._members))), caution)
        rounds = min(max(_ROUNDS_PER_TASK * len(self._problem.tasks), _MIN_ROUNDS), _MAX_ROUNDS)
        given = legs, round(effort * rounds) if self._nodes else 0, rng, initial
        found = [self._routed(self._nodes, *given)[0]]
        if any(node.after for node in self._nodes):
            found.append(self._with_precedence_as_windows(*given))
        self._budget.check()
        return min(found, key=lambda allocation: allocation[:3])

    def _with_precedence_as_windows(
        self, legs: Floats, rounds: int, rng: np.random.Generator, initial: Sequence[Sequence[int]]
    ) -> Allocation:
        """The routing solver keeps `after` within one vehicle. Here it is a window instead."""
        required = RoutingProblem(legs, self._nodes).required_goals
        found, ends = list[Allocation](), dict[int, float]()
        for _ in range(_WINDOW_PASSES):
            nodes = [
                node._replace(
                    after=(),
                    opens=max([node.opens, *(ends.get(goal, 0.0) for goal in node.after)]),
                    is_required=node.goal in required,
                )
                for node in self._nodes
            ]
            allocation, ends = self._routed(nodes, legs, rounds // _WINDOW_PASSES, rng, initial)
            found.append(allocation)
        return min(found, key=lambda allocation: allocation[:3])

    def _routed(
        self,
        nodes: list[Node],
        legs: Floats,
        rounds: int,
        rng: np.random.Generator,
        initial: Sequence[Sequence[int]],
    ) -> tuple[Allocation, dict[int, float]]:
        """An allocation, and when each of its goals is expected to be done [s]."""
        problem = self._problem
        resources = [resources_of(problem.missions[member]) for member in self._members]
        routing = RoutingProblem(legs, nodes, resources, 1.0, problem.fleet.keep_order)
        solution = solve_routing(routing, rounds, rng, self._budget, initial)
        self.iterations += 1 + rounds // _ROUNDS_PER_ITERATION
        timed = in_feasible_order(
            solution.routes, self._nodes, legs[..., TIME], resources[0].departure
        )
        if not all(
            set(route) <= set(own) for route, own in zip(timed.routes, self._stops, strict=True)
        ):
            return Allocation(math.inf, 0.0, math.inf, {}), timed.ends
        routes = {
            member: (*(own[node] for node in route), *self._end_of(member))
            for member, own, route in zip(self._members, self._stops, timed.routes, strict=True)
        }
        violation = solution.violation + timed.late if self._is_valid(routes) else math.inf
        prize = math.fsum(problem.fleet.goals[goal].prize or 0.0 for goal in timed.ends)
        return Allocation(violation, -prize, timed.makespan, routes), timed.ends

    def _end_of(self, member: int) -> tuple[JobStop, ...]:
        end = self._problem.places[member].end_of.get(member)
        return () if end is None else (end,)

    def _is_valid(self, routes: dict[int, tuple[JobStop, ...]]) -> bool:
        """Whether the routes have all required tasks, and keep the capacities and any order."""
        problem, served = self._problem, list(self._problem.skipped)
        for member, route in routes.items():
            mission, goals = problem.missions[member], [s.goal for s in route if s.goal is not None]
            most = loads_along(mission, problem.tasks, goals).max()
            if most > (mission.capacity or math.inf) + 1e-7 or (
                mission.keep_order and goals != sorted(goals)
            ):
                return False
            served += goals
        return not problem.tasks.missed(served)

    def _legs(self, factors: Floats, caution: float) -> Floats:
        """[member, from, to, column] between the nodes, the start and the finish."""
        problem, count = self._problem, len(self._nodes)
        legs = np.zeros((len(self._members), count + 2, count + 2, ENERGY + 1))
        estimates = {
            places: (places.estimates.times(), places.estimates.lengths())
            for places in dict.fromkeys(problem.places.values())
        }
        for row, member in enumerate(self._members):
            places, battery = problem.places[member], problem.missions[member].battery
            targets, own = self._targets_of(row), legs[row]
            times, lengths = (values[np.ix_(targets, targets)] for values in estimates[places])
            extra = np.insert(self._delays[row] + self._penalties[row], count, 0.0)
            own[..., TIME] = caution * factors[row] * times + extra
            own[..., COST] = places.estimates.surcharges[np.ix_(targets, targets)]
            own[..., COST] /= places.problem.scales.top_speed * len(self._members)
            own[..., ENERGY] = math.sqrt(caution) * lengths * (battery.per_metre if battery else 0)
            own[:, targets == _NO_TARGET, COST] = math.inf
            if member not in places.end_of:
                own[:, -1] = 0.0
        return legs

    def _targets_of(self, row: int) -> Ints:
        """A member's target for each node, for its start and for its finish."""
        member, targets = self._members[row], np.full(len(self._nodes) + 2, _NO_TARGET)
        targets[list(self._stops[row])] = [stop.target for stop in self._stops[row].values()]
        targets[-2:] = self._problem.places[member].start_of[member]
        for end in self._end_of(member):
            targets[-1] = end.target
        return targets

    def _routes_of(self, earlier: FleetPlan) -> list[list[int]]:
        """The nodes whose places an earlier plan visits, as routes."""
        routes = []
        for member, stops in zip(self._members, self._stops, strict=True):
            plan, goals = earlier.plans[member], self._problem.places[member].problem.goals
            of_goals = [node for node in stops if self._nodes[node].goal != NO_GOAL]
            routes.append(
                [
                    node
                    for visit in plan.visits
                    for node in of_goals
                    if goals.meets(stops[node].target, plan.states[visit])
                ]
            )
        return routes
