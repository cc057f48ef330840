"""The order of the goals, by LKH over shortest distances on a grid."""

from itertools import pairwise
from typing import NamedTuple

import elkai
import numpy as np

from baseline.physics import Physics
from ptsp_planner import Goal
from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.paths.dijkstra import NO_NODE, Dijkstra, undirected_graph

_MOVES = ((1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2))
_CELL = 0.4  # In widths of the vehicle: no move is then long enough to cross a wall.
_LONGEST_COST = 100_000  # LKH takes integers.


class Stop(NamedTuple):
    """A goal, and the points [m] of the grid's route to it from the stop before."""

    goal: Goal
    route: Floats


def stops_in_order(physics: Physics) -> list[Stop]:
    mission = physics.mission
    goals = [Goal(at=mission.start.at, radius=mission.start.radius), *mission.goals]
    points, dijkstra = _grid(physics)
    nodes = [int(np.hypot(*(points - goal.at).T).argmin()) for goal in goals]
    costs, trees = np.zeros((len(goals), len(goals))), []
    for row, node in enumerate(nodes):
        distances, onward = dijkstra.search(node)
        costs[row] = distances[nodes]
        trees.append(onward.copy())
    costs = np.rint(_LONGEST_COST * np.maximum(costs, costs.T) / costs.max()).astype(int)
    if not mission.return_to_start:
        costs[:, 0] = 0
    tour = elkai.DistanceMatrix(costs.tolist()).solve_tsp(runs=1)
    legs = pairwise(tour if mission.return_to_start else tour[:-1])
    return [Stop(goals[to], points[_route(trees[to], nodes[origin])]) for origin, to in legs]


def _grid(physics: Physics) -> tuple[Floats, Dijkstra]:
    """The points of a grid that have room for the vehicle's width, each joined to 16 others."""
    side = _CELL * physics.model.width
    xs, ys = (np.arange(low, high, side) for low, high in physics.bounds.T)
    free = np.array([[physics.has_room(x, y) for y in ys.tolist()] for x in xs.tolist()])
    i, j = np.nonzero(free)
    numbers = np.full(np.add(free.shape, 2), NO_NODE)  # The spare cells catch moves off any edge.
    numbers[i, j] = np.arange(len(i))
    pairs = np.vstack([np.c_[numbers[i, j], numbers[i + di, j + dj]] for di, dj in _MOVES])
    lengths = np.repeat(side * np.hypot(*np.transpose(_MOVES)), len(i))
    joined = pairs[:, 1] != NO_NODE
    return np.c_[xs[i], ys[j]], Dijkstra(undirected_graph(len(i), pairs[joined], lengths[joined]))


def _route(onward: Ints, node: int) -> list[int]:
    route = [node]
    while onward[route[-1]] != NO_NODE:
        route.append(onward[route[-1]])
    return route
