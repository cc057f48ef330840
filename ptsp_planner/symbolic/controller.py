"""The switching controller: one table of inputs for each leg, run one after the other."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ptsp_planner.core.arguments import require_count, require_kind
from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.errors import InputError, NoSolutionError
from ptsp_planner.symbolic.grid import OUTSIDE, Grid
from ptsp_planner.symbolic.jobs import Policy
from ptsp_planner.symbolic.policy import ARRIVED
from ptsp_planner.symbolic.problem import Problem

UNCOVERED = -2  # In place of an input's number.


class Metadata(NamedTuple):
    """How a controller was made. `tick` is the unit in which its costs are counted."""

    look_ahead: bool
    tick: float
    winning_cells: int
    synthesis_time: float


@dataclass(frozen=True)
class Leg:
    """The policy for reaching one place, and its `share` of the route's cost bound [ticks]."""

    place: str
    policy: Policy
    share: int

    @cached_property
    def min_terminal_cost(self) -> int:
        """The least terminal cost: the part of a value that is due to the next leg [ticks]."""
        return int(self.policy.values[self.policy.choices == ARRIVED].min())

    def look_up(self, cells: Ints) -> tuple[Ints, Floats]:
        """The input's number in each cell, or `ARRIVED` or `UNCOVERED`; and the value [ticks]."""
        known = self.policy.cells
        rows = np.searchsorted(known, cells.astype(known.dtype)).clip(max=len(known) - 1)
        covered = (known[rows] == cells) & (cells != OUTSIDE)
        return (
            np.where(covered, self.policy.choices[rows], UNCOVERED),
            np.where(covered, self.policy.values[rows], np.inf),
        )


class Controller:
    """Controls each vehicle along its route. It remembers which leg each one is on.

    Attributes:
        problem: What it solves.
        routes: For each vehicle, the names of the places that it visits, with the depot last.
        bounds: For each vehicle, the most that its route can cost from the problem's start.
        value_at_start: The highest of `bounds`.
        cells, winning_cells: The size of the grid, and how many cells could start such a tour.
        synthesis_time: How long it took to make, less any compiling [s].
    """

    def __init__(self, problem: Problem, legs: Sequence[Sequence[Leg]], record: Metadata) -> None:
        self.problem, self._grid, self._legs, self._metadata = problem, Grid(problem), legs, record
        self.routes = tuple(tuple(leg.place for leg in route) for route in legs)
        self.bounds = tuple(record.tick * sum(leg.share for leg in route) for route in legs)
        self.value_at_start = max(self.bounds)
        self.cells, self.winning_cells = self._grid.size, record.winning_cells
        self.synthesis_time = record.synthesis_time
        self.reset()

    def reset(self) -> None:
        """Put every vehicle back on its first leg."""
        self._leg_indices = (0,) * len(self._legs)  # A tuple, so that copies are independent.

    def control(self, state: ArrayLike, vehicle: int = 0) -> Floats | None:
        """The input to hold for the next period, or None once the route is done.

        Call it once a period with the measured state. It moves on to the next leg when `state`
        completes one.

        Raises:
            NoSolutionError: The guarantee does not cover `state`.
        """
        cell = self._cell(state)
        while (leg := self._leg(vehicle)) is not None:
            choice = leg.look_up(cell)[0][0]
            if choice == UNCOVERED:
                raise NoSolutionError(
                    f"on the way to {leg.place}, the guarantee does not cover the state "
                    f"{np.asarray(state, float).round(4).tolist()}"
                )
            if choice != ARRIVED:
                return self._grid.controls[:, choice].copy()
            self._leg_indices = tuple(
                at + (each == vehicle) for each, at in enumerate(self._leg_indices)
            )
        return None

    def visited(self, vehicle: int = 0) -> tuple[str, ...]:
        """The places that a vehicle has done so far."""
        self._leg(vehicle)
        return self.routes[vehicle][: self._leg_indices[vehicle]]

    def leg_bound(self, state: ArrayLike, vehicle: int = 0) -> float:
        """The most that the rest of the present leg can cost; inf if `state` is not covered."""
        cell, leg = self._cell(state), self._leg(vehicle)
        if leg is None:
            return 0.0
        return float(leg.look_up(cell)[1][0] - leg.min_terminal_cost) * self._metadata.tick

    def _leg(self, vehicle: int) -> Leg | None:
        require_count("vehicle", vehicle, 0)
        if vehicle >= len(self._legs):
            raise InputError(f"there is no vehicle {vehicle}; the last is {len(self._legs) - 1}")
        route, at = self._legs[vehicle], self._leg_indices[vehicle]
        return route[at] if at < len(route) else None

    def _cell(self, state: ArrayLike) -> Ints:
        try:
            column = np.array(state, float).reshape(len(self._grid.names), 1)
        except (TypeError, ValueError):
            raise InputError(f"a state is [{', '.join(self._grid.names)}], not {state!r}") from None
        return self._grid.cells_at(column)


def require_controller(name: str, value: object, *others: type) -> None:
    """Refuse all but the controller of a problem or of a mission, and the `others`."""
    if not isinstance(value, (Controller, *others)):
        from ptsp_planner.symbolic.corridor.controller import MissionController

        require_kind(name, value, Controller, MissionController, *others)


def parts_of(controller: Controller) -> tuple[Grid, Sequence[Sequence[Leg]], Metadata]:
    """What the package's own files, simulations and pictures need of a controller."""
    return controller._grid, controller._legs, controller._metadata
