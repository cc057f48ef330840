"""The legs of a route: solved backwards, each on the coarsest grid that does, and then cut down."""

import itertools
import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.errors import InputError
from ptsp_planner.mission.mission import Mission
from ptsp_planner.symbolic.bottleneck import NoGuaranteeError
from ptsp_planner.symbolic.corridor.cells import Corridor, corridor_about, resampled
from ptsp_planner.symbolic.corridor.controller import LegTable
from ptsp_planner.symbolic.corridor.diagnosis import leg_error, stays_near_goal
from ptsp_planner.symbolic.corridor.legs import SolvedLeg, leg_table, reachable_cells, solve_leg
from ptsp_planner.symbolic.corridor.places import Place, motions_within, squares_within
from ptsp_planner.symbolic.corridor.pose_grid import PoseGrid
from ptsp_planner.symbolic.corridor.resolution import Resolution
from ptsp_planner.symbolic.corridor.transitions import VehicleAbstraction, abstraction_of
from ptsp_planner.symbolic.corridor.uncertainty import Uncertainty
from ptsp_planner.symbolic.costs import INFINITE_COST
from ptsp_planner.symbolic.policy import ARRIVED
from ptsp_planner.world.space import FreeSpace

# For each cell of the leg that is being solved, and for each winning cell of the others.
_SOLVE_BYTES, _STORED_BYTES = 10, 14
_RASTER_BYTES = 40  # For each square of the box about a leg.

Report = Callable[[str, int, int], None]


class PlannedRoute(NamedTuple):
    """The places in order, and for each the plan's x, y and heading on the way to it."""

    mission: Mission
    space: FreeSpace
    uncertainty: Uncertainty
    places: list[Place]
    poses: list[Floats]


