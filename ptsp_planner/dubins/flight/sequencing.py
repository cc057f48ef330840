"""Orders of the discs: for one sortie as a generalised TSP, for several as vehicle routing."""

from collections.abc import Sequence

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.dubins.flight.problem import FlightProblem
from ptsp_planner.dubins.flight.roadmap import ViaRoadmap
from ptsp_planner.tours.routing.problem import Node, Resources, RoutingProblem
from ptsp_planner.tours.routing.search import solve_routing
from ptsp_planner.tours.solve import solve_tour

# The order of a sortie's discs, and the pose at each.
Stops = tuple[Ints, Floats]

_POSES_PER_CALL = 16
_KICKS_PER_DISC, _ROUNDS_PER_DISC = 10, 200


def sample_costs(
    problem: FlightProblem, roadmap: ViaRoadmap, samples: Floats, budget: Budget, pool: WorkerPool
) -> Floats:
    """The matrix of costs between all samples. A last row and column stand for the runway."""
    starts = ends = samples.reshape(-1, 3)
    if problem.runway is not None:
        starts, ends = (np.vstack([starts, pose]) for pose in problem.runway)

    def columns(first: int) -> Floats:
        budget.check()
        return roadmap.entries(ends[first : first + _POSES_PER_CALL])

    def rows(first: int) -> Floats:
        budget.check()
        return roadmap.costs(starts[first : first + _POSES_PER_CALL], ends, entries)

    firsts = range(0, len(starts), _POSES_PER_CALL)
    entries = np.hstack(list(pool.map(columns, firsts)))
    return np.vstack(list(pool.map(rows, firsts)))


def one_sortie(
    costs: Floats, samples: Floats, order: Ints, rng: np.random.Generator, budget: Budget
) -> Stops:
    """A cheap tour through one sample of each disc, starting from the first of each in `order`."""
    count, width, _ = samples.shape
    runway = list(range(count * width, len(costs)))
    tour = solve_tour(
        costs,
        start=runway[0] if runway else None,
        groups=(np.arange(len(costs)) // width).tolist(),
        solver="local_search",
        initial=[*runway, *(order * width).tolist()],
        kicks=_KICKS_PER_DISC * count,
        seed=int(rng.integers(2**31)),
        stop=budget.spent,
    )
    return _stops(samples, tour.order[len(runway) :])


def several_sorties(
    costs: Floats,
    samples: Floats,
    orders: Sequence[Ints],
    max_cost: float,
    rng: np.random.Generator,
    budget: Budget,
) -> list[Stops]:
    """Cheap sorties that each cost about `max_cost` at most, and are no more than the `orders`."""
    count, width, _ = samples.shape
    start, finish = count * width, count * width + 1
    legs = np.zeros((1, finish + 1, finish + 1, 3))
    legs[0, :finish, :start, :2] = costs[:, :start, None]
    legs[0, :start, finish, :2] = costs[:start, start, None]
    nodes = [Node(goal=node // width, task=node // width) for node in range(start)]
    routing = RoutingProblem(legs, nodes, [Resources(deadline=max_cost)] * len(orders))
    initial = [(order * width).tolist() for order in orders]
    solution = solve_routing(routing, _ROUNDS_PER_DISC * count, rng, budget, initial)
    return [_stops(samples, route) for route in solution.routes if route]


def _stops(samples: Floats, nodes: Sequence[int]) -> Stops:
    discs, slots = np.divmod(np.array(nodes, int), samples.shape[1])
    return discs, samples[discs, slots]
