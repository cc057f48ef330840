"""Dijkstra's algorithm on a radix heap."""

from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.paths.radix_heap import EMPTY, new_heap, pop, push

NO_NODE = -1


class Graph(NamedTuple):
    """Arcs in compressed rows: those out of node i are `starts[i]` up to `starts[i + 1]`."""

    starts: Ints
    heads: Ints
    weights: Floats

    @property
    def nodes(self) -> int:
        return len(self.starts) - 1


def undirected_graph(nodes: int, edges: Ints, weights: Floats) -> Graph:
    """A graph with an arc each way for every row of `edges`. Weights are not negative."""
    edges = np.ascontiguousarray(edges, np.int64)
    starts = np.bincount(edges.ravel() + 1, minlength=nodes + 1).cumsum()
    graph = Graph(starts, np.empty(edges.size, np.int32), np.empty(edges.size))
    _fill_arcs(graph, starts.copy(), edges, np.ascontiguousarray(weights, float))
    return graph


@no_alloc_kernel
def _fill_arcs(graph: Graph, free: Ints, edges: Ints, weights: Floats) -> None:
    """A counting sort. `free` has the index of each node's next arc."""
    for end in range(2):
        for edge in range(len(edges)):
            tail = edges[edge, end]
            graph.heads[free[tail]], graph.weights[free[tail]] = edges[edge, 1 - end], weights[edge]
            free[tail] += 1


class Dijkstra:
    """Shortest paths in one graph from source after source, with the heap allocated once."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._heap = new_heap(graph.nodes)
        # Keys count quanta. Nodes within one lightest arc of each other cannot improve each
        # other, so their order is free. The floor keeps keys within 63 bits; where it applies,
        # a node may be settled twice, and distances are exact either way.
        lightest, heaviest = (
            (graph.weights.min(), graph.weights.max()) if len(graph.heads) else (1, 1)
        )
        self._quantum = float(max(lightest, heaviest * 2.0**-30)) or 1.0

    def search(self, source: int, limit: float = np.inf) -> tuple[Floats, Ints]:
        """Each node's distance from `source` and the node before it.

        They are inf and `NO_NODE` for a node that is not within `limit`.
        """
        distances = np.full(self._graph.nodes, np.inf)
        parents = np.full(self._graph.nodes, NO_NODE, np.int32)
        _run_dijkstra(
            self._graph, self._heap, self._quantum, int(source), float(limit), distances, parents
        )
        return distances, parents


@no_alloc_kernel
def _run_dijkstra(
    graph: Graph,
    heap: Ints,
    quantum: float,
    source: int,
    limit: float,
    distances: Floats,
    parents: Ints,
) -> None:
    starts, heads, weights = graph
    distances[source] = 0.0
    node = source
    while node != EMPTY:
        for arc in range(starts[node], starts[node + 1]):
            head, distance = heads[arc], distances[node] + weights[arc]
            if distance < distances[head] and distance <= limit:
                distances[head], parents[head] = distance, node
                push(heap, head, int(distance / quantum))
        node = pop(heap)
