"""Descent to a local optimum by Or-opt moves and Lin-Kernighan chains."""

import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.tours.problem import GtspInstance
from ptsp_planner.tours.tour_array import (
    ABSENT,
    TourArray,
    after,
    before,
    steps,
    swap_segments,
    two_opt,
)

_NEIGHBOURS = 10
_CHAIN_DEPTH = 12
_SORTED_IN_FULL = 200  # Nodes. With more, a partition is far quicker.


class DescentState(NamedTuple):
    """What a descent works with.

    Attributes:
        neighbours: For each node, the nodes of other sets that are cheapest to go to, in order.
        active: The nodes at which a move may have become possible.
        chain: The nodes b, c, d of each 2-opt move in the chain being tried.
        min_gain: Smaller gains are rounding errors.
    """

    costs: Floats
    symmetric: bool
    neighbours: Ints
    active: Bools
    chain: Ints
    min_gain: float


def new_descent_state(instance: GtspInstance) -> DescentState:
    """A descent with every node active."""
    nodes, sets = len(instance.costs), len(instance.starts) - 1
    apart = np.where(instance.set_of[:, None] == instance.set_of, np.inf, instance.costs)
    count = min(_NEIGHBOURS * nodes // sets, nodes - int(np.diff(instance.starts).max()))
    neighbours = _nearest(apart, count)
    chain = np.zeros((_CHAIN_DEPTH, 3), np.int64)
    min_gain = 1e-13 * float(np.abs(instance.costs).max())
    return DescentState(
        instance.costs, instance.symmetric, neighbours, np.ones(nodes, bool), chain, min_gain
    )


def _nearest(costs: Floats, count: int) -> Ints:
    """The columns of the `count` least costs in each row, in order."""
    if len(costs) <= _SORTED_IN_FULL:
        return np.ascontiguousarray(np.argsort(costs, axis=1, kind="stable")[:, :count])
    columns = np.sort(np.argpartition(costs, count, axis=1)[:, :count])
    order = np.argsort(np.take_along_axis(costs, columns, 1), axis=1, kind="stable")
    return np.take_along_axis(columns, order, 1)


@no_alloc_kernel
def descend(descent: DescentState, array: TourArray) -> None:
    """Make improving moves at the nodes that are active, until none is."""
    active, improved = descent.active, True
    while improved:
        improved = False
        for node in range(len(active)):
            if active[node]:
                active[node] = False
                improved |= array.position[node] != ABSENT and _improve_at(descent, array, node)


@no_alloc_kernel
def _improve_at(descent: DescentState, array: TourArray, node: int) -> bool:
    if _or_opt(descent, array, node):
        return True
    return descent.symmetric and (
        _lin_kernighan(descent, array, before(array, node), node)
        or _lin_kernighan(descent, array, after(array, node), node)
    )


@no_alloc_kernel
def _or_opt(descent: DescentState, array: TourArray, a: int) -> bool:
    """Move a segment of any length, unreversed: a a2..b b2..c c2 becomes a b2..c a2..b c2."""
    costs, neighbours = descent.costs, descent.neighbours
    a2 = after(array, a)
    for i in range(neighbours.shape[1]):
        b2 = neighbours[a, i]
        first_gain = costs[a, a2] - costs[a, b2]
        if first_gain <= 0:
            break
        if array.position[b2] == ABSENT:
            continue
        b = before(array, b2)
        for j in range(neighbours.shape[1]):
            c2 = neighbours[b, j]
            gain = first_gain + costs[b, b2] - costs[b, c2]
            if gain <= 0:
                break
            if array.position[c2] == ABSENT or steps(array, a2, c2) <= steps(array, a2, b2):
                continue
            c = before(array, c2)
            if gain + costs[c, c2] - costs[c, a2] > descent.min_gain:
                swap_segments(array, array.position[a2], steps(array, a2, b2), steps(array, b2, c2))
                for node in (a, a2, b, b2, c, c2):
                    descent.active[node] = True
                return True
    return False


@no_alloc_kernel
def _lin_kernighan(descent: DescentState, array: TourArray, a: int, b: int) -> bool:
    """Try a chain that breaks the edge from a to b, for each promising first link."""
    for i in range(descent.neighbours.shape[1]):
        c = descent.neighbours[b, i]
        if descent.costs[b, c] >= descent.costs[a, b]:
            break
        if _partner(array, a, b, c) != ABSENT and _follow_chain(descent, array, a, b, c):
            return True
    return False


@no_alloc_kernel
def _follow_chain(descent: DescentState, array: TourArray, a: int, b: int, c: int) -> bool:
    """Make 2-opt moves at `a` while the running gain is positive; keep the best prefix."""
    costs, chain = descent.costs, descent.chain
    gain, best_gain = costs[a, b], descent.min_gain
    depth = best_depth = 0
    while c != ABSENT and depth < len(chain):
        d = _partner(array, a, b, c)
        two_opt(array, a, b, c, d)
        chain[depth, 0], chain[depth, 1], chain[depth, 2] = b, c, d
        gain += costs[c, d] - costs[b, c]
        depth += 1
        if gain - costs[a, d] > best_gain:
            best_gain, best_depth = gain - costs[a, d], depth
        b, c = d, _next_link(descent, array, a, d, gain, depth)
    for undone in range(depth - 1, best_depth - 1, -1):
        two_opt(array, a, chain[undone, 2], chain[undone, 1], chain[undone, 0])
    for kept in range(best_depth):
        for node in (a, chain[kept, 0], chain[kept, 1], chain[kept, 2]):
            descent.active[node] = True
    return best_depth > 0


@no_alloc_kernel
def _next_link(
    descent: DescentState, array: TourArray, a: int, b: int, gain: float, depth: int
) -> int:
    """The node to join `b` to that gains most, among those that the chain has not used."""
    costs, chain = descent.costs, descent.chain
    best, most = ABSENT, -math.inf
    for i in range(descent.neighbours.shape[1]):
        c = descent.neighbours[b, i]
        if costs[b, c] >= gain:
            break
        d = _partner(array, a, b, c)
        if d != ABSENT and costs[c, d] - costs[b, c] > most:
            added = False
            for link in range(depth):
                added |= chain[link, 0] + chain[link, 1] == c + d and chain[link, 0] in (c, d)
            if not added:
                best, most = c, costs[c, d] - costs[b, c]
    return best


@no_alloc_kernel
def _partner(array: TourArray, a: int, b: int, c: int) -> int:
    """The neighbour that `c` must give up if `b` leaves `a` for it, or `ABSENT` if it cannot."""
    if array.position[c] == ABSENT or c == a:
        return ABSENT
    d = before(array, c) if after(array, a) == b else after(array, c)
    return ABSENT if d == b else d
