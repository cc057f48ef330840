"""Every kind of tour problem, checked and reduced to one: a cycle through one node of each set."""

from collections.abc import Hashable, Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.errors import InputError


class GtspInstance(NamedTuple):
    """What the solvers solve. Costs are finite, and each set is a range of nodes.

    Attributes:
        costs: [from, to].
        set_of: The set of each node.
        starts: Set s is the nodes from `starts[s]` up to `starts[s + 1]`. Set 0 is a smallest.
        symmetric: Whether a segment of the cycle costs the same when reversed.
        turns: [before, node, after], none below 0. It is empty if turns are free.
    """

    costs: Floats
    set_of: Ints
    starts: Ints
    symmetric: bool
    turns: Floats


class CheckedProblem:
    """A caller's problem after validation, with conversions to a `GtspInstance` and back.

    An open tour becomes a cycle through a dummy node, which joins its two ends.

    Attributes:
        set_labels: For each node, the first node of its group.
    """

    def __init__(
        self,
        costs: ArrayLike,
        closed: bool,
        start: int | None,
        end: int | None,
        groups: Sequence[Hashable] | None,
        turns: ArrayLike | None,
    ) -> None:
        self.costs = checked_matrix(costs, "costs")
        self.turns = None if turns is None else _checked_turns(turns, len(self.costs))
        self.closed, self.start, self.end = closed, start, end
        self._dummy = len(self.costs)
        self._ends = [node for node in (start, end) if node is not None]
        self.require_nodes("start and end", self._ends)
        if closed and end is not None:
            raise InputError("a closed tour has no end; pass closed=False")
        sets = self._sets(range(self._dummy) if groups is None else groups)
        sets = sorted(sets if closed else [[self._dummy], *sets], key=len)
        self.sizes = np.array([len(members) for members in sets], np.int64)
        self._original = np.array([node for members in sets for node in members], np.int64)
        self._index_of = {node: index for index, node in enumerate(self._original.tolist())}

    def require_nodes(self, name: str, nodes: Sequence[int]) -> None:
        for node in nodes:
            if not (isinstance(node, Integral) and 0 <= node < self._dummy):
                raise InputError(f"{name}: {node!r} is not one of the {self._dummy} nodes")

    def _sets(self, groups: Sequence[Hashable]) -> list[list[int]]:
        if len(groups) != self._dummy:
            raise InputError(f"groups has {len(groups)} labels for {self._dummy} nodes")
        groups = [object() if label is None else label for label in groups]
        members: dict[Hashable, list[int]] = {}
        for node, label in enumerate(groups):
            members.setdefault(label, []).append(node)
        self.set_labels = [members[label][0] for label in groups]
        if len(self._ends) == 2 and groups[self._ends[0]] == groups[self._ends[1]]:
            raise InputError("start and end must be different nodes, in different groups")
        members.update({groups[node]: [node] for node in self._ends})
        return list(members.values())

    def as_instance(self, keep_symmetry: bool) -> GtspInstance:
        """The problem as a cycle.

        Fixed ends are enforced by forbidding the dummy node's other arcs, which keeps bounds tight.
        With `keep_symmetry`, its edges to them get a reward instead, so segments can be reversed.
        """
        allowed = np.isfinite(self.costs)
        turns = self._instance_turns()
        max_cost = np.abs(self.costs[allowed]).max(initial=0) + turns.max(initial=0)
        forbidden_cost = 4.0 * len(self.sizes) * (max_cost or 1.0)
        costs = np.zeros((self._dummy + 1, self._dummy + 1))
        costs[:-1, :-1] = np.where(allowed, self.costs, forbidden_cost)
        symmetric = (
            keep_symmetry and self.turns is None and np.array_equal(self.costs, self.costs.T)
        )
        end_penalty = forbidden_cost * (1 if allowed.all() else len(self.sizes))
        for node, arcs in ((self.start, costs[-1]), (self.end, costs[:, -1])):
            if node is not None and symmetric:
                costs[-1, node] = costs[node, -1] = -end_penalty
            elif node is not None:
                arcs[:-1] = end_penalty
                arcs[node] = 0
        set_of = np.repeat(np.arange(len(self.sizes)), self.sizes)
        starts = np.append(0, self.sizes.cumsum())
        costs = costs[np.ix_(self._original, self._original)]
        return GtspInstance(costs, set_of, starts, symmetric, turns)

    def _instance_turns(self) -> Floats:
        if self.turns is None:
            return np.zeros((0, 0, 0))
        turns = np.pad(self.turns, (0, 1))  # Those by way of the dummy node are free.
        for axis in range(3):
            turns = turns.take(self._original, axis)
        return turns

    def to_instance_tour(self, order: Sequence[int], instance: GtspInstance) -> Ints:
        """Part of a cycle: the fixed ends, and the first node of each other set in `order`."""
        inner = [node for node in order if self.closed or node not in self._ends]
        nodes = inner if self.closed else [self._dummy, self.start, *inner, self.end]
        chosen: dict[int, int] = {}
        for node in nodes:
            if node in self._index_of:
                chosen.setdefault(instance.set_of[self._index_of[node]], self._index_of[node])
        return np.array(list(chosen.values()), np.int64)

    def from_instance_tour(self, tour: Ints) -> list[int]:
        """The caller's order for a whole cycle."""
        order = self._original[tour].tolist()
        if self.closed:
            first = order.index(min(order) if self.start is None else self.start)
            return order[first:] + order[:first]
        dummy = order.index(self._dummy)
        order = order[dummy + 1 :] + order[:dummy]
        backwards = self.start not in (None, order[0]) or self.end not in (None, order[-1])
        return order[::-1] if backwards else order

    def cost_of(self, order: list[int]) -> float:
        stops = order + order[:1] if self.closed else order
        cost = self.costs[stops[:-1], stops[1:]].sum()
        if self.turns is not None and len(order) > 1:
            stops = order + order[:2] if self.closed else order
            cost += self.turns[stops[:-2], stops[1:-1], stops[2:]].sum()
        return float(cost)


def _checked_turns(turns: ArrayLike, nodes: int) -> Floats:
    try:
        cube = np.array(turns, float)
    except (TypeError, ValueError):
        raise InputError("turns must be an array of numbers") from None
    if cube.shape != (nodes,) * 3:
        raise InputError(f"turns must be of shape {(nodes,) * 3}, not {cube.shape}")
    cube[np.diag_indices(nodes, 3)] = 0
    if not (cube.min(initial=0) >= 0 and cube.max(initial=0) < np.inf):
        position = np.argwhere(~(cube >= 0) | (cube == np.inf))[0].tolist()
        raise InputError(
            f"turns{position} is {cube[tuple(position)]}; it must be finite and at least 0"
        )
    return cube


def checked_matrix(costs: ArrayLike, name: str) -> Floats:
    try:
        matrix = np.array(costs, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a square matrix of numbers") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be a square matrix, not of shape {matrix.shape}")
    np.fill_diagonal(matrix, 0)
    wrong = np.isnan(matrix) | (matrix == -np.inf)
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(f"{name}[{row}, {column}] is {matrix[row, column]}")
    return matrix
