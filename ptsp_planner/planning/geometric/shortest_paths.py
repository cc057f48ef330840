"""The cheapest paths across one leg, by A* over a graph of poses. Edges are tested lazily.

Nodes are the departures, the corners and the arrivals, and then the same again in reverse gear.
"""

import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.core.geometry import norm
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.path_cost import CostDensity
from ptsp_planner.paths.dijkstra import NO_NODE
from ptsp_planner.planning.geometric.edges import (
    EdgeParams,
    best_edge,
    edge_surcharge,
    least_edge_cost,
)
from ptsp_planner.vehicles.vehicle import X, Y
from ptsp_planner.world.edge_index import EdgeIndex

_GEAR_AT_REST = 0.25  # The fraction of a cusp's cost that is left if the vehicle stands anyway.
_LONGEST_REVERSAL = 6.0  # For one edge, in vehicle sizes.


class LegGraph(NamedTuple):
    """The poses of one leg.

    Attributes:
        poses: The departures, the corners, any via poses, and the arrivals.
        heuristic: For each pose, about the least cost from it to an arrival [m].
        initial: The cost of getting to each departure [m].
        arrivals: How many there are.
        slack: Arrivals that cost this much more than the cheapest [m] are left out.
        breadth: Nodes whose cost plus heuristic is this much more [m] are not expanded.
        rests: Whether the vehicle is at rest on departure and on arrival, so may change gear.
    """

    poses: Floats
    heuristic: Floats
    initial: Floats
    arrivals: int
    slack: float
    breadth: float
    rests: tuple[bool, bool]


class _Labels(NamedTuple):
    """For each node, its least cost so far [m], its parent, and whether it is to be expanded."""

    costs: Floats
    parents: Ints
    is_open: Bools


@kernel
def shortest_paths(
    params: EdgeParams,
    walls: EdgeIndex,
    density: CostDensity | None,
    failures: Floats,
    graph: LegGraph,
) -> tuple[Floats, Ints]:
    """The cost [m] and the parent of each node. With no `density`, every metre costs 1."""
    count = len(graph.poses)
    nodes = count * (2 if params.reversing < math.inf else 1)
    labels = _Labels(np.empty(nodes), np.empty(nodes, np.int32), np.empty(nodes, np.bool_))
    for node in range(nodes):
        labels.costs[node] = graph.initial[node] if node < len(graph.initial) else math.inf
        labels.parents[node], labels.is_open[node] = NO_NODE, labels.costs[node] < math.inf
    least = limit = math.inf
    tail = _take_best(graph, labels, limit)
    while tail != NO_NODE:
        if nodes > count:
            _change_gear(params, graph, labels, tail)
        if tail % count < count - graph.arrivals:
            _expand(params, walls, density, failures, graph, labels, tail, limit)
        for arrival in range(count - graph.arrivals, count):
            least = min(least, labels.costs[arrival])
        limit, tail = least + graph.slack, _take_best(graph, labels, least + graph.breadth)
    for arrival in range(count - graph.arrivals, count):
        if labels.costs[arrival] > limit:
            labels.costs[arrival] = math.inf
    return labels.costs, labels.parents


@no_alloc_kernel
def _take_best(graph: LegGraph, labels: _Labels, limit: float) -> int:
    """Close the open node with the least cost plus heuristic, if that is below `limit` [m]."""
    best, count = NO_NODE, len(graph.poses)
    for node in range(len(labels.costs)):
        if labels.is_open[node]:
            total = labels.costs[node] + graph.heuristic[node - count if node >= count else node]
            if total < limit:
                best, limit = node, total
    if best != NO_NODE:
        labels.is_open[best] = False
    return best


@no_alloc_kernel
def _change_gear(params: EdgeParams, graph: LegGraph, labels: _Labels, tail: int) -> None:
    count = len(graph.poses)
    departs, arrives = tail % count < len(graph.initial), tail % count >= count - graph.arrivals
    stands = (departs and graph.rests[0]) or (arrives and graph.rests[1])
    cusp = params.cusp * (_GEAR_AT_REST if stands else 1.0)
    _relax(labels, tail, (tail + count) % (2 * count), cusp)


@no_alloc_kernel
def _expand(
    params: EdgeParams,
    walls: EdgeIndex,
    density: CostDensity | None,
    failures: Floats,
    graph: LegGraph,
    labels: _Labels,
    tail: int,
    limit: float,
) -> None:
    """Relax the edges of a node. One is tested only if it may lower a cost, within `limit` [m]."""
    poses, count = graph.poses, len(graph.poses)
    backwards, here = tail >= count, tail % count
    factor = params.reversing if backwards else 1.0
    longest = _LONGEST_REVERSAL * params.size if backwards else math.inf
    for there in range(len(graph.initial), count):
        head = there + tail - here
        useful = min(labels.costs[head], limit - graph.heuristic[there]) - labels.costs[tail]
        chord = norm(poses[there, X] - poses[here, X], poses[there, Y] - poses[here, Y])
        if factor * chord >= useful or chord > longest:
            continue
        p, q = (poses[there], poses[here]) if backwards else (poses[here], poses[there])
        if factor * least_edge_cost(params, p, q, chord) < useful:
            cost, word = best_edge(params, walls, failures, p, q, useful / factor)
            if cost == math.inf:
                continue
            if density is not None:
                cost += edge_surcharge(params, density, p, word, backwards)
            _relax(labels, tail, head, factor * cost)


@no_alloc_kernel
def _relax(labels: _Labels, tail: int, head: int, cost: float) -> None:
    if labels.costs[tail] + cost < labels.costs[head]:
        labels.costs[head] = labels.costs[tail] + cost
        labels.parents[head], labels.is_open[head] = tail, True
