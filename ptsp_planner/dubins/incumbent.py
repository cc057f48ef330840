"""The best tour and the best bound of a search so far."""

import math
from collections.abc import Callable

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.dubins.discs import Visits
from ptsp_planner.dubins.normalisation import Normalisation

# Tours are sought for a turning radius this much larger. Every pose then lies clear of the jumps in
# the length of a Dubins path, where another program's rounding could add a full circle.
RADIUS_FACTOR = 1 + 1e-6


class Bounds:
    """The length of the best tour, and the best lower bound so far, in turning radii.

    Attributes:
        history: The time [s], the bound and the length at each change.
    """

    def __init__(self, gap: float, budget: Budget, on_change: Callable[[], None]) -> None:
        """`gap` is the share of the length by which the bound may stay below it."""
        self.length, self.bound = math.inf, math.tau
        self.history: list[tuple[float, float, float]] = []
        self._gap = gap
        self._budget = budget
        self._on_change = on_change

    @property
    def cutoff(self) -> float:
        """A bound this high ends the search."""
        return self.length * (1 - 0.999 * self._gap)

    def is_done(self) -> bool:
        return self.bound >= self.cutoff - 1e-9 or self._budget.spent()

    def is_better(self, length: float) -> bool:
        return length < self.length * (1 - 1e-9)

    def record_length(self, length: float) -> None:
        """Of a better tour."""
        self.length, self.bound = length, min(self.bound, length)
        self._record_change()

    def offer_bound(self, bound: float) -> None:
        """Keep a lower bound if it is the best."""
        if (bound := min(float(bound), self.length)) > self.bound:
            self.bound = bound
            self._record_change()

    def _record_change(self) -> None:
        self.history.append((self._budget.elapsed, self.bound, self.length))
        self._on_change()


class Incumbent(Bounds):
    """The bounds, and the best tour's visits."""

    def __init__(
        self,
        normalisation: Normalisation,
        gap: float,
        budget: Budget,
        on_change: Callable[[], None],
    ) -> None:
        super().__init__(gap, budget, on_change)
        self.visits = Visits(np.empty(0, int), np.empty(0, complex), np.empty(0))
        self._normalisation = normalisation

    def offer(self, visits: Visits) -> None:
        """Keep a whole tour if it is the best."""
        if self.is_better(length := self._normalisation.length(visits)):
            self.visits = visits
            self.record_length(length)
