"""The controller of a mission: a table of motion primitives for each leg."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.errors import InputError, NoSolutionError
from ptsp_planner.core.schema import Count, NonNegative, Schema
from ptsp_planner.mission.mission import Mission
from ptsp_planner.symbolic.corridor.places import places_of
from ptsp_planner.symbolic.corridor.pose_grid import PoseGrid
from ptsp_planner.symbolic.corridor.primitives import PERIOD, Primitive
from ptsp_planner.symbolic.corridor.uncertainty import PoseBound, Uncertainty
from ptsp_planner.symbolic.policy import ARRIVED

Pose = tuple[float, float, float]
Cell = tuple[int, int, int]  # Along x, y and the heading.


class Moves(NamedTuple):
    """A grid, the primitives that go with it, and their successors, as in `Transitions`."""

    grid: PoseGrid
    primitives: Sequence[Primitive]
    boxes: Ints


class LegTable(NamedTuple):
    """For the rising numbers of the `cells` that a leg covers: a primitive, and the value.

    A value is the most that the rest of the whole route can take [periods].
    """

    moves: Moves
    cells: Ints
    choices: Ints
    values: Ints


class Figures(Schema):
    """What a synthesis reports. `MissionController` explains each."""

    certified_time: NonNegative
    plan_length: NonNegative
    plan_duration: NonNegative
    lower_bound: NonNegative
    winning_cells: Count
    synthesis_time: NonNegative


class ControllerParts(NamedTuple):
    """All that a controller knows. `order` lists the mission's goals as they are visited."""

    mission: Mission
    order: tuple[int, ...]
    uncertainty: Uncertainty
    legs: Sequence[LegTable]
    figures: Figures


class Decision(NamedTuple):
    """The commands that have been chosen, and where they lead.

    Attributes:
        leg: The number of the places that are done.
        commands: A row of speed [m/s] and turn rate [rad/s] for each period.
        level: The speed level at their end.
        successors: The first and the last cell of a box. At their end, the vehicle is within the
            measurement error of that box. There is none before the first decision.
        value: The most that the rest of the route can take, from their beginning [periods].
        is_dwell: Whether the vehicle stands in the place that ends `leg`.
    """

    leg: int
    commands: Floats
    level: int
    successors: tuple[Cell, Cell] | None
    value: int
    is_dwell: bool = False


class MissionController:
    """Drives a mission's vehicle through its goals, and remembers how far it has come.

    Attributes:
        mission: What it solves, with the map as polygons.
        route: The names of the places that it visits, in order.
        period: The time between two calls of `control` [s].
        certified_time: The most that the route can take from the mission's start [s].
        plan_length, plan_duration: Those of the mission's plan, with no disturbance [m, s].
        lower_bound: No motion through the goals is shorter [m].
        cell_sizes: For each leg, the side of a cell along x and y [m].
        winning_cells: In how many cells of the corridor success is certain.
        synthesis_time: How long it took to make, with the plans and less any compiling [s].
    """

    period = PERIOD

    def __init__(self, parts: ControllerParts) -> None:
        self._parts, self._places = parts, places_of(parts.mission, parts.order)
        self.mission, figures = parts.mission, parts.figures
        self.cell_sizes = tuple(leg.moves.grid.cell_size for leg in parts.legs)
        self.route = tuple(place.name for place in self._places)
        self.certified_time, self.lower_bound = figures.certified_time, figures.lower_bound
        self.plan_length, self.plan_duration = figures.plan_length, figures.plan_duration
        self.winning_cells, self.synthesis_time = figures.winning_cells, figures.synthesis_time
        self.reset()

    def reset(self) -> None:
        """Begin the route again. The vehicle must be at rest."""
        self._decision, self._sent = first_decision(self), 0

    def control(self, pose: ArrayLike) -> Floats | None:
        """The speed [m/s] and the turn rate [rad/s] to command, or None once the route is done.

        Call it once a `period`, with the measured x [m], y [m] and heading [rad].

        Raises:
            NoSolutionError: The guarantee does not cover `pose`. Stop the vehicle.
        """
        if self._sent == len(self._decision.commands):
            self._decision, self._sent = next_decision(self, self._decision, _as_pose(pose)), 0
        if not len(self._decision.commands):
            return None
        self._sent += 1
        return self._decision.commands[self._sent - 1].copy()

    def visited(self) -> tuple[str, ...]:
        """The places that are done."""
        return self.route[: self._decision.leg]

    def time_left(self) -> float:
        """The most that the route can still take after the period of the last command [s]."""
        return (self._decision.value - self._sent) * PERIOD


