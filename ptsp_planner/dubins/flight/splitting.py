"""Splitting a chain that takes too long into sorties, in the same order (Prins, 2004)."""

import math
from itertools import pairwise

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.errors import NoSolutionError
from ptsp_planner.dubins.flight.chains import (
    VIA,
    LegChain,
    best_chain,
    chain_leg_costs,
    chain_through,
    cheapest,
)
from ptsp_planner.dubins.flight.first_chain import first_chain, some_of
from ptsp_planner.dubins.flight.legs import leg_costs
from ptsp_planner.dubins.flight.problem import FlightProblem
from ptsp_planner.dubins.flight.refinement import COARSE_STEPS, FINE_STEPS, refined
from ptsp_planner.dubins.flight.roadmap import ViaRoadmap
from ptsp_planner.dubins.flight.samples import sample_poses

_SAMPLES = 32


class SortieSplitter:
    """It knows a sortie to each disc by itself, so any chain can be split."""

    def __init__(
        self,
        problem: FlightProblem,
        roadmap: ViaRoadmap,
        chain: LegChain,
        rng: np.random.Generator,
    ) -> None:
        """`chain` visits every disc. Raises `NoSolutionError` if any is out of a sortie's reach."""
        assert problem.runway is not None
        self._problem, self._roadmap, self._runway = problem, roadmap, problem.runway
        self._poses = chain.visits[np.argsort(chain.order)]
        self._costs = np.add(*self._runway_legs(self._poses)) + problem.runway_cost
        samples = sample_poses(problem, _SAMPLES, rng, [self._poses])
        self._refined: dict[int, LegChain] = {}
        for disc in np.flatnonzero(self._costs > problem.max_cost).tolist():
            self._refined[disc] = self._best_alone(np.array([disc]), samples, rng)
            self._costs[disc] = self._refined[disc].cost
        too_long = [
            f"{problem.names[disc]} ({self._costs[disc] * problem.seconds:.1f} s)"
            for disc in np.flatnonzero(self._costs > problem.max_cost)
        ]
        if too_long or not problem.names:
            names = some_of(too_long or ["a circuit from home"], "and")
            endurance = f"the endurance of {problem.max_cost * problem.seconds:.5g} s"
            raise NoSolutionError(f"no sortie was found within {endurance} for {names}")

    def split(self, chain: LegChain) -> list[LegChain]:
        """The cheapest sorties within the endurance that keep a free chain's order and poses."""
        order, visits = chain.order, chain.visits
        return [
            chain_through(self._problem, self._roadmap, order[low:high], visits[low:high])
            if high - low > 1
            else self._alone(order[low])
            for low, high in pairwise(self._cuts(chain))
        ]

    def _alone(self, disc: int) -> LegChain:
        if disc in self._refined:
            return self._refined[disc]
        return chain_through(self._problem, self._roadmap, [disc], self._poses[[disc]])

    def _best_alone(self, order: Ints, samples: Floats, rng: np.random.Generator) -> LegChain:
        problem = self._problem
        chain = self._alone(order[0])  # The roadmap may have grown since its cost was found.
        if chain.cost > problem.max_cost:
            chain = cheapest([chain, best_chain(problem, self._roadmap, order, samples, Budget())])
        if chain.cost == math.inf:
            chain = first_chain(problem, self._roadmap, [order], self._poses, rng)
        for steps in COARSE_STEPS, FINE_STEPS:
            if chain.cost > problem.max_cost:
                chain = refined(problem, chain, steps, rng, Budget())
        return chain

    def _runway_legs(self, visits: Floats) -> tuple[Floats, Floats]:
        """The cost from the climb-out to each pose, and from each to the approach."""
        departure, arrival, model = self._runway[:1], self._runway[1:], self._problem.model
        outward, homeward = (
            leg_costs(model, departure, visits)[0],
            leg_costs(model, visits, arrival)[:, 0],
        )
        if (blocked := outward == math.inf).any():
            outward[blocked] = self._roadmap.costs(departure, visits[blocked])[0]
        if (blocked := homeward == math.inf).any():
            homeward[blocked] = self._roadmap.costs(visits[blocked], arrival)[:, 0]
        return outward, homeward

    def _cuts(self, chain: LegChain) -> list[int]:
        """Where each sortie begins in the chain's order, and where the last ends."""
        problem, order = self._problem, chain.order
        along = np.append(0, chain_leg_costs(problem, chain.poses).cumsum())[chain.discs != VIA]
        outward, homeward = self._runway_legs(chain.visits)
        starts, ends = outward - along + problem.runway_cost, along + homeward
        totals, before = np.zeros(len(order) + 1), np.zeros(len(order) + 1, int)
        for last in range(len(order)):
            costs = np.append(starts[:last] + ends[last], self._costs[order[last]])
            costs = totals[: last + 1] + np.where(costs <= problem.max_cost, costs, math.inf)
            totals[last + 1], before[last + 1] = costs.min(), costs.argmin()
        cuts = [len(order)]
        while cuts[-1] > 0:
            cuts.append(int(before[cuts[-1]]))
        return cuts[::-1]
