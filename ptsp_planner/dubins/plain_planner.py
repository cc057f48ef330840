"""From `plan_tour` to the searches for a tour with no home, zones or wind, and back."""

from functools import cached_property

import numpy as np

from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.dubins.discs import ContainedDiscs
from ptsp_planner.dubins.fixed_order import FixedOrderSolver
from ptsp_planner.dubins.incumbent import Incumbent
from ptsp_planner.dubins.ordering import tour_in_any_order
from ptsp_planner.dubins.result import DubinsTour
from ptsp_planner.dubins.tour_planner import TourPlanner
from ptsp_planner.paths.curves import SLACK


class PlainPlanner(TourPlanner):
    """One search for a tour whose poses are joined by shortest paths."""

    @cached_property
    def bounds(self) -> Incumbent:
        return Incumbent(self.normalisation, self.settings.gap, self.settings.budget, self.report)

    @cached_property
    def _contained(self) -> ContainedDiscs | None:
        return None if self.settings.keep_order else ContainedDiscs(self.normalisation.discs, SLACK)

    def run(self, pool: WorkerPool) -> None:
        discs, settings = self.normalisation.discs, self.settings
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
        visits, unit = self.bounds.visits, self.normalisation.unit
        if self._contained is not None:
            visits = self._contained.with_outer_discs(visits)
        scaled_history = np.array(history) * [1, unit, unit]
        _, bound, length = scaled_history[-1].tolist()
        airspeed = self.conditions.airspeed
        return DubinsTour(
            self.targets,
            float(unit),
            length,
            bound,
            tuple(visits.order.tolist()),
            self.normalisation.poses(visits),
            scaled_history,
            self.conditions,
            None if airspeed is None else bound / airspeed,
        )