def mission_parts_of(controller: MissionController) -> ControllerParts:
    """What the package's own files, simulations and pictures need of a controller."""
    return controller._parts


def first_decision(controller: MissionController) -> Decision:
    value = round(controller.certified_time / PERIOD)
    return Decision(0, np.zeros((0, 2)), controller._parts.legs[0].moves.grid.rest, None, value)


def next_decision(controller: MissionController, last: Decision, measured: Pose) -> Decision:
    """What to do once the `last` commands have been sent. It has none if the route is done."""
    legs, places, box = controller._parts.legs, controller._places, last.successors
    error = controller._parts.uncertainty.measurement_error
    for number in range(last.leg + last.is_dwell, len(legs)):
        leg, (grid, primitives, boxes) = legs[number], legs[number].moves
        if box is not None and number > last.leg:
            box = _converted(box[0], legs[number - 1].moves.grid, grid)
        cell = _estimate(grid, error, box, measured)
        if (row := _row_of(leg, last.level, cell)) is None:
            raise NoSolutionError(
                f"on the way to {places[number].name}, the guarantee does not cover the pose "
                f"{[round(part, 3) for part in measured]}"
            )
        choice, value, box = int(leg.choices[row]), int(leg.values[row]), (cell, cell)
        if choice != ARRIVED:
            _, next_level, commands = primitives[choice]
            first, end = (boxes[cell[2] % grid.headings, choice] + cell).tolist()
            return Decision(number, commands, next_level, (first, end), value)
        if dwell := places[number].dwell:
            return Decision(number, np.zeros((dwell, 2)), last.level, box, value, is_dwell=True)
    return Decision(len(legs), np.zeros((0, 2)), last.level, None, 0)


def _converted(cell: Cell, source: PoseGrid, target: PoseGrid) -> tuple[Cell, Cell]:
    """The box of one grid's cells that holds a cell of another."""
    squares = target.overlapping(np.array([cell[:2]]), source)[0]
    (left, bottom), (right, top) = squares[[0, -1]].tolist()
    return (left, bottom, cell[2]), (right, top, cell[2])


def _estimate(
    grid: PoseGrid, error: PoseBound, box: tuple[Cell, Cell] | None, measured: Pose
) -> Cell:
    """A cell that the vehicle is within the measurement error of, given a `box` that it is.

    That is true of the measured cell, and so of the nearest cell of the box. Taking that one keeps
    the errors of successive measurements from adding up. A measurement that the box cannot explain
    means that a bound was broken, and then it counts as it is.
    """
    place = grid.in_cells(np.array(measured))
    if box is not None:
        first, last = np.array(box)
        place[2] -= grid.headings * round((place[2] - first[2]) / grid.headings)
        slack = 2 * np.array([error.position, error.position, error.heading]) / grid.sizes() + 1e-6
        if ((first - slack <= place) & (place <= last + 1 + slack)).all():
            place = place.clip(first, last)
    x, y, heading = map(math.floor, place.tolist())
    return x, y, heading


def _row_of(leg: LegTable, level: int, cell: Cell) -> int | None:
    (x, y, heading), grid = cell, leg.moves.grid
    if not (0 <= x < grid.squares[0] and 0 <= y < grid.squares[1]):
        return None
    number = grid.numbers(x, y, level, heading)
    row = int(leg.cells.searchsorted(number))
    return row if row < len(leg.cells) and leg.cells[row] == number else None


def _as_pose(pose: ArrayLike) -> Pose:
    try:
        x, y, heading = np.array(pose, float).reshape(3).tolist()
    except (TypeError, ValueError):
        x = y = heading = math.nan
    if not math.isfinite(x + y + heading):
        raise InputError(f"a pose is [x, y, heading], not {pose!r}")
    return x, y, heading
