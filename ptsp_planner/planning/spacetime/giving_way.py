"""Giving way: first by waiting on the nominal path, and then by any motion that is sooner."""

import math
from collections.abc import Generator
from random import Random

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.counting import counted
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.reservations import ReservationArrays
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.spacetime.expansion import SearchSettings
from ptsp_planner.planning.spacetime.heuristic import Heuristic
from ptsp_planner.planning.spacetime.search import Nominal, SpaceTimeSearch
from ptsp_planner.planning.spacetime.stops import DWELL, Stops

_PATIENCE = 500  # The pops without progress after which a search of usual effort gives up.
_GREEDY, _CAREFUL = (2.0, 3.0), (1.15, 1.8)  # The ranges of the weight on the heuristic.
_WAITING_WEIGHT = 1.1
_CELLS = (0.7, 1.2)  # In vehicle sizes.
_NO_DELAY = 2  # Steps.


class GivingWay:
    """Finds motions of one vehicle from its `start`, among reservations.

    Attributes:
        iterations: The work done.
        latest: The latest search.
    """

    def __init__(
        self, environment: Environment, heuristic: Heuristic, start: Floats, rng: Random
    ) -> None:
        self._environment, self._heuristic, self._start = environment, heuristic, start
        self._rng, self.iterations = rng, 0
        self.latest: SpaceTimeSearch | None = None

    def motions(
        self,
        stops: Stops,
        reserved: ReservationArrays,
        nominal: Nominal | None,
        effort: float = 1.0,
        bound: float = math.inf,
        is_careful: bool = False,
    ) -> Generator[None, None, list[Trajectory]]:
        """Up to two trajectories through the stops, of fewer steps than the `bound`. Yields often.

        Args:
            effort: A factor on the patience of the searches.
            is_careful: Whether to look for a quick motion, or else for any.
        """
        rng, found = self._rng, list[Trajectory]()
        if nominal is not None and len(nominal.reference.controls):
            settings = SearchSettings(_WAITING_WEIGHT, may_leave=False, bound=bound)
            if waiting := (yield from self._search(stops, reserved, nominal, settings, effort)):
                found, bound = [waiting], waiting.steps
                undelayed = len(nominal.reference.controls) + stops.table[:, DWELL].sum()
                if bound <= undelayed + _NO_DELAY:
                    return found
        weight, cell = rng.uniform(*(_CAREFUL if is_careful else _GREEDY)), rng.uniform(*_CELLS)
        settings = SearchSettings(weight, cell, True, float(bound), rng.getrandbits(31))
        free = yield from self._search(stops, reserved, nominal, settings, effort)
        return [*found, free] if free else found

    def _search(
        self,
        stops: Stops,
        reserved: ReservationArrays,
        nominal: Nominal | None,
        settings: SearchSettings,
        effort: float,
    ) -> Generator[None, None, Trajectory | None]:
        fixed = self._environment, self._heuristic, self._start
        settings = settings._replace(bound=float(settings.bound))
        self.latest = search = SpaceTimeSearch(*fixed, stops, reserved, nominal, settings)
        return (yield from counted(self, search, search.search(effort * _PATIENCE)))
