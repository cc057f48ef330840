"""Shortest paths between the poses of two pose sets, over a graph of poses at corners.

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
from ptsp_planner.planning.geometric.edges import EdgeParams, best_edge, edge_surcharge
from ptsp_planner.vehicles.vehicle import X, Y
from ptsp_planner.world.edge_index import EdgeIndex

_GEAR_AT_REST = 0.25  # The fraction of a cusp's cost that is left if the vehicle stands anyway.
_LONGEST_REVERSAL = 6.0  # For one edge, in vehicle sizes.


class LegGraph(NamedTuple):
    """The poses of one leg.

    Attributes:
        poses: The departures, the corners in order of progress, any via poses, and the arrivals.
        before, after: For each pose, about the cost of the path to it and from it [m].
        departures, arrivals: How many there are of those.
        longest: Paths that must cost more than this [m] are left out.
        rests: Whether the vehicle is at rest on departure and on arrival, so may change gear.
        density: The cost of paths.
    """

    poses: Floats
    before: Floats
    after: Floats
    departures: int
    arrivals: int
    longest: float
    rests: tuple[bool, bool]
    density: CostDensity


@kernel
def shortest_paths(
    params: EdgeParams, walls: EdgeIndex, failures: Floats, graph: LegGraph
) -> tuple[Floats, Ints]:
    """Bellman-Ford: the cost [m] as [node, departure], and parents for the first departure."""
    count = len(graph.poses)
    nodes = count * (2 if params.reversing < math.inf else 1)
    costs = np.full((nodes, graph.departures), np.inf, np.float32)
    parents, changed = np.full(nodes, NO_NODE), np.zeros(nodes, np.bool_)
    gears = nodes // count if len(graph.density.lanes.rows) else 1  # With costs of their own.
    edges = np.full((gears, count, count), np.nan, np.float32)
    for departure in range(graph.departures):
        costs[departure, departure], changed[departure] = 0.0, True
    busy = True
    while busy:
        busy = False
        for tail in range(nodes):
            if changed[tail]:
                changed[tail], busy = False, True
                _expand(params, walls, failures, graph, tail, edges, costs, parents, changed)
    return costs, parents


@no_alloc_kernel
def _expand(
    params: EdgeParams,
    walls: EdgeIndex,
    failures: Floats,
    graph: LegGraph,
    tail: int,
    edges: Floats,
    costs: Floats,
    parents: Ints,
    changed: Bools,
) -> None:
    """Relax a node's edges, which are computed on first use, and its change of gear."""
    poses, count = graph.poses, len(graph.poses)
    backwards, here = tail >= count, tail % count
    departs, arrives = here < graph.departures, here >= count - graph.arrivals
    if len(costs) > count:
        stands = (departs and graph.rests[0]) or (arrives and graph.rests[1])
        cusp = params.cusp * (_GEAR_AT_REST if stands else 1.0)
        _relax(costs, tail, (tail + count) % len(costs), cusp, parents, changed)
    if arrives:
        return
    gear = min(int(backwards), len(edges) - 1)
    for there in range(graph.departures, count):
        chord = norm(poses[there, X] - poses[here, X], poses[there, Y] - poses[here, Y])
        if there == here or graph.before[here] + chord + graph.after[there] > graph.longest:
            continue
        if backwards and chord > _LONGEST_REVERSAL * params.size:
            continue
        p, q = (there, here) if backwards else (here, there)
        if math.isnan(edges[gear, p, q]):
            cost, word = best_edge(params, walls, failures, poses[p], poses[q])
            if cost < math.inf and not graph.density.is_uniform:
                cost += edge_surcharge(params, graph.density, poses[p], word, backwards)
            edges[gear, p, q] = cost
        if edges[gear, p, q] < math.inf:
            cost = edges[gear, p, q] * (params.reversing if backwards else 1.0)
            head = there + count if backwards else there
            _relax(costs, tail, head, cost, parents, changed)


@no_alloc_kernel
def _relax(costs: Floats, tail: int, head: int, cost: float, parents: Ints, changed: Bools) -> None:
    step, better = np.float32(cost), False
    if costs[tail, 0] + step < costs[head, 0]:
        parents[head] = tail
    for departure in range(costs.shape[1]):
        through = costs[tail, departure] + step
        better |= through < costs[head, departure]
        costs[head, departure] = min(through, costs[head, departure])
    changed[head] |= better
