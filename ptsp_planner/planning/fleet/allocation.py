"""Task allocation: which vehicle visits which goals, by estimates of its travel times."""

from collections.abc import Sequence
from random import Random

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.planning.fleet.problem import FleetProblem
from ptsp_planner.tours.routing.makespan import solve_min_max_vrp

_LEARNING_RATE = 0.7


class TaskAllocation:
    """Allocates goals by a min-max VRP, and corrects its estimates by the resulting plans."""

    def __init__(self, problem: FleetProblem) -> None:
        self._problem, self._pending = problem, problem.pending
        vehicles, nodes = len(problem.alone), len(problem.pending) + 1
        # [vehicle, from, to] in [s]. The nodes are the pending goals, and then the start.
        self._times = np.full((vehicles, nodes, nodes), np.inf)
        self._time_factors, self._penalties = np.ones(vehicles), np.zeros((vehicles, nodes))

    def measure(self, budget: Budget, pool: WorkerPool) -> None:
        """Estimate the times of all legs."""
        for problem, times in zip(self._problem.alone, self._times, strict=True):
            indices, scales = problem.active.indices, problem.environment.scales
            targets = [target for target, goal in enumerate(indices) if goal in self._pending]
            if not targets:
                continue
            cost_to_go = problem.cost_to_go(budget, pool, in_full=True)
            lengths = cost_to_go.leg_costs(
                np.array(targets), cost_to_go.cell_at(*problem.mission.start.at)
            )
            if self._problem.fleet.return_to_start and problem.active.final is not None:
                lengths[:-1, -1] = cost_to_go.between[problem.active.final, targets]
            slows = np.array(
                [problem.active.goals[t].max_speed is not None for t in targets] + [True]
            )
            braking_times = np.where(slows, scales.top_speed / scales.braking, 0.0)
            delays = scales.response_time + braking_times
            nodes = [*(self._pending.index(indices[target]) for target in targets), -1]
            times[np.ix_(nodes, nodes)] = (
                lengths / scales.top_speed + (delays[:, None] + delays) / 2
            )

    def allocate(self, rng: Random, noise: float, budget: Budget) -> list[list[int]]:
        """Each vehicle's goals. Its travel times are perturbed by the relative `noise`."""
        factors = self._time_factors * np.exp([rng.gauss(0, noise) for _ in self._time_factors])
        times = (
            self._times * factors[:, None, None]
            + self._penalties[:, None, :]
            + self._penalties[..., None]
        )
        starts = times[:, -1, :-1].copy()
        returns = self._problem.fleet.return_to_start
        ends = times[:, :-1, -1].copy() if returns else np.zeros(starts.shape)
        groups = np.array([self._problem.tasks[goal] for goal in self._pending], int)
        routes = solve_min_max_vrp(
            times[:, :-1, :-1].copy(), starts, ends, groups, rng.getrandbits(32), budget
        )
        allocation = [[self._pending[node] for node in route] for route in routes]
        for member, goal in self._problem.met_at_start.values():
            allocation[member].append(goal)
        return allocation

    def estimate(self, member: int, order: Sequence[int]) -> float:
        """The estimated time [s] for a vehicle to visit goals in order, without penalties."""
        nodes = [self._pending.index(goal) for goal in order if goal in self._pending]
        route = [-1, *nodes, -1] if nodes and self._problem.fleet.return_to_start else [-1, *nodes]
        return float(self._time_factors[member] * self._times[member, route[:-1], route[1:]].sum())

    def learn(self, member: int, order: Sequence[int], duration: float) -> None:
        """Correct the estimates by the `duration` [s] that a vehicle really needs for an order."""
        if (estimate := self.estimate(member, order)) > 0:
            self._time_factors[member] *= (duration / estimate) ** _LEARNING_RATE

    def penalise(self, member: int, goal: int) -> None:
        """Penalise a goal for a vehicle that failed at it, by more than any whole tour takes."""
        if goal in self._pending:
            longest = self._times[np.isfinite(self._times)].max() * self._time_factors.max()
            self._penalties[member, self._pending.index(goal)] += longest * len(self._pending)
