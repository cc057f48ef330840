"""The min-max vehicle routing problem: the least makespan for vehicles that differ in speed."""

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.tours.routing.problem import ENERGY, TIME, Node, Resources, RoutingProblem
from ptsp_planner.tours.routing.search import solve_routing

_ROUNDS_PER_NODE = 200
_MIN_ROUNDS, _MAX_ROUNDS = 2000, 20_000


def solve_min_max_vrp(
    costs: Floats, starts: Floats, ends: Floats, groups: Ints, seed: int, budget: Budget
) -> list[list[int]]:
    """The nodes of each vehicle, in order, for the least makespan and then the least total time.

    Args:
        costs: [vehicle, from, to] in [s]; inf where it cannot reach a node.
        starts, ends: [vehicle, node]: the times [s] from its start, and on to its finish.
            A vehicle that is given no node takes no time.
        groups: A label for each node. Exactly one node of each label is visited, and some
            vehicle must be able to reach one.
        seed: Fixes every random choice.
        budget: Ends the search early, with an answer that is complete but may be poor.
    """
    vehicles, count = starts.shape
    legs = np.zeros((vehicles, count + 2, count + 2, ENERGY + 1))
    times = legs[..., TIME]
    times[:, :count, :count], times[:, count, :count], times[:, :count, -1] = costs, starts, ends
    nodes = [Node(goal, task=group) for goal, group in enumerate(groups.tolist())]
    problem = RoutingProblem(legs, nodes, [Resources()] * vehicles, time_weight=1.0)
    rounds = min(max(_ROUNDS_PER_NODE * count, _MIN_ROUNDS), _MAX_ROUNDS) if count else 0
    return solve_routing(problem, rounds, np.random.default_rng(seed), budget).routes
