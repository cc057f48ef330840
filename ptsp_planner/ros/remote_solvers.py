"""Remote solvers: the motion node's calls to the paths and tour nodes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ptsp_planner.action import SolveTour
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.navmesh import ShortestPathTree
from ptsp_planner.planning.guide.goal_ordering import (
    MAX_EXPANSIONS,
    OrderingProblem,
    first_perturbations,
)
from ptsp_planner.planning.search import SearchOptions
from ptsp_planner.ros.clients import ActionCaller, ServiceCaller
from ptsp_planner.ros.convert import packed
from ptsp_planner.ros.scene import Scene
from ptsp_planner.srv import GetRoutes

_MAX_ENTRIES = 250_000  # In one answer. DDS is slow to deliver far larger messages.


@dataclass(frozen=True)
class NodeSolvers:
    """The `RemoteSolvers` for one request. Each answer may take `timeout` [s].

    `timed` says that the objective is time.
    """

    get_routes: ServiceCaller
    solve_tour: ActionCaller
    timeout: float
    scene: Scene
    options: SearchOptions
    timed: bool

    def shortest_paths(self, component: int, points: Floats) -> Iterator[ShortestPathTree]:
        cells = len(self.scene.environment.cspace.cells(component, Budget()))
        at_once = max(_MAX_ENTRIES // cells, 1)
        for first in range(0, len(points), at_once):
            some = packed("d", points[first : first + at_once])
            request = GetRoutes.Request(
                map_id=self.scene.map_id, room=component, points=some, timed=self.timed
            )
            answer = self.get_routes(request, self.timeout, self.options.stop)
            tables = (np.reshape(table, (-1, cells)) for table in (answer.onward, answer.lengths))
            yield from map(ShortestPathTree, *tables)

    def tour(self, problem: OrderingProblem) -> Sequence[int]:
        goal = SolveTour.Goal(
            costs=packed("d", problem.costs),
            groups=[str(group) for group in problem.groups],
            closed=False,
            start=problem.start,
            end=-1 if problem.end is None else problem.end,
            solver=self.options.solver,
            time_limit=self.options.time_limit or 0.0,
            kicks=first_perturbations(len(problem.targets)),
            max_expansions=MAX_EXPANSIONS,
            seed=self.options.seed,
        )
        return self.solve_tour(goal, self.timeout + goal.time_limit, self.options.stop).order
