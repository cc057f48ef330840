"""Tours with windows, precedence and prizes: checked, and stated as routing problems."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ptsp_planner.core.arguments import as_list, require_positive
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.errors import InfeasibleError, InputError, NoSolutionError, PtspError
from ptsp_planner.core.precedence import cycle_in
from ptsp_planner.tours.problem import CheckedProblem, checked_matrix
from ptsp_planner.tours.routing.problem import COST, ENERGY, TIME, Node, Resources, RoutingProblem
from ptsp_planner.tours.routing.proofs import find_conflict

_MAX_PROVEN = 500  # With more nodes, the shortest paths for a proof take too long.


@dataclass(frozen=True)
class SideConstraints:
    """Arguments of `solve_tour`, as the caller has given them."""

    windows: Sequence[tuple[float, float] | None] | None
    after: Sequence[Sequence[int]] | None
    prizes: Sequence[float | None] | None
    dwells: Sequence[float | None] | None
    times: ArrayLike | None
    max_duration: float | None

    def __bool__(self) -> bool:
        return any(value is not None for value in vars(self).values())


class ConstrainedTour:
    """A tour with side constraints. Its nodes are the goals of the routing problem.

    Attributes:
        routing: That problem. Its start and finish stand for a tour's fixed ends.
    """

    def __init__(self, problem: CheckedProblem, given: SideConstraints) -> None:
        self._problem, count = problem, len(problem.costs)
        self._start = 0 if problem.closed and problem.start is None else problem.start
        self._times = problem.costs if given.times is None else checked_matrix(given.times, "times")
        self._deadline = math.inf if given.max_duration is None else given.max_duration
        if given.max_duration is not None:
            require_positive("max_duration", given.max_duration)
        if self._times.shape != problem.costs.shape:
            raise InputError(f"times must be of shape {problem.costs.shape}, like costs")
        if given.after is None or given.windows is not None or given.max_duration is not None:
            _require_no_negative(self._times, "costs" if given.times is None else "times")
        self._times = self._times.clip(0)
        self._nodes = _nodes_of(problem, given)
        self._require_orderable()
        ends = {self._start, problem.end}
        taken = {self._nodes[node].task for node in ends if node is not None}
        self._inner = [node for node in range(count) if self._nodes[node].task not in taken]
        self._require_predecessors()
        self.routing = self._routing(problem.costs, self._times)

    def _require_orderable(self) -> None:
        start, end, nodes = self._start, self._problem.end, self._nodes
        if cycle := cycle_in({node.goal: node.after for node in nodes}):
            raise InputError(f"after has a cycle: {' after '.join(map(str, cycle))}")
        if start is not None and nodes[start].after:
            raise InputError(f"after: node {start} is the start, and can come after no other")
        for node in nodes:
            if end in node.after:
                raise InputError(f"after: node {node.goal} cannot come after the end, node {end}")

    def _require_predecessors(self) -> None:
        """Refuse a predecessor that a fixed end has displaced from its group."""
        served = {*self._inner, self._start}
        for node in self._nodes:
            if lacking := set(node.after) - served:
                raise InputError(
                    f"after: node {min(lacking)} is in the group of the start or the end"
                )

    def _routing(self, costs: Floats, times: Floats) -> RoutingProblem:
        start, closed = self._start, self._problem.closed
        finish = start if closed else self._problem.end
        order = [*self._inner, *(-1 if node is None else node for node in (start, finish))]
        legs = np.zeros((1, len(order), len(order), ENERGY + 1))
        for column, matrix in ((COST, costs), (TIME, times)):
            legs[0, ..., column] = np.pad(matrix, (0, 1))[np.ix_(order, order)]
        first = Node() if start is None else self._nodes[start]
        last = Node() if finish is None or closed else self._nodes[finish]
        nodes = [
            node._replace(
                after=tuple(other for other in node.after if other != start),
                is_required=node.goal in last.after,
            )
            for node in map(self._nodes.__getitem__, self._inner)
        ]
        deadline = min(last.closes, self._deadline - last.service)
        deadline = deadline if last.opens <= deadline else -1.0
        return RoutingProblem(legs, nodes, [Resources(first.opens + first.service, deadline)])

    def route_of(self, order: Sequence[int]) -> list[int]:
        places = {node: place for place, node in enumerate(self._inner)}
        return [places[node] for node in order if node in places]

    def order_of(self, route: Sequence[int]) -> list[int]:
        order = [self._start, *(self._inner[node] for node in route), self._problem.end]
        return [node for node in order if node is not None]

    def prize_of(self, order: Sequence[int]) -> float:
        return float(sum(self._nodes[node].prize for node in order))

    def starts_of(self, order: Sequence[int]) -> list[float]:
        """When each node's dwell starts [s], and last when the tour is over."""
        starts, time = [], 0.0
        for before, node in zip([*order[:1], *order], order, strict=False):
            starts.append(float(max(time + self._times[before, node], self._nodes[node].opens)))
            time = starts[-1] + self._nodes[node].service
        is_closed = self._problem.closed and order
        return [*starts, float(time + (self._times[order[-1], order[0]] if is_closed else 0))]

    def failure(self, order: Sequence[int], budget: Budget) -> PtspError:
        """The error for a search whose best `order` breaks a constraint."""
        if len(self._nodes) <= _MAX_PROVEN:
            shortest = self._routing(np.zeros_like(self._times), _shortest_paths(self._times))
            is_own = shortest.vehicles[0].deadline == self._deadline
            if not is_own:  # A proof would blame max_duration for the end's window.
                vehicle = shortest.vehicles[0]._replace(deadline=self._deadline)
                shortest = RoutingProblem(shortest.legs, shortest.nodes, [vehicle])
            if conflict := find_conflict(shortest, lambda node: f"node {node}", budget):
                return InfeasibleError(f"no tour exists: {conflict.message}", conflict.goals)
        *starts, finish = self.starts_of(order)
        late = {
            node: start - self._nodes[node].closes
            for node, start in zip(order, starts, strict=True)
        }
        faults = [
            f"is {by:.4g} s late at node {node}" for node, by in late.items() if 0 < by < math.inf
        ]
        if self._deadline < finish < math.inf:
            faults.append(f"takes {finish - self._deadline:.4g} s more than max_duration")
        best = ", ".join(faults[:5]) or "has an infinite cost, or lacks a group"
        return NoSolutionError(f"no tour was found, though one may exist; the best attempt {best}")


