"""Which vehicle visits which targets, and in which order."""

from collections.abc import Sequence

import numpy as np

from ptsp_planner.core.arguments import as_list
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.spelling import suggest
from ptsp_planner.symbolic.problem import Problem
from ptsp_planner.tours.routing.makespan import solve_min_max_vrp
from ptsp_planner.tours.solve import solve_tour


def best_routes(problem: Problem, first: Floats, between: Floats) -> list[list[int]]:
    """The places of each vehicle, minimising the highest route cost. The depot ends a route.

    Args:
        problem: Says how many vehicles there are, and whether place 0 is a depot.
        first, between: The costs from the start to each place, and from each place to each.
    """
    depot = [] if problem.depot is None else [0]
    targets = np.arange(len(depot), len(first))
    from_start, among = first[targets], between[np.ix_(targets, targets)]
    to_depot = between[targets, 0] if depot else np.zeros(len(targets))
    routes = []
    for assigned in _allocate(problem.vehicles, from_start, among, to_depot):
        costs = np.block(
            [
                [np.zeros((1, 1)), from_start[assigned]],
                [to_depot[assigned, None], among[assigned][:, assigned]],
            ]
        )
        order = solve_tour(costs, start=0).order[1:]
        routes.append(
            [int(targets[assigned[node - 1]]) for node in order] + depot if assigned else []
        )
    return routes


def _allocate(
    vehicles: int, from_start: Floats, among: Floats, to_depot: Floats
) -> list[list[int]]:
    """Allocate the targets to the vehicles, by the mean cost of both directions."""
    if vehicles == 1:
        return [list(range(len(from_start)))]
    legs, starts, ends = (
        np.array([one] * vehicles) for one in ((among + among.T) / 2, from_start, to_depot)
    )
    allocation = solve_min_max_vrp(legs, starts, ends, np.arange(len(from_start)), 0, Budget())
    return sorted(allocation, key=lambda assigned: not assigned)


def given_route(problem: Problem, order: Sequence[str]) -> list[int]:
    """The places of a route whose targets the user has put in order."""
    names, order = list(problem.places), as_list("order", order)
    if problem.vehicles > 1:
        raise InputError("an order can be given for one vehicle only")
    if problem.depot is not None and order[-1:] == ["depot"]:
        order = order[:-1]
    for name in order:
        if name not in problem.targets:
            raise InputError(f"order: unknown target {name!r}; {suggest(name, problem.targets)}")
    for name in problem.targets:
        if order.count(name) != 1:
            raise InputError(f"order: it must name {name} once, not {order.count(name)} times")
    return [names.index(name) for name in order] + ([] if problem.depot is None else [0])
