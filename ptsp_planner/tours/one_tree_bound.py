"""The Held-Karp (1-tree) bound for paths: spanning trees, with a penalty on nodes that branch.

Paths through all nodes are a forest in which no root has more than one edge and no other node more
than two. So for any node penalties (Lagrange multipliers), the cheapest forest minus the penalties
that paths could pay is a lower bound. Subgradient ascent finds the penalties that maximise it.
"""

import math

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.jit import kernel

_ROUNDS, _MAX_STEPS = 300, 80_000_000  # A round takes a step for each two nodes.
_FIRST_STEP, _LAST_STEP = 1.0, 0.002  # Shares of the mean edge.
_MOMENTUM = 0.8
_STEPS_PER_CALL = 2_000_000


def one_tree_bound(costs: Floats, roots: int, fixed_end: bool, budget: Budget) -> float:
    """A lower bound on the summed cost of paths that between them visit every node once.

    Args:
        costs: Finite and symmetric.
        roots: One path, which may be empty, leaves each of this many first nodes.
        fixed_end: Whether the last node must end a path.
        budget: If it runs out, the bound is weaker.
    """
    nodes = len(costs)
    if nodes == roots:
        return 0.0
    costs, penalties, direction = (
        np.ascontiguousarray(costs, float),
        np.zeros(nodes),
        np.zeros(nodes),
    )
    max_degrees = np.full(nodes, 2)
    max_degrees[:roots], max_degrees[-1] = 1, (1 if fixed_end else 2)
    best = _ascend(costs, roots, max_degrees, penalties, direction, np.zeros(1))
    rounds = min(_ROUNDS, _MAX_STEPS // nodes**2)
    if rounds == 0:
        return best
    mean_edge = best / (nodes - roots)
    steps = mean_edge * np.geomspace(_FIRST_STEP * rounds / _ROUNDS, _LAST_STEP, rounds)
    batch = _STEPS_PER_CALL // nodes**2 + 1
    for first in range(0, rounds, batch):
        if budget.spent():
            break
        best = max(
            best,
            _ascend(costs, roots, max_degrees, penalties, direction, steps[first : first + batch]),
        )
    return best


@kernel
def _ascend(
    costs: Floats,
    roots: int,
    max_degrees: Ints,
    penalties: Floats,
    direction: Floats,
    steps: Floats,
) -> float:
    """Move the penalties once for each of `steps`. Returns the best bound on the way."""
    best = -math.inf
    degrees, parents = np.empty(len(costs), np.int64), np.empty(len(costs), np.int64)
    for step in steps:
        bound = cheapest_forest(costs, roots, penalties, degrees, parents)
        for node in range(len(costs)):
            bound -= max_degrees[node] * penalties[node]
            direction[node] = _MOMENTUM * direction[node] + degrees[node] - max_degrees[node]
            penalties[node] = max(penalties[node] + step * direction[node], 0.0)
        best = max(best, bound)
    return best


@kernel
def cheapest_forest(
    costs: Floats, roots: int, penalties: Floats, degrees: Ints, parents: Ints
) -> float:
    """Prim's algorithm from all roots at once. Returns the cost, with the penalties.

    It sets the `degrees` of all nodes, and the `parents` of all but the roots.
    """
    nodes = len(costs)
    order = np.empty(nodes, np.int64)
    distances = np.empty(nodes)
    for node in range(nodes):
        order[node], parents[node], distances[node], degrees[node] = node, 0, math.inf, 0
    total = 0.0
    for joined in range(1, nodes):
        newest, nearest, least = order[joined - 1], joined, math.inf
        for position in range(max(joined, roots), nodes):
            node = order[position]
            distance = costs[newest, node] + penalties[newest] + penalties[node]
            if distance < distances[node]:
                distances[node], parents[node] = distance, newest
            if distances[node] < least:
                nearest, least = position, distances[node]
        if joined >= roots:
            node = order[nearest]
            order[nearest], order[joined] = order[joined], node
            degrees[node] += 1
            degrees[parents[node]] += 1
            total += least
    return total