def _nodes_of(problem: CheckedProblem, given: SideConstraints) -> list[Node]:
    count = len(problem.costs)
    windows, after, prizes, dwells = (
        _one_each(name, getattr(given, name), count)
        for name in ("windows", "after", "prizes", "dwells")
    )
    nodes = []
    for node, task in enumerate(problem.set_labels):
        earlier = as_list(f"after[{node}]", () if after[node] is None else after[node])
        problem.require_nodes(f"after[{node}]", earlier)
        opens, closes = _window(node, windows[node])
        nodes.append(
            Node(
                goal=node,
                service=_amount(f"dwells[{node}]", dwells[node]),
                opens=opens,
                closes=closes,
                task=task,
                prize=_amount(f"prizes[{node}]", prizes[node]),
                after=tuple(map(int, earlier)),
            )
        )
    return nodes


def _one_each(name: str, values: Sequence[object] | None, count: int) -> list[Any]:
    entries = [None] * count if values is None else as_list(name, values)
    if len(entries) != count:
        raise InputError(f"{name} has {len(entries)} entries for {count} nodes")
    return entries


def _amount(name: str, value: object) -> float:
    if value is not None and not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise InputError(f"{name} must be a number of at least 0, or None, not {value!r}")
    return float(value or 0)


def _window(node: int, window: Any) -> tuple[float, float]:
    with suppress(TypeError, ValueError):
        opens, closes = (0.0, None) if window is None else window
        opens, closes = float(opens), math.inf if closes is None else float(closes)
        if 0 <= opens <= closes and opens < math.inf:
            return opens, closes
    raise InputError(
        f"windows[{node}] must be (opens, closes), from 0 and in order, not {window!r}"
    )


def _require_no_negative(times: Floats, name: str) -> None:
    if (times < 0).any():
        row, column = np.argwhere(times < 0)[0]
        raise InputError(f"{name}[{row}, {column}] is negative, but it serves as a time")


def _shortest_paths(times: Floats) -> Floats:
    """By Floyd and Warshall."""
    for via in range(len(times)):
        times = np.minimum(times, times[:, via, None] + times[via])
    return times