class RouteSolver:
    """Works in at most `memory` [bytes], and calls `report(stage, done, total)` often."""

    def __init__(
        self, route: PlannedRoute, resolutions: list[Resolution], memory: float, report: Report
    ) -> None:
        self._route, self._resolutions = route, resolutions
        self._memory, self._report = memory, report
        self._error = route.uncertainty.measurement_error
        self._abstraction = cache(self._new_abstraction)
        self._legs: dict[int, SolvedLeg] = {}

    def solve(self) -> list[SolvedLeg]:
        """A leg that fails is tried on a finer grid; so is the next, if it fails at its goal.

        Raises:
            NoGuaranteeError: A leg has no controller on the finest grid that fits in memory.
        """
        count = len(self._route.places)
        fineness, number, failure = [0] * count, count - 1, None
        while number >= 0:
            try:
                leg = self._legs[number] = self._solve_leg(number, fineness[number])
            except InputError as error:
                raise (failure if fineness[number] and failure else error) from None
            if self._can_begin(number, leg):
                number -= 1
                continue
            failure = self._leg_error(number, leg)
            fineness[number] += 1
            if fineness[number] == len(self._resolutions):
                raise failure
            is_last = number + 1 == count
            if not is_last and fineness[number + 1] < fineness[number] and self._is_stuck(leg):
                number += 1
                fineness[number] = fineness[number - 1]
        return [self._legs[number] for number in range(count)]

    def value_at_start(self, first: SolvedLeg) -> int:
        """The highest value of the cells in which the start can be measured [periods]."""
        start, error, grid = self._route.mission.start, self._error, first.abstraction.grid
        spread = np.outer([-1, 1], [error.position, error.position, error.heading])
        low, high = np.floor(grid.in_cells(np.add([*start.at, start.heading], spread))).astype(int)
        x, y, headings = map(np.arange, low, high + 1)
        values = first.values_at(np.array(list(itertools.product(x, y))), grid)
        return int(values[grid.rest, headings % grid.headings].max())

    def tables(self, legs: list[SolvedLeg], everywhere: bool) -> list[LegTable]:
        """The tables of all winning cells, or else of those that the route can come to."""
        tables, sources, grid = [], self._near_start(legs[0]), legs[0].abstraction.grid
        for number, leg in enumerate(legs):
            check = partial(self._report, "extracting", number, len(legs))
            chosen = np.ones(len(leg.winning), bool)
            if not everywhere:
                chosen = reachable_cells(leg, sources, grid, check)
            tables.append(leg_table(leg, chosen))
            sources, grid = leg.cells(chosen & (leg.choices == ARRIVED)), leg.abstraction.grid
        return tables

    def _new_abstraction(self, fineness: int) -> VehicleAbstraction:
        mission, check = self._route.mission, partial(self._report, "abstracting", 0, 1)
        return abstraction_of(mission, self._route.uncertainty, self._resolutions[fineness], check)

    def _solve_leg(self, number: int, fineness: int) -> SolvedLeg:
        self._legs.pop(number, None)
        abstraction, places = self._abstraction(fineness), self._route.places
        corridor = self._corridor(number, abstraction, self._resolutions[fineness].half_width_cells)
        following = self._legs.get(number + 1)
        return solve_leg(
            abstraction,
            corridor,
            *self._terminal_costs(places[number], corridor, abstraction.grid, following),
            partial(self._can_begin, number),
            partial(self._report, "steering", len(places) - 1 - number, len(places)),
        )

    def _corridor(
        self, number: int, abstraction: VehicleAbstraction, half_width_cells: int
    ) -> Corridor:
        grid, reach = abstraction.grid, abstraction.transitions.reach
        path = resampled(self._route.poses[number], grid)
        box = np.ptp(path[:, :2], axis=0) / grid.cell_size + 2 * (half_width_cells + reach)
        self._require_room(number, _RASTER_BYTES * box.prod())
        corridor = corridor_about(path, grid, self._route.space, half_width_cells, reach)
        self._require_room(number, _SOLVE_BYTES * len(corridor.squares) * math.prod(grid.shape[2:]))
        return corridor

    def _require_room(self, number: int, needed: float) -> None:
        needed += _STORED_BYTES * sum(len(leg.winning) for leg in self._legs.values())
        if needed > self._memory:
            raise InputError(
                f"the legs from that to {self._route.places[number].name} on need about "
                f"{needed / 1e9:,.2f} GB, but there are {self._memory / 1e9:,.2f} GB; "
                "use fewer goals, shorter legs or larger goals"
            )

    def _terminal_costs(
        self, place: Place, corridor: Corridor, grid: PoseGrid, following: SolvedLeg | None
    ) -> tuple[Ints, Ints]:
        """The slots of a place, and the values with which the route goes on from their cells."""
        squares = corridor.squares + corridor.offset
        within = squares_within(place, grid, self._error, grid.centres(squares))
        slots = np.flatnonzero(within & (corridor.progress >= 0))
        onward = np.zeros((*grid.shape[2:], len(slots)), int)
        if following is not None:
            onward = following.values_at(squares[slots], grid)
        counts = motions_within(place, grid, self._error)[..., None]
        return slots, np.where(counts, onward + place.dwell, INFINITE_COST).clip(max=INFINITE_COST)

    def _can_begin(self, number: int, leg: SolvedLeg) -> bool:
        """Whether a leg wins at the start, or somewhere in the place before it."""
        if number == 0:
            return self.value_at_start(leg) < INFINITE_COST
        place = self._route.places[number - 1]
        _, values = self._terminal_costs(place, leg.corridor, leg.abstraction.grid, leg)
        return bool((values < INFINITE_COST).any())

    def _near_start(self, first: SolvedLeg) -> Ints:
        """The winning cells at rest that can be measured within the start's radius."""
        start, grid = self._route.mission.start, first.abstraction.grid
        cells = first.cells(np.ones(len(first.winning), bool))
        reach = start.radius + math.sqrt(2) * (self._error.position + grid.cell_size)
        is_near = np.hypot(*(grid.centres(cells[:, :2]) - start.at).T) <= reach
        near: Ints = cells[is_near & (cells[:, 2] == grid.rest)]
        return near

    def _is_stuck(self, leg: SolvedLeg) -> bool:
        return stays_near_goal(leg, self._resolutions[0].half_width)

    def _leg_error(self, number: int, leg: SolvedLeg) -> NoGuaranteeError:
        mission, space, _, places, poses = self._route
        names = places[number - 1].name if number else "start", places[number].name
        path = resampled(poses[number], leg.abstraction.grid)
        return leg_error(mission, space, names, path, leg, self._resolutions[0].half_width)
