"""A visibility graph, for shortest distances between sets of discs among simplified obstacles."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.paths.dijkstra import Dijkstra, Graph, undirected_graph
from ptsp_planner.world.simplified_obstacles import SimplifiedObstacles, simplify_obstacles
from ptsp_planner.world.visibility import changes_sides, disc_nodes, vertex_nodes, visible_pairs

_MAX_VERTICES = 4000
_MAX_EDGES = 80_000


@dataclass(frozen=True, eq=False)
class VisibilityGraph:
    """The reduced visibility graph of simplified obstacles. Its nodes are their vertices."""

    obstacles: SimplifiedObstacles
    graph: Graph

    def between(
        self, discs: Floats, owners: Ints, budget: Budget, limits: Floats | None = None
    ) -> Floats:
        """The distance [m] between each two sets of discs; inf if there is no path.

        Args:
            discs: Rows of x, y and radius [m].
            owners: The set of each disc, counting up from 0.
            budget: If it runs out, the remaining pairs get 0.
            limits: For each set, a distance [m] at which its search ends. A pair that is further
                apart than the limit of its later set gets that limit.
        """
        vertices, sets = self.graph.nodes, int(owners[-1]) + 1
        result = np.zeros((sets, sets))
        if budget.spent():
            return result
        points, rows = disc_nodes(self.obstacles, discs)
        nodes = np.append(np.arange(vertices), vertices + owners[rows])
        direct, pieces = np.full((sets, sets), np.inf), []
        points = np.hstack([vertex_nodes(self.obstacles), points])
        for tails, heads, lengths in visible_pairs(self.obstacles.walls, points, vertices):
            if budget.spent():
                return result
            tails, heads, to_set = nodes[tails] - vertices, nodes[heads], heads >= vertices
            np.minimum.at(direct, (tails[to_set], heads[to_set] - vertices), lengths[to_set])
            pieces.append((tails[~to_set], heads[~to_set], lengths[~to_set]))
        tails, heads, lengths = map(np.concatenate, zip(*pieces, strict=True))
        dijkstra = Dijkstra(self._with_sources(sets, tails, heads, lengths))
        limits = np.full(sets, np.inf) if limits is None else limits
        for source in range(1, sets):
            if budget.spent():
                break
            distances, _ = dijkstra.search(vertices + source, limits[source])
            row, edges = direct[source, :source], slice(np.searchsorted(tails, source))
            _lower_by_edges(row, tails[edges], heads[edges], lengths[edges], distances)
            result[source, :source] = result[:source, source] = np.minimum(row, limits[source])
        return result

    def _with_sources(self, sets: int, tails: Ints, heads: Ints, lengths: Floats) -> Graph:
        """The graph with a source node for each set. No arc enters one, so none is a shortcut."""
        graph = self.graph
        ends = len(graph.heads) + np.searchsorted(tails, np.arange(sets), side="right")
        return Graph(
            np.append(graph.starts, ends),
            np.append(graph.heads, heads.astype(np.int32)),
            np.append(graph.weights, lengths),
        )


@no_alloc_kernel
def _lower_by_edges(
    costs: Floats, tails: Ints, heads: Ints, lengths: Floats, distances: Floats
) -> None:
    """Lower the cost [m] of each edge's tail to the distance of its head plus its length."""
    for edge in range(len(tails)):
        costs[tails[edge]] = min(costs[tails[edge]], distances[heads[edge]] + lengths[edge])


def visibility_graph_of(
    components: NDArray[np.object_], clearance: float, budget: Budget
) -> VisibilityGraph | None:
    """The graph for paths that keep `clearance` [m] from the walls of some polygons.

    Small obstacles are left out until the graph is small too. None if the budget runs out.
    """
    max_vertices = _MAX_VERTICES
    while not budget.spent():
        obstacles = simplify_obstacles(components, clearance, max_vertices)
        if graph := _graph_of(obstacles, budget):
            return VisibilityGraph(obstacles, graph)
        max_vertices = len(obstacles.vertices) // 3
    return None


def _graph_of(obstacles: SimplifiedObstacles, budget: Budget) -> Graph | None:
    """The graph of mutually visible vertices; None if it is too large or takes too long."""
    edges: list[Ints] = [np.zeros((0, 2), int)]
    weights: list[Floats] = [np.zeros(0)]
    for tails, heads, lengths in visible_pairs(obstacles.walls, vertex_nodes(obstacles), 0):
        kept = ~changes_sides(obstacles, tails, heads)
        edges.append(np.column_stack([tails, heads])[kept])
        weights.append(lengths[kept])
        if sum(map(len, edges)) > _MAX_EDGES or budget.spent():
            return None
    return undirected_graph(len(obstacles.vertices), np.concatenate(edges), np.concatenate(weights))
