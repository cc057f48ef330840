"""Goal ordering for the motion tree: a GTSP tour over the cost-to-go, used as a heuristic.

Each group of vertices inherits its parent's order, unless another may be better from its cell.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.planning.guide.cost_to_go import CostToGo
from ptsp_planner.planning.guide.targets import ActiveGoals
from ptsp_planner.tours.solve import solve_tour

MAX_EXPANSIONS = 10_000

_PERTURBATIONS_PER_TARGET, _MAX_PERTURBATIONS = 4, 800
_MAX_REPEATS = 3  # How often a tour is solved again because some of its legs were only estimated.


class GoalOrder(NamedTuple):
    """An order of targets.

    Attributes:
        order: One target for each remaining task, and then the final goal if there is one.
        onward_length: The length from the first target to the last [m].
        solved_in: A cell from which this order is as good as the solver can make it, if any.
        revision: The revision of the cost-to-go with which it was measured.
    """

    order: Ints
    onward_length: float
    solved_in: int | None
    revision: int


class OrderingProblem(NamedTuple):
    """An open GTSP, as `solve_tour` takes it. Its nodes are the `targets`, and then the start."""

    targets: Ints
    costs: Floats
    end: int | None
    groups: list[int]

    @property
    def start(self) -> int:
        return len(self.targets)

    def order_of(self, nodes: Sequence[int]) -> Ints:
        """A solution, as an order of targets."""
        return self.targets[list(nodes[1:])]


def ordering_problem(
    cost_to_go: CostToGo, active: ActiveGoals, cell: int, remaining: int
) -> OrderingProblem:
    """The GTSP from a cell through the tasks in the mask `remaining`, to the final goal."""
    tasks, final_goal = active.tasks, active.final
    pending = [target for target, task in enumerate(tasks) if task & remaining]
    targets = np.array(pending if final_goal is None else [*pending, final_goal])
    here, costs = len(targets), cost_to_go.leg_costs(targets, cell)
    groups = [tasks[target] for target in pending] + [0, -1][: here + 1 - len(pending)]
    return OrderingProblem(targets, costs, None if final_goal is None else here - 1, groups)


def first_perturbations(targets: int) -> int:
    """How many perturbations the local search gets for a tour from scratch."""
    return min(_PERTURBATIONS_PER_TARGET * targets, _MAX_PERTURBATIONS)


class TourHeuristic:
    """Solves, measures and repairs goal orders over a cost-to-go. The first may be `given`."""

    def __init__(
        self,
        cost_to_go: CostToGo,
        active: ActiveGoals,
        solver: str,
        budget: Budget,
        given: Ints | None = None,
    ) -> None:
        self.cost_to_go = cost_to_go
        self._active = active
        self._solver = solver
        self._budget = budget
        self._given = given

    def first(self, cell: int, remaining: int, seed: int) -> GoalOrder:
        """A tour from scratch through the tasks in the mask `remaining`."""
        if remaining == 0:
            return self._measured(np.arange(len(self._active.targets)), cell)
        if self._given is not None:
            order, self._given = self._given, None
            return self._measured(order, cell)
        perturbations = first_perturbations(len(self._active.targets))
        return self._solve(cell, remaining, np.zeros(0, int), self._solver, perturbations, seed)

    def first_order(self, start: Floats, seed: int) -> list[int]:
        """The targets of a tour from scratch, from a state through all tasks."""
        cell = self.cost_to_go.cell_at(*start[:2])
        return self.first(cell, self._active.all_tasks, seed).order.tolist()

    def length(self, goal_order: GoalOrder, cell: int) -> float:
        """The length of the tour from a cell [m]."""
        if len(goal_order.order) == 0:
            return 0.0
        return self.cost_to_go.lengths.item(goal_order.order[0], cell) + goal_order.onward_length

    def without(self, goal_order: GoalOrder, task: int, cell: int) -> GoalOrder:
        """What is left after a task is done in `cell`. The rest of a best tour is a best tour."""
        tasks, final_goal, order = self._active.tasks, self._active.final, goal_order.order
        if tasks[order[0]] == task:
            return self._measured(order[1:], cell)
        return self._measured(
            order[[t == final_goal or tasks[t] != task for t in order.tolist()]], None
        )

    def reviewed(self, goal_order: GoalOrder, cell: int, remaining: int) -> GoalOrder:
        """The same goal order if it is still good from `cell`, or else a repair of it."""
        current = goal_order.revision == self.cost_to_go.revision
        if remaining == 0:
            return goal_order if current else self._measured(goal_order.order, cell)
        if current and self._regret(goal_order, cell) <= self.cost_to_go.cell_size:
            return goal_order
        solver = "local_search" if self._solver == "auto" else self._solver
        return self._solve(cell, remaining, goal_order.order, solver, perturbations=0, seed=cell)

    def _regret(self, goal_order: GoalOrder, cell: int) -> float:
        """The most [m] that another order can have gained on this one since it was solved.

        Only the first leg of any order has changed. While the vehicle keeps to its shortest path,
        no target comes nearer faster than the first, and this is about 0.
        """
        if goal_order.solved_in is None:
            return np.inf
        lengths = self.cost_to_go.lengths
        nearer = lengths[goal_order.order, goal_order.solved_in] - lengths[goal_order.order, cell]
        return nearer.max() - nearer[0]

    def _solve(
        self,
        cell: int,
        remaining: int,
        earlier: Ints,
        solver: str,
        perturbations: int,
        seed: int,
        repeats: int = _MAX_REPEATS,
    ) -> GoalOrder:
        problem = ordering_problem(self.cost_to_go, self._active, cell, remaining)
        tour = solve_tour(
            problem.costs,
            closed=False,
            start=problem.start,
            end=problem.end,
            groups=problem.groups,
            solver=solver,
            initial=np.searchsorted(problem.targets, earlier).tolist(),
            max_expansions=MAX_EXPANSIONS,
            kicks=perturbations,
            seed=seed,
            stop=self._budget.spent,
        )
        order = problem.order_of(tour.order)
        had_estimates = self.cost_to_go.ensure_tour(order, cell)
        if had_estimates and repeats > 0 and not self._budget.spent():
            return self._solve(cell, remaining, order, solver, 0, seed, repeats - 1)
        return self._measured(order, cell)

    def _measured(self, order: Ints, solved_in: int | None) -> GoalOrder:
        length = float(self.cost_to_go.between[order[1:], order[:-1]].sum())
        return GoalOrder(order, length, solved_in, self.cost_to_go.revision)


class GivenOrder(TourHeuristic):
    """The heuristic for targets that must be visited in the order of their numbers."""

    def __init__(self, cost_to_go: CostToGo, active: ActiveGoals) -> None:
        super().__init__(cost_to_go, active, "auto", Budget())

    def first(self, cell: int, remaining: int, seed: int) -> GoalOrder:
        return self._measured(np.arange(len(self._active.targets)), cell)

    def reviewed(self, goal_order: GoalOrder, cell: int, remaining: int) -> GoalOrder:
        is_current = goal_order.revision == self.cost_to_go.revision
        return goal_order if is_current else self._measured(goal_order.order, cell)
