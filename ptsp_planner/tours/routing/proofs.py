"""Proofs that one vehicle cannot serve the required goals, in words.

The problem has one node for each goal. No way between two nodes, with any stops on it, may take
less time or energy than their leg.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.spelling import first_listed
from ptsp_planner.tours.one_tree_bound import one_tree_bound
from ptsp_planner.tours.routing.problem import AT_START, ENERGY, NO_GOAL, TIME, RoutingProblem

_START, _FINISH = -2, -1
_TOLERANCE = 1e-6
_MAX_NAMED = 10


class Conflict(NamedTuple):
    """Why there is no solution, and the goals at fault."""

    message: str
    goals: tuple[int, ...]


def find_conflict(
    problem: RoutingProblem, label: Callable[[int], str], budget: Budget
) -> Conflict | None:
    """The simplest proof that is found. `label` gives the words for a goal."""
    return next(_Prover(problem, label, budget).conflicts(), None)


class _Prover:
    def __init__(
        self, problem: RoutingProblem, label: Callable[[int], str], budget: Budget
    ) -> None:
        self._problem, self._nodes = problem, problem.nodes
        self._label, self._budget = label, budget
        (self._vehicle,), self._times = problem.vehicles, problem.legs[0, ..., TIME]
        self._energies = problem.legs[0, ..., ENERGY] + self._vehicle.drain * self._times
        self._node_of = {node.goal: index for index, node in enumerate(self._nodes)}
        self._required = [self._node_of[goal] for goal in sorted(problem.required_goals)]
        self._services = np.array([node.service for node in self._nodes])
        self._closes = np.array([node.closes for node in self._nodes])
        self._chargers = [index for index, node in enumerate(self._nodes) if node.goal == NO_GOAL]
        self._earliest, self._holds_up = self._earliest_starts()

    def conflicts(self) -> Iterator[Conflict]:
        yield from self._overloads()
        for nodes, is_optional in self._problem.tasks:
            faults = [self._fault_of(node) for node in nodes]
            if not is_optional and all(faults):
                yield self._conflict("; ".join(filter(None, faults)), *nodes)
        yield from self._clashing_pairs()
        yield from self._crowded_windows()
        yield from self._totals()

    def _conflict(self, message: str, *nodes: int) -> Conflict:
        return Conflict(message, tuple(self._nodes[node].goal for node in nodes))

    def _name(self, node: int) -> str:
        return self._label(self._nodes[node].goal)

    def _names(self, nodes: list[int]) -> str:
        return first_listed(map(self._name, nodes), _MAX_NAMED, "and")

    def _predecessors(self, node: int) -> list[int]:
        """The nodes that must come before one: directly, or with `keep_order` as required ones."""
        goal = self._nodes[node].goal
        listed_before = (other for other in self._required if self._nodes[other].goal < goal)
        own = [self._node_of[other] for other in self._nodes[node].needs]
        return [*own, *listed_before] if self._problem.keep_order else own

    def _earliest_starts(self) -> tuple[Floats, dict[int, int]]:
        """The earliest start [s] at each node, and for some the predecessor that decides it."""
        earliest = self._vehicle.departure + self._times[_START, : len(self._nodes)]
        earliest, holds_up = np.maximum(earliest, [node.opens for node in self._nodes]), {}
        goals = self._problem.predecessors
        for node in map(
            self._node_of.__getitem__, sorted(goals) if self._problem.keep_order else goals
        ):
            for other in self._predecessors(node):
                start = earliest[other] + self._services[other] + self._times[other, node]
                if start > earliest[node]:
                    earliest[node], holds_up[node] = start, other
        return earliest, holds_up

    def _overloads(self) -> Iterator[Conflict]:
        capacity = self._vehicle.capacity
        over = f"which is over the capacity of {capacity:g}"
        drops: dict[int, list[int]] = {AT_START: []}
        for node in self._required:
            if self._nodes[node].load > 0 and self._nodes[node].pickup >= AT_START:
                drops.setdefault(self._nodes[node].pickup, []).append(node)
        for pickup, nodes in drops.items():
            load = sum(self._nodes[node].load for node in nodes)
            load += self._vehicle.load if pickup == AT_START else 0.0
            if load > capacity + _TOLERANCE:
                place = "the start" if pickup == AT_START else self._label(pickup)
                whose = f" for {self._names(nodes)}" if nodes else ""
                yield self._conflict(f"the load at {place}{whose} is {load:g}, {over}", *nodes)

    def _fault_of(self, node: int) -> str | None:
        """Why a goal cannot be served, whatever else is."""
        earliest, closes, name = self._earliest[node], self._closes[node], self._name(node)
        finish = earliest + self._services[node] + self._times[node, _FINISH]
        if node in self._holds_up:
            name += f", which comes after {self._name(self._holds_up[node])},"
        if closes + _TOLERANCE < earliest < math.inf:
            window = f"its window closes at {closes:g} s"
            return f"{name} cannot be reached before {earliest:.1f} s, but {window}"
        if self._vehicle.deadline + _TOLERANCE < finish < math.inf:
            return f"with {name} the job takes until {finish:.1f} s at least, {self._over_time}"
        return self._lack_of_charge(node) if self._vehicle.full else None

    @property
    def _over_time(self) -> str:
        return f"but max_duration is {self._vehicle.deadline:g} s"

    def _usable_charges(self) -> dict[int, float]:
        """The most energy above the reserve at the start, and at each charger that is in reach."""
        vehicle = self._vehicle
        usable, pending = {_START: vehicle.charge - vehicle.reserve}, [_START]
        for origin in pending:  # The list grows while it is read.
            for charger in self._chargers:
                in_reach = self._energies[origin, charger] <= usable[origin] + _TOLERANCE
                if in_reach and charger not in usable:
                    usable[charger] = vehicle.full - vehicle.reserve
                    pending.append(charger)
        return usable

    def _lack_of_charge(self, node: int) -> str | None:
        if any(self._times[node, charger] == 0 for charger in self._chargers):
            return None  # It may be served while the battery charges.
        onward = self._energies[node, [*self._chargers, _FINISH]].min()
        onward += self._vehicle.drain * self._services[node]
        usable = self._usable_charges()
        origin = max(usable, key=lambda origin: usable[origin] - self._energies[origin, node])
        if (needed := self._energies[origin, node] + onward) <= usable[origin] + _TOLERANCE:
            return None
        source = "the start" if origin == _START else "the nearest charger"
        return (
            f"no charge reaches {self._name(node)}: from {source} to there and on to a charger or "
            f"the end takes at least {needed:.4g}, but the battery has {usable[origin]:g} above "
            "its reserve"
        )

    def _clashing_pairs(self) -> Iterator[Conflict]:
        nodes = np.array([node for node in self._required if self._closes[node] < math.inf], int)
        ready = (self._earliest + self._services)[nodes, None] + self._times[np.ix_(nodes, nodes)]
        late = ready - self._closes[nodes]
        for i, j in np.argwhere(np.triu(np.minimum(late, late.T) > _TOLERANCE, 1)).tolist():
            one, other = (
                f"{self._name(node)}, {self._nodes[node].opens:g} to {self._closes[node]:g} s"
                for node in nodes[[i, j]]
            )
            yield self._conflict(
                f"the windows of {one}, and of {other}, cannot both be met: whichever comes second "
                f"is at least {min(late[i, j], late[j, i]):.1f} s late",
                *nodes[[i, j]],
            )

    def _crowded_windows(self) -> Iterator[Conflict]:
        """Sets of goals that need more time than all their windows span."""
        nodes = np.array([node for node in self._required if self._closes[node] < math.inf], int)
        nodes = nodes[np.argsort(self._closes[nodes], kind="stable")]
        times = self._times[np.ix_(nodes, nodes)] + np.diag(np.full(len(nodes), math.inf))
        spans = self._services[nodes] + times.min(axis=1, initial=math.inf)
        for first in np.unique(self._earliest[nodes])[::-1] if np.isfinite(spans).all() else ():
            within = self._earliest[nodes] >= first
            needed = spans[within].cumsum() - np.maximum.accumulate(spans[within])
            for last in np.flatnonzero(first + needed > self._closes[nodes[within]] + _TOLERANCE):
                crowd = nodes[within][: last + 1].tolist()
                yield self._conflict(
                    f"{self._names(sorted(crowd))} must all start between {first:.1f} and "
                    f"{self._closes[crowd[-1]]:g} s, but that takes at least {needed[last]:.1f} s",
                    *sorted(crowd),
                )

    def _totals(self) -> Iterator[Conflict]:
        vehicle, services = self._vehicle, self._services[self._required].sum()
        if vehicle.deadline < math.inf:
            finish = vehicle.departure + services + self._least_tour(self._times)
            if finish > vehicle.deadline + _TOLERANCE:
                yield self._conflict(
                    f"the job takes until {finish:.1f} s at least, {self._over_time}"
                )
        if vehicle.full and len(self._usable_charges()) == 1:
            needed = vehicle.drain * services + self._least_tour(self._energies)
            if needed > (usable := vehicle.charge - vehicle.reserve) + _TOLERANCE:
                yield self._conflict(
                    f"the job takes a charge of {needed:.4g} at least, but the battery has "
                    f"{usable:g} above its reserve, and no charger can be reached"
                )

    def _least_tour(self, legs: Floats) -> float:
        """A bound on the legs from the start through the required goals to the finish."""
        order = [_START, *self._required, _FINISH]
        gaps = legs[np.ix_(order, order)]
        gaps[-1], gaps[:, 0] = gaps[:, -1], gaps[0]
        gaps = np.nan_to_num(np.minimum(gaps, gaps.T), posinf=0)
        if not gaps[-1].any():  # It may end anywhere.
            return one_tree_bound(gaps[:-1, :-1].copy(), 1, False, self._budget)
        return one_tree_bound(gaps, 1, True, self._budget)
