"""The vehicle routing problem: its nodes, its vehicles and its solutions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.lazy import lazy
from ptsp_planner.core.precedence import all_predecessors

COST, TIME, ENERGY = range(3)  # The last axis of `legs`.
NO_GOAL = -1
AT_START, ON_BOARD = -1, -2  # Where a load comes from, if not from a pickup.


class Node(NamedTuple):
    """One place at which to serve a goal, or a charger.

    Attributes:
        goal: Its number, from 0. The nodes of one goal must agree in the fields from `task` on.
        service: How long the vehicle stays [s].
        opens, closes: The window in which the service starts [s].
        rate: What the battery gains each second while the vehicle stands here.
        task: A label. The routes visit one node of each task.
        prize: If above 0, the task is optional.
        load: What is unloaded here.
        pickup: The goal at which the same vehicle has loaded that. `AT_START` loads it before the
            vehicle sets out, and `ON_BOARD` takes it from the vehicle's own `load`.
        after: Goals that the same vehicle must have served before.
        is_required: Whether this very goal must be served, whatever its task and prize.
        is_optional: Whether the task is optional even without a prize.
    """

    goal: int = NO_GOAL
    service: float = 0.0
    opens: float = 0.0
    closes: float = math.inf
    rate: float = 0.0
    task: int = 0
    prize: float = 0.0
    load: float = 0.0
    pickup: int = AT_START
    after: tuple[int, ...] = ()
    is_required: bool = False
    is_optional: bool = False

    @property
    def needs(self) -> tuple[int, ...]:
        """The goals that must be served first."""
        return (*self.after, self.pickup) if self.pickup >= 0 else self.after


class Task(NamedTuple):
    """Nodes of which the routes visit one, or if it `is_optional` at most one."""

    nodes: list[int]
    is_optional: bool


class Resources(NamedTuple):
    """The time, the load and the battery of one vehicle.

    Attributes:
        departure, deadline: When it sets out, and by when it must have finished [s].
        capacity, load: The most that it carries, and what it has on board in any case.
        charge, full, reserve: The battery's first, highest and lowest level.
        drain: What the battery loses each second, beside the energy of the legs.
        tick: If above 0, it charges for whole multiples of this [s].
    """

    departure: float = 0.0
    deadline: float = math.inf
    capacity: float = math.inf
    load: float = 0.0
    charge: float = 0.0
    full: float = 0.0
    reserve: float = 0.0
    drain: float = 0.0
    tick: float = 0.0


@dataclass(frozen=True, eq=False)
class RoutingProblem:
    """Collect the most prize, and then keep the cost of the legs and the makespan small.

    Attributes:
        legs: [vehicle, from, to, `COST`, `TIME` or `ENERGY`]. After the nodes come the start and
            the finish. An infinite cost forbids a leg. Equal vehicles need only one matrix.
        time_weight: The cost of each second of the makespan.
        keep_order: Whether each vehicle serves its goals in the order of their numbers.
    """

    legs: Floats
    nodes: Sequence[Node]
    vehicles: Sequence[Resources] = (Resources(),)
    time_weight: float = 0.0
    keep_order: bool = False

    @lazy
    def predecessors(self) -> dict[int, set[int]]:
        """For each goal, all that must be served before it. The keys are in such an order."""
        return all_predecessors({n.goal: n.needs for n in self.nodes if n.goal != NO_GOAL})

    @lazy
    def required_goals(self) -> set[int]:
        """The goals that every solution serves."""
        goals = {node.goal for node in self.nodes if node.is_required}
        for nodes, is_optional in self._groups:
            choices = {self.nodes[node].goal for node in nodes}
            goals |= choices if len(choices) == 1 and not is_optional else set()
        return goals.union(*(self.predecessors[goal] for goal in goals))

    @lazy
    def tasks(self) -> list[Task]:
        """The choices that are left. A required goal takes the place of all others of its task."""
        tasks = []
        for group in self._groups:
            required: dict[int, list[int]] = {}
            for node in group.nodes:
                if (goal := self.nodes[node].goal) in self.required_goals:
                    required.setdefault(goal, []).append(node)
            tasks += [Task(nodes, False) for nodes in required.values()] or [group]
        return tasks

    @lazy
    def _groups(self) -> list[Task]:
        members: dict[int, list[int]] = {}
        for index, node in enumerate(self.nodes):
            if node.goal != NO_GOAL:
                members.setdefault(node.task, []).append(index)
        optional = {node.task for node in self.nodes if node.prize > 0 or node.is_optional}
        return [Task(own, task in optional) for task, own in members.items()]


class Solution(NamedTuple):
    """The nodes of each vehicle, in order.

    Attributes:
        violation: 0 if it keeps every constraint. Otherwise it grows with what is broken.
        objective: The cost of the legs, plus that of the makespan.
    """

    routes: list[list[int]]
    violation: float
    prize: float
    objective: float

    @property
    def rank(self) -> tuple[float, float, float]:
        """Less is better."""
        return self.violation, -self.prize, self.objective
