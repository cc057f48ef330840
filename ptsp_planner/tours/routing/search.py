"""The search for routes: cycles of annealing, with penalties that adapt."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.tours.routing import annealing
from ptsp_planner.tours.routing.annealing import Annealing, anneal
from ptsp_planner.tours.routing.arrays import NODE_LOAD, NODE_PRIZE, arrays_of
from ptsp_planner.tours.routing.problem import COST, ENERGY, NO_GOAL, TIME, RoutingProblem, Solution
from ptsp_planner.tours.routing.routes import Routes
from ptsp_planner.tours.routing.trial import empty_trial

OnBetter = Callable[[Solution, int], object]

_HOT, _COLD = 2.0, 0.02  # Temperatures, in short legs.
_PRIZE_LEGS = 4.0  # What a mean prize counts for in annealing, in short legs.
_NEAR = 5  # A short leg is the mean of those to so many nearest tasks.
_CYCLE_ROUNDS = 1000  # For each task.
_STOPS_PER_CALL, _CALLS_PER_CYCLE = 20_000, 100
_FIRST_PENALTY, _PENALTY_RANGE = 10.0, (0.05, 1e5)  # As multiples of a violation's unit.
_BROKEN_SHARE = 0.5  # Penalties rise while more rounds than this end with their violation.
_PENALTY_STEP = 1.25


def solve_routing(
    problem: RoutingProblem,
    rounds: int | None,
    rng: np.random.Generator,
    budget: Budget,
    initial: Sequence[Sequence[int]] = (),
    on_better: OnBetter | None = None,
) -> Solution:
    """The best routes found. They may break constraints, if the search finds none that do not.

    Args:
        problem: Its precedences must have no cycle.
        rounds: How many rounds of ruin and recreate to run; None for all of the budget's time.
        rng: Makes every random choice.
        budget: Ends the search early, with routes that are complete but may be poor.
        initial: Routes to start from. They may lack tasks, and be out of order.
        on_better: Called with each better solution, and the rounds so far.
    """
    search = _Annealer(problem, rng, initial)
    cycle = _CYCLE_ROUNDS * max(len(problem.tasks), 1)
    if rounds is not None:
        cycle = math.ceil(rounds / max(round(rounds / cycle), 1))
    if on_better is not None:
        on_better(search.best(), 0)
    while search.rounds < (math.inf if rounds is None else rounds) and not budget.spent():
        search.cool(cycle, budget, rounds is None, on_better)
    return search.best()


class _Annealer:
    """The state of the annealing, and the scales of its temperatures and penalties."""

    def __init__(
        self, problem: RoutingProblem, rng: np.random.Generator, initial: Sequence[Sequence[int]]
    ) -> None:
        self._arrays = arrays = arrays_of(problem)
        self._time_weight, self.rounds = float(problem.time_weight), 0
        trial = empty_trial(arrays, rng)
        for vehicle, route in enumerate(_usable_parts(problem, initial)):
            trial.routes.stops[vehicle, 1 : len(route) + 2] = *route, len(problem.nodes) + 1
            trial.routes.sizes[vehicle] = len(route) + 2
        trial.changed[:] = True
        leg = self._short_leg(problem)
        self._scale = leg[COST] + self._time_weight * leg[TIME] or 1.0
        prizes, loads = (column[column > 0] for column in arrays.values.T[[NODE_PRIZE, NODE_LOAD]])
        self._prize_weight = _PRIZE_LEGS * self._scale / prizes.mean() if len(prizes) else 0.0
        energy = leg[ENERGY] + leg[TIME] * max(vehicle.drain for vehicle in problem.vehicles)
        usual = leg[TIME] or 1.0, loads.mean() if len(loads) else 1.0, energy or 1.0
        units, tasks = self._scale / np.array(usual), len(problem.tasks)
        current, best, spare = (Routes(*map(np.copy, trial.routes)) for _ in range(3))
        rank = np.array([math.inf] * annealing.MAKESPAN + [0.0])
        self._state = Annealing(
            trial=trial,
            current=current,
            best=best,
            rank=rank,
            units=units,
            penalties=_FIRST_PENALTY * units,
            broken=np.zeros(annealing.PENALTIES, np.int64),
            spare=spare,
            tasks=np.zeros(tasks, np.int64),
            keys=np.zeros(tasks),
            trial_rank=rank.copy(),
        )
        self._anneal(0, 0.0)

    def _short_leg(self, problem: RoutingProblem) -> list[float]:
        """The mean cost, time and energy of the legs to the nearest nodes of other tasks."""
        arrays = self._arrays
        tasks = np.array([node.task for node in problem.nodes], int)
        origins = np.arange(len(tasks))[:, None]
        legs = arrays.legs[:, origins, arrays.neighbours].min(axis=0)
        usable = (tasks[arrays.neighbours] != tasks[:, None]) & (legs[..., COST] < arrays.forbidden)
        nearest = _NEAR * len(tasks) / max(len(problem.tasks), 1)
        usable &= usable.cumsum(axis=1) <= nearest
        return np.abs(legs[usable]).mean(axis=0).tolist() if usable.any() else [0.0] * 3

    def cool(self, rounds: int, budget: Budget, by_time: bool, on_better: OnBetter | None) -> None:
        """One cycle from hot to cold, in so many rounds, or if `by_time` in what time is left."""
        state, began, done = self._state, budget.elapsed, 0
        batch = min(_STOPS_PER_CALL // (len(state.tasks) + 1), rounds // _CALLS_PER_CYCLE) + 1
        while done < rounds and not budget.spent():
            progress = done / rounds
            if by_time:
                progress = max(progress, (budget.elapsed - began) / (budget.time_limit - began))
            count, state.broken[:] = min(batch, rounds - done), 0
            improved = self._anneal(count, self._scale * _HOT * (_COLD / _HOT) ** progress)
            done, self.rounds = done + count, self.rounds + count
            rises = state.broken > _BROKEN_SHARE * count
            state.penalties[:] *= np.where(rises, _PENALTY_STEP, 1 / _PENALTY_STEP)
            state.penalties[:] = state.penalties.clip(*np.outer(_PENALTY_RANGE, state.units))
            if improved and on_better is not None:
                on_better(self.best(), self.rounds)

    def best(self) -> Solution:
        violation, lost_prize, objective = self._state.rank[: annealing.SUMMED_TIME].tolist()
        routes = [
            stops[1 : size - 1].tolist() for stops, size in zip(*self._state.best, strict=True)
        ]
        return Solution(routes, violation, 0.0 - lost_prize, objective)

    def _anneal(self, rounds: int, temperature: float) -> bool:
        weights = self._time_weight, float(self._prize_weight)
        return anneal(self._arrays, self._state, rounds, float(temperature), *weights)


def _usable_parts(problem: RoutingProblem, routes: Sequence[Sequence[int]]) -> list[list[int]]:
    """The routes, less each node that repeats a task or is out of order, and surplus chargers."""
    task_of = {node: task for task, (nodes, _) in enumerate(problem.tasks) for node in nodes}
    unserved, parts = set(task_of.values()), []
    for route in routes:
        goals, part = set[int](), list[int]()
        for index in route:
            node = problem.nodes[index]
            is_listed_later = problem.keep_order and node.goal < max(goals, default=0)
            if node.goal == NO_GOAL and len(part) - len(goals) < len(problem.tasks):
                part.append(index)
            elif (
                task_of.get(index) in unserved
                and goals.issuperset(node.needs)
                and not is_listed_later
            ):
                unserved.remove(task_of[index])
                goals.add(node.goal)
                part.append(index)
        parts.append(part)
    return parts
