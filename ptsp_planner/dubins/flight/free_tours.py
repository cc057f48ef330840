"""Orders and poses from the local search that knows no zones, wind or runway."""

from collections.abc import Callable, Iterator

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.geometry import as_points
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.dubins.discs import Discs, Visits
from ptsp_planner.dubins.flight.problem import FlightProblem
from ptsp_planner.dubins.incumbent import RADIUS_FACTOR
from ptsp_planner.dubins.local_search import LocalSearch
from ptsp_planner.dubins.one_circle import single_circles
from ptsp_planner.dubins.ordering import first_local_search
from ptsp_planner.dubins.tour_conversion import visits_of
from ptsp_planner.dubins.working_tour import length_of

_LEAST_GAIN = 1e-4


class FreeTours:
    """Tours through the discs and both ends of the runway, as initial guesses for a flight.

    Attributes:
        is_new: Whether the best has changed since this was last cleared.
    """

    def __init__(self, problem: FlightProblem, seed: int, budget: Budget) -> None:
        self._count, discs = len(problem.discs.radii), problem.discs
        if problem.runway is not None:
            ends = np.unique(problem.runway[:, :2] @ [1, 1j])
            discs = Discs(
                np.append(discs.centres, ends), np.append(discs.radii, np.zeros(len(ends)))
            )
        circle = next(single_circles(discs), None)
        self._search = None if circle else first_local_search(discs, seed, budget)
        self._best = circle or self._searched()
        self.is_new = False

    def improve(self, limit: int, budget: Budget, pool: WorkerPool) -> None:
        """Run a round of at most `limit` perturbations, unless the search has converged."""
        if self._search is not None and not self._search.has_converged():
            self._change(lambda search: search.run(limit, budget, pool))

    def consider(self, visits: Visits) -> None:
        """Repair a tour of some of the discs, and keep it if it is the best."""
        if len(visits.order) > 1:
            self._change(lambda search: search.consider(visits.scaled(1 / RADIUS_FACTOR)))

    def _change(self, step: Callable[[LocalSearch], object]) -> None:
        if self._search is not None:
            length = length_of(self._search.best)
            step(self._search)
            if length_of(self._search.best) < length * (1 - _LEAST_GAIN):
                self._best, self.is_new = self._searched(), True

    def poses(self) -> Floats:
        """x, y [turning radii] and heading [rad] at each disc."""
        _, points, angles = self._best.take(np.argsort(self._best.order)[: self._count])
        return np.column_stack([as_points(points), angles])

    def orders(self) -> Iterator[Ints]:
        """The order of the discs. With a runway it begins there, and comes either way round."""
        order = np.roll(self._best.order, -self._best.order.argmax())
        yield order[order < self._count]
        if len(order) > self._count:
            yield order[order < self._count][::-1]

    def _searched(self) -> Visits:
        assert self._search is not None
        return visits_of(self._search.best).scaled(RADIUS_FACTOR)
