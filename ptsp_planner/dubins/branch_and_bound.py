"""Best-first branch and bound over orders, after Coutinho et al. (2016) and Váňa and Faigl.

A node is an order of some targets, by the tour's closest approach to each, and a graph of cells
that bounds every tour with that order. A node is either refined, or branched by inserting the
target that its bound misses by most. Children inherit the cells that are still of interest.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.dubins.branching import insertion_bounds, misses
from ptsp_planner.dubins.cells import Cells, cell_errors, first_cells, samples
from ptsp_planner.dubins.cycles import best_samples, cells_to_split, cycle_lengths, shortest_cycle
from ptsp_planner.dubins.discs import Discs, Visits
from ptsp_planner.dubins.graph import (
    CellGraph,
    Tighten,
    complete_graph,
    fill_lower_bounds,
    split,
    subgraph,
    with_layer,
)
from ptsp_planner.dubins.incumbent import Bounds

_BRANCHING_MISS = 0.8  # Branch only if a miss exceeds this share of the cells' error.
_FINE_ERROR_SHARE = 0.05  # A bound is fine if its error is below this share of the gap.
_MAX_BYTES, _MAX_NODES = 2**30, 1_000_000
_NODES_PER_WORKER = 4
_MIN_PARALLEL_EDGES = 40_000  # A node with this many edges is worth sharing among the workers.


class _Node(NamedTuple):
    """An order of some targets, and a lower bound on all tours with that order.

    `build` derives the node's graph from its parent's, whose size is `edges` and `bytes`. If it is
    None, the graph is built from the coarsest cells.
    """

    bound: float
    order: tuple[int, ...]
    build: Callable[[], CellGraph] | None = None
    edges: float = 0
    bytes: float = 0


class _Expansion(NamedTuple):
    """The result of expanding a node.

    It holds the successors, the bound of a node that cannot be refined further, and a candidate
    tour that may pass through every disc.
    """

    nodes: list[_Node]
    abandoned_bound: float = math.inf
    candidate: Visits | None = None


class Relaxation(NamedTuple):
    """The tours that are bounded.

    Attributes:
        cells: The coarsest cells of each disc.
        root: An order of some discs that every tour has, or has backwards at the same cost.
        closed_legs: No disc is visited on this many of the root's first legs.
        tighten: For costs above a Dubins path's length. The bound may then never meet the tour.
        accuracy: The proof ends once the cells' error is below this share of the gap.
        max_edges: It also ends at a graph this large whose bound passes every disc.
    """

    cells: list[Cells]
    root: tuple[int, ...]
    closed_legs: int = 0
    tighten: Tighten | None = None
    accuracy: float = 0.0
    max_edges: float = math.inf


class BranchAndBound:
    """Raises a lower bound, for two or more discs."""

    def __init__(
        self,
        discs: Discs,
        incumbent: Bounds,
        sampling: str,
        budget: Budget,
        relaxation: Relaxation | None = None,
    ) -> None:
        self._discs, self._incumbent = discs, incumbent
        self._sampling, self._budget = sampling, budget
        self._relaxation = relaxation or Relaxation(
            list(map(first_cells, *discs)), widest_triangle(discs)
        )
        self._cells = self._relaxation.cells
        self._heap: list[tuple[float, int, _Node]] = []
        self._counter, self._bytes, self._abandoned_bound = itertools.count(), 0.0, math.inf
        self._push(_Node(0.0, self._relaxation.root))

    def has_work(self) -> bool:
        return bool(self._heap) and self._heap[0][0] < min(
            self._incumbent.cutoff, self._abandoned_bound
        )

    def run(self, steps: int, pool: WorkerPool, on_candidate: Callable[[Visits], None]) -> None:
        """Expand `steps` nodes. Raises `BudgetExhaustedError` if the budget runs out."""
        while steps > 0 and self.has_work():
            nodes = [self._pop()]
            if pool.size == 1 or nodes[0].edges >= _MIN_PARALLEL_EDGES or not self.has_work():
                expansions = [self._expand(nodes[0], pool)]
            else:
                while self._has_small_work() and len(nodes) < _NODES_PER_WORKER * pool.size:
                    nodes.append(self._pop())
                expansions = list(pool.map(partial(self._expand, pool=WorkerPool()), nodes))
            for expansion in expansions:
                self._abandoned_bound = min(self._abandoned_bound, expansion.abandoned_bound)
                for node in expansion.nodes:
                    self._push(node)
                if expansion.candidate is not None:
                    on_candidate(expansion.candidate)
            self._limit_memory()
            lowest = self._heap[0][0] if self._heap else math.inf
            self._incumbent.offer_bound(min(lowest, self._abandoned_bound, self._incumbent.cutoff))
            steps -= len(nodes)

    def _has_small_work(self) -> bool:
        return self.has_work() and self._heap[0][2].edges < _MIN_PARALLEL_EDGES

    def _push(self, node: _Node) -> None:
        heapq.heappush(self._heap, (node.bound, next(self._counter), node))
        self._bytes += node.bytes

    def _pop(self) -> _Node:
        node = heapq.heappop(self._heap)[2]
        self._bytes -= node.bytes
        return node

    def _expand(self, node: _Node, pool: WorkerPool) -> _Expansion:
        cutoff, order = self._incumbent.cutoff, node.order
        graph = node.build() if node.build else complete_graph([self._cells[t] for t in order])
        fill_lower_bounds(graph, self._budget, pool, self._relaxation.tighten)
        cycle_length = cycle_lengths(graph, self._budget, pool)
        # The tolerance keeps cycles whole: the sums at their edges may be rounded differently.
        bound = max(node.bound, cycle_length.min(initial=math.inf))
        kept = cycle_length < cutoff * (1 + 1e-12)
        if bound >= cutoff:
            return _Expansion([])
        graph, cycle_length = subgraph(graph, kept), cycle_length[kept]
        node = _Node(
            float(bound), order, None, len(cycle_length), sum(array.nbytes for array in graph)
        )
        cycle = shortest_cycle(graph, cycle_length)
        miss = misses(graph.cells, cycle, self._relaxation.closed_legs, *self._discs)
        miss[list(order)] = -math.inf
        error = cell_errors(graph.cells[cycle]).sum()
        if miss.max() > _BRANCHING_MISS * error:
            return _Expansion(self._children(node, graph, cycle_length, int(miss.argmax())))
        is_large = miss.max() <= 0 and node.edges > self._relaxation.max_edges
        accuracy = self._relaxation.accuracy  # 0 needs its own test, as the cutoff may be infinite.
        if is_large or (accuracy > 0 and error < accuracy * (cutoff - bound)):
            return _Expansion([], bound)
        candidate = None
        if self._relaxation.tighten is None and error < _FINE_ERROR_SHARE * (cutoff - bound):
            # A better tour is likely among these cells.
            candidate = Visits(np.array(order), *samples(best_samples(graph, self._budget, pool)))
        elif miss.max() <= 0:
            candidate = Visits(np.array(order), *samples(graph.cells[cycle]))
        chosen = cells_to_split(graph, cycle_length, self._sampling)
        if not chosen.any():
            return _Expansion([], bound, candidate)
        return _Expansion([node._replace(build=partial(split, graph, chosen))], math.inf, candidate)

    def _children(
        self, node: _Node, graph: CellGraph, cycle_length: Floats, target: int
    ) -> list[_Node]:
        """The orders with `target` inserted, except those that cannot beat the incumbent."""
        disc = self._discs.centres[target], self._discs.radii[target]
        return [
            node._replace(
                bound=max(bound, node.bound),
                order=(*node.order[: layer + 1], target, *node.order[layer + 1 :]),
                build=partial(with_layer, graph, layer, self._cells[target]),
            )
            for layer, bound in enumerate(insertion_bounds(graph, cycle_length, *disc).tolist())
            if bound < self._incumbent.cutoff and layer >= self._relaxation.closed_legs
        ]

    def _limit_memory(self) -> None:
        """If memory is short, free the graphs of the worst nodes, and then drop those nodes."""
        if self._bytes < _MAX_BYTES and len(self._heap) < _MAX_NODES:
            return
        nodes = [node for _, _, node in sorted(self._heap)]
        if len(nodes) >= _MAX_NODES:
            self._abandoned_bound = min(self._abandoned_bound, nodes[_MAX_NODES // 2].bound)
            del nodes[_MAX_NODES // 2 :]
        self._heap, self._bytes = [], 0.0
        for node in nodes:
            self._push(node if self._bytes < _MAX_BYTES / 2 else _Node(node.bound, node.order))


def widest_triangle(discs: Discs) -> tuple[int, ...]:
    """Three targets far apart. They have one order, since a tour can be flown backwards."""
    corners = [int(np.argmax(np.abs(discs.centres - discs.centres.mean()) - discs.radii))]
    while len(corners) < min(3, len(discs.radii)):
        distances = (np.abs(discs.centres - discs.centres[corners, None]) - discs.radii).sum(axis=0)
        distances[corners] = -math.inf
        corners.append(int(distances.argmax()))
    return tuple(corners)
