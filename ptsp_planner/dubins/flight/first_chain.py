"""A first free chain for an order, with as many samples and vias as that takes."""

import math

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.errors import NoSolutionError
from ptsp_planner.core.spelling import first_listed
from ptsp_planner.dubins.flight.chains import VIA, LegChain, best_chain, chain_leg_costs, cheapest
from ptsp_planner.dubins.flight.problem import FlightProblem
from ptsp_planner.dubins.flight.roadmap import ViaRoadmap, random_vias
from ptsp_planner.dubins.flight.samples import sample_poses

_ATTEMPTS = ((8, 0), (32, 40), (64, 80), (128, 160))  # Samples for each disc, and more vias.
_MAX_NAMES = 5


def first_chain(
    problem: FlightProblem,
    roadmap: ViaRoadmap,
    orders: list[Ints],
    known: Floats,
    rng: np.random.Generator,
) -> LegChain:
    """The best chain for any of the orders, whatever the budget. It may extend the roadmap.

    Raises:
        NoSolutionError: Every attempt left a leg blocked.
    """
    names, near = list[str](), known[:0]
    for count, more_vias in _ATTEMPTS:
        if more_vias:
            roadmap.extend(random_vias(problem.region, near, more_vias, rng))
        samples = sample_poses(problem, count, rng, [known])
        chain = cheapest(best_chain(problem, roadmap, order, samples, Budget()) for order in orders)
        if chain.cost < math.inf:
            return chain
        names, near = _blocked_stops(problem, chain)
    raise NoSolutionError(
        f"no way was found to or from {some_of(names, 'or')}:"
        " the no-fly zones may leave too little room to turn"
    )


def _blocked_stops(problem: FlightProblem, chain: LegChain) -> tuple[list[str], Floats]:
    """The names and the poses of the stops that a chain's blocked legs join."""
    legs = np.flatnonzero(chain_leg_costs(problem, chain.poses) == math.inf)
    stops = np.union1d(legs, legs + 1) if len(legs) else np.zeros(1, int)
    discs = np.append(chain.discs[:-1], chain.discs[0])[stops]
    return ["home" if disc == VIA else problem.names[disc] for disc in discs], chain.poses[stops]


def some_of(names: list[str], joint: str) -> str:
    """For a message, the first few of some names."""
    return first_listed(dict.fromkeys(names), _MAX_NAMES, joint)
