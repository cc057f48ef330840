"""A sortie as a chain of poses that free legs join, and how to build one for an order."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.dubins.flight.legs import free_leg
from ptsp_planner.dubins.flight.problem import FlightProblem
from ptsp_planner.dubins.flight.roadmap import ViaRoadmap, min_plus

VIA = -1
# The cost of a leg for which no way is found, so that the chain with the fewest is still chosen.
BLOCKED = 1e12
ONE_CIRCLE = math.tau - 1e-6  # A closed chain that costs less has collapsed to one pose.


class LegChain(NamedTuple):
    """Poses from the end of the climb-out to the start of the approach, or back to the first.

    Attributes:
        discs: The one that each pose visits, or `VIA`. The last is always `VIA`.
        poses: Rows of x, y [turning radii] and heading [rad].
        cost: Of the whole sortie [turning radii]; inf if a leg is blocked.
    """

    discs: Ints
    poses: Floats
    cost: float

    @property
    def order(self) -> Ints:
        return self.discs[self.discs != VIA]

    @property
    def visits(self) -> Floats:
        return self.poses[self.discs != VIA]

    def rotated(self, first: int) -> "LegChain":
        """A closed chain, beginning at another pose."""
        rows = np.append(np.roll(np.arange(len(self.discs) - 1), -first), first)
        return self._replace(discs=np.append(self.discs[rows[:-1]], VIA), poses=self.poses[rows])


def cheapest(chains: Iterable[LegChain]) -> LegChain:
    return min(chains, key=lambda chain: chain.cost)


def total_cost(sorties: Sequence[LegChain]) -> float:
    return sum(chain.cost for chain in sorties)


def chain_leg_costs(problem: FlightProblem, poses: Floats) -> Floats:
    return np.array([free_leg(problem.model, *pair, math.inf)[0] for pair in pairwise(poses)])


def measured(problem: FlightProblem, discs: Ints, poses: Floats) -> LegChain:
    poses = np.array(poses, float, order="C")
    cost = problem.runway_cost + float(chain_leg_costs(problem, poses).sum())
    return LegChain(np.array(discs, int), poses, cost if cost >= ONE_CIRCLE else math.inf)


def chain_through(
    problem: FlightProblem, roadmap: ViaRoadmap, order: Sequence[int] | Ints, visits: Floats
) -> LegChain:
    """The chain through a pose at each of some discs, with the vias that it needs."""
    if problem.runway is None:
        labels, stops = [*order, VIA], [*visits, visits[0]]
    else:
        labels, stops = [VIA, *order, VIA], [problem.runway[0], *visits, problem.runway[1]]
    discs, poses = [labels[0]], [stops[0]]
    for label, (start, end) in zip(labels[1:], pairwise(stops), strict=True):
        vias = roadmap.vias_between(start, end)
        discs += [*[VIA] * len(vias), label]
        poses += [*vias, end]
    chain = measured(problem, np.array(discs), np.array(poses))
    if chain.cost == math.inf and np.allclose(chain.poses, chain.poses[0], rtol=0, atol=1e-6):
        return _with_circle(problem, chain)
    return chain


def _with_circle(problem: FlightProblem, chain: LegChain) -> LegChain:
    """A chain whose poses are all the same, with a full circle before the last."""
    x, y, heading = chain.poses[-1]
    opposite = [
        (x - side * math.sin(heading), y + side * math.cos(heading), heading + math.pi)
        for side in (2, -2)
    ]
    discs = np.append(chain.discs, VIA)
    circles = [
        measured(problem, discs, np.insert(chain.poses, -1, via, axis=0)) for via in opposite
    ]
    return cheapest(circles)


def best_chain(
    problem: FlightProblem, roadmap: ViaRoadmap, order: Ints, samples: Floats, budget: Budget
) -> LegChain:
    """The cheapest chain through one of the `samples` of each disc, in this order."""
    layers = list(samples[order])
    if problem.runway is None:
        layers = [*layers, layers[0]]
    else:
        layers = [problem.runway[:1], *layers, problem.runway[1:]]
    legs = []
    for pair in pairwise(layers):
        budget.check()
        legs.append(np.minimum(roadmap.costs(*pair), BLOCKED))
    candidates = (_choices(legs, start) for start in _starts_by_cost(legs))
    chains = (
        chain_through(problem, roadmap, order, _visits(problem, layers, choice))
        for choice in candidates
    )
    first = next(chains)
    if first.cost < math.inf or problem.runway is not None or len(order) > 1:
        return first
    return cheapest([first, *chains])


def _starts_by_cost(legs: list[Floats]) -> list[int]:
    costs = legs[0]
    for leg in legs[1:]:
        costs = min_plus(costs, leg)
    return np.argsort(costs.diagonal(), kind="stable").tolist()


def _choices(legs: list[Floats], start: int) -> list[int]:
    """The sample in each layer of the cheapest way from `start` in the first to it in the last."""
    so_far = [np.where(np.arange(len(legs[0])) == start, 0.0, math.inf)]
    for leg in legs[:-1]:
        so_far.append((so_far[-1][:, None] + leg).min(axis=0))
    choices = [start]
    for costs, leg in zip(so_far[::-1], legs[::-1], strict=True):
        choices.append(int((costs + leg[:, choices[-1]]).argmin()))
    return choices[::-1]


def _visits(problem: FlightProblem, layers: list[Floats], choices: list[int]) -> Floats:
    poses = np.array([layer[choice] for layer, choice in zip(layers, choices, strict=True)])
    return poses[:-1] if problem.runway is None else poses[1:-1]
