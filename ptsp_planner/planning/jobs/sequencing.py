"""The sequence of a job's stops: a routing problem over the estimated legs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.mission.goal import load_of, window_of
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.jobs.estimates import START, LegEstimates
from ptsp_planner.planning.trajopt.cost_function import cost_weights_of
from ptsp_planner.tours.routing import problem as routing
from ptsp_planner.tours.routing.problem import Node, Resources, RoutingProblem, Solution
from ptsp_planner.tours.routing.search import solve_routing
from ptsp_planner.validation.goals import is_docked, reaches
from ptsp_planner.validation.schedule import dwell_steps, loads_along

# A first trajectory is slow, so the first route is the one that allows for the most of that.
CAUTIONS = (1.3, 1.12, 1.0)

_ROUNDS_PER_TASK, _MIN_ROUNDS, _MAX_ROUNDS = 100, 500, 20_000
_ROUNDS_PER_ITERATION = 100  # About as much work as an iteration of the motion tree.
_EARLY = 0.9  # The vehicle stops at a goal if it would have to wait after legs of this share.


class Route(NamedTuple):
    """The stops of a job in order, and the targets that a trajectory needs for them.

    Attributes:
        stops: By their index among the problem's stops.
        targets: Stops in one place share a target, and those at the start need none. Any final
            goal is the last.
        slots: For each stop, the index of its target, or -1 for the start.
        is_valid: Whether it has all required tasks and keeps the capacity, whatever the timing.
    """

    stops: tuple[int, ...]
    targets: tuple[int, ...]
    slots: tuple[int, ...]
    prize: float
    is_valid: bool


class JobSequencer:
    """Proposes routes for a job.

    Attributes:
        nodes: One for each of the problem's stops.
        iterations: The work done.
    """

    def __init__(self, problem: PlanningProblem, estimates: LegEstimates, budget: Budget) -> None:
        self._problem, self.estimates, self._budget = problem, estimates, budget
        self._mission, self._stops = problem.mission, problem.active.stops
        self._tasks, dt = Tasks(self._mission.goals), problem.scales.dt
        self._weights = cost_weights_of(problem.environment, problem.objective)
        self.nodes = [
            on_the_grid(
                node_of(self._mission, self._tasks, stop.goal, stop.charger), self._mission, dt
            )
            for stop in self._stops
        ]
        self.resources = resources_of(self._mission)._replace(tick=dt)
        self.iterations, self._avoided, self._needed = 0, set[int](), set[int]()

    def is_dispensable(self, target: int) -> bool:
        """Whether a route can do without a target, as well as without those that it avoids."""
        lost, tasks = self._avoided | self._stops_at(target), self._routing(self._legs(1.0)).tasks
        chargers = {i for i, stop in enumerate(self._stops) if stop.goal is None}
        if target in self._needed or (chargers and chargers <= lost):
            return False
        return lost != self._avoided and all(t.is_optional or set(t.nodes) - lost for t in tasks)

    def avoid(self, target: int) -> None:
        """From now on leave out a target that the vehicle does not get to, if that is possible."""
        if self.is_dispensable(target):
            self._avoided |= self._stops_at(target)

    def readmit(self) -> bool:
        """Take back all that it avoids, for good. Returns whether there was any."""
        stops, self._avoided = [self._stops[index] for index in self._avoided], set()
        self._needed |= {target for stop in stops for target in (stop.target, stop.waiting_target)}
        return bool(stops)

    def _stops_at(self, target: int) -> set[int]:
        return {i for i, s in enumerate(self._stops) if target in (s.target, s.waiting_target)}

    def solve(
        self,
        rng: np.random.Generator,
        initial: Sequence[int] = (),
        *,
        caution: float = 1.0,
        noise: float = 0.0,
        effort: float = 1.0,
    ) -> tuple[Route, Solution]:
        """A good route, and what the estimates make of it.

        Args:
            rng: Makes every random choice.
            initial: The stops of a route to start from.
            caution: A factor on the times of all legs, and in part on their lengths.
            noise: The standard deviation of a further factor on each leg.
            effort: A factor on the usual number of rounds.
        """
        legs = self._legs(caution)
        if noise:
            factors = rng.normal(0, noise * math.sqrt(0.5), legs.shape[:2])
            legs *= np.exp(factors + factors.T)[..., None]
        rounds = round(
            effort * min(max(_ROUNDS_PER_TASK * len(self._tasks), _MIN_ROUNDS), _MAX_ROUNDS)
        )
        self.iterations += 1 + rounds // _ROUNDS_PER_ITERATION
        initial = [stop for stop in initial if stop not in self._avoided]
        solution = solve_routing(self._routing(legs), rounds, rng, self._budget, [initial])
        return self._route(solution, legs[..., routing.TIME] / caution), solution

    def _routing(self, legs: Floats) -> RoutingProblem:
        time_weight, keep_order = self._weights.per_second, self._mission.keep_order
        return RoutingProblem(legs[None], self.nodes, [self.resources], time_weight, keep_order)

    def _legs(self, caution: float) -> Floats:
        """[from, to, column] between the stops, the start and the finish."""
        final, battery = self._problem.active.final, self._mission.battery
        ends = [*(stop.target for stop in self._stops), START, START if final is None else final]
        between = np.ix_(ends, ends)
        lengths = self.estimates.lengths()[between]
        legs = np.zeros((*lengths.shape, routing.ENERGY + 1))
        legs[..., routing.COST] = (
            self._weights.per_metre * lengths + self.estimates.surcharges[between]
        )
        legs[..., routing.TIME] = caution * self.estimates.times()[between]
        legs[..., routing.ENERGY] = (
            math.sqrt(caution) * lengths * (battery.per_metre if battery else 0)
        )
        if final is None:
            legs[:, -1] = 0.0
        legs[:, sorted(self._avoided), routing.COST] = math.inf
        return legs

    def _route(self, solution: Solution, times: Floats) -> Route:
        (stops,), problem = solution.routes, self._problem
        targets, slots, time = list[int](), [], self.resources.departure
        for before, index in zip([-2, *stops], stops, strict=False):
            node, stop = self.nodes[index], self._stops[index]
            time += _EARLY * times[before, index]
            target = stop.waiting_target if time < node.opens else stop.target
            time = max(time, node.opens) + node.service
            if not (targets[-1:] == [target] if targets else self._is_met_at_start(target)):
                targets.append(target)
            slots.append(len(targets) - 1)
        final = problem.active.final
        if final is not None and (targets or not self._is_met_at_start(final)):
            targets.append(final)
        return Route(
            tuple(stops), tuple(targets), tuple(slots), solution.prize, self._is_valid(stops)
        )

    def _is_met_at_start(self, target: int) -> bool:
        problem = self._problem
        environment, goal = problem.environment, problem.active.goals[target]
        if goal.dwell is not None and not environment.stands_still(problem.start):
            return False
        if target == problem.active.final and not environment.model.is_at_rest(problem.start):
            return False
        if {self._stops[stop].goal for stop in self._stops_at(target)} == {None}:
            return bool(is_docked(goal, environment.model, problem.start[None])[0])
        return bool(reaches(goal, environment.model, problem.start[None], 0.0)[0])

    def _is_valid(self, stops: list[int]) -> bool:
        goals = [goal for index in stops if (goal := self._stops[index].goal) is not None]
        if self._tasks.missed([*goals, *self._problem.active.skipped]):
            return False
        return (
            loads_along(self._mission, self._tasks, goals).max() <= self.resources.capacity + 1e-7
        )


def node_of(mission: Mission, tasks: Tasks, index: int | None, charger: int | None) -> Node:
    """The node of an open goal, of a charger, or of a goal that is served in a charger."""
    rate = 0.0 if charger is None else mission.chargers[charger].rate
    if index is None:
        return Node(rate=rate)
    goal = mission.goals[index]
    opens, closes = window_of(goal)
    source = routing.AT_START if mission.start.load is None else routing.ON_BOARD
    return Node(
        goal=index,
        service=goal.dwell or 0.0,
        opens=opens,
        closes=closes,
        rate=rate,
        task=tasks.task_of[index],
        is_optional=tasks.task_of[index] in tasks.optional,
        prize=goal.prize or 0.0,
        load=load_of(goal),
        pickup=tasks.pickups.get(index, source),
        after=tasks.after[index],
    )


def resources_of(mission: Mission) -> Resources:
    resources = Resources(
        departure=mission.start.time,
        deadline=mission.max_duration or math.inf,
        capacity=mission.capacity or math.inf,
        load=mission.start.load or 0.0,
    )
    if (battery := mission.battery) is None:
        return resources
    return resources._replace(
        charge=battery.charge,
        full=battery.capacity,
        reserve=battery.reserve,
        drain=battery.per_second,
    )


def on_the_grid(node: Node, mission: Mission, dt: float) -> Node:
    """A node whose service and opening fall on a plan's steps of `dt` [s]."""
    began = mission.start.time
    opens = began + dt * dwell_steps(max(node.opens - began, 0), dt) if node.opens else 0.0
    return node._replace(service=dt * dwell_steps(node.service, dt), opens=opens)
