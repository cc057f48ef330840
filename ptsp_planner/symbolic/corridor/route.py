"""The legs of a route on one grid: solved backwards, and then cut down to what the route needs."""

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.errors import InputError
from ptsp_planner.mission.mission import Mission
from ptsp_planner.symbolic.corridor.cells import Corridor, corridor_about, resampled
from ptsp_planner.symbolic.corridor.controller import LegTable
from ptsp_planner.symbolic.corridor.diagnosis import leg_error
from ptsp_planner.symbolic.corridor.legs import (
    SolvedLeg,
    grid_cells,
    leg_table,
    reachable_cells,
    solve_leg,
)
from ptsp_planner.symbolic.corridor.places import Place, motions_within, squares_within
from ptsp_planner.symbolic.corridor.primitives import motion_primitives
from ptsp_planner.symbolic.corridor.resolution import Resolution
from ptsp_planner.symbolic.corridor.transitions import transitions_of, usable_primitives
from ptsp_planner.symbolic.corridor.uncertainty import Uncertainty
from ptsp_planner.symbolic.costs import INFINITE_COST
from ptsp_planner.symbolic.policy import ARRIVED
from ptsp_planner.vehicles.diff_drive import DiffDrive
from ptsp_planner.world.space import FreeSpace

# For each cell of the leg that is being solved, and for each winning cell of the others.
_SOLVE_BYTES, _STORED_BYTES = 10, 14
_RASTER_BYTES = 40  # For each square of the box about a leg.

Report = Callable[[str, int, int], None]


class RouteSolver:
    """Abstracts the vehicle on one grid. `report(stage, done, total)` is called often.

    Attributes:
        primitives, transitions: The vehicle's abstraction.
    """

    def __init__(
        self,
        mission: Mission,
        space: FreeSpace,
        uncertainty: Uncertainty,
        resolution: Resolution,
        report: Report,
    ) -> None:
        assert isinstance(mission.vehicle, DiffDrive)
        self._mission, self._space, self._report = mission, space, report
        self._resolution, self._error = resolution, uncertainty.measurement_error
        (self._grid, width), body = resolution, mission.vehicle.dynamics().bodies[0]
        every = motion_primitives(mission.vehicle, self._grid)
        self.primitives = usable_primitives(every, self._grid, uncertainty, width)
        self.transitions = transitions_of(
            self.primitives,
            self._grid,
            uncertainty,
            body,
            mission.clearance,
            partial(report, "abstracting", 0, 1),
        )

    def solve(self, places: list[Place], poses: list[Floats], memory: float) -> list[SolvedLeg]:
        """Solve the leg along each part of the `poses`, in at most `memory` [bytes].

        Raises:
            NoGuaranteeError: A leg has no controller on this grid.
        """
        legs, names = list[SolvedLeg](), ["start", *(place.name for place in places)]
        for number in reversed(range(len(places))):
            path = resampled(poses[number], self._grid)
            stored = _STORED_BYTES * sum(len(leg.winning) for leg in legs)
            corridor = self._corridor(path, memory - stored, places[number].name)
            is_enough = partial(self._can_leave, places[number - 1]) if number else self._can_start
            leg = solve_leg(
                self.transitions,
                corridor,
                *self._terminal_costs(corridor, places[number], legs[0] if legs else None),
                is_enough,
                partial(self._report, "steering", len(legs), len(places)),
            )
            if not is_enough(leg):
                ends = names[number], names[number + 1]
                raise leg_error(self._mission, self._space, self._resolution, ends, path, leg)
            legs.insert(0, leg)
        return legs

    def value_at_start(self, first: SolvedLeg) -> int:
        """The highest value of the cells in which the start can be measured [periods]."""
        start, error, grid = self._mission.start, self._error, self._grid
        spread = np.outer([-1, 1], [error.position, error.position, error.heading])
        low, high = np.floor(grid.in_cells(np.add([*start.at, start.heading], spread))).astype(int)
        x, y, headings = map(np.arange, low, high + 1)
        values = first.values_at(np.array(list(itertools.product(x, y))))
        return int(values[grid.rest, headings % grid.headings].max())

    def tables(self, legs: list[SolvedLeg], everywhere: bool) -> list[LegTable]:
        """The tables of all winning cells, or else of those that the route can come to."""
        tables, sources = [], self._near_start(legs[0])
        for number, leg in enumerate(legs):
            check = partial(self._report, "extracting", number, len(legs))
            chosen = np.ones(len(leg.winning), bool)
            if not everywhere:
                chosen = reachable_cells(self.transitions, leg, sources, check)
            tables.append(leg_table(leg, chosen, self._grid))
            sources = grid_cells(leg, chosen & (leg.choices == ARRIVED))
        return tables

    def _corridor(self, path: Floats, memory: float, name: str) -> Corridor:
        (grid, width), reach = self._resolution, self.transitions.reach
        box = np.ptp(path[:, :2], axis=0) / grid.cell_size + 2 * (width + reach)
        _require_room(_RASTER_BYTES * box.prod(), memory, name)
        corridor = corridor_about(path, grid, self._space, width, reach)
        _require_room(
            _SOLVE_BYTES * len(corridor.squares) * math.prod(grid.shape[2:]), memory, name
        )
        return corridor

    def _slots_within(self, corridor: Corridor, place: Place) -> Ints:
        centres = self._grid.centres(corridor.squares + corridor.offset)
        within = squares_within(place, self._grid, self._error, centres)
        return np.flatnonzero(within & (corridor.progress >= 0))

    def _terminal_costs(
        self, corridor: Corridor, place: Place, following: SolvedLeg | None
    ) -> tuple[Ints, Ints]:
        """The slots of a place, and the values with which the route goes on from their cells."""
        slots = self._slots_within(corridor, place)
        onward = np.zeros((*self._grid.shape[2:], len(slots)), int)
        if following is not None:
            onward = following.values_at(corridor.squares[slots] + corridor.offset)
        counts = motions_within(place, self._grid, self._error)[..., None]
        return slots, np.where(counts, onward + place.dwell, INFINITE_COST).clip(max=INFINITE_COST)

    def _can_leave(self, place: Place, leg: SolvedLeg) -> bool:
        return bool((self._terminal_costs(leg.corridor, place, leg)[1] < INFINITE_COST).any())

    def _can_start(self, leg: SolvedLeg) -> bool:
        return self.value_at_start(leg) < INFINITE_COST

    def _near_start(self, first: SolvedLeg) -> Ints:
        """The winning cells at rest that can be measured within the start's radius."""
        start, grid = self._mission.start, self._grid
        cells = grid_cells(first, np.ones(len(first.winning), bool))
        reach = start.radius + math.sqrt(2) * (self._error.position + grid.cell_size)
        is_near = np.hypot(*(grid.centres(cells[:, :2]) - start.at).T) <= reach
        near: Ints = cells[is_near & (cells[:, 2] == grid.rest)]
        return near


def _require_room(needed: float, memory: float, name: str) -> None:
    if needed > memory:
        raise InputError(
            f"the leg to {name} needs about {needed / 1e9:,.2f} GB, but there are "
            f"{max(memory, 0) / 1e9:,.2f} GB; use fewer goals, shorter legs or larger goals"
        )
