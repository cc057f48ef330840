"""A routing problem in the form that kernels take."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.tours.routing.problem import COST, NO_GOAL, TIME, Node, RoutingProblem

NONE = -1
NODE_SERVICE, NODE_OPENS, NODE_CLOSES, NODE_RATE, NODE_PRIZE, NODE_LOAD = range(6)  # Of `values`.
GOAL, TASK, PICKUP, PARTNER, FAMILY = range(5)  # The columns of `links`.

_NEIGHBOURS = 256


class Lists(NamedTuple):
    """List i is `items[firsts[i]:firsts[i + 1]]`."""

    firsts: Ints
    items: Ints


class RoutingArrays(NamedTuple):
    """The problem with finite legs, and with tasks that count from 0.

    Attributes:
        values: [node, column]: the numbers of each `Node`, and of the start and the finish.
        links: [node, column]. A `PARTNER` is the other node of a pickup and its first drop, which
            move together. A `FAMILY` has the required goals that precedence ties to one vehicle.
        vehicles: A row of `Resources` for each.
        members, is_optional: The nodes of each task, and whether it may be left out.
        is_required: For each goal, whether every solution serves it.
        earlier, later: For each goal, all that must come before it, and after it.
        families: The goals of each family.
        neighbours: For each node of a goal, the nearest such nodes, with itself first.
        forbidden: The cost of a forbidden leg.
        only_legs_count: Whether a route has no windows, loads, battery or given order.
    """

    legs: Floats
    values: Floats
    links: Ints
    vehicles: Floats
    members: Lists
    is_optional: Bools
    is_required: Bools
    earlier: Lists
    later: Lists
    families: Lists
    chargers: Ints
    neighbours: Ints
    forbidden: float
    keep_order: bool
    has_loads: bool
    has_battery: bool
    has_equal_vehicles: bool
    only_legs_count: bool


def arrays_of(problem: RoutingProblem) -> RoutingArrays:
    nodes = [*problem.nodes, Node(), Node()]
    values = np.array(
        [(n.service, n.opens, n.closes, n.rate, n.prize, n.load) for n in nodes], float
    )
    goals = range(max(problem.predecessors, default=-1) + 1)
    earlier = [problem.predecessors.get(goal, set()) for goal in goals]
    later: list[list[int]] = [[] for _ in goals]
    for goal, others in enumerate(earlier):
        for other in others:
            later[other].append(goal)
    family_of, families = _families(problem, len(goals))
    legs, forbidden = _finite_legs(problem.legs)
    has_loads = any(node.load for node in nodes)
    has_windows = any(node.opens or node.closes < np.inf for node in nodes)
    has_battery = any(vehicle.full for vehicle in problem.vehicles)
    return RoutingArrays(
        legs,
        values,
        _links(problem, nodes, family_of),
        np.array(problem.vehicles, float),
        _lists([task.nodes for task in problem.tasks]),
        np.array([task.is_optional for task in problem.tasks], bool),
        np.array([goal in problem.required_goals for goal in goals], bool),
        _lists(earlier),
        _lists(later),
        _lists(families),
        np.flatnonzero([node.goal == NO_GOAL for node in problem.nodes]),
        _neighbours(problem, legs),
        forbidden,
        problem.keep_order,
        has_loads=has_loads,
        has_battery=has_battery,
        has_equal_vehicles=len(legs) == len(set(problem.vehicles)) == 1,
        only_legs_count=not (has_loads or has_battery or has_windows or problem.keep_order),
    )


def _lists(lists: Sequence[Collection[int]]) -> Lists:
    items = np.array([item for own in lists for item in own], np.int64)
    return Lists(np.cumsum([0, *map(len, lists)], dtype=np.int64), items)


def _finite_legs(legs: Floats) -> tuple[Floats, float]:
    """Forbidden legs cost more than any route without one. Also returns that cost."""
    allowed = np.isfinite(legs.sum(axis=-1))
    highest = np.abs(legs[allowed]).max(axis=0, initial=0)
    forbidden = 100.0 * legs.shape[1] * (float(highest[[COST, TIME]].max()) or 1.0)
    highest[COST] = forbidden
    return np.where(allowed[..., None], legs, highest), forbidden


def _families(problem: RoutingProblem, count: int) -> tuple[list[int], list[list[int]]]:
    """The family of each goal, and the goals of each family. Some families are empty."""
    family_of, families = list(range(count)), [[goal] for goal in range(count)]
    for node in problem.nodes:
        for other in node.needs if node.goal in problem.required_goals else ():
            pair = family_of[node.goal], family_of[other]
            smaller, larger = sorted(pair, key=lambda family: len(families[family]))
            if smaller != larger:
                for goal in families[smaller]:
                    family_of[goal] = larger
                families[larger], families[smaller] = families[larger] + families[smaller], []
    return family_of, families


def _links(problem: RoutingProblem, nodes: list[Node], family_of: list[int]) -> Ints:
    links, required = np.full((len(nodes), FAMILY + 1), NONE), problem.required_goals
    only_node = {nodes[own[0]].goal: own[0] for own, _ in problem.tasks if len(own) == 1}
    for task, (own, _) in enumerate(problem.tasks):
        for index in own:
            goal, pickup = nodes[index].goal, nodes[index].pickup
            links[index, [GOAL, TASK, PICKUP, FAMILY]] = goal, task, pickup, family_of[goal]
    for index, node in enumerate(nodes):
        if all(goal in required and goal in only_node for goal in (node.goal, node.pickup)):
            pair = [index, only_node[node.pickup]]
            if (links[pair, PARTNER] == NONE).all():
                links[pair, PARTNER] = pair[::-1]
    return links


def _neighbours(problem: RoutingProblem, legs: Floats) -> Ints:
    count = len(problem.nodes)
    of_goals = np.array([node for task in problem.tasks for node in task.nodes], np.int64)
    apart = (legs[..., COST] + problem.time_weight * legs[..., TIME]).min(axis=0)[:count, :count]
    np.fill_diagonal(apart, -np.inf)
    order = np.argsort(apart[:, of_goals], axis=1, kind="stable")
    return np.ascontiguousarray(of_goals[order[:, :_NEIGHBOURS]])
