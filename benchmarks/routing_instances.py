"""Readers of the public routing instances in `PTSP_DATA/routing`. They take only clean files."""

import math
from pathlib import Path

import numpy as np

import ptsp_planner as ptsp
from ptsp_planner.core.arrays import Floats
from ptsp_planner.tours.routing.problem import AT_START, Node, Resources, RoutingProblem


def _rows(text: str) -> list[list[float]]:
    """The lines that begin with a number."""
    lines = (line.split() for line in text.splitlines())
    return [list(map(float, words)) for words in lines if words and words[0][0].isdigit()]


def _distances(points: Floats) -> Floats:
    return np.linalg.norm(points[:, None] - points, axis=2)


def _legs(costs: Floats, finish: int = 0) -> Floats:
    """From a matrix whose first node is the start. A leg takes as long as it costs."""
    order = [*(node for node in range(1, len(costs)) if node != finish), 0, finish]
    matrix = costs[np.ix_(order, order)]
    return np.stack([matrix, matrix, np.zeros_like(matrix)], axis=-1)[None]


def read_tsptw(path: Path) -> RoutingProblem:
    (count,), *rows = _rows(path.read_text())
    costs, (depot, *windows) = np.array(rows[: int(count)]), rows[int(count) :]
    nodes = [
        Node(i, opens=opens, closes=closes, task=i) for i, (opens, closes) in enumerate(windows)
    ]
    return RoutingProblem(_legs(costs), nodes, [Resources(deadline=depot[1])])


def read_sop(path: Path) -> RoutingProblem:
    problem = ptsp.load_tsplib(path)
    inner = range(1, len(problem.costs) - 1)
    after = [tuple(j - 1 for j in problem.after[i] if j in inner) for i in inner]
    nodes = [Node(i, task=i, after=own) for i, own in enumerate(after)]
    return RoutingProblem(_legs(problem.costs, inner.stop), nodes)


def read_op(path: Path) -> tuple[RoutingProblem, float]:
    """The problem, and the prize of the depot."""
    head, _, rest = path.read_text().partition("NODE_COORD_SECTION")
    limit = next(line for line in head.splitlines() if line.startswith("COST_LIMIT")).split()[-1]
    points, scores = map(_rows, rest.partition("DEPOT_SECTION")[0].split("NODE_SCORE_SECTION"))
    costs = np.floor(_distances(np.array(points)[:, 1:]) + 0.5)
    nodes = [Node(i, task=i, prize=prize) for i, (_, prize) in enumerate(scores[1:])]
    return RoutingProblem(_legs(costs), nodes, [Resources(deadline=float(limit))]), scores[0][1]


def read_vrptw(path: Path) -> RoutingProblem:
    (vehicles, capacity), *rows = _rows(path.read_text())
    costs = np.floor(10 * _distances(np.array(rows)[:, 1:3])) / 10
    nodes = [
        Node(i, service, opens, closes, task=i, load=load, pickup=AT_START)
        for i, (_, _, _, load, opens, closes, service) in enumerate(rows[1:])
    ]
    resources = Resources(deadline=rows[0][5], capacity=capacity)
    return RoutingProblem(_legs(costs), nodes, [resources] * int(vehicles))


def read_pdptw(path: Path) -> RoutingProblem:
    (vehicles, capacity, _), *rows = _rows(path.read_text())
    nodes = [
        Node(i, service, opens, closes, task=i, load=max(-load, 0), pickup=math.trunc(pickup) - 1)
        for i, (_, _, _, load, opens, closes, service, pickup, _) in enumerate(rows[1:])
    ]
    resources = Resources(deadline=rows[0][5], capacity=capacity)
    return RoutingProblem(
        _legs(_distances(np.array(rows)[:, 1:3])), nodes, [resources] * int(vehicles)
    )
