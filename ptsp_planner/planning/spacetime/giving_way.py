"""Giving way: by waiting on the nominal path, by swerving, or along another way altogether."""

import math
from collections.abc import Generator
from random import Random

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.counting import counted
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.reservations import ReservationArrays
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.guide.cost_to_go import CostToGo
from ptsp_planner.planning.spacetime.expansion import SearchSettings
from ptsp_planner.planning.spacetime.heuristic import heuristic_of
from ptsp_planner.planning.spacetime.nominal import Nominal
from ptsp_planner.planning.spacetime.safe_intervals import DEPARTURE
from ptsp_planner.planning.spacetime.search import SpaceTimeSearch
from ptsp_planner.planning.spacetime.stops import DWELL, Stops
from ptsp_planner.planning.spacetime.timed_paths import TimedPathPlanner

# The pops without progress after which a search of usual effort gives up: before there is a timed
# path, and otherwise.
_FIRST_PATIENCE, _PATIENCE = 40, 250
_GREEDY, _CAREFUL = (2.0, 3.0), (1.15, 1.8)  # The ranges of the weight on the heuristic.
_WAITING_WEIGHT = 1.1
_CELLS = (0.7, 1.2)  # In vehicle sizes.
_NO_DELAY = 2  # Steps.
_TIMED_PATH_ITERATIONS = 5


class GivingWay:
    """Finds motions of one vehicle from its `start`, among reservations.

    Args:
        cost_to_go: Complete paths to the targets of its stops.
        reverse_cost: How many times a second in reverse counts.

    Attributes:
        iterations: The work done.
        served, has_refuge: As in `SpaceTimeSearch`, for the latest `motions` that failed.
    """

    def __init__(
        self,
        environment: Environment,
        cost_to_go: CostToGo,
        reverse_cost: float,
        start: Floats,
        rng: Random,
    ) -> None:
        self._fixed = environment, heuristic_of(cost_to_go, reverse_cost), start
        self._bold, self._cautious = (
            TimedPathPlanner(environment, cost_to_go, start, is_cautious)
            for is_cautious in (False, True)
        )
        self._rng, self.iterations = rng, 0
        self.served, self.has_refuge = 0, True

    def has_path(self, stops: Stops, reserved: ReservationArrays) -> bool:
        """A quick and rough test of whether there is any motion."""
        self.iterations += _TIMED_PATH_ITERATIONS
        return self._bold.legs(stops, reserved) is not None

    def motions(
        self,
        stops: Stops,
        reserved: ReservationArrays,
        nominal: Nominal | None,
        effort: float = 1.0,
        bound: float = math.inf,
        is_careful: bool = False,
    ) -> Generator[None, None, list[Trajectory]]:
        """Ever shorter trajectories through the stops, of fewer steps than `bound`. Yields often.

        Args:
            effort: A factor on the patience of the searches.
            is_careful: Whether to look for a quick motion, or else for any.
        """
        found, patience = list[Trajectory](), effort * _PATIENCE
        if nominal and (
            waiting := (yield from self.waiting(stops, reserved, nominal, effort, bound))
        ):
            found, bound = [waiting], waiting.steps
            if bound <= len(nominal.reference.controls) + stops.table[:, DWELL].sum() + _NO_DELAY:
                return found
        settings = self._settings(bound, is_careful)
        free = SpaceTimeSearch(*self._fixed, stops, reserved, nominal, settings)
        first_patience = (
            self._rng.uniform(_FIRST_PATIENCE, patience) if is_careful else _FIRST_PATIENCE
        )
        motion = yield from counted(self, free, free.search(first_patience))
        planners = [self._cautious, self._bold]
        for paths in [self._rng.choice(planners)] if is_careful else planners:
            motion = motion or (yield from self._along(paths, stops, reserved, settings, patience))
        if motion is None and not found and not is_careful:
            motion = yield from counted(self, free, free.search(patience))
        self.served, self.has_refuge = free.served, free.has_refuge
        return [*found, motion] if motion else found

    def waiting(
        self,
        stops: Stops,
        reserved: ReservationArrays,
        nominal: Nominal,
        effort: float,
        bound: float,
    ) -> Generator[None, None, Trajectory | None]:
        """A trajectory of fewer steps than `bound` that only stops and waits on a nominal path."""
        if len(nominal.reference.controls) == 0:
            return None
        settings = SearchSettings(_WAITING_WEIGHT, may_leave=False, bound=float(bound))
        search = SpaceTimeSearch(*self._fixed, stops, reserved, nominal, settings)
        return (yield from counted(self, search, search.search(2 * effort * _PATIENCE)))

    def _settings(self, bound: float, is_careful: bool) -> SearchSettings:
        rng = self._rng
        weight, cell = rng.uniform(*(_CAREFUL if is_careful else _GREEDY)), rng.uniform(*_CELLS)
        return SearchSettings(weight, cell, True, float(bound), rng.getrandbits(31))

    def _along(
        self,
        paths: TimedPathPlanner,
        stops: Stops,
        reserved: ReservationArrays,
        settings: SearchSettings,
        patience: float,
    ) -> Generator[None, None, Trajectory | None]:
        self.iterations += _TIMED_PATH_ITERATIONS
        legs = paths.legs(stops, reserved)
        if not legs or legs[-1][-1, DEPARTURE] > 1.1 * settings.bound:
            return None
        guided = paths.along(stops, legs)
        search = SpaceTimeSearch(*self._fixed, guided, reserved, None, settings)
        return (yield from counted(self, search, search.search(patience)))
