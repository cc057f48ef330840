"""Remote solvers: the cost-to-go and the goal order, computed by other processes."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.navmesh import ShortestPathTree
from ptsp_planner.planning.guide.cost_to_go import CostToGo
from ptsp_planner.planning.guide.goal_ordering import OrderingProblem, ordering_problem
from ptsp_planner.planning.guide.problem import PlanningProblem


class RemoteSolvers(Protocol):
    def shortest_paths(self, component: int, points: Floats) -> Iterable[ShortestPathTree]:
        """For each point [m], the shortest paths to it within a component, by the objective."""

    def tour(self, problem: OrderingProblem) -> Sequence[int]:
        """The nodes of a good tour, in order."""


class Guide(NamedTuple):
    """The result of the first stage: the cost-to-go tables, and the first order of the targets."""

    cost_to_go: CostToGo
    first_order: Ints | None = None


def remote_guide(problem: PlanningProblem, solvers: RemoteSolvers, budget: Budget) -> Guide | None:
    """The first stage from remote solvers, or None if there is no goal to drive to."""
    active = problem.active
    if not active.targets:
        return None
    cost_to_go = CostToGo(problem.navmesh(budget), active.targets)
    cost_to_go.fill(solvers.shortest_paths(problem.component, cost_to_go.points))
    if not active.tasks:
        return Guide(cost_to_go)
    cell = cost_to_go.cell_at(*problem.mission.start.at)
    ordering = ordering_problem(cost_to_go, active, cell, active.all_tasks)
    return Guide(cost_to_go, ordering.order_of(solvers.tour(ordering)))
