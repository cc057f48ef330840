"""From `plan_tour` to the searches for a tour with no home, zones or wind, and back."""

from functools import partial

import numpy as np

from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.dubins.discs import ContainedDiscs
from ptsp_planner.dubins.fixed_order import FixedOrderSolver
from ptsp_planner.dubins.flight.conditions import FlightConditions
from ptsp_planner.dubins.incumbent import Incumbent
from ptsp_planner.dubins.normalisation import Normalisation
from ptsp_planner.dubins.ordering import tour_in_any_order
from ptsp_planner.dubins.result import DubinsTour
from ptsp_planner.dubins.search_settings import SearchSettings
from ptsp_planner.dubins.targets import Targets
from ptsp_planner.paths.curves import SLACK


class PlainPlanner:
    """One search for a tour whose poses are joined by shortest paths."""

    def __init__(
        self,
        targets: Targets,
        conditions: FlightConditions,
        normalisation: Normalisation,
        settings: SearchSettings,
    ) -> None:
        self._targets, self._conditions = targets, conditions
        self._normalisation, self._settings = normalisation, settings
        self._contained = (
            None if settings.keep_order else ContainedDiscs(normalisation.discs, SLACK)
        )
        report = partial(settings.report, self)
        self.bounds = Incumbent(normalisation, settings.gap, settings.budget, report)

    def run(self, pool: WorkerPool) -> None:
        """Raises `BudgetExhaustedError` if the budget runs out, but only once there is a tour."""
        discs, settings = self._normalisation.discs, self._settings
        if self._contained is None:
            solver = FixedOrderSolver(discs, self.bounds, settings.budget, pool)
            solver.run(settings.sampling, settings.iterations)
        else:
            tour_in_any_order(
                discs.take(self._contained.innermost),
                self.bounds,
                settings.sampling if settings.solver == "branch_and_bound" else None,
                settings.iterations,
                settings.seed,
                settings.budget,
                pool,
            )

    def tour(self, history: list[tuple[float, float, float]]) -> DubinsTour:
        """The best so far. The history's bounds and lengths are in turning radii."""
        visits, unit = self.bounds.visits, self._normalisation.unit
        if self._contained is not None:
            visits = self._contained.with_outer_discs(visits)
        scaled_history = np.array(history) * [1, unit, unit]
        _, bound, length = scaled_history[-1].tolist()
        airspeed = self._conditions.airspeed
        return DubinsTour(
            self._targets,
            float(unit),
            length,
            bound,
            tuple(visits.order.tolist()),
            self._normalisation.poses(visits),
            scaled_history,
            self._conditions,
            None if airspeed is None else bound / airspeed,
        )
