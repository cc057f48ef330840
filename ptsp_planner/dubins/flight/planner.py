"""From `plan_tour` to the search for a flight, and from its chains to a checked tour."""

import cmath
import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.dubins.flight.chains import VIA, LegChain
from ptsp_planner.dubins.flight.check import check_flight
from ptsp_planner.dubins.flight.legs import free_leg
from ptsp_planner.dubins.flight.problem import FlightProblem, flight_problem
from ptsp_planner.dubins.flight.proof import FlightProof, first_bound
from ptsp_planner.dubins.flight.search import FlightSearch
from ptsp_planner.dubins.flight.wind import cost_rates
from ptsp_planner.dubins.incumbent import Bounds
from ptsp_planner.dubins.paths import DubinsPath, as_path
from ptsp_planner.dubins.result import DubinsTour, Sortie
from ptsp_planner.dubins.targets import home_target
from ptsp_planner.dubins.tour_planner import TourPlanner

_ITERATIONS_PER_ROUND = 100


class FlightPlanner(TourPlanner):
    """One search for a flight. Its `run` raises `NoSolutionError` if it finds none."""

    _chains: Sequence[LegChain] = ()  # Those that `_sorties` were made from, and checked.
    _sorties: tuple[Sortie, ...] = ()

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(self.settings.gap, self.settings.budget, self.report)

    @cached_property
    def _problem(self) -> FlightProblem:
        keep_order = self.settings.keep_order
        return flight_problem(self.targets, self.conditions, self.normalisation, keep_order)

    def run(self, pool: WorkerPool) -> None:
        problem, settings, budget = self._problem, self.settings, self.settings.budget
        self._search = FlightSearch(problem, self.bounds, settings.seed, budget, pool)
        self._search.find_first()
        self.bounds.offer_bound(first_bound(problem, budget))
        budget.check()
        proof = None
        if settings.solver == "branch_and_bound":
            proof = FlightProof(
                problem, self.bounds, settings.sampling, settings.is_default, budget
            )
        rounds = math.ceil(settings.iterations / _ITERATIONS_PER_ROUND)
        self._search.run(proof, rounds, settings.solver == "heuristic" or not settings.has_limit)

    def tour(self, history: list[tuple[float, float, float]]) -> DubinsTour:
        is_new = self._search.sorties is not self._chains
        if is_new:
            self._chains = self._search.sorties
            self._sorties = tuple(map(self._sortie, self._chains, range(len(self._chains))))
        sorties, unit, seconds = self._sorties, self.normalisation.unit, self._problem.seconds
        length, bound = sum(sortie.length for sortie in sorties), history[-1][1]
        scale = seconds if self.conditions.drift else unit
        tour = DubinsTour(
            self.targets,
            unit,
            length,
            min(max(bound / cost_rates(self.conditions.drift)[1], math.tau) * unit, length),
            tuple(target for sortie in sorties for target in sortie.order),
            np.array([sortie.legs[leg].start for sortie in sorties for leg in sortie.visit_legs]),
            np.array(history) * [1, scale, scale],
            self.conditions,
            None if math.isnan(seconds) else bound * seconds,
            sorties,
        )
        if is_new:
            check_flight(tour)
        return tour

    def _sortie(self, chain: LegChain, number: int) -> Sortie:
        problem, home = self._problem, self.targets.home
        if home is None:
            first = next(i for i, members in enumerate(problem.members) if 0 in members)
            chain = chain.rotated(chain.discs.tolist().index(first))
        legs = [self._leg(*pair) for pair in pairwise(chain.poses)]
        visits = [
            (target, leg + (home is not None))
            for leg, disc in enumerate(chain.discs.tolist())
            if disc != VIA
            for target in sorted(problem.members[disc].tolist())
        ]
        if home is not None:
            climb_out, approach = self._runway_legs(*home)
            legs = [climb_out, *legs, approach]
            if number == 0 and (target := home_target(self.targets)) is not None:
                visits.insert(0, (target, 0))
        duration = None if math.isnan(problem.seconds) else chain.cost * problem.seconds
        order, visit_legs = zip(*visits, strict=True)
        return Sortie(order, tuple(legs), visit_legs, duration)

    def _leg(self, start: Floats, end: Floats) -> DubinsPath:
        _, word = free_leg(self._problem.model, start, end, math.inf)
        point = complex(self.normalisation.in_metres(np.array(complex(*start[:2]))))
        return as_path(word, point, self.normalisation.unit)

    def _runway_legs(self, x: float, y: float, heading: float) -> tuple[DubinsPath, DubinsPath]:
        conditions, radius = self.conditions, self.normalisation.unit
        arrival = complex(x, y) - cmath.rect(conditions.approach, heading)
        return (
            DubinsPath((x, y, heading), "LSL", (0.0, conditions.climb_out, 0.0), radius),
            DubinsPath(
                (arrival.real, arrival.imag, heading),
                "LSL",
                (0.0, conditions.approach, 0.0),
                radius,
            ),
        )
