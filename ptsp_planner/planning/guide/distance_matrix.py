"""The distance matrix between goals, and a cache of shortest paths for repeated queries."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.navmesh import ShortestPathTree
from ptsp_planner.environment.path_cost import segment_cost
from ptsp_planner.mission.errors import UnreachableError
from ptsp_planner.mission.goal import Goal, label_of
from ptsp_planner.paths.dijkstra import Dijkstra
from ptsp_planner.planning.guide.cost_to_go import CostToGo
from ptsp_planner.planning.guide.reachability import Reachability, Target, inner_goal

_MAX_BYTES = 256_000_000


class ShortestPathCache:
    """Keeps the shortest paths to each point. Beyond `max_bytes`, the least recently used go.

    Attributes:
        searches: How many searches it has run.
    """

    def __init__(self, environment: Environment, max_bytes: int = _MAX_BYTES) -> None:
        self.environment, self._free_bytes = environment, max_bytes
        self._trees: dict[tuple[int, bool, float, float], ShortestPathTree] = {}
        self.searches = 0

    def shortest_paths(
        self, component: int, points: Floats, budget: Budget, timed: bool = False
    ) -> list[ShortestPathTree]:
        """For each point [m], the shortest paths to it within one component, by time if `timed`."""
        navmesh = self.environment.navmesh(component, timed, budget)
        dijkstra, found = Dijkstra(navmesh.graph), []
        for x, y in points.tolist():
            budget.check()
            tree = self._trees.pop((component, timed, x, y), None)
            if tree is None:
                tree = navmesh.shortest_paths_to(x, y, dijkstra)
                self.searches += 1
                self._free_bytes -= _size_of(tree)
            self._trees[component, timed, x, y] = tree  # The latest used are last.
            found.append(tree)
        while self._free_bytes < 0:
            self._free_bytes += _size_of(self._trees.pop(next(iter(self._trees))))
        return found


def _size_of(tree: ShortestPathTree) -> int:
    return tree.next_cell.nbytes + tree.lengths.nbytes


class DistanceMatrix:
    """The distances and paths between goals, through passages wide enough for the vehicle.

    Attributes:
        points: The point in each goal that distances are measured from [m].
        costs: [from, to] in [m], by the cost model. Only lanes make the two ways differ.

    Raises:
        UnreachableError: Some goals are blocked, or cut off from the rest.
    """

    def __init__(self, cache: ShortestPathCache, goals: Sequence[Goal], budget: Budget) -> None:
        environment = cache.environment
        reachability = Reachability(environment, None, goals)
        found = [reachability.target_in(inner_goal(goal, environment.clearance)) for goal in goals]
        faults = {
            i: f"{label_of(i, goals[i].name)} {why}"
            for i, why in enumerate(found)
            if isinstance(why, str)
        }
        if faults or reachability.index is None:
            raise UnreachableError("; ".join(faults.values()), tuple(faults))
        targets = [target for target in found if isinstance(target, Target)]
        navmesh = environment.navmesh(reachability.index, False, budget)
        self._cost_to_go = cost_to_go = CostToGo(navmesh, targets)
        cost_to_go.fill(cache.shortest_paths(reachability.index, cost_to_go.points, budget))
        self.points, self.costs = cost_to_go.points, cost_to_go.leg_costs(np.arange(len(targets)))
        self._component = reachability.component

    def path(self, origin: int, destination: int) -> Floats:
        """The corners [m] of the path from one goal to another, after shortcutting."""
        points = self._cost_to_go.path_between(origin, destination)
        density, places = self._cost_to_go.navmesh.density, (points @ (1, 1j)).tolist()
        costs = np.cumsum([0, *(segment_cost(density, *ends) for ends in pairwise(places))])
        kept = [0]
        while (here := kept[-1]) < len(points) - 1:
            shortcuts = shapely.linestrings([[points[here], there] for there in points[here + 1 :]])
            clear = shapely.covers(self._component, shortcuts)
            direct = [segment_cost(density, places[here], there) for there in places[here + 1 :]]
            clear &= direct <= (1 + 1e-6) * (costs[here + 1 :] - costs[here])
            clear[0] = True
            kept.append(here + 1 + int(clear.nonzero()[0][-1]))
        return points[kept]
